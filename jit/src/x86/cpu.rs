//! The kind of processor that code is made for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cpu {
    pub avx512: bool,
    /// A gather instruction beats a load for each lane.
    pub fast_gathers: bool,
}

impl Cpu {
    /// The lanes in one register.
    pub(super) fn lanes(self) -> usize {
        if self.avx512 { 16 } else { 8 }
    }
}
