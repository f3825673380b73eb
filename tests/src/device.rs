//! Devices whose validation layer must stay silent.

use std::io::Write;
use std::ops::Deref;
use std::sync::LazyLock;

use crate::{Gpu, Loading, Messages, Options, manifest};

/// A device that fails its test, when dropped, if the validation layer has said anything.
pub struct TestGpu {
    gpu: Gpu,
    /// Dropped after the device, whose destruction reports leaked objects.
    _silence: Silence,
}

struct Silence(Messages);

impl Drop for Silence {
    fn drop(&mut self) {
        let messages: Vec<String> = self.0.take();
        for message in messages.iter().take(3) {
            eprintln!("{message}");
        }
        assert!(messages.is_empty() || std::thread::panicking(), "the validation layer gave the messages above");
    }
}

impl Deref for TestGpu {
    type Target = Gpu;

    fn deref(&self) -> &Gpu {
        &self.gpu
    }
}

/// The driver under test, through the loader and the validation layer.
pub fn options() -> Options {
    // The layer's cache is one file in the home directory, which tests that run side by side would all rewrite.
    let uncached = ("VK_LAYER_DISABLES", "VK_VALIDATION_FEATURE_DISABLE_SHADER_VALIDATION_CACHE_EXT");
    Options::new(manifest()).loading(Loading::Loader).validation(true).setting(uncached.0, uncached.1)
}

pub fn gpu() -> TestGpu {
    gpu_with(options())
}

pub fn gpu_with(options: Options) -> TestGpu {
    let gpu: Gpu = Gpu::open(&options).unwrap_or_else(|error| panic!("{error}, with {options:?}"));
    TestGpu { _silence: Silence(gpu.messages().clone()), gpu }
}

/// The values of `TILEPIPE_ISA` that this CPU can run, `portable` first. It warns of those that it cannot.
pub fn isas() -> &'static [&'static str] {
    static ISAS: LazyLock<Vec<&str>> = LazyLock::new(|| {
        let native = native_isas();
        for (name, _) in native.iter().filter(|(_, present)| !present) {
            // The test runner hides what `eprintln!` prints, but not this.
            let _ =
                writeln!(std::io::stderr(), "\nWARNING: this CPU lacks {name}, so its code is NOT RUN by these tests");
        }
        ["portable"]
            .into_iter()
            .chain(native.into_iter().filter_map(|(name, present)| present.then_some(name)))
            .collect()
    });
    &ISAS
}

#[cfg(target_arch = "x86_64")]
fn native_isas() -> [(&'static str, bool); 2] {
    use std::arch::is_x86_feature_detected as has;
    let avx2: bool = has!("avx2") && has!("fma") && has!("f16c") && has!("bmi2");
    [("avx2", avx2), ("avx512", avx2 && has!("avx512f") && has!("avx512bw") && has!("avx512dq") && has!("avx512vl"))]
}

#[cfg(not(target_arch = "x86_64"))]
fn native_isas() -> [(&'static str, bool); 2] {
    [("avx2", false), ("avx512", false)]
}

/// Named settings that must all give the same bytes: each ISA on two threads, then the best on one and on seven.
pub fn configurations() -> Vec<(String, Options)> {
    let best: &str = isas().last().expect("the portable executor");
    let named = |(isa, threads): (&str, u32)| {
        let options: Options = options().setting("TILEPIPE_ISA", isa).setting("TILEPIPE_THREADS", threads.to_string());
        (format!("{isa} on {threads} threads"), options)
    };
    isas().iter().map(|&isa| (isa, 2)).chain([(best, 1), (best, 7)]).map(named).collect()
}
