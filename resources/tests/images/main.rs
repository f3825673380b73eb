//! The format and sampling builders, run on every ISA against values worked out in double precision.

mod formats;
mod reference;
mod sampling;

use tilepipe_jit::{Compiler, DebugOptions, Frame, Isa, Routine};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

type Vector = [u32; LANES];

/// A function from some vectors to four, built for each ISA.
struct Kernel(Vec<Routine>);

impl Kernel {
    fn new(inputs: usize, body: impl Fn(&Builder, &[Value]) -> [Value; 4]) -> Self {
        let build = |isa: Isa| {
            let b = Builder::new();
            let offsets = |vector: usize| b.lane_ints(|lane| (4 * (vector * LANES + lane)) as i32);
            let load = |input: usize| b.load(Access::CONSTANT, Type::I32, b.argument(0), offsets(input));
            for (index, result) in body(&b, &(0..inputs).map(load).collect::<Vec<_>>()).into_iter().enumerate() {
                b.store(Access::SHARED, b.argument(1), offsets(index), result);
            }
            Compiler::new(isa, DebugOptions::default()).compile(b.finish(), "test")
        };
        Self(Isa::ALL.into_iter().filter(|isa| isa.is_available()).map(build).collect())
    }

    /// Checks that the ISAs agree, but for the bits of NaNs, and that what a run leaves in its frame changes nothing.
    fn run(&self, inputs: &[Vector]) -> [Vector; 4] {
        let run = |routine: &Routine, frame: &mut Frame| {
            let mut results = [[0; LANES]; 4];
            // SAFETY: the routine reads its inputs and what its body was given, and writes four vectors.
            unsafe { routine.run(frame, [inputs.as_ptr() as u64, results.as_mut_ptr() as u64, 0, 0]) };
            results
        };
        let first = run(&self.0[0], &mut Frame::new());
        let plain = |results: [Vector; 4]| results.map(|x| x.map(|x| if f32::from_bits(x).is_nan() { !0 } else { x }));
        for routine in &self.0 {
            let mut frame = Frame::new();
            (0..2).for_each(|_| assert_eq!(plain(run(routine, &mut frame)), plain(first)));
        }
        first
    }
}
