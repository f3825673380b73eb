//! The memory that a routine runs in.

use tilepipe_shader::executor::State;

#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
struct Line([u64; 8]);

/// Holds a routine's scratch memory and spilled values, and all its state while it is suspended. It grows as needed
/// and can be reused for any routine.
#[derive(Debug, Default)]
pub struct Frame {
    lines: Vec<Line>,
    pub(crate) portable: State,
}

impl Frame {
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes room for `bytes`, with a spare line on either side as private memory needs.
    #[inline]
    pub(crate) fn reserve(&mut self, bytes: usize) {
        let lines: usize = bytes.div_ceil(size_of::<Line>()) + 2;
        if self.lines.len() < lines {
            self.lines.resize(lines, Line([0; 8]));
        }
    }

    /// The words from a multiple of 8 bytes into what was reserved, to the end of that line.
    #[inline]
    pub(crate) fn words(&mut self, offset: usize) -> &mut [u64] {
        &mut self.lines[1 + offset / size_of::<Line>()].0[offset % size_of::<Line>() / size_of::<u64>()..]
    }

    /// The start of what was reserved.
    #[inline]
    pub(crate) fn memory(&mut self) -> *mut u8 {
        self.lines.as_mut_ptr().wrapping_add(1).cast()
    }
}
