//! Generated programs give the same bits on a plain reference and on every back end.
//!
//! `SEEDS=FIRST..END` runs other programs than the usual ones. One that fails is shrunk and printed. A back end that
//! this CPU cannot run is emulated.

mod accesses;
mod generate;
mod memory;
mod program;
mod random;
mod reference;

use memory::{Buffers, PRIVATE, RESULTS, SHARED};
use program::Program;
use tilepipe_jit::{Compiler, DebugOptions, Frame, Isa, Status};
use tilepipe_shader::passes::optimize;

fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// The first buffer and word that differ, with what was expected there and what was found.
fn mismatch(program: &Program, compiler: &Compiler, seed: u64) -> Option<(u8, usize, u32, u32)> {
    let routine = compiler.compile(
        if seed.is_multiple_of(2) { program.to_ir() } else { optimize(program.to_ir(), usize::MAX).unwrap() },
        &format!("seed {seed}"),
    );
    [seed, !seed].into_iter().find_map(|inputs| {
        let (mut expected, mut actual, mut frame) = (Buffers::new(inputs), Buffers::new(inputs), Frame::new());
        reference::run(program, &mut expected);
        // SAFETY: generated programs stay inside their buffers.
        let mut status = unsafe { routine.run(&mut frame, actual.arguments()) };
        while status == Status::Suspended {
            actual.interrupt();
            // SAFETY: as above, and the frame holds this routine.
            status = unsafe { routine.resume(&mut frame) };
        }
        [PRIVATE, SHARED, RESULTS].into_iter().find_map(|buffer| {
            let mut words = expected.words(buffer).iter().zip(actual.words(buffer)).enumerate();
            words.find(|(_, (a, b))| a != b).map(|(word, (a, b))| (buffer, word, *a, *b))
        })
    })
}

fn check(isa: Isa, fast_gathers: bool, count: u64) {
    let compiler = |debug| Compiler::new(isa, debug).with_fast_gathers(fast_gathers);
    let quiet = compiler(DebugOptions::default());
    for seed in seeds(count) {
        let program =
            generate::generate(seed, if seed % 49 == 48 { 2000 } else { [4, 12, 40, 120, 300][seed as usize % 5] });
        if mismatch(&program, &quiet, seed).is_some() {
            let smallest = program.shrunk(|smaller| mismatch(smaller, &quiet, seed).is_some());
            let loud = compiler(DebugOptions { dump_ir: true, dump_code: true, perf_map: false });
            panic!(
                "seed {seed} gives {:x?} for\n{}",
                mismatch(&smallest, &loud, seed),
                optimize(smallest.to_ir(), usize::MAX).unwrap()
            );
        }
    }
}

#[test]
fn portable_executor_matches_the_reference() {
    check(Isa::Portable, false, 1000);
}

#[test]
fn avx2_matches_the_reference() {
    check(Isa::Avx2, false, 1000);
}

#[test]
fn avx2_with_gathers_matches_the_reference() {
    check(Isa::Avx2, true, 200);
}

#[test]
fn avx512_matches_the_reference() {
    check(Isa::Avx512, false, 1000);
}

#[test]
fn avx512_with_gathers_matches_the_reference() {
    check(Isa::Avx512, true, 200);
}
