//! Keeps the application's rounding and flush-to-zero modes out of the driver's arithmetic.

use std::marker::PhantomData;

/// While it lives, this thread rounds to nearest, keeps subnormals and masks floating-point exceptions.
///
/// A thread starts in the mode of the one that made it, so workers need one too.
pub struct DefaultFloatMode {
    /// `None` if the mode was the default already: every Vulkan call comes through here, and writing it is slow.
    saved: Option<control::Word>,
    this_thread: PhantomData<*const ()>,
}

impl DefaultFloatMode {
    #[inline]
    pub fn enter() -> Self {
        let saved: Option<control::Word> =
            Some(control::read()).filter(|word| word & control::MODE != control::DEFAULT);
        if saved.is_some() {
            control::write(control::DEFAULT);
        }
        Self { saved, this_thread: PhantomData }
    }
}

impl Drop for DefaultFloatMode {
    #[inline]
    fn drop(&mut self) {
        if let Some(word) = self.saved {
            control::write(word);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod control {
    use std::arch::asm;

    pub type Word = u32;
    pub const DEFAULT: Word = 0x1f80;
    /// The other bits are exception flags.
    pub const MODE: Word = 0xffc0;

    #[inline]
    pub fn read() -> Word {
        let mut word: Word = 0;
        // SAFETY: stores four bytes to a local.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word is the default that Rust assumes, or the one that this thread came with.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const word, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod control {
    use std::arch::asm;

    pub type Word = u64;
    pub const DEFAULT: Word = 0;
    pub const MODE: Word = Word::MAX;

    #[inline]
    pub fn read() -> Word {
        let word: Word;
        // SAFETY: reads a register that user code may read.
        unsafe { asm!("mrs {}, fpcr", out(reg) word, options(nostack)) };
        word
    }

    pub fn write(word: Word) {
        // SAFETY: the word is the default that Rust assumes, or the one that this thread came with.
        unsafe { asm!("msr fpcr, {}", in(reg) word, options(nostack)) };
    }
}

/// Other CPUs keep the mode that they have.
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod control {
    pub type Word = u32;
    pub const DEFAULT: Word = 0;
    pub const MODE: Word = Word::MAX;

    #[inline]
    pub fn read() -> Word {
        DEFAULT
    }

    pub fn write(_: Word) {}
}
