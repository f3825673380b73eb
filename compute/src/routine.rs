//! The loops around a compute shader.

use std::mem::offset_of;

use smallvec::smallvec;
use tilepipe_resources::{Program, ResourceLowering, Specialization};
use tilepipe_shader::interface::{DerivativeGroup, Info, Input, Intrinsic};
use tilepipe_shader::ir::{Access, Builder, Function, LANES, Lowering, Results, Type, Value};

use crate::grid::{Grid, Row, invocations, subgroups};
use crate::local_id::{local_id, local_id_in_quads};

const GRID: u8 = 0;
const ROW: u8 = 1;
const SHARED_MEMORY: u8 = 2;
const SUBGROUP: u8 = 3;

/// The invocations that one pass through the shader runs.
struct Subgroup<'a> {
    resources: ResourceLowering<'a>,
    size: [u32; 3],
    /// Each four lanes are two by two invocations.
    in_quads: bool,
    /// From the grid's base.
    workgroup: [Value; 3],
    index: Value,
    /// The vector holds several whole workgroups.
    is_packed: bool,
    shared_memory: Value,
}

fn field(b: &Builder, argument: u8, offset: usize) -> Value {
    b.load(Access::CONSTANT, Type::I32, b.argument(argument), offset)
}

impl Subgroup<'_> {
    /// `args` holds which vector of a pair is meant, if there are pairs.
    fn first_invocation(&self, b: &Builder, args: &[Value]) -> Value {
        let vector: Value = args.first().map_or(self.index, |&vector| b.add(b.shl(self.index, 1), vector));
        b.shl(vector, LANES.ilog2())
    }

    fn input(&self, b: &Builder, input: Input, args: &[Value]) -> Value {
        let of_grid = |offset: usize, axis: u8| field(b, GRID, offset + 4 * usize::from(axis));
        let invocations: u32 = self.size.iter().product();
        let in_workgroup =
            |of_index: &dyn Fn(u32) -> u32| b.lane_ints(|lane| of_index(lane as u32 % invocations) as i32);
        match input {
            Input::LocalInvocationId(axis) if self.is_packed => {
                let stride: u32 = self.size[..axis.into()].iter().product();
                in_workgroup(&|index| index / stride % self.size[usize::from(axis)])
            }
            Input::LocalInvocationIndex if self.is_packed => in_workgroup(&|index| index),
            Input::LocalInvocationId(axis) if self.in_quads => {
                local_id_in_quads(b, self.size, axis.into(), self.first_invocation(b, args))
            }
            Input::LocalInvocationId(axis) => local_id(b, &self.size, axis.into(), self.first_invocation(b, args)),
            Input::LocalInvocationIndex if self.in_quads => {
                let [x, y, z]: [Value; 3] = [0, 1, 2].map(|axis| self.input(b, Input::LocalInvocationId(axis), args));
                b.add(b.mul(b.add(b.mul(z, self.size[1]), y), self.size[0]), x)
            }
            Input::LocalInvocationIndex => b.add(self.first_invocation(b, args), b.lane()),
            Input::WorkgroupId(axis) => b.add(self.workgroup[usize::from(axis)], of_grid(offset_of!(Grid, base), axis)),
            Input::NumWorkgroups(axis) => of_grid(offset_of!(Grid, groups), axis),
            Input::SubgroupId => self.index,
            other => unreachable!("the front end gives a compute shader no {other:?}"),
        }
    }
}

impl Lowering for Subgroup<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match intrinsic {
            Intrinsic::Input(input) => smallvec![self.input(b, *input, args)],
            Intrinsic::SharedMemory => smallvec![self.shared_memory],
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}

/// The routine's arguments are the addresses of a [`Grid`], a [`Row`] and workgroup memory, and, if the shader has
/// barriers, the subgroup of the row's first workgroup that this run is for.
///
/// `shader` is the program's function, or a copy with some push constants known. `per_vector` workgroups share a vector.
pub(crate) fn build(program: &Program, shader: &Function, descriptors: &Specialization, per_vector: u32) -> Function {
    let b: Builder = Builder::new();
    let info: &Info = &program.shader.info;
    if info.defers_atomics {
        b.defer_atomics();
    }
    let [first, end, y, z] = [offset_of!(Row, first), offset_of!(Row, end), offset_of!(Row, y), offset_of!(Row, z)]
        .map(|offset| field(&b, ROW, offset));
    let subgroup = |x: Value, index: Value| Subgroup {
        resources: ResourceLowering::new(program, descriptors, b.argument(GRID)),
        size: info.workgroup_size,
        in_quads: info.derivative_group == Some(DerivativeGroup::Quads),
        workgroup: [x, y, z],
        index,
        is_packed: false,
        shared_memory: b.argument(SHARED_MEMORY),
    };
    let run = |x: Value, index: Value| run_subgroup(&b, info, shader, subgroup(x, index));
    if per_vector > 1 {
        let place: Value = b.lane_ints(|lane| (lane as u32 / invocations(info)) as i32);
        let own_memory: Value = b.zero_extend(b.mul(place, info.shared_memory_bytes));
        let shared_memory: Value = b.add(b.argument(SHARED_MEMORY), own_memory);
        b.for_range(first, end, per_vector, |x| {
            clear_shared_memory(&b, info, per_vector);
            let mut packed: Subgroup =
                Subgroup { is_packed: true, shared_memory, ..subgroup(b.add(x, place), b.value(0)) };
            b.when(b.ult(place, b.umin(b.sub(end, x), per_vector)), || b.inline(shader, &mut packed));
        });
    } else if info.barriers {
        // The minimum tells the compiler how large the index can be.
        let index: Value = b.umin(b.low(b.argument(SUBGROUP)), subgroups(info) - 1);
        b.when(b.eq(index, 0), || clear_shared_memory(&b, info, 1));
        run(first, index);
    } else {
        b.for_range(first, end, 1, |x| {
            clear_shared_memory(&b, info, 1);
            match subgroups(info) {
                1 => run(x, b.value(0)),
                count => b.for_range(0, b.value(count), 1, |index| run(x, b.umin(index, count - 1))),
            }
        });
    }
    b.finish()
}

fn run_subgroup(b: &Builder, info: &Info, shader: &Function, mut subgroup: Subgroup) {
    let invocations: u32 = invocations(info);
    if info.runs_pairs || invocations.is_multiple_of(LANES as u32) {
        b.inline(shader, &mut subgroup);
    } else {
        let exists: Value = b.ult(b.add(subgroup.first_invocation(b, &[]), b.lane()), invocations);
        b.when(exists, || b.inline(shader, &mut subgroup));
    }
}

fn clear_shared_memory(b: &Builder, info: &Info, workgroups: u32) {
    if info.zero_shared_memory {
        let lanes: Value = b.lane_ints(|lane| 4 * lane as i32);
        b.for_range(0, b.value(workgroups * info.shared_memory_bytes), 4 * LANES as u32, |offset| {
            b.store(Access::PRIVATE, b.argument(SHARED_MEMORY), b.add(offset, lanes), b.value(0));
        });
    }
}
