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

/// One subgroup of one workgroup.
struct Subgroup<'a> {
    resources: ResourceLowering<'a>,
    size: [u32; 3],
    /// Each four lanes are two by two invocations.
    in_quads: bool,
    /// From the grid's base.
    workgroup: [Value; 3],
    index: Value,
}

fn field(b: &Builder, argument: u8, offset: usize) -> Value {
    b.load(Access::CONSTANT, Type::I32, b.argument(argument), offset)
}

impl Subgroup<'_> {
    fn first_invocation(&self, b: &Builder) -> Value {
        b.shl(self.index, LANES.ilog2())
    }

    fn input(&self, b: &Builder, input: Input) -> Value {
        let of_grid = |offset: usize, axis: u8| field(b, GRID, offset + 4 * usize::from(axis));
        match input {
            Input::LocalInvocationId(axis) if self.in_quads => {
                local_id_in_quads(b, self.size, axis.into(), self.first_invocation(b))
            }
            Input::LocalInvocationId(axis) => local_id(b, &self.size, axis.into(), self.first_invocation(b)),
            Input::LocalInvocationIndex if self.in_quads => {
                let [x, y, z]: [Value; 3] = [0, 1, 2].map(|axis| self.input(b, Input::LocalInvocationId(axis)));
                b.add(b.mul(b.add(b.mul(z, self.size[1]), y), self.size[0]), x)
            }
            Input::LocalInvocationIndex => b.add(self.first_invocation(b), b.lane()),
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
            Intrinsic::Input(input) => smallvec![self.input(b, *input)],
            Intrinsic::SharedMemory => smallvec![b.argument(SHARED_MEMORY)],
            _ => self.resources.lower(b, intrinsic, args),
        }
    }
}

/// The routine's arguments are the addresses of a [`Grid`], a [`Row`] and workgroup memory, and, if the shader has
/// barriers, the subgroup of the row's first workgroup that this run is for.
pub(crate) fn build(program: &Program, specialization: &Specialization) -> Function {
    let b: Builder = Builder::new();
    let info: &Info = &program.shader.info;
    let [first, end, y, z] = [offset_of!(Row, first), offset_of!(Row, end), offset_of!(Row, y), offset_of!(Row, z)]
        .map(|offset| field(&b, ROW, offset));
    let run = |x: Value, index: Value| {
        let resources: ResourceLowering = ResourceLowering::new(program, specialization, b.argument(GRID));
        let in_quads: bool = info.derivative_group == Some(DerivativeGroup::Quads);
        run_subgroup(
            &b,
            program,
            Subgroup { resources, size: info.workgroup_size, in_quads, workgroup: [x, y, z], index },
        );
    };
    if info.barriers {
        // The minimum tells the compiler how large the index can be.
        let index: Value = b.umin(b.low(b.argument(SUBGROUP)), subgroups(info) - 1);
        b.when(b.eq(index, 0), || clear_shared_memory(&b, info));
        run(first, index);
    } else {
        b.for_range(first, end, 1, |x| {
            clear_shared_memory(&b, info);
            match subgroups(info) {
                1 => run(x, b.value(0)),
                count => b.for_range(0, b.value(count), 1, |index| run(x, b.umin(index, count - 1))),
            }
        });
    }
    b.finish()
}

fn run_subgroup(b: &Builder, program: &Program, mut subgroup: Subgroup) {
    let invocations: u32 = invocations(&program.shader.info);
    if invocations.is_multiple_of(LANES as u32) {
        b.inline(&program.shader.function, &mut subgroup);
    } else {
        let exists: Value = b.ult(b.add(subgroup.first_invocation(b), b.lane()), invocations);
        b.when(exists, || b.inline(&program.shader.function, &mut subgroup));
    }
}

fn clear_shared_memory(b: &Builder, info: &Info) {
    if info.zero_shared_memory {
        let lanes: Value = b.lane_ints(|lane| 4 * lane as i32);
        b.for_range(0, b.value(info.shared_memory_bytes), 4 * LANES as u32, |offset| {
            b.store(Access::PRIVATE, b.argument(SHARED_MEMORY), b.add(offset, lanes), b.value(0));
        });
    }
}
