//! How a function is stored: one flat list of instructions, in program order.

use std::ops::Index;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::bounds::Bounds;
use super::handles::{Label, Value, Var};
use super::intrinsic::Intrinsic;
use super::op::{LANES, Op, Type};

/// A copy of an instruction.
#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    pub ty: Type,
    pub args: SmallVec<[Value; 4]>,
}

const INLINE_ARGS: usize = 4;

/// An instruction as it is stored.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub op: Op,
    /// The operands, if there are at most four. [`Function::args`] serves any number.
    pub args: [Value; INLINE_ARGS],
    pub bounds: Bounds,
    pub ty: Type,
    /// In a lowered function: the value is the same in every lane.
    pub uniform: bool,
    count: u8,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Variable {
    pub ty: Type,
    /// Its only `Get` follows a merge or loop header, and every edge that leads there sets it.
    pub phi: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Function {
    pub(crate) nodes: Vec<Node>,
    /// The operands of instructions with more than fit in a node.
    long_args: Vec<Value>,
    pub(crate) vars: Vec<Variable>,
    pub(crate) labels: u32,
    lane_constants: Vec<[u32; LANES]>,
    lane_constant_indices: FxHashMap<[u32; LANES], u32>,
    pub(crate) intrinsics: Vec<Intrinsic>,
    intrinsic_indices: FxHashMap<Intrinsic, u32>,
    pub(crate) scratch_bytes: u32,
    /// See [`Builder::defer_atomics`](super::Builder::defer_atomics).
    pub(crate) defers_atomics: bool,
}

impl Index<Value> for Function {
    type Output = Node;

    #[inline]
    fn index(&self, value: Value) -> &Node {
        &self.nodes[value.index()]
    }
}

impl Function {
    #[inline]
    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Every instruction, in program order.
    #[inline]
    pub fn values(&self) -> impl DoubleEndedIterator<Item = Value> + use<> {
        (0..self.nodes.len() as u32).map(Value)
    }

    pub fn var_count(&self) -> usize {
        self.vars.len()
    }

    pub fn label_count(&self) -> usize {
        self.labels as usize
    }

    pub fn scratch_bytes(&self) -> usize {
        self.scratch_bytes as usize
    }

    #[inline]
    pub fn args(&self, value: Value) -> &[Value] {
        let node: &Node = &self[value];
        let count: usize = node.count.into();
        if count <= INLINE_ARGS { &node.args[..count] } else { &self.long_args[node.args[0].index()..][..count] }
    }

    /// The bits of a value that is known to be one constant in every lane.
    #[inline]
    pub fn constant(&self, value: Value) -> Option<u64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    /// The table that an [`Op::LaneConst`] names.
    #[inline]
    pub fn lane_constant(&self, index: u32) -> &[u32; LANES] {
        &self.lane_constants[index as usize]
    }

    /// The bits in each lane of a constant of at most 32 bits.
    #[inline]
    pub fn lanes(&self, value: Value) -> Option<[u32; LANES]> {
        match self[value].op {
            Op::Const(bits) if !self[value].ty.is_wide() => Some([bits as u32; LANES]),
            Op::LaneConst(index) => Some(*self.lane_constant(index)),
            _ => None,
        }
    }

    /// What an [`Op::Intrinsic`] names.
    pub fn intrinsic(&self, index: u32) -> &Intrinsic {
        &self.intrinsics[index as usize]
    }

    /// Every intrinsic call with its operands, in program order.
    pub fn intrinsic_calls(&self) -> impl Iterator<Item = (&Intrinsic, &[Value])> {
        self.values().filter_map(|value| match self[value].op {
            Op::Intrinsic(index) => Some((&self.intrinsics[index as usize], self.args(value))),
            _ => None,
        })
    }

    /// The intrinsic that a value is a result of.
    pub fn intrinsic_of(&self, value: Value) -> Option<&Intrinsic> {
        let call: Value = if let Op::Result(_) = self[value].op { self[value].args[0] } else { value };
        if let Op::Intrinsic(index) = self[call].op { Some(&self.intrinsics[index as usize]) } else { None }
    }

    /// A copy in which some instructions are constants instead. It is for [inlining](super::Builder::inline).
    pub fn with_constants(&self, constants: impl IntoIterator<Item = (Value, u64)>) -> Self {
        let mut copy: Self = self.clone();
        for (value, bits) in constants {
            let node: &mut Node = &mut copy.nodes[value.index()];
            (node.op, node.count) = (Op::Const(bits & node.ty.ones()), 0);
        }
        copy
    }

    /// Whether an instruction gives the same whenever its operands are the same, and does nothing else.
    #[inline]
    pub(crate) fn is_numbered(&self, op: Op, args: &[Value]) -> bool {
        match op {
            Op::Intrinsic(index) => match &self.intrinsics[index as usize] {
                Intrinsic::Interrupted | Intrinsic::Image(_) | Intrinsic::LoadControlOutput(_) => false,
                other => !other.has_side_effects(),
            },
            Op::Result(_) => self.is_numbered(self[args[0]].op, &[]),
            _ => op.is_pure(),
        }
    }

    /// Moves the tables that instructions refer to into a function without instructions, variables or labels.
    pub(crate) fn successor(&mut self) -> Self {
        Self {
            nodes: Vec::with_capacity(self.nodes.len() + self.nodes.len() / 4),
            lane_constants: std::mem::take(&mut self.lane_constants),
            lane_constant_indices: std::mem::take(&mut self.lane_constant_indices),
            intrinsics: std::mem::take(&mut self.intrinsics),
            scratch_bytes: self.scratch_bytes,
            defers_atomics: self.defers_atomics,
            ..Self::default()
        }
    }

    /// The same instructions in another order, in which each still follows its operands.
    pub(crate) fn reordered(mut self, order: &[Value]) -> Self {
        let mut output: Self = self.successor();
        (output.vars, output.labels) = (std::mem::take(&mut self.vars), self.labels);
        let mut renamed: Vec<Value> = vec![Value::NONE; self.nodes.len()];
        for &value in order {
            renamed[value.index()] = output.push_renamed(&self, value, |arg| renamed[arg.index()]);
        }
        output
    }

    /// Appends an instruction as it is.
    #[inline]
    pub(crate) fn push(&mut self, op: Op, ty: Type, args: &[Value]) -> Value {
        let mut inline: [Value; INLINE_ARGS] = std::array::from_fn(|index| *args.get(index).unwrap_or(&Value::NONE));
        if args.len() > INLINE_ARGS {
            inline[0] = Value::at(self.long_args.len());
            self.long_args.extend_from_slice(args);
        }
        let bounds: Bounds = match op {
            _ if ty != Type::I32 => Bounds::ANY,
            Op::LaneConst(index) => Bounds::of_lane_constant(self.lane_constant(index)),
            _ => Bounds::of(op, |index| self[args[index]].bounds, |index| self.constant(args[index])),
        };
        self.nodes.push(Node { op, args: inline, bounds, ty, uniform: false, count: args.len() as u8 });
        Value::at(self.nodes.len() - 1)
    }

    /// Puts another operation, of at most four operands, in an instruction's place.
    pub(crate) fn replace(&mut self, value: Value, op: Op, args: &[Value]) {
        let inline: [Value; INLINE_ARGS] = std::array::from_fn(|index| *args.get(index).unwrap_or(&Value::NONE));
        let node: &mut Node = &mut self.nodes[value.index()];
        *node = Node { op, args: inline, count: args.len() as u8, bounds: Bounds::ANY, ..*node };
    }

    /// Appends a copy of an instruction of `source` with each operand renamed.
    #[inline]
    pub(crate) fn push_renamed(&mut self, source: &Self, value: Value, rename: impl Fn(Value) -> Value) -> Value {
        let mut node: Node = source[value];
        if usize::from(node.count) > INLINE_ARGS {
            node.args[0] = Value::at(self.long_args.len());
            self.long_args.extend(source.args(value).iter().map(|&arg| rename(arg)));
        } else {
            node.args[..node.count.into()].iter_mut().for_each(|arg| *arg = rename(*arg));
        }
        self.nodes.push(node);
        Value::at(self.nodes.len() - 1)
    }

    /// The operation that gives these bits. Equal tables get equal operations.
    pub(crate) fn lane_op(&mut self, bits: [u32; LANES]) -> Op {
        if bits == [bits[0]; LANES] {
            return Op::Const(bits[0].into());
        }
        Op::LaneConst(*self.lane_constant_indices.entry(bits).or_insert_with(|| {
            self.lane_constants.push(bits);
            self.lane_constants.len() as u32 - 1
        }))
    }

    /// The operation that calls an intrinsic. Equal intrinsics get equal operations.
    pub(crate) fn intrinsic_op(&mut self, intrinsic: Intrinsic) -> Op {
        Op::Intrinsic(*self.intrinsic_indices.entry(intrinsic).or_insert_with_key(|intrinsic| {
            self.intrinsics.push(intrinsic.clone());
            self.intrinsics.len() as u32 - 1
        }))
    }

    pub(crate) fn new_var(&mut self, ty: Type, phi: bool) -> Var {
        self.vars.push(Variable { ty, phi });
        Var(self.vars.len() as u32 - 1)
    }

    pub(crate) fn new_label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    /// Reserves whole 64-byte lines of the scratch area and gives their offset.
    pub(crate) fn reserve_scratch(&mut self, bytes: u32) -> u32 {
        let offset: u32 = self.scratch_bytes;
        self.scratch_bytes += bytes.next_multiple_of(64);
        offset
    }
}
