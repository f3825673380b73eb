//! Generated programs give the same bits on a plain reference and on every back end.
//!
//! `SEEDS=FIRST..END` runs other programs than the usual ones, and `DUMP=1` prints their IR and machine code.

mod accesses;
mod generate;
mod memory;
mod program;
mod random;
mod reference;

use memory::{Buffers, PRIVATE, RESULTS, SHARED};
use tilepipe_jit::{Compiler, DebugOptions, Frame, Isa, Status};

fn seeds(count: u64) -> std::ops::Range<u64> {
    let Ok(range) = std::env::var("SEEDS") else { return 0..count };
    let (first, end) = range.split_once("..").expect("SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

fn check(compiler: &Compiler, count: u64) {
    let mut frame = Frame::new();
    for seed in seeds(count) {
        let program = generate::generate(seed, [4, 12, 40, 120, 300][seed as usize % 5]);
        let routine = compiler.compile(program.to_ir(), &format!("seed {seed}"));
        for inputs in [seed, !seed] {
            let (mut expected, mut actual) = (Buffers::new(inputs), Buffers::new(inputs));
            reference::run(&program, &mut expected);
            // SAFETY: generated programs stay inside their buffers.
            let mut status = unsafe { routine.run(&mut frame, actual.arguments()) };
            while status == Status::Suspended {
                actual.interrupt();
                // SAFETY: as above, and the frame holds this routine.
                status = unsafe { routine.resume(&mut frame) };
            }
            for buffer in [PRIVATE, SHARED, RESULTS] {
                let mut words = expected.words(buffer).iter().zip(actual.words(buffer)).enumerate();
                assert_eq!(
                    words.find(|(_, (a, b))| a != b),
                    None,
                    "seed {seed}, buffer {buffer}: (word, (expected, actual))"
                );
            }
        }
    }
}

fn debug() -> DebugOptions {
    let dump = std::env::var_os("DUMP").is_some();
    DebugOptions { dump_ir: dump, dump_code: dump, perf_map: false }
}

#[test]
fn portable_executor_matches_the_reference() {
    check(&Compiler::new(Isa::Portable, debug()), 1000);
}

#[test]
fn avx2_matches_the_reference() {
    check(&Compiler::new(Isa::Avx2, debug()).with_fast_gathers(false), 1000);
}

#[test]
fn avx2_with_gathers_matches_the_reference() {
    check(&Compiler::new(Isa::Avx2, debug()).with_fast_gathers(true), 200);
}
