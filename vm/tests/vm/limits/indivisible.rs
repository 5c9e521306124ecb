//! Running out of stack or heap cuts short no method that is marked `_Indivisible`. The cases are in `indivisible.txt`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use dself_vm::Vm;
use dself_vm::host::Reply;

use crate::host::Host;

const HEAP_BYTES: usize = 32 << 20;
/// More than the words between two frames of `down:Do:`, so that with these paddings no depth is left out.
const PADDINGS: usize = 12;

struct Case {
    file: &'static str,
    selectors: &'static str,
    make: &'static str,
    look: &'static str,
    run: &'static str,
}

fn crate_folder() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn cases() -> Vec<Case> {
    let text = fs::read_to_string(crate_folder().join("tests/vm/limits/indivisible.txt")).unwrap();
    let lines = text.leak().lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let (mut cases, mut section) = (Vec::new(), ["", "", ""]);
    for line in lines {
        let mut fields = line.trim().split(" => ");
        let fields = [(); 3].map(|()| fields.next().unwrap_or_default());
        if line.starts_with(' ') {
            let ([file, make, look], [selectors, run, _]) = (section, fields);
            cases.push(Case {
                file,
                selectors,
                make,
                look: if look.is_empty() { "(x & x size) asVector" } else { look },
                run,
            });
        } else {
            section = fields;
        }
    }
    cases
}

/// The selector of the method that begins on a line, if one does.
fn selector_on(line: &str) -> Option<String> {
    let words: Vec<_> = line.split_once(" = (")?.0.split_whitespace().collect();
    let is_name = |word: &str| word.chars().all(|character| character.is_ascii_alphanumeric());
    let is_keyword = |pair: &[&str]| matches!(pair, [key, name] if key.ends_with(':') && is_name(name));
    match words[..] {
        [name] if is_name(name) => Some(name.to_owned()),
        _ => words.chunks(2).all(is_keyword).then(|| words.iter().step_by(2).copied().collect()),
    }
}

fn marked_in(folder: &Path, marked: &mut BTreeSet<String>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            marked_in(&path, marked);
            continue;
        }
        let (file, mut method) = (path.file_name().unwrap().display(), String::new());
        for line in fs::read_to_string(&path).unwrap().lines() {
            method = selector_on(line).unwrap_or(method);
            if line.replace("`_Indivisible`", "").contains("_Indivisible") {
                marked.insert(format!("{file} {method}"));
            }
        }
    }
}

#[test]
fn every_marked_method_has_a_case() {
    let mut marked = BTreeSet::new();
    marked_in(&crate_folder().join("world"), &mut marked);
    let names =
        |case: Case| case.selectors.split(' ').map(move |selector| format!("{} {selector}", case.file));
    let covered: BTreeSet<_> = cases().into_iter().flat_map(names).collect();
    let (new, gone): (Vec<_>, Vec<_>) =
        (marked.difference(&covered).collect(), covered.difference(&marked).collect());
    assert!(new.is_empty() && gone.is_empty(), "indivisible.txt lacks {new:?}, and has {gone:?} too many");
}

/// Gives `test` each case that needs no other node, and how things look before and after it. The lobby then has
/// its `make`, `run` and `look`.
fn for_each_case(host: &mut Host, mut test: impl FnMut(&mut Host, &Case, [String; 2])) {
    host.show("x <- nil");
    for case in cases().iter().filter(|case| !case.make.is_empty()) {
        let Case { make, look, run, .. } = case;
        let make = if make.starts_with("(|") { format!("{make} _Clone") } else { make.to_string() };
        host.show(&format!(
            "_AddSlots: (| fresh = (nil. {make}). make = (x: fresh. nil). run = (nil. {run}).
                state = (nil. {look}). look = (state printString) |)"
        ));
        let looks = ["make. look", "make. run. look"].map(|text| host.show(text));
        test(host, case, looks);
    }
}

#[test]
fn no_depth_of_the_stack_cuts_one_short() {
    let mut host = Host::with(|options| options.limits.stack_bytes = 32 << 10, Vm::new);
    host.show(
        "deepest <- 0. _AddSlots: (| down: n Do: body = (deepest: n. n = 0 ifTrue: [body value] False: [down: n - 1 Do: body]. nil) |)
        [down: 100000 Do: nil] onError: [deepest: 100000 - deepest]. most <- deepest",
    );
    for padding in 0..PADDINGS {
        let locals: String = (0..=padding).map(|index| format!("local{index}. ")).collect();
        host.show(&format!(
            "_AddSlots: (| pad{padding}: n = (| {locals}| down: n Do: [run]. local{padding}) |)"
        ));
    }
    for_each_case(&mut host, |host, case, looks| {
        for padding in 0..PADDINGS {
            let seen = host.show(&format!(
                "[| depth. looks | depth: most + 2. looks: sequence copyRemoveAll.
                [make. [pad{padding}: depth. false] onError: [| :e | e kind = 'stackOverflow' ifFalse: [e raise]. true]]
                    whileTrue: [looks add: look. depth: depth - 1].
                looks size > 0 ifFalse: [error: 'the stack never overflowed'].
                (looks add: look) do: [| :each | each printString printLine]] value. nil"
            ));
            assert_eq!(seen, "nil");
            let output = std::mem::take(&mut host.output);
            let torn: Vec<_> = output.lines().filter(|&seen| looks.iter().all(|look| look != seen)).collect();
            assert!(torn.is_empty(), "{} left {torn:?}, and not one of {looks:?}", case.run);
            assert_eq!(output.lines().last(), Some(looks[1].as_str()), "{}", case.run);
        }
    });
}

fn small_heap() -> Host {
    let mut host = Host::with(|options| options.limits.heap_bytes = HEAP_BYTES, Vm::new);
    host.show("ballast <- nil");
    host
}

/// Leaves so many bytes of the heap free.
fn fill(host: &mut Host, free: usize) {
    host.show("ballast: nil. nil");
    host.vm.collect_garbage();
    let size = HEAP_BYTES - host.vm.statistics().heap_bytes as usize - free;
    host.show(&format!("ballast: byteVector copySize: {size}. nil"));
}

#[test]
fn running_out_of_heap_cuts_none_short() {
    let mut host = small_heap();
    // Copying it is indivisible, and takes the heap past its limit. So the failure is due all through the case.
    host.show("large <- sequence copyContaining: (vector copySize: 700000)");
    let (mut count, mut completed) = (0, 0);
    for_each_case(&mut host, |host, case, looks| {
        host.show("make");
        fill(host, 4 << 20);
        let failure = host.failure(&format!("[| held | held: large copy. {}. [nil] loop] value", case.run));
        assert_eq!(failure.kind.name(), "outOfMemory", "{}: {failure}", case.run);
        let seen = host.show("look");
        assert!(looks.contains(&seen), "{} left {seen}, and not one of {looks:?}", case.run);
        count += usize::from(looks[0] != looks[1]);
        completed += usize::from(seen != looks[0]);
        host.vm.collect_garbage();
    });
    // The others begin with code that may be stopped.
    assert!(completed > count / 3, "only {completed} of {count} were carried through");
}

#[test]
fn a_full_heap_refuses_each_whole_or_not_at_all() {
    let mut host = small_heap();
    for_each_case(&mut host, |host, case, looks| {
        host.show("make");
        fill(host, 1 << 20);
        host.vm.collect_garbage();
        let failure = host.run("test.self", "run", Reply::Nothing).err();
        assert!(
            failure.iter().all(|failure| failure.kind.name() == "outOfMemory"),
            "{}: {failure:?}",
            case.run
        );
        host.show("ballast: nil. nil");
        assert_eq!(host.show("look"), looks[usize::from(failure.is_none())], "{}", case.run);
    });
}

#[test]
fn the_tables_of_keys_and_reminders_can_grow_at_the_limit() {
    let mut host = small_heap();
    host.show("shop <- (| parent* = traits clonable. n <- 0. pay: key = ([n: n + 1] once: key) |)");
    fill(&mut host, 200_000);
    // Past its first turn, nothing is undone.
    let work =
        "3000 do: [| :i | [shop pay: i printString] onError: [nil]. [[nil] after: 1000000] onError: [nil]]";
    _ = host.run("test.self", &format!("process this yield. {work}"), Reply::Nothing);
    host.show("ballast: nil. nil");
    let statistics = host.vm.statistics();
    // Only the step at which the heap was found full can have failed.
    assert!(statistics.keys + statistics.reminders >= 5999, "{statistics:?}");
    assert_eq!(host.show("3000 do: [| :i | shop pay: i printString]. shop n"), "3000");
}
