//! [Deferred atomics](super::deferral) whose lanes have addresses of their own, as those of a histogram do. Each address
//! has one slot in a private table, where its updates are combined until another address needs the slot.

use super::address::Address;
use super::atomics::identity;
use super::lowerer::{Lowerer, Site};
use super::scalarize::VECTOR_BYTES;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Atomic, Binary, Compare, Memory, Op, Type, Unary, Value};
use crate::passes::writer::Local;

const SLOTS: u32 = 1024;
const SLOT_BYTES: u32 = 8;

// Where the parts of a table start.
/// The address that each slot is for, or zero.
const ADDRESSES: u32 = 0;
/// What each slot has collected.
const OPERANDS: u32 = SLOTS * SLOT_BYTES;
/// The address of each slot in use.
const LIST: u32 = 2 * SLOTS * SLOT_BYTES;
/// How many bytes of the list are filled.
const LISTED: u32 = 3 * SLOTS * SLOT_BYTES;

impl Lowerer<'_> {
    /// Gives the address of the table that all sites with one operation and type share.
    pub(super) fn table_for(&mut self, op: Atomic, ty: Type) -> Value {
        let mut alike = self.deferrals.sites.iter().filter(|site| (site.op, site.ty) == (op, ty));
        alike.find_map(|site| site.table).unwrap_or_else(|| self.begin_table())
    }

    fn begin_table(&mut self) -> Value {
        let offset: u32 = self.w.function_mut().reserve_scratch(LISTED + 4);
        let table: Value = self.w.emit(Op::Scratch(offset), Type::I64, &[]);
        let (zero, end): (Value, Value) = (self.w.int(0), self.w.int(OPERANDS));
        self.write_part(table, LISTED, zero);
        self.for_each_offset(table, end, VECTOR_BYTES, |this, at| this.put_words(at, 0, zero));
        table
    }

    /// Makes the updates that a site's table has collected.
    pub(super) fn end_table(&mut self, site: Site, table: Value) {
        let end: Value = self.read_part(table, LISTED, Type::I32);
        self.for_each_offset(table, end, SLOT_BYTES, |this, entry| {
            let slot: Value = this.read_part(entry, LIST, Type::I64);
            this.apply_slot(site, slot);
        });
    }

    /// Collects one lane's update.
    pub(super) fn update_in_table(&mut self, site: Site, table: Value, address: Address, operand: Value) {
        let target: Value = self.displaced(address.base, address.offset);
        let low: Value = self.w.unary(Unary::Low, Type::I32, target);
        let scaled: Value = self.w.binary_constant(Binary::Mul, low, (SLOT_BYTES * 8 / site.ty.bits()).into());
        let offset: Value = self.w.binary_constant(Binary::And, scaled, ((SLOTS - 1) * SLOT_BYTES).into());
        let slot: Value = self.displaced(table, offset);
        let holder: Value = self.read_part(slot, ADDRESSES, Type::I64);
        let is_another: Value = self.w.compare(Compare::Ne, holder, target);
        self.when(is_another, |this| {
            let nowhere: Value = this.w.constant(Type::I64, 0);
            let is_taken: Value = this.w.compare(Compare::Ne, holder, nowhere);
            this.when(is_taken, |this| {
                this.apply_slot(site, slot);
                this.w.begin_else();
                this.list_slot(table, slot);
            });
            let nothing: Value = this.w.constant(site.ty, identity(site.op, site.ty));
            this.write_part(slot, ADDRESSES, target);
            this.write_part(slot, OPERANDS, nothing);
        });
        let earlier: Value = self.read_part(slot, OPERANDS, site.ty);
        let combined: Value = self.updated(site.op, earlier, &[operand]);
        self.write_part(slot, OPERANDS, combined);
    }

    fn list_slot(&mut self, table: Value, slot: Value) {
        let listed: Value = self.read_part(table, LISTED, Type::I32);
        let (entry, more): (Value, Value) =
            (self.displaced(table, listed), self.w.binary_constant(Binary::Add, listed, SLOT_BYTES.into()));
        self.write_part(entry, LIST, slot);
        self.write_part(table, LISTED, more);
    }

    fn apply_slot(&mut self, site: Site, slot: Value) {
        let (base, offset): (Value, Value) = (self.read_part(slot, ADDRESSES, Type::I64), self.w.int(0));
        let total: Value = self.read_part(slot, OPERANDS, site.ty);
        self.single_atomic(site.op, Memory::Shared, Address { base, offset }, &[total]);
    }

    fn read_part(&mut self, base: Value, part: u32, ty: Type) -> Value {
        let offset: Value = self.w.int(part);
        self.plain_load(Access::PRIVATE, ty, Address { base, offset })
    }

    fn write_part(&mut self, base: Value, part: u32, value: Value) {
        let offset: Value = self.w.int(part);
        self.plain_store(Access::PRIVATE, Address { base, offset }, value);
    }

    /// Runs `body` on the addresses from `base` on that lie `step` apart, for `bytes` in all.
    fn for_each_offset(&mut self, base: Value, bytes: Value, step: u32, body: impl FnOnce(&mut Self, Value)) {
        let (counter, depth): (Local, usize) =
            (self.w.declare(Type::I32, true, true, self.position..=self.position), self.w.depth());
        self.w.begin_loop(self.position..=self.position, [counter]);
        let offset: Value = self.w.get(counter);
        let is_done: Value = self.w.compare(Compare::ULe, bytes, offset);
        self.w.leave_if(is_done, depth);
        let address: Value = self.displaced(base, offset);
        body(self, address);
        let next: Value = self.w.binary_constant(Binary::Add, offset, step.into());
        self.w.set(counter, next);
        self.w.end();
    }
}
