//! `VK_KHR_cooperative_matrix`. Debian 12's tools are older than it, so the shader is put together from words.

use half::f16;
use spirv::Op;
use tilepipe_tests::*;

use crate::kernels::{dispatch, on_each_isa_with, unvalidated};

const WORKGROUP: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Component {
    Half,
    Single,
    Signed,
    Unsigned,
}

impl Component {
    fn is_float(self) -> bool {
        matches!(self, Self::Half | Self::Single)
    }

    /// The number that an element's index stands for. Products and sums of them are exact.
    fn number(self, index: usize) -> f64 {
        let byte = (index * index * 31 % 257) as u8;
        match self {
            Self::Half | Self::Single => f64::from(byte as i8) / 4.0,
            Self::Signed => (byte as i8).into(),
            Self::Unsigned => byte.into(),
        }
    }

    fn bytes(self, number: f64) -> Vec<u8> {
        match self {
            Self::Half => f16::from_f64(number).to_le_bytes().into(),
            Self::Single => (number as f32).to_le_bytes().into(),
            Self::Signed | Self::Unsigned => vec![number as i32 as u8],
        }
    }
}

#[derive(Clone, Copy, Debug)]
struct Case {
    side: u32,
    factors: [Component; 2],
    /// For the two factors and the result, 0 for row-major and 1 for column-major.
    layouts: [u32; 3],
}

#[derive(Default)]
struct Assembler {
    words: Vec<u32>,
    ids: u32,
}

impl Assembler {
    fn id(&mut self) -> u32 {
        self.ids += 1;
        self.ids
    }

    fn emit(&mut self, op: Op, operands: &[u32]) {
        self.words.push((operands.len() as u32 + 1) << 16 | op as u32);
        self.words.extend(operands);
    }

    fn ty(&mut self, op: Op, operands: &[u32]) -> u32 {
        let id = self.id();
        self.emit(op, &[&[id], operands].concat());
        id
    }

    fn value(&mut self, op: Op, ty: u32, operands: &[u32]) -> u32 {
        let id = self.id();
        self.emit(op, &[&[ty, id], operands].concat());
        id
    }
}

/// The words from one row or column of a matrix to the next, which leaves room after each.
const STRIDE: u32 = 20;

/// Each subgroup takes the matrices at its own place in buffers 0 and 1, and puts `(a * b + 3) * 3` at that place in buffer 2.
/// The buffers are arrays of words.
fn shader(Case { side, factors, layouts }: Case) -> Vec<u32> {
    use spirv::{BuiltIn, Capability as C, Decoration as D, StorageClass as S};
    let mut a = Assembler::default();
    let [main, subgroup, array, block, left, right, product] = [(); 7].map(|()| a.id());
    for capability in
        [C::Shader, C::Float16, C::Int8, C::GroupNonUniform, C::VulkanMemoryModel, C::CooperativeMatrixKHR]
    {
        a.emit(Op::Capability, &[capability as u32]);
    }
    a.emit(Op::Extension, &bytemuck::pod_collect_to_vec(b"SPV_KHR_cooperative_matrix\0\0"));
    a.emit(Op::MemoryModel, &[spirv::AddressingModel::Logical as u32, spirv::MemoryModel::Vulkan as u32]);
    let name = u32::from_le_bytes(*b"main");
    a.emit(Op::EntryPoint, &[spirv::ExecutionModel::GLCompute as u32, main, name, 0, subgroup, left, right, product]);
    a.emit(Op::ExecutionMode, &[main, spirv::ExecutionMode::LocalSize as u32, WORKGROUP, 1, 1]);
    a.emit(Op::Decorate, &[subgroup, D::BuiltIn as u32, BuiltIn::SubgroupId as u32]);
    a.emit(Op::Decorate, &[array, D::ArrayStride as u32, 4]);
    a.emit(Op::Decorate, &[block, D::Block as u32]);
    a.emit(Op::MemberDecorate, &[block, 0, D::Offset as u32, 0]);
    for (buffer, binding) in [left, right, product].into_iter().zip(0..) {
        a.emit(Op::Decorate, &[buffer, D::DescriptorSet as u32, 0]);
        a.emit(Op::Decorate, &[buffer, D::Binding as u32, binding]);
    }

    let (void, word, byte) = (a.ty(Op::TypeVoid, &[]), a.ty(Op::TypeInt, &[32, 0]), a.ty(Op::TypeInt, &[8, 0]));
    let (half, single, procedure) =
        (a.ty(Op::TypeFloat, &[16]), a.ty(Op::TypeFloat, &[32]), a.ty(Op::TypeFunction, &[void]));
    a.emit(Op::TypeRuntimeArray, &[array, word]);
    a.emit(Op::TypeStruct, &[block, array]);
    let [to_block, to_word] = [block, word].map(|ty| a.ty(Op::TypePointer, &[S::StorageBuffer as u32, ty]));
    let to_input = a.ty(Op::TypePointer, &[S::Input as u32, word]);
    let numbers = [0, 1, 2, 3].map(|number| a.value(Op::Constant, word, &[number]));
    let [size, stride, spacing] = [side, STRIDE, side * STRIDE].map(|number| a.value(Op::Constant, word, &[number]));
    let scalar = |component| match component {
        Component::Half => half,
        Component::Single => single,
        _ => byte,
    };
    let is_float = factors[0].is_float();
    let scalars = [scalar(factors[0]), scalar(factors[1]), if is_float { single } else { word }];
    let subgroup_scope = numbers[spirv::Scope::Subgroup as usize];
    let types = [0, 1, 2]
        .map(|role| a.ty(Op::TypeCooperativeMatrixKHR, &[scalars[role], subgroup_scope, size, size, numbers[role]]));
    let three = if is_float { a.value(Op::Constant, single, &[3f32.to_bits()]) } else { numbers[3] };
    let addend = a.value(Op::ConstantComposite, types[2], &[three]);
    a.emit(Op::Variable, &[to_input, subgroup, S::Input as u32]);
    [left, right, product]
        .iter()
        .for_each(|&buffer| a.emit(Op::Variable, &[to_block, buffer, S::StorageBuffer as u32]));

    a.emit(Op::Function, &[void, main, 0, procedure]);
    a.ty(Op::Label, &[]);
    let index = a.value(Op::Load, word, &[subgroup]);
    let first = a.value(Op::IMul, word, &[index, spacing]);
    let places = [left, right, product].map(|buffer| a.value(Op::AccessChain, to_word, &[buffer, numbers[0], first]));
    let layouts = layouts.map(|layout| numbers[layout as usize]);
    let [x, y] =
        [0, 1].map(|role| a.value(Op::CooperativeMatrixLoadKHR, types[role], &[places[role], layouts[role], stride]));
    let signs = (0..2).filter(|&role| factors[role] == Component::Signed).map(|role| 1 << role).sum();
    let sum = a.value(Op::CooperativeMatrixMulAddKHR, types[2], &[x, y, addend, signs]);
    let scaled = a.value(Op::MatrixTimesScalar, types[2], &[sum, three]);
    a.emit(Op::CooperativeMatrixStoreKHR, &[places[2], scaled, layouts[2], stride]);
    a.emit(Op::Return, &[]);
    a.emit(Op::FunctionEnd, &[]);
    [&[spirv::MAGIC_NUMBER, 0x0001_0600, 0, a.ids + 1, 0], &a.words[..]].concat()
}

/// For the mutation test.
pub fn seed() -> Vec<u32> {
    shader(Case { side: 8, factors: [Component::Signed, Component::Unsigned], layouts: [0, 1, 1] })
}

fn check(case: Case, subgroup_size: u32) {
    let Case { side, factors, layouts } = case;
    let (side, subgroups, stride) = (side as usize, (WORKGROUP / subgroup_size) as usize, STRIDE as usize);
    let per_word = |role: usize| factors.get(role).map_or(1, |component| 4 / component.bytes(0.0).len());
    let index = |role: usize, subgroup: usize, row: usize, column: usize| {
        let (major, minor) = if layouts[role] == 0 { (row, column) } else { (column, row) };
        (subgroup * side + major) * stride * per_word(role) + minor
    };
    let words = subgroups * side * stride;
    let mut expected: Vec<u32> = vec![0; words];
    for (subgroup, row, column) in (0..subgroups * side * side).map(|n| (n / side / side, n / side % side, n % side)) {
        let term = |k| factors[0].number(index(0, subgroup, row, k)) * factors[1].number(index(1, subgroup, k, column));
        let result: f64 = 3.0 * (3.0 + (0..side).map(term).sum::<f64>());
        expected[index(2, subgroup, row, column)] =
            if factors[0].is_float() { (result as f32).to_bits() } else { result as i32 as u32 };
    }
    let contents =
        |role: usize| (0..words * per_word(role)).flat_map(|n| factors[role].bytes(factors[role].number(n))).collect();
    let (code, inputs): (Vec<u32>, [Vec<u8>; 2]) = (shader(case), [0, 1].map(contents));
    let results: Vec<u32> = on_each_isa_with(&unvalidated(&[c"VK_KHR_cooperative_matrix"]), |gpu| {
        let buffers = [gpu.buffer_with(&inputs[0])?, gpu.buffer_with(&inputs[1])?, gpu.buffer(4 * words as u64)?];
        let info = ComputePipelineInfo::new(&code).subgroup_size(subgroup_size);
        dispatch(gpu, info, &buffers.each_ref().map(Binding::storage), [1; 3])?;
        Ok(buffers[2].read())
    });
    check_same(&format!("{case:?} by {subgroup_size}"), &results, &expected);
}

#[test]
fn products_are_right_for_each_type_layout_and_subgroup_size() {
    use Component::{Half, Signed, Single, Unsigned};
    let types = [[Half; 2], [Single; 2], [Signed; 2], [Unsigned; 2], [Unsigned, Signed], [Signed, Unsigned]];
    let mut layouts = (0..8).map(|bits| [bits & 1, bits >> 1 & 1, bits >> 2]).cycle();
    for (factors, side) in types.into_iter().zip([16, 16, 16, 8, 8, 16]).chain([([Half; 2], 8)]) {
        for subgroup_size in [8, 16, 32] {
            check(Case { side, factors, layouts: layouts.next().unwrap() }, subgroup_size);
        }
    }
}
