//! An image access whose operands are being collected.

use smallvec::SmallVec;

use super::types::Leaves;
use crate::interface::{Dim, ImageAccess, ImageOp, Intrinsic, Role};
use crate::ir::{Atomic, Builder, Results, Type, Value};

#[derive(Clone)]
pub(super) struct ImageCall {
    pub access: ImageAccess,
    pub operands: SmallVec<[Value; 8]>,
    /// The four pairs of a gather's `ConstOffsets`.
    pub gather_offsets: Option<Leaves>,
    /// A texel is one 64-bit integer, which the access takes as two 32-bit components.
    pub wide: bool,
}

impl ImageCall {
    pub(super) fn push(&mut self, role: Role, value: Value) {
        self.access.roles.push(role);
        self.operands.push(value);
    }

    pub(super) fn push_vector(&mut self, role: fn(u8) -> Role, values: &[Value]) {
        values.iter().zip(0..).for_each(|(&value, index)| self.push(role(index), value));
    }

    pub(super) fn emit(self, b: &Builder, ty: Type, count: usize) -> Results {
        b.intrinsic(Intrinsic::Image(self.access), &self.operands, &[ty; 4][..count])
    }

    /// Coordinates within a layer.
    pub(super) fn dimensions(&self) -> usize {
        match self.access.dim {
            Dim::D1 | Dim::Buffer => 1,
            Dim::D2 | Dim::SubpassData(_) => 2,
            Dim::D3 | Dim::Cube => 3,
        }
    }

    pub fn atomic(&self, b: &Builder, op: Atomic, operands: &[Value], only: Value) -> Value {
        let mut call: Self = self.clone();
        call.access.op = ImageOp::Atomic(op);
        let wide: bool = b.type_of(operands[0]) == Type::I64;
        let roles = [[Role::Texel(0), Role::Texel(1)], [Role::Comparator, Role::ComparatorHigh]];
        for (&value, [low, high]) in operands.iter().zip(roles) {
            call.push(low, if wide { b.low(value) } else { value });
            if wide {
                call.push(high, b.high(value));
            }
        }
        call.push(Role::Predicate, only);
        let old: Results = call.emit(b, Type::I32, 1 + usize::from(wide));
        if wide { b.join(old[0], old[1]) } else { old[0] }
    }
}
