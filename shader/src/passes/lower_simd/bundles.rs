//! Loads or stores of adjacent elements, such as the components of an `f16vec4` or a `vec2`, become
//! one wider access: a *bundle* of 4 or 8 bytes, or for stores, 16.

use smallvec::{SmallVec, smallvec};

use super::address::Address;
use super::fast_paths::FastPath;
use super::lowerer::{Lowerer, Members};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Compare, Function, Memory, Node, Op, Type, Value};

/// How many instructions past one access the next is looked for.
const GAP: usize = 16;

/// How many operations back two offsets are compared.
const DEPTH: u32 = 5;

/// The predicates of a bundle's accesses.
#[derive(Clone, Copy)]
enum Checks {
    /// They have the same one, as the components of a vector do.
    Shared,
    /// Each compares its own offset with one limit, as the elements of an array do.
    Own,
}

/// `to - from`, if that is a constant. The lane constants of `function` have moved to `tables`.
fn distance([function, tables]: [&Function; 2], from: Value, to: Value, depth: u32) -> Option<u32> {
    if from == to {
        return Some(0);
    }
    let constant = |value: Value| function.constant(value).map(|bits| bits as u32);
    let lanes = |value: Value| match function[value].op {
        Op::LaneConst(index) => Some(*tables.lane_constant(index)),
        _ => function.lanes(value),
    };
    if let (Some(x), Some(y)) = (lanes(from), lanes(to)) {
        let first: u32 = y[0].wrapping_sub(x[0]);
        return (x.map(|lane| lane.wrapping_add(first)) == y).then_some(first);
    }
    let depth: u32 = depth.checked_sub(1)?;
    let between = |from: Value, to: Value| distance([function, tables], from, to, depth);
    let (Node { op: left, args: [a, b, ..], .. }, Node { op: right, args: [c, d, ..], .. }) =
        (function[from], function[to]);
    let added = |op: Op, term: Value| if op == Op::Binary(Binary::Add) { constant(term) } else { None };
    match (left, added(left, b), added(right, d)) {
        (_, Some(before), _) => Some(between(a, to)?.wrapping_sub(before)),
        (_, _, Some(after)) => Some(between(from, c)?.wrapping_add(after)),
        _ if left != right => None,
        (Op::Binary(Binary::Add), ..) => {
            let in_order = || Some(between(a, c)?.wrapping_add(between(b, d)?));
            in_order().or_else(|| Some(between(a, d)?.wrapping_add(between(b, c)?)))
        }
        (Op::Binary(Binary::Mul), ..) if b == d => Some(between(a, c)?.wrapping_mul(constant(b)?)),
        (Op::Binary(Binary::Shl), ..) if b == d => Some(between(a, c)?.wrapping_shl(constant(b)?)),
        _ => None,
    }
}

impl Lowerer<'_> {
    /// The access being lowered, and those like it that go on where it ends, up to `most_bytes` in all.
    fn adjacent_accesses(&self, bytes: u32, most_bytes: u32, checks: Checks) -> Members {
        let source: &Function = self.source;
        let Node { op, args: [base, _, only, _], .. } = source[Value(self.position)];
        let size = |node: &Node| if node.ty == Type::Void { source[node.args[3]].ty.bits() } else { node.ty.bits() };
        let may_pass = |other: Op| other.is_pure() || matches!((op, other), (Op::Load(_), Op::Load(_)));
        let mut members: Members = smallvec![Value(self.position)];
        while (members.len() as u32) < most_bytes / bytes {
            let last: Value = members[members.len() - 1];
            let follows = |node: &Node| {
                let is_next =
                    |from: Value, to: Value| distance([source, self.w.function()], from, to, DEPTH) == Some(bytes);
                let is_checked_alike = || match (checks, source[source[last].args[2]], source[node.args[2]]) {
                    (Checks::Shared, ..) => node.args[2] == only,
                    (Checks::Own, earlier, own) => {
                        let are_bounds_checks: bool = [earlier.op, own.op] == [Op::Compare(Compare::ULt); 2];
                        are_bounds_checks && earlier.args[1] == own.args[1] && is_next(earlier.args[0], own.args[0])
                    }
                };
                let is_alike: bool = node.op == op && node.args[0] == base && size(node) == 32;
                is_alike && is_checked_alike() && is_next(source[last].args[1], node.args[1])
            };
            let later: &[Node] = &source.nodes()[last.index() + 1..];
            match later.iter().take(GAP).position(|node| follows(node) || !may_pass(node.op)) {
                Some(index) if follows(&later[index]) => members.push(Value::at(last.index() + 1 + index)),
                _ => break,
            }
        }
        members.truncate(1 << members.len().ilog2());
        members
    }

    /// Words that are uniform or consecutive across the lanes gain nothing.
    fn gains_from_bundle(&mut self, bytes: u32, operands: [Value; 2]) -> bool {
        let address = self.address(operands);
        bytes <= 4 && !self.is_single(address) && !self.is_consecutive(address, bytes)
    }

    /// `None` if the load is part of no bundle.
    pub(super) fn load_in_bundle(
        &mut self,
        access: Access,
        ty: Type,
        operands: [Value; 2],
        only: Value,
    ) -> Option<Value> {
        if let Some(index) = self.bundles.loaded.iter().position(|&(load, _)| load.0 == self.position) {
            let (_, bits): (Value, Value) = self.bundles.loaded.swap_remove(index);
            return Some(self.w.bitcast(bits, ty));
        }
        let bytes: u32 = access.width.bytes(ty);
        // Whoever writes unchecked loads of such memory has chosen their widths.
        let is_chosen: bool = self.is_true(only) && matches!(access.memory, Memory::Constant | Memory::Readable);
        if bytes > 4 || is_chosen {
            return None;
        }
        let (members, checks): (Members, Checks) = [Checks::Shared, Checks::Own]
            .into_iter()
            .map(|checks| (self.adjacent_accesses(bytes, 8, checks), checks))
            .find(|(members, _)| members.len() > 1 && bytes * members.len() as u32 >= 4)?;
        if !self.gains_from_bundle(bytes, operands) {
            return None;
        }
        let total: u32 = bytes * members.len() as u32;
        let whole_type: Type = if total == 8 { Type::I64 } else { Type::I32 };
        let whole: Value = match checks {
            Checks::Shared => self.load(Access::to(access.memory), whole_type, operands, only),
            Checks::Own => self.load_checked_elements(access, whole_type, operands, only)?,
        };
        let words: [Value; 2] = if total == 8 { self.halves(whole) } else { [whole; 2] };
        for (member, start) in members.into_iter().zip((0..).step_by(bytes as usize)) {
            let shifted: Value = self.w.binary_constant(Binary::ShrU, words[start / 4], start as u64 % 4 * 8);
            let element: Value = self.narrowed(shifted, bytes);
            self.bundles.loaded.push((member, element));
        }
        self.load_in_bundle(access, ty, operands, only)
    }

    /// Elements with [their own checks](Checks::Own), which are one load if they have a pattern and all are in bounds.
    fn load_checked_elements(
        &mut self,
        access: Access,
        whole: Type,
        [base, offset]: [Value; 2],
        only: Value,
    ) -> Option<Value> {
        let Node { op: Op::Compare(Compare::ULt), args: [index, limit, ..], .. } = self.w.node(only) else {
            return None;
        };
        let (bytes, is_constant): (u32, bool) = (access.width.bytes(Type::I32), access.memory == Memory::Constant);
        let to_last: u64 = (whole.bits() / 8 - bytes).into();
        let at_least_that: Value = self.w.binary_constant(Binary::UMax, limit, to_last);
        let limit_of_first: Value = self.w.binary_constant(Binary::Sub, at_least_that, to_last);
        let all_fit: Value = self.w.compare(Compare::ULt, index, limit_of_first);
        let path: FastPath = self.pattern_path([base, offset], all_fit, !is_constant)?;
        let one_by_one = |this: &mut Self| {
            let [offset, index]: [Value; 2] = this.recomputed([offset, index]);
            let mut elements: SmallVec<[Value; 8]> = SmallVec::new();
            for start in (0..=to_last).step_by(bytes as usize) {
                let [offset, index] = [offset, index].map(|first| this.w.binary_constant(Binary::Add, first, start));
                let fits: Value = this.w.compare(Compare::ULt, index, limit);
                let lanes: Value = if is_constant { fits } else { this.among_active(fits) };
                elements.push(this.masked_gather(access, Type::I32, Address { base, offset }, lanes));
            }
            let words: SmallVec<[Value; 2]> =
                elements.chunks(4 / bytes as usize).map(|parts| this.word_of(parts)).collect();
            if let [low, high] = words[..] { this.joined([low, high], whole) } else { words[0] }
        };
        Some(self.with_fast_path(
            path,
            whole,
            |this, address| this.plain_load(Access::SHARED, whole, address),
            one_by_one,
        ))
    }

    /// Gives whether the store is part of a bundle, which is written at its last store.
    pub(super) fn store_in_bundle(
        &mut self,
        access: Access,
        [base, offset]: [Value; 2],
        only: Value,
        value: Value,
    ) -> bool {
        let bytes: u32 = access.width.bytes(self.w.node(value).ty);
        if self.bundles.awaited.is_empty() {
            let Some(members) = self.stores_of_bundle(bytes, [base, offset]) else { return false };
            (self.bundles.awaited, self.bundles.offset) = (members.into_iter().rev().collect(), Some(offset));
        }
        self.bundles.awaited.pop();
        self.bundles.values.push(value);
        let Some(offset) = self.bundles.offset.take_if(|_| self.bundles.awaited.is_empty()) else { return true };

        let values: SmallVec<[Value; 8]> = std::mem::take(&mut self.bundles.values);
        let words: SmallVec<[Value; 4]> = values.chunks(4 / bytes as usize).map(|parts| self.word_of(parts)).collect();
        let access: Access = Access::to(access.memory);
        match words[..] {
            [x, y, z, w] => self.store_vec4(access, [base, offset], only, [x, y, z, w]),
            [low, high] => {
                let both: Value = self.joined([low, high], Type::I64);
                self.store(access, [base, offset], only, both);
            }
            _ => self.store(access, [base, offset], only, words[0]),
        }
        true
    }

    /// The widest bundle whose lanes cannot overlap in part, which would make the order of its stores matter.
    fn stores_of_bundle(&mut self, bytes: u32, operands: [Value; 2]) -> Option<Members> {
        let mut members: Members = self.adjacent_accesses(bytes.min(4), 16, Checks::Shared);
        if members.len() == 1 || !self.gains_from_bundle(bytes, operands) {
            return None;
        }
        let varying: Value = self.address(operands).offset;
        let room: u32 = match self.w.function().lanes(varying).filter(|_| !self.is_uniform(varying)) {
            Some(mut offsets) => {
                offsets.sort_unstable();
                offsets.windows(2).map(|pair| pair[1] - pair[0]).min()?
            }
            // Lanes with one address are stored in order, unless they are rows of 16 bytes.
            None if self.is_uniform(operands[0]) => 1 << self.w.node(varying).bounds.zeros().min(3),
            None => return None,
        };
        members.truncate(1 << (room / bytes).max(1).ilog2());
        (members.len() > 1 && bytes * members.len() as u32 >= 4).then_some(members)
    }

    /// One word from its one, two or four parts, lowest first.
    fn word_of(&mut self, parts: &[Value]) -> Value {
        let bytes: u32 = 4 / parts.len() as u32;
        let first: Value = self.w.bitcast(parts[0], Type::I32);
        let mut word: Value = self.narrowed(first, bytes);
        for (&part, index) in parts[1..].iter().zip(1..) {
            let bits: Value = self.narrowed(part, bytes);
            let shifted: Value = self.w.binary_constant(Binary::Shl, bits, 8 * index * u64::from(bytes));
            word = self.w.binary(Binary::Or, word, shifted);
        }
        word
    }
}
