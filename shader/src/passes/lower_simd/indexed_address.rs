//! Recovers a uniform base and 32-bit offsets from a 64-bit address of the form `pointer + index * stride + ...`.
//!
//! Indexing through a buffer device address can reach 4 GiB, so the front end computes it in 64 bits. Offsets are what
//! vector loads and gathers take, and are exact wherever a cheap test of the indices holds.

use smallvec::{SmallVec, smallvec};

use super::address::Address;
use super::affine::Affine;
use super::fast_paths::FastPath;
use super::lowerer::Lowerer;
use crate::ir::simplify::Emit;
use crate::ir::{Binary, Compare, LANES, Node, Op, Type, Unary, Value};

/// The most terms that an address is taken apart into.
const MOST_TERMS: usize = 8;

/// Scalarization takes four operands, one of which may be a value to store.
const MOST_INDICES: usize = 3;

/// The indices together may move an address this many bytes either way.
const REACH: u32 = 1 << 30;

/// With a larger offset of its own, the sum might not be exact as a signed number.
const LARGEST_OFFSET: u32 = 1 << 29;

/// A 32-bit index, extended to 64 bits and multiplied.
#[derive(Clone, Copy)]
struct ScaledIndex {
    index: Value,
    extension: Unary,
    stride: u32,
}

/// `root` plus some scaled indices that vary.
pub(super) struct IndexedAddress {
    /// Its base is uniform.
    root: Address,
    indices: SmallVec<[ScaledIndex; MOST_INDICES]>,
}

/// A [`ScaledIndex`] as `uniform + offset`, in the lanes where `is_exact` holds.
struct Narrowed {
    uniform: Value,
    offset: Value,
    is_exact: Value,
}

impl Lowerer<'_> {
    /// `None` unless the base varies, and only by scaled indices.
    pub(super) fn indexed_address(&mut self, Address { base, offset }: Address) -> Option<IndexedAddress> {
        if self.is_uniform(base) || self.w.node(offset).bounds.max() > LARGEST_OFFSET {
            return None;
        }
        let mut uniforms: SmallVec<[Value; MOST_TERMS]> = SmallVec::new();
        let mut indices: SmallVec<[ScaledIndex; MOST_INDICES]> = SmallVec::new();
        let mut pending: SmallVec<[Value; MOST_TERMS]> = smallvec![base];
        while let Some(term) = pending.pop() {
            let node: Node = self.w.node(term);
            match node.op {
                _ if uniforms.len() + indices.len() + pending.len() >= MOST_TERMS => return None,
                _ if node.uniform => uniforms.push(term),
                Op::Binary(Binary::Add) => pending.extend([node.args[0], node.args[1]]),
                _ => indices.push(self.scaled_index(term)?),
            }
        }
        let base: Value = uniforms.into_iter().reduce(|sum, term| self.w.binary(Binary::Add, sum, term))?;
        (1..=MOST_INDICES)
            .contains(&indices.len())
            .then_some(IndexedAddress { root: Address { base, offset }, indices })
    }

    /// The same address as a uniform base and offsets, if the indices are small or close together.
    pub(super) fn small_indices_path(&mut self, indexed: &IndexedAddress, lanes: Value) -> FastPath {
        let IndexedAddress { root: Address { mut base, mut offset }, ref indices } = *indexed;
        let reach: u32 = REACH / indices.len() as u32;
        let mut is_exact: Value = self.w.boolean(true);
        for &index in indices {
            let narrowed: Narrowed = self.narrow_affine(index, reach).unwrap_or_else(|| self.narrow_any(index, reach));
            base = self.w.binary(Binary::Add, base, narrowed.uniform);
            offset = self.w.binary(Binary::Add, offset, narrowed.offset);
            is_exact = self.w.binary(Binary::And, is_exact, narrowed.is_exact);
        }
        let absent: Value = self.w.not(lanes);
        let holds: Value =
            if self.is_uniform(is_exact) { is_exact } else { self.w.binary(Binary::Or, is_exact, absent) };
        FastPath { holds, address: self.address([base, offset]) }
    }

    /// As [`Self::for_each_lane`], working out each lane's address from its indices. That leaves the vector of 64-bit
    /// addresses unused, which the fast path would otherwise have to compute too.
    pub(super) fn for_each_indexed_lane(
        &mut self,
        lanes: Value,
        IndexedAddress { root, indices }: &IndexedAddress,
        operand: Option<Value>,
        ty: Type,
        body: impl FnOnce(&mut Self, Address, &[Value]) -> Value,
    ) -> Value {
        let operands: SmallVec<[Value; 4]> = indices.iter().map(|scaled| scaled.index).chain(operand).collect();
        self.for_each_lane(lanes, *root, &operands, ty, |this, mut address, scalars| {
            for (scaled, &index) in indices.iter().zip(scalars) {
                let wide: Value = this.w.unary(scaled.extension, Type::I64, index);
                let distance: Value = this.w.binary_constant(Binary::Mul, wide, scaled.stride.into());
                address.base = this.w.binary(Binary::Add, address.base, distance);
            }
            body(this, address, &scalars[indices.len()..])
        })
    }

    fn scaled_index(&self, term: Value) -> Option<ScaledIndex> {
        let shifted = self.w.with_constant(term, Binary::Shl).map(|(wide, count)| (wide, 1 << (count % 64)));
        let (wide, stride): (Value, u64) = shifted.or(self.w.with_constant(term, Binary::Mul)).unwrap_or((term, 1));
        let Node { op: Op::Unary(extension @ (Unary::SignExtend | Unary::ZeroExtend)), args, .. } = self.w.node(wide)
        else {
            return None;
        };
        Some(ScaledIndex { index: args[0], extension, stride: u32::try_from(stride).ok().filter(|&it| it != 0)? })
    }

    /// For an index that is a uniform value plus a small constant for each lane. The uniform part goes into the base,
    /// however large it is, so consecutive lanes stay one vector access.
    fn narrow_affine(&mut self, ScaledIndex { index, extension, stride }: ScaledIndex, reach: u32) -> Option<Narrowed> {
        let Affine { uniform, lanes, .. } = self.affine(index)?;
        let lowest: u32 = lanes.iter().map(|lane| lane.cast_signed()).min()?.cast_unsigned();
        let steps: [u32; LANES] = lanes.map(|lane| lane.wrapping_sub(lowest));
        let spread: u32 = steps.into_iter().max().filter(|&spread| spread < reach / stride)?;

        let uniform: Value = uniform.unwrap_or_else(|| self.w.int(0));
        let start: Value = self.w.binary_constant(Binary::Add, uniform, lowest.into());
        let wide_start: Value = self.w.unary(extension, Type::I64, start);
        let (at_most, largest): (Compare, u32) =
            if extension == Unary::SignExtend { (Compare::SLe, i32::MAX as u32) } else { (Compare::ULe, u32::MAX) };
        let last_start_without_overflow: Value = self.w.int(largest - spread);
        Some(Narrowed {
            uniform: self.w.binary_constant(Binary::Mul, wide_start, stride.into()),
            offset: self.w.lane_constant(Type::I32, steps.map(|step| step * stride)),
            is_exact: self.w.compare(at_most, start, last_start_without_overflow),
        })
    }

    /// For any index, which is exact where it is within reach of zero.
    fn narrow_any(&mut self, ScaledIndex { index, extension, stride }: ScaledIndex, reach: u32) -> Narrowed {
        let most: u32 = reach / stride;
        let least_below_zero: u32 = if extension == Unary::SignExtend { most } else { 0 };
        let from_least: Value = self.w.binary_constant(Binary::Add, index, least_below_zero.into());
        let span: Value = self.w.int(least_below_zero + most);
        Narrowed {
            uniform: self.w.constant(Type::I64, 0),
            offset: self.w.binary_constant(Binary::Mul, index, stride.into()),
            is_exact: self.w.compare(Compare::ULe, from_least, span),
        }
    }
}
