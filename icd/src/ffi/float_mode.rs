//! Keeps the application's rounding, flush-to-zero and trap settings out of the driver.

/// While this lives, the thread has the default floating-point mode. Threads started meanwhile inherit it.
pub struct DefaultFloatMode {
    /// The application's mode, if it differs.
    saved: Option<register::Mode>,
}

impl DefaultFloatMode {
    #[inline]
    pub fn enter() -> Self {
        let mode: register::Mode = register::read();
        let saved: Option<register::Mode> = (mode & register::CONTROL_BITS != register::DEFAULT).then_some(mode);
        if saved.is_some() {
            register::write(register::DEFAULT);
        }
        Self { saved }
    }
}

impl Drop for DefaultFloatMode {
    #[inline]
    fn drop(&mut self) {
        if let Some(mode) = self.saved {
            register::write(mode);
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod register {
    use std::arch::asm;

    pub type Mode = u32;
    pub const CONTROL_BITS: Mode = 0xffc0;
    pub const DEFAULT: Mode = 0x1f80;

    #[inline]
    pub fn read() -> Mode {
        let mut mode: Mode = 0;
        // SAFETY: it writes four bytes to `mode`.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut mode, options(nostack, preserves_flags)) };
        mode
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the default one, which Rust assumes, or the caller's on the way back to it.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack)) };
    }
}

#[cfg(target_arch = "aarch64")]
mod register {
    use std::arch::asm;

    pub type Mode = u64;
    pub const CONTROL_BITS: Mode = Mode::MAX;
    pub const DEFAULT: Mode = 0;

    #[inline]
    pub fn read() -> Mode {
        let mode: Mode;
        // SAFETY: reading FPCR has no effect.
        unsafe { asm!("mrs {}, fpcr", out(reg) mode, options(nostack, preserves_flags)) };
        mode
    }

    pub fn write(mode: Mode) {
        // SAFETY: the mode is the default one, which Rust assumes, or the caller's on the way back to it.
        unsafe { asm!("msr fpcr, {}", in(reg) mode, options(nostack)) };
    }
}
