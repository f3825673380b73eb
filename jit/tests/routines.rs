//! What routines promise besides their results: their pages, their instructions, and the size of what they come from.

use std::sync::atomic::{AtomicU32, Ordering};

use tilepipe_jit::{Compiler, DebugOptions, Frame, Isa, Routine};
use tilepipe_shader::ir::{Access, Atomic, Builder, Memory, Type, Value};

fn compile_for_each_isa(write: impl Fn(&Builder)) -> impl Iterator<Item = Routine> {
    Isa::ALL.into_iter().map(move |isa| {
        let b = Builder::new();
        write(&b);
        Compiler::new(isa, DebugOptions::default()).compile(b.finish(), "test")
    })
}

/// Runs `x = f(x)` over the lane indices on a small stack, and checks each lane.
fn check_on_small_stack(f: impl Fn(&Builder, Value) -> Value + Send + 'static, expected: fn(u32) -> u32) {
    let check = move || {
        let write = |b: &Builder| {
            let offsets = b.shl(b.lane(), 2);
            b.store(
                Access::SHARED,
                b.argument(0),
                offsets,
                f(b, b.load(Access::SHARED, Type::I32, b.argument(0), offsets)),
            );
        };
        for routine in compile_for_each_isa(write) {
            let mut lanes: [u32; 16] = std::array::from_fn(|lane| lane as u32);
            // SAFETY: the routine touches the 16 words.
            unsafe { routine.run(&mut Frame::new(), [lanes.as_mut_ptr() as u64, 0, 0, 0]) };
            assert_eq!(lanes, std::array::from_fn(|lane| expected(lane as u32)));
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(check).unwrap().join().unwrap();
}

#[test]
fn a_very_long_chain_needs_little_stack() {
    check_on_small_stack(
        |b, x| (0..30_000u32).fold(x, |x, step| b.xor(b.add(b.mul(x, 5), step), b.shr(x, 7))),
        |x| (0..30_000).fold(x, |x, step| x.wrapping_mul(5).wrapping_add(step) ^ x >> 7),
    );
}

#[test]
fn thousands_of_values_can_be_live_at_once() {
    check_on_small_stack(
        |b, x| {
            let terms: Vec<Value> = (1..5000u32).map(|term| b.mul(b.add(x, term), x)).collect();
            terms.into_iter().rev().fold(x, |sum, term| b.add(b.mul(sum, 3), term))
        },
        |x| (1..5000).rev().fold(x, |sum, term| sum.wrapping_mul(3).wrapping_add((x + term) * x)),
    );
}

#[test]
fn deep_nesting_needs_little_stack() {
    check_on_small_stack(
        |b, x| {
            let result = b.var_of(x);
            let labels: Vec<_> = (0..1000u32)
                .map(|depth| {
                    let label = b.begin_loop();
                    b.begin_if(b.ugt(b.mul(x, 70), depth));
                    b.set(result, b.add(b.get(result), depth));
                    label
                })
                .collect();
            for label in labels.into_iter().rev() {
                b.end();
                b.leave(label);
                b.end();
            }
            b.get(result)
        },
        |x| x + (0..(x * 70).min(1000)).sum::<u32>(),
    );
}

#[test]
fn a_long_chain_of_pointers_needs_little_stack() {
    let cell: &'static mut [u64; 2] = Box::leak(Box::new([0, 42]));
    cell[0] = cell.as_ptr() as u64;
    let start = cell[0];
    check_on_small_stack(
        move |b, x| {
            let last =
                (0..20_000).fold(b.constant(Type::I64, start), |at, _| b.load(Access::CONSTANT, Type::I64, at, 0));
            b.add(x, b.load(Access::CONSTANT, Type::I32, last, 8))
        },
        |x| x + 42,
    );
}

#[test]
fn atomics_from_several_threads_all_count() {
    let write = |b: &Builder| {
        b.for_range(0, b.value(300), 1, |iteration| {
            let (all, base) = (b.value(true), b.argument(0));
            b.atomic(Atomic::Add, Memory::Shared, base, b.value(0), &[b.lane()], all);
            b.atomic(Atomic::Add, Memory::Shared, base, b.add(b.and(b.lane(), 4), 4), &[b.value(1)], all);
            b.atomic(Atomic::UMax, Memory::Shared, base, b.value(12), &[b.add(iteration, b.lane())], all);
        });
    };
    for routine in compile_for_each_isa(write).take(if Isa::Avx512.is_supported() { 3 } else { 2 }) {
        let cells: [AtomicU32; 4] = Default::default();
        // SAFETY: the routine touches the four cells, atomically.
        let run = || unsafe { routine.run(&mut Frame::new(), [cells.as_ptr() as u64, 0, 0, 0]) };
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(run))));
        assert_eq!(cells.each_ref().map(|cell| cell.load(Ordering::Relaxed)), [1200 * 120, 1200 * 8, 1200 * 8, 314]);
    }
}

#[test]
fn no_page_is_writable_and_executable() {
    let routines: Vec<Routine> = compile_for_each_isa(|b| b.fence()).collect();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let executable: Vec<&str> = maps.lines().filter(|line| line.split(' ').nth(1).unwrap().contains('x')).collect();
    assert!(executable.iter().any(|line| line.split_whitespace().count() == 5), "{routines:?} are not among {maps}");
    assert!(executable.iter().all(|line| line.contains(" r-x") || line.contains(" --x")), "{maps}");
}

/// The emitter takes its vector instructions from one table.
#[test]
fn no_instruction_gives_an_estimate() {
    // In maps 1 and 2: rsqrtps, rcpps; rcp14, rsqrt14, exp2, rcp28 and rsqrt28, packed and scalar.
    let estimates = |map: u8, byte: u8| matches!((map, byte), (1, 0x52 | 0x53) | (2, 0x4c..=0x4f | 0xc8..=0xcd));
    let table = include_str!("../src/x86/opcodes.rs");
    let entries = table.lines().filter_map(|line| line.split_once("= vector(").or_else(|| line.split_once("= vex(")));
    let opcodes: Vec<(u8, u8)> = entries
        .map(|(_, arguments)| {
            let fields: Vec<&str> = arguments.split(", ").collect();
            (fields[1].parse().unwrap(), u8::from_str_radix(&fields[2][2..], 16).unwrap())
        })
        .collect();
    assert!(opcodes.contains(&(1, 0x5e)), "division is in the table");
    assert!(!opcodes.iter().any(|&(map, byte)| estimates(map, byte)));
}

#[test]
fn only_a_long_loop_is_interleaved_and_each_run_keeps_its_own_values() {
    for (isa, length) in Isa::ALL.into_iter().flat_map(|isa| [(isa, 50u32), (isa, 2000)]) {
        let b = Builder::new();
        let offsets = b.shl(b.lane(), 2);
        b.for_range(0, b.low(b.argument(1)), 1, |_| {
            let x = b.load(Access::SHARED, Type::I32, b.argument(0), offsets);
            let y = (0..length).fold(x, |y, step| b.xor(b.add(b.mul(y, 5), step), x));
            b.store(Access::SHARED, b.argument(0), offsets, y);
        });
        let routine = Compiler::new(isa, DebugOptions::default()).compile_interleaved(b.finish(), "test");
        assert_eq!(routine.is_interleaved(), isa != Isa::Portable && length > 50);
        let mut runs: [[u32; 16]; 3] = [0, 16, 32].map(|first| std::array::from_fn(|lane| first + lane as u32));
        let iteration = |x: u32, _| (0..length).fold(x, |y, step| y.wrapping_mul(5).wrapping_add(step) ^ x);
        let expected: Vec<[u32; 16]> = (0..3).map(|run| runs[run].map(|x| (0..=run).fold(x, iteration))).collect();
        let first = runs.as_mut_ptr();
        let arguments = |run: usize| [first.wrapping_add(run) as u64, run as u64 + 1, 0, 0];
        // SAFETY: each run touches its own 16 words.
        unsafe { routine.run_interleaved(&mut [(); 3].map(|()| Frame::new()), arguments) };
        assert_eq!(runs[..], expected);
    }
}

#[test]
fn a_loop_is_interleaved_if_each_iteration_waits_for_the_last_and_no_run_can_wait_for_another() {
    let is_interleaved = |isa: Isa, length: u32, chained: bool, locks: bool| {
        let b = Builder::new();
        let (offsets, sum) = (b.shl(b.lane(), 2), b.var_of(0));
        b.for_range(0, b.low(b.argument(1)), 1, |iteration| {
            let x = b.add(b.lane(), if chained { b.get(sum) } else { iteration });
            b.set(sum, b.add(b.get(sum), (0..length).fold(x, |y, step| b.add(b.mul(y, y), step))));
        });
        if locks {
            b.atomic(Atomic::Exchange, Memory::Shared, b.argument(2), b.value(0), &[b.value(0)], b.value(true));
        }
        b.store(Access::SHARED, b.argument(0), offsets, b.get(sum));
        Compiler::new(isa, DebugOptions::default()).compile_interleaved(b.finish(), "test").is_interleaved()
    };
    for isa in [Isa::Avx2, Isa::Avx512] {
        assert!(is_interleaved(isa, 20, true, false) && is_interleaved(isa, 2000, false, false));
        assert!(!is_interleaved(isa, 20, false, false) && !is_interleaved(isa, 2, true, false));
        assert!(!is_interleaved(isa, 20, true, true) && !is_interleaved(isa, 2000, false, true));
    }
}

/// The pointer is far from the words that it leads to, so only exact 64-bit arithmetic finds them.
#[test]
fn a_pointer_plus_a_scaled_index_is_exact_for_any_index() {
    let words: [u32; 128] = std::array::from_fn(|word| 1000 + word as u32);
    let starts = [0, 5, 1 << 28, (1 << 30) - 3, i32::MAX as u32 - 7, i32::MAX as u32 - 15, 1 << 31, u32::MAX - 7, !40];
    for (isa, signed, consecutive) in Isa::ALL.into_iter().flat_map(|isa| (0..4).map(move |n| (isa, n & 1 != 0, n > 1)))
    {
        let b = Builder::new();
        let own = b.mul(b.lane(), 4);
        let step = if consecutive { b.lane() } else { b.load(Access::SHARED, Type::I32, b.argument(2), own) };
        let index = b.add(b.low(b.argument(1)), step);
        let address = b.add(b.argument(0), b.mul(if signed { b.sign_extend(index) } else { b.zero_extend(index) }, 12));
        let is_active = b.lane_bit(b.low(b.argument(3)));
        b.when(is_active, || {
            b.store(Access::SHARED, b.argument(2), own, b.load(Access::SHARED, Type::I32, address, 8))
        });
        let routine = Compiler::new(isa, DebugOptions::default()).compile(b.finish(), "test");

        let wide = |index: u32| if signed { index as i32 as u64 } else { u64::from(index) };
        for (start, pivot) in starts.into_iter().flat_map(|start| [(start, 0), (start, 15)]) {
            // Where the indices wrap round, only the lanes on the pivot's side lead into the words.
            let distance = |lane: u32| wide(start.wrapping_add(lane)).wrapping_sub(wide(start.wrapping_add(pivot)));
            let is_near = |lane: u32| distance(lane) == u64::from(lane).wrapping_sub(pivot.into());
            let active: u64 = (0..16).map(|lane| u64::from(is_near(lane)) << lane).sum();
            let at_pivot: u64 = words.as_ptr() as u64 + 12 * u64::from(pivot);
            let pointer: u64 = at_pivot.wrapping_sub(wide(start.wrapping_add(pivot)).wrapping_mul(12));
            let mut lanes: [u32; 16] = std::array::from_fn(|lane| lane as u32);
            let expected: [u32; 16] = lanes.map(|lane| if is_near(lane) { 1002 + 3 * lane } else { lane });
            // SAFETY: each active lane reads one of `words`, and the routine touches nothing else but `lanes`.
            unsafe { routine.run(&mut Frame::new(), [pointer, start.into(), lanes.as_mut_ptr() as u64, active]) };
            assert_eq!(lanes, expected, "{isa:?}, from {start:#x}, signed: {signed}");
        }
    }
}
