//! The instruction sets that routines can run on.

/// A back end. All of them compute the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Isa {
    Portable,
    Avx2,
    Avx512,
}

impl Isa {
    /// From the narrowest to the widest.
    pub const ALL: [Self; 3] = [Self::Portable, Self::Avx2, Self::Avx512];

    /// The widest that this CPU has.
    pub fn best() -> Self {
        Self::ALL.into_iter().rfind(|isa| isa.is_supported()).unwrap_or(Self::Portable)
    }

    /// Whether it can be asked for: this CPU has it, or this build emulates it.
    pub fn is_available(self) -> bool {
        cfg!(feature = "emulator") || self.is_supported()
    }

    /// As `TILEPIPE_ISA` spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        }
    }

    /// Whether this CPU and operating system can run it.
    #[cfg(target_arch = "x86_64")]
    pub fn is_supported(self) -> bool {
        macro_rules! has {
            ($($feature:tt),*) => { $(std::arch::is_x86_feature_detected!($feature))&&* };
        }
        match self {
            Self::Portable => true,
            Self::Avx2 => has!("avx2", "fma", "f16c", "bmi1", "bmi2", "lzcnt", "popcnt"),
            Self::Avx512 => {
                Self::Avx2.is_supported() && has!("avx512f", "avx512bw", "avx512dq", "avx512vl", "avx512cd")
            }
        }
    }

    /// Whether this CPU and operating system can run it.
    #[cfg(not(target_arch = "x86_64"))]
    pub fn is_supported(self) -> bool {
        self == Self::Portable
    }
}

/// AMD's gathers are microcoded, and so are Intel's since the fix for Downfall, on cores older than Golden Cove.
#[cfg(target_arch = "x86_64")]
pub(crate) fn has_fast_gathers() -> bool {
    use std::arch::x86_64::{__cpuid, __cpuid_count};
    const GENU: u32 = u32::from_le_bytes(*b"Genu");
    /// Came with Golden Cove.
    const SERIALIZE: u32 = 1 << 14;
    #[allow(unused_unsafe, reason = "older compilers take `cpuid` to be unsafe")]
    // SAFETY: every x86-64 CPU has `cpuid`, and leaf 7 is read only if it exists.
    unsafe {
        __cpuid(0).ebx == GENU && __cpuid(0).eax >= 7 && __cpuid_count(7, 0).edx & SERIALIZE != 0
    }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn has_fast_gathers() -> bool {
    false
}
