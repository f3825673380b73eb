//! Chooses the form of each load and store.

use super::address::Address;
use super::fast_paths::FastPath;
use super::lowerer::{Lowerer, ZEROS};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Memory, Op, Type, Unary, Value, Width};
use crate::passes::renaming::Operands;

impl Lowerer<'_> {
    pub(super) fn plain_load(&mut self, access: Access, ty: Type, Address { base, offset }: Address) -> Value {
        let all: Value = self.w.boolean(true);
        self.w.emit(Op::Load(access), ty, &[base, offset, all])
    }

    pub(super) fn plain_store(&mut self, access: Access, Address { base, offset }: Address, value: Value) -> Value {
        let all: Value = self.w.boolean(true);
        self.w.emit(Op::Store(access), Type::Void, &[base, offset, all, value])
    }

    pub(super) fn is_true(&self, condition: Value) -> bool {
        self.w.known(condition) == Some(1)
    }

    pub(super) fn is_single(&self, address: Address) -> bool {
        self.is_uniform(address.base) && self.is_uniform(address.offset)
    }

    pub(super) fn load(&mut self, access: Access, ty: Type, operands: [Value; 2], only: Value) -> Value {
        if let Some(value) = self.load_in_pattern(access, ty, operands, only) {
            return value;
        }
        let address: Address = self.address(operands);
        let indexed = if access.memory == Memory::Shared { self.indexed_address(address) } else { None };
        let Some(indexed) = indexed else { return self.load_at(access, ty, address, only) };
        let lanes: Value = self.among_active(only);
        let path: FastPath = self.small_indices_path(&indexed, lanes);
        let by_lane = |this: &mut Self| {
            this.for_each_indexed_lane(lanes, &indexed, None, ty, |this, at, _| this.plain_load(access, ty, at))
        };
        self.with_fast_path(path, ty, |this, narrow| this.load_at(access, ty, narrow, only), by_lane)
    }

    fn load_at(&mut self, access: Access, ty: Type, address: Address, only: Value) -> Value {
        let bytes: u32 = access.width.bytes(ty);
        if access.memory == Memory::Readable {
            if !self.is_uniform(address.base) || !self.is_true(only) {
                return self.load_at(Access { memory: Memory::Shared, ..access }, ty, address, only);
            }
            let whole: Value = self.plain_load(Access::SHARED, ty, address);
            return self.narrowed(whole, bytes);
        }
        let consecutive: bool = self.is_consecutive(address, bytes);
        // Whether inactive lanes may load too, since their addresses are sure to be readable. A single address is that
        // of an active lane, because such a load never runs without one.
        let is_harmless: bool = match access.memory {
            Memory::Constant => self.is_uniform(address.base),
            _ if !self.is_uniform(only) => false,
            Memory::Private => self.is_single(address) || (consecutive && bytes <= 4),
            Memory::Shared | Memory::Readable => self.is_single(address),
        };
        let lanes: Value = if is_harmless { only } else { self.among_active(only) };
        if self.is_single(address) && !self.is_uniform(lanes) {
            let any: Value = self.any(lanes);
            let address: Address = self.or_zeros(address, any).unwrap_or(address);
            let (loaded, zero): (Value, Value) = (self.plain_load(access, ty, address), self.w.constant(ty, 0));
            return self.w.select(only, loaded, zero);
        }
        let is_known: bool = self.w.function().lanes(address.offset).is_some();
        if let Some(address) = self.or_zeros(address, lanes)
            && (consecutive
                || self.is_single(address)
                || (bytes >= 4 && (is_known || access.memory == Memory::Constant)))
        {
            return self.plain_load(access, ty, address);
        }
        if bytes < 4 && self.is_uniform(address.base) && !self.may_read_past(access, lanes) {
            let words = |this: &mut Self, words: Address| this.gather_words(access.with(Width::Full), words, lanes);
            return self.within_words(bytes, address, words);
        }
        self.gather(access, ty, address, lanes)
    }

    /// Whether the word that starts at a narrow element can be read.
    fn may_read_past(&self, access: Access, lanes: Value) -> bool {
        access.memory == Memory::Private || (access.memory == Memory::Constant && self.is_true(lanes))
    }

    /// Words that are not expected to lie side by side.
    fn gather_words(&mut self, access: Access, address: Address, lanes: Value) -> Value {
        let masked = |this: &mut Self| this.masked_gather(access, Type::I32, address, lanes);
        if self.is_in_divergent_loop() {
            return masked(self);
        }
        let whole = |this: &mut Self, address: Address| this.plain_load(Access::SHARED, Type::I32, address);
        self.with_fast_path(FastPath { holds: lanes, address }, Type::I32, whole, masked)
    }

    /// The form that serves any offsets and any lanes, with no test for a better one.
    pub(super) fn masked_gather(&mut self, access: Access, ty: Type, address: Address, lanes: Value) -> Value {
        let whole = |this: &mut Self, Address { base, offset }: Address| {
            this.w.emit(Op::Load(access.with(Width::Full)), ty, &[base, offset, lanes])
        };
        match access.width.bytes(ty) {
            bytes @ ..4 => self.within_words(bytes, address, whole),
            _ => whole(self, address),
        }
    }

    /// Narrow elements, as parts of words that start early enough to reach no page that the element does not.
    fn within_words(
        &mut self,
        bytes: u32,
        Address { base, offset }: Address,
        load: impl FnOnce(&mut Self, Address) -> Value,
    ) -> Value {
        let low: Value = self.w.unary(Unary::Low, Type::I32, base);
        let sum: Value = self.w.binary(Binary::Add, low, offset);
        let within: Value = self.w.binary_constant(Binary::And, sum, 3);
        let early: Value = self.w.binary_constant(Binary::UMin, within, (4 - bytes).into());
        let start: Value = self.w.binary(Binary::Sub, offset, early);
        let word: Value = load(self, Address { base, offset: start });
        let bits: Value = self.w.binary_constant(Binary::Shl, early, 3);
        let shifted: Value = self.w.binary(Binary::ShrU, word, bits);
        self.narrowed(shifted, bytes)
    }

    fn gather(&mut self, access: Access, ty: Type, address: Address, lanes: Value) -> Value {
        let bytes: u32 = access.width.bytes(ty);
        // A load of constant memory could be hoisted above the test that makes it safe.
        let tested: Access = Access { memory: Memory::Shared, ..access };
        let by_lane = |this: &mut Self| {
            this.for_each_lane(lanes, address, &[], ty, |this, address, _| this.plain_load(tested, ty, address))
        };
        if let Some(path) = self.near_addresses_path(address, lanes).filter(|_| bytes >= 4) {
            return self.with_fast_path(path, ty, |this, near| this.gather(tested, ty, near, lanes), by_lane);
        }
        if !self.is_uniform(address.base) {
            return by_lane(self);
        }
        let masked = |this: &mut Self| {
            this.w.emit(Op::Load(access.with(Width::Full)), ty, &[address.base, address.offset, lanes])
        };
        let whole: Value = match self.all_lanes_path(address, bytes, lanes) {
            Some(path) if bytes > 4 || !self.is_consecutive(address, bytes) => {
                self.with_fast_path(path, ty, |this, address| this.plain_load(tested, ty, address), masked)
            }
            _ => masked(self),
        };
        self.narrowed(whole, bytes)
    }

    pub(super) fn narrowed(&mut self, whole: Value, bytes: u32) -> Value {
        if bytes < 4 { self.w.binary_constant(Binary::And, whole, (1 << (8 * bytes)) - 1) } else { whole }
    }

    /// Replaces a uniform predicate by a choice of base: where the condition does not hold, the load reads [`ZEROS`].
    /// `None` if the offsets are unknown, or do not fit there.
    fn or_zeros(&mut self, address: Address, condition: Value) -> Option<Address> {
        if !self.is_uniform(address.base) || !self.is_uniform(condition) {
            return None;
        }
        if self.is_true(condition) {
            return Some(address);
        }
        let lanes = self.w.function().lanes(address.offset)?.map(u32::cast_signed);
        let (lowest, highest): (i32, i32) = (*lanes.iter().min()?, *lanes.iter().max()?);
        // Rounded down, so that the loads of a vector's components share one base.
        let start: i32 = lowest & -(size_of_val(&ZEROS) as i32 / 2);
        if highest.abs_diff(start) as usize > size_of_val(&ZEROS) - 8 {
            return None;
        }
        let zeros: Value = self.w.constant(Type::I64, (ZEROS.as_ptr() as u64).wrapping_sub(start as u64));
        Some(Address { base: self.w.select(condition, address.base, zeros), ..address })
    }

    pub(super) fn store(&mut self, access: Access, operands: [Value; 2], only: Value, value: Value) {
        if self.store_in_pattern(access, operands, only, value) {
            return;
        }
        if self.is_uniform(only) {
            let active: Value = self.w.get(self.active);
            self.when(only, |this| this.store_lanes(access, operands, active, true, value));
        } else {
            let lanes: Value = self.among_active(only);
            self.store_lanes(access, operands, lanes, false, value);
        }
    }

    /// `has_a_lane` says that the mask is known not to be empty.
    fn store_lanes(&mut self, access: Access, operands: [Value; 2], lanes: Value, has_a_lane: bool, value: Value) {
        let address: Address = self.address(operands);
        let Some(indexed) = self.indexed_address(address) else {
            return self.store_at(access, address, lanes, has_a_lane, value);
        };
        let FastPath { holds, address: narrow } = self.small_indices_path(&indexed, lanes);
        let by_lane = |this: &mut Self| {
            this.for_each_indexed_lane(lanes, &indexed, Some(value), Type::Void, |this, at, operands| {
                this.plain_store(access, at, operands[0])
            });
        };
        self.when_all(holds, |this| this.store_at(access, narrow, lanes, has_a_lane, value), by_lane);
    }

    fn store_at(&mut self, access: Access, address: Address, lanes: Value, has_a_lane: bool, value: Value) {
        let ty: Type = self.w.node(value).ty;
        let bytes: u32 = access.width.bytes(ty);
        let any = |this: &mut Self| if has_a_lane { this.w.boolean(true) } else { this.any(lanes) };
        if self.is_single(address) {
            let any: Value = any(self);
            self.when(any, |this| {
                let bits: Value = this.ballot(lanes);
                let above: Value = this.w.unary(Unary::LeadingZeros, Type::I32, bits);
                let highest: Value = this.w.binary_constant(Binary::Xor, above, 31);
                let value: Value = this.in_lane(value, highest);
                this.plain_store(access, address, value);
            });
        } else if bytes > 4 || !self.is_consecutive(address, bytes) {
            self.scatter(access, address, lanes, value);
        } else if self.is_true(lanes) || (bytes == 4 && self.target.masked_stores) {
            self.w.emit(Op::Store(access), Type::Void, &[address.base, address.offset, lanes, value]);
        } else if access.memory == Memory::Private {
            let any: Value = any(self);
            self.when(any, |this| {
                let old: Value = this.plain_load(access, ty, address);
                let blended: Value = this.w.select(lanes, value, old);
                this.plain_store(access, address, blended);
            });
        } else {
            let missing: Value = self.w.not(lanes);
            let all: Value = self.none(missing);
            self.when(all, |this| {
                this.plain_store(access, address, value);
                this.w.begin_else();
                if bytes == 4 {
                    this.w.emit(Op::Store(access), Type::Void, &[address.base, address.offset, lanes, value]);
                } else {
                    this.scatter(access, address, lanes, value);
                }
            });
        }
    }

    pub(super) fn store_by_lane(&mut self, access: Access, address: Address, lanes: Value, value: Value) -> Value {
        self.for_each_lane(lanes, address, &[value], Type::Void, |this, address, operands| {
            this.plain_store(access, address, operands[0])
        })
    }

    fn scatter(&mut self, access: Access, address: Address, lanes: Value, value: Value) -> Value {
        let bytes: u32 = access.width.bytes(self.w.node(value).ty);
        let by_lane = |this: &mut Self| this.store_by_lane(access, address, lanes, value);
        if let Some(path) = self.near_addresses_path(address, lanes).filter(|_| bytes >= 4) {
            return self.with_fast_path(
                path,
                Type::Void,
                |this, near| this.scatter(access, near, lanes, value),
                by_lane,
            );
        }
        if !self.is_uniform(address.base) || bytes < 4 {
            return by_lane(self);
        }
        let is_whole: bool = self.is_true(lanes);
        let general = |this: &mut Self| if is_whole { this.plain_store(access, address, value) } else { by_lane(this) };
        match self.all_lanes_path(address, bytes, lanes) {
            Some(path) => {
                self.with_fast_path(path, Type::Void, |this, address| this.plain_store(access, address, value), general)
            }
            None => general(self),
        }
    }

    pub(super) fn quads(&mut self, op: Op, ty: Type, mut args: Operands) -> Value {
        args[..5].iter_mut().for_each(|arg| *arg = self.first(*arg));
        if op == Op::StoreQuads {
            args[5] = self.among_active(args[5]);
        }
        self.w.emit(op, ty, &args)
    }
}
