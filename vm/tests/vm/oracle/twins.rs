//! Runs source under both compilers, and as machine code. The `inlining` fuzz target shares this file.

use dself_vm::Vm;
use dself_vm::host::{Failure, Options, Reply};

use crate::generator::HARNESS;
use crate::host::Host;

/// A world as it is shipped, one where all code is translated, and one where none is inlined.
pub struct Twins(pub [Host; 3]);

impl Twins {
    pub fn new(adjust: fn(&mut Options)) -> Self {
        Self([Vm::new, Vm::translating_at_once, Vm::without_inlining].map(|make| Host::with(adjust, make)))
    }

    pub fn with_harness() -> Self {
        let mut twins = Self::new(|options| options.limits.integer_bits = 1 << 10);
        assert_eq!(twins.agree_on(HARNESS, "").1, None);
        twins
    }

    /// Answers the output and the error, which may differ only in its trace.
    #[track_caller]
    pub fn agree_on(&mut self, source: &str, context: &str) -> (String, Option<Failure>) {
        let [inlined, translated, plain] = self.0.each_mut().map(|host| {
            let failure = host.run("test.self", source, Reply::Nothing).err();
            (
                std::mem::take(&mut host.output),
                failure.map(|failure| Failure { trace: Vec::new(), ..failure }),
            )
        });
        assert_eq!(inlined, plain, "inlined on the left, in {source}\n{context}");
        assert_eq!(translated, plain, "translated on the left, in {source}\n{context}");
        inlined
    }
}
