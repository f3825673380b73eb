//! Public items that have moved or been renamed are still found where release 0.1.0 had them.

use std::any::TypeId;

use tilepipe_jit::{Compiler, DebugOptions, Frame, Isa, Routine};
use tilepipe_rasterizer::{cache, compute, format, resources, sampling};
use tilepipe_shader::ir::{Access, Builder};
use tilepipe_shader::passes;

fn are_the_same<A: 'static, B: 'static>() -> bool {
    TypeId::of::<A>() == TypeId::of::<B>()
}

#[test]
fn moved_types_are_the_same_types() {
    assert!(are_the_same::<resources::Program, tilepipe_resources::Program>());
    assert!(are_the_same::<sampling::Bound, tilepipe_resources::sampling::Bound>());
    assert!(are_the_same::<format::Words, tilepipe_resources::format::Words>());
    assert!(are_the_same::<cache::Cache<u8, u8>, tilepipe_resources::cache::Cache<u8, u8>>());
    assert!(are_the_same::<compute::ComputePipeline, tilepipe_compute::ComputePipeline>());
    assert!(are_the_same::<passes::Pace, passes::LoopTiming>());
}

#[test]
fn a_routine_is_compiled_and_run_under_the_former_names() {
    let b = Builder::new();
    b.store(Access { of_record: None, ..Access::SHARED }, b.argument(0), 0, b.value(7));
    let routine: Routine = Compiler::new(Isa::best(), DebugOptions::default()).compile_for_turns(b.finish(), "test");
    assert!(!routine.takes_turns());
    let mut word: u32 = 0;
    let address: u64 = &raw mut word as u64;
    // SAFETY: the routine stores to that one word.
    unsafe { routine.run_in_turns(&mut [Frame::new()], |_| [address, 0, 0, 0]) };
    assert_eq!(word, 7);
}
