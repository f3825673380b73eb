//! Any bytes as a SPIR-V module: an error or a routine, never a panic.

#![no_main]

mod compile;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let words: Vec<u32> = bytemuck::pod_collect_to_vec(bytes);
    for stage in compile::STAGES {
        let _ = compile::compile(&words, stage);
    }
});
