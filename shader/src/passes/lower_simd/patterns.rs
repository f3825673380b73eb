//! Accesses in a known *pattern*: each lane's address is at a constant distance from one uniform address.
//!
//! Whether all lanes are in bounds then follows from a scalar comparison, and the access needs neither a mask nor a vector
//! of offsets. Only the general form needs those, so it computes them for itself, out of line.

use smallvec::SmallVec;

use super::address::Address;
use super::affine::{Affine, REACH};
use super::fast_paths::FastPath;
use super::lowerer::Lowerer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Compare, LANES, Memory, Node, Op, Type, Value};

/// The most conjunctions that a predicate is followed through.
const PREDICATE_DEPTH: u32 = 4;

/// The most instructions that the general form of one access computes again.
const RECOMPUTED: usize = 24;

impl Lowerer<'_> {
    /// The access at constant offsets, where the predicate holds in every lane. If `needs_active`, every lane must be
    /// active too.
    pub(super) fn pattern_path(
        &mut self,
        [base, offset]: [Value; 2],
        only: Value,
        needs_active: bool,
    ) -> Option<FastPath> {
        if !self.is_uniform(base) {
            return None;
        }
        let affine: Affine = self.likely_affine(offset)?;
        let address: Address = self.affine_address(base, &affine)?;
        let active: Value = if needs_active { self.w.get(self.active) } else { self.w.boolean(true) };
        let [in_bounds, all_active]: [Value; 2] = [only, active].map(|lanes| self.surely(lanes, PREDICATE_DEPTH));
        let holds: Value = affine
            .condition
            .into_iter()
            .chain([all_active])
            .fold(in_bounds, |all, next| self.w.binary(Binary::And, all, next));
        Some(FastPath { holds, address })
    }

    /// A uniform condition under which a predicate holds in every lane.
    fn surely(&mut self, predicate: Value, depth: u32) -> Value {
        let Node { op, args: [a, b, ..], uniform, .. } = self.w.node(predicate);
        let by_scalars: Option<Value> = match op {
            _ if uniform => Some(predicate),
            Op::Binary(Binary::And) if depth > 0 => {
                let [x, y]: [Value; 2] = [a, b].map(|term| self.surely(term, depth - 1));
                Some(self.w.binary(Binary::And, x, y))
            }
            Op::Compare(Compare::ULt) if self.is_uniform(b) && self.w.node(a).ty == Type::I32 => {
                self.surely_below(a, b)
            }
            _ => None,
        };
        by_scalars.unwrap_or_else(|| {
            let fails: Value = self.w.not(predicate);
            self.none(fails)
        })
    }

    fn surely_below(&mut self, index: Value, limit: Value) -> Option<Value> {
        let affine: Affine = self.likely_affine(index)?;
        let (lowest, spread): (u32, u32) = Some(affine.range()).filter(|&(_, spread)| spread < REACH)?;
        let least: Value = self.uniform_plus(&affine, lowest);
        let at_least_spread: Value = self.w.binary_constant(Binary::UMax, limit, spread.into());
        let limit_of_least: Value = self.w.binary_constant(Binary::Sub, at_least_spread, spread.into());
        let is_below: Value = self.w.compare(Compare::ULt, least, limit_of_least);
        Some(affine.condition.map_or(is_below, |condition| self.w.binary(Binary::And, condition, is_below)))
    }

    /// Writes the arithmetic behind some values again, so that the first copy is dropped if nothing else needs it.
    pub(super) fn recomputed<const N: usize>(&mut self, values: [Value; N]) -> [Value; N] {
        let mut originals: SmallVec<[Value; RECOMPUTED]> = SmallVec::new();
        let mut pending: SmallVec<[Value; 8]> = SmallVec::from_slice(&values);
        while let Some(value) = pending.pop().filter(|_| originals.len() < RECOMPUTED) {
            let node: Node = self.w.node(value);
            let is_index: bool = matches!(node.op, Op::Binary(_) | Op::Compare(_)) && !node.uniform;
            if is_index && !self.w.node(node.args[0]).ty.is_float() && !originals.contains(&value) {
                originals.push(value);
                pending.extend([node.args[0], node.args[1]]);
            }
        }
        originals.sort_unstable();
        let mut copies: SmallVec<[Value; RECOMPUTED]> = SmallVec::new();
        let copy_of =
            |copies: &[Value], value: Value| originals.binary_search(&value).map_or(value, |index| copies[index]);
        for &original in &originals {
            let Node { op, ty, args: [a, b, ..], .. } = self.w.node(original);
            copies.push(self.w.append_again(op, ty, &[copy_of(&copies, a), copy_of(&copies, b)]));
        }
        values.map(|value| copy_of(&copies, value))
    }

    /// `None` if the load has no pattern, or another form serves it as well.
    pub(super) fn load_in_pattern(
        &mut self,
        access: Access,
        ty: Type,
        operands: [Value; 2],
        only: Value,
    ) -> Option<Value> {
        let (bytes, is_constant): (u32, bool) = (access.width.bytes(ty), access.memory == Memory::Constant);
        let known: Address = self.address(operands);
        let is_one_access: bool = self.is_single(known)
            || (self.is_consecutive(known, bytes) && (bytes == 4 || (is_constant && self.is_uniform(only))));
        if is_one_access || access.memory == Memory::Readable {
            return None;
        }
        let path: FastPath = self.pattern_path(operands, only, !is_constant)?;
        let (_, spread): (u32, u32) = self.affine(path.address.offset)?.range();
        let is_too_short: bool = spread > 0 && spread + bytes < 4;
        if is_too_short || self.w.known(path.holds) == Some(0) {
            return None;
        }
        // A load of constant memory could be hoisted above the test that makes it safe.
        let tested: Access =
            if is_constant && !self.is_true(path.holds) { Access::SHARED.with(access.width) } else { access };
        let general = |this: &mut Self| {
            let [offset, only]: [Value; 2] = this.recomputed([operands[1], only]);
            let lanes: Value = if is_constant { only } else { this.among_active(only) };
            this.masked_gather(access, ty, Address { base: operands[0], offset }, lanes)
        };
        Some(self.with_fast_path(path, ty, |this, address| this.load_at_constants(tested, ty, address), general))
    }

    fn load_at_constants(&mut self, access: Access, ty: Type, address: Address) -> Value {
        let bytes: u32 = access.width.bytes(ty);
        let offsets: Option<[u32; LANES]> = self.w.function().lanes(address.offset);
        let is_one_load: bool = bytes >= 4 || self.is_single(address) || self.is_consecutive(address, bytes);
        let Some(offsets) = offsets.filter(|_| !is_one_load) else { return self.plain_load(access, ty, address) };

        let starts: [u32; LANES] = word_starts(offsets, bytes);
        let shifts: Value =
            self.w.lane_constant(Type::I32, std::array::from_fn(|lane| 8 * (offsets[lane] - starts[lane])));
        let offset: Value = self.w.lane_constant(Type::I32, starts);
        let words: Value = self.plain_load(Access::to(access.memory), ty, Address { offset, ..address });
        let shifted: Value = self.w.binary(Binary::ShrU, words, shifts);
        self.narrowed(shifted, bytes)
    }

    /// Gives whether it has written the store.
    pub(super) fn store_in_pattern(&mut self, access: Access, operands: [Value; 2], only: Value, value: Value) -> bool {
        let bytes: u32 = access.width.bytes(self.w.node(value).ty);
        let known: Address = self.address(operands);
        if self.is_single(known) || (bytes == 4 && self.is_consecutive(known, bytes)) {
            return false;
        }
        let Some(FastPath { holds, address }) = self.pattern_path(operands, only, true) else { return false };
        let has_vector_form: bool = (bytes >= 4 && !self.is_single(address)) || self.is_consecutive(address, bytes);
        if !has_vector_form || self.w.known(holds) == Some(0) {
            return false;
        }
        let by_lane = |this: &mut Self| {
            let [offset, only]: [Value; 2] = this.recomputed([operands[1], only]);
            let lanes: Value = this.among_active(only);
            this.store_by_lane(access, Address { base: operands[0], offset }, lanes, value);
        };
        self.when_all(holds, |this| _ = this.plain_store(access, address, value), by_lane);
        true
    }
}

/// For narrow elements, where a word starts that holds each and ends no later than the last one does. The lanes of a
/// quad move back together if they can, since words that lie side by side are loaded at once.
fn word_starts(offsets: [u32; LANES], bytes: u32) -> [u32; LANES] {
    let (first, last): (u32, u32) = offsets.iter().fold((u32::MAX, 0), |(min, max), &it| (min.min(it), max.max(it)));
    let latest_start: u32 = last + bytes - 4;
    std::array::from_fn(|lane| {
        let quad: &[u32] = &offsets[lane / 4 * 4..][..4];
        let back: u32 = quad.iter().map(|offset| offset.saturating_sub(latest_start)).max().unwrap_or(0);
        let has_room: bool = quad.iter().all(|&offset| offset >= first + back);
        if has_room { offsets[lane] - back } else { offsets[lane].min(latest_start) }
    })
}
