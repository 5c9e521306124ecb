//! The memory that holds machine code. It is never writable and executable at once.
//!
//! Translations lie close together, since a program with a page for each would run slower than it is interpreted.

use std::io;

use dynasmrt::ExecutableBuffer;
use dynasmrt::mmap::MutableBuffer;

/// Small enough that changing its protection is quick.
const CHUNK_BYTES: usize = 256 << 10;
const ALIGNMENT: usize = 16;

#[derive(Default)]
pub struct Memory {
    chunks: Vec<ExecutableBuffer>,
}

impl Memory {
    pub fn bytes(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.len()).sum()
    }

    /// Answers where the code now is. After an error, earlier code may be gone.
    pub fn add(&mut self, code: &[u8]) -> io::Result<*const u8> {
        let end = |chunk: &[u8]| chunk.len().next_multiple_of(ALIGNMENT);
        let mut chunk = match self.chunks.pop_if(|chunk| end(chunk) + code.len() <= chunk.size()) {
            Some(chunk) => chunk.make_mut()?,
            None => MutableBuffer::new(code.len().next_multiple_of(CHUNK_BYTES))?,
        };
        let start = end(&chunk);
        chunk.set_len(start + code.len());
        chunk[start..].copy_from_slice(code);
        Ok(self.chunks.push_mut(chunk.make_exec()?)[start..].as_ptr())
    }
}
