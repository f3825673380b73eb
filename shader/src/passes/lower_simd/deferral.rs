//! Deferred atomics. In a function that [allows it](crate::ir::Builder::defer_atomics), an atomic on one address whose
//! result is unused only combines its operands into a private vector. Memory gets their total when the address changes,
//! and when the function ends, so threads do not take the cache line from each other for every vector.

use smallvec::SmallVec;

use super::address::Address;
use super::atomics::identity;
use super::lowerer::{Deferrals, Lowerer, Site};
use super::scalarize::VECTOR_BYTES;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Atomic, Binary, Compare, Function, Memory, Op, Type, Value};
use crate::passes::analysis::atomics::unused_atomics;

/// The most atomics of one function that are deferred.
const MOST_SITES: usize = 16;

/// A site's scratch memory holds two vectors of words, and then the address that they are for, or zero.
const ADDRESS: u32 = 2 * VECTOR_BYTES;

impl Deferrals {
    pub fn of(source: &Function) -> Self {
        Self { unused: unused_atomics(source), sites: SmallVec::new() }
    }

    pub fn site(&self, position: u32) -> Option<Site> {
        self.sites.iter().copied().find(|site| site.position == position)
    }

    pub fn is_used(&self, position: u32) -> bool {
        self.unused.binary_search(&Value(position)).is_err()
    }
}

impl Lowerer<'_> {
    /// At the start of the function.
    pub(super) fn begin_deferrals(&mut self) {
        let source: &Function = self.source;
        let deferrable = self.deferrals.unused.iter().filter_map(|&atomic| match source[atomic].op {
            Op::Atomic(op, Memory::Shared) if source.defers_atomics && op.commutes() => Some((atomic, op)),
            _ => None,
        });
        // A function with barriers runs one vector and ends, which is too soon for a table to pay.
        let has_barriers = || source.nodes().iter().any(|node| node.op == Op::Yield);
        for (atomic, op) in deferrable.take(MOST_SITES).collect::<Vec<(Value, Atomic)>>() {
            let offset: u32 = self.w.function_mut().reserve_scratch(ADDRESS + 8);
            let memory: Value = self.w.emit(Op::Scratch(offset), Type::I64, &[]);
            let varies: bool = !source.args(atomic)[..2].iter().all(|&part| self.uniformity.is_uniform(part));
            let wants_table: bool = varies && !has_barriers();
            let table: Option<Value> = wants_table.then(|| self.table_for(op, source[atomic].ty));
            let site: Site = Site { position: atomic.0, op, ty: source[atomic].ty, memory, table };
            let (cell, nowhere): (Address, Value) = (self.address_cell(site), self.w.constant(Type::I64, 0));
            self.plain_store(Access::PRIVATE, cell, nowhere);
            self.deferrals.sites.push(site);
        }
    }

    /// At its end.
    pub(super) fn end_deferrals(&mut self) {
        while let Some(site) = self.deferrals.sites.pop() {
            self.apply(site);
            let is_last_user: bool = self.deferrals.sites.iter().all(|other| other.table != site.table);
            if let Some(table) = site.table.filter(|_| is_last_user) {
                self.end_table(site, table);
            }
        }
    }

    /// Gives whether the atomic being lowered is deferred. `operand` is the identity outside `lanes`.
    pub(super) fn defer(&mut self, address: Address, lanes: Value, operand: Value) -> bool {
        let Some(site) = self.deferrals.site(self.position) else { return false };
        let (cell, target): (Address, Value) = (self.address_cell(site), self.displaced(address.base, address.offset));
        let pending: Value = self.plain_load(Access::PRIVATE, Type::I64, cell);
        let (is_another, any): (Value, Value) = (self.w.compare(Compare::Ne, pending, target), self.any(lanes));
        let changes: Value = self.w.binary(Binary::And, is_another, any);
        self.when(changes, |this| {
            this.w.mark_cold();
            this.apply(site);
            this.plain_store(Access::PRIVATE, cell, target);
            let nothing: Value = this.w.constant(site.ty, identity(site.op, site.ty));
            this.put_words(site.memory, 0, nothing);
        });
        let earlier: Value = self.fetch(site.memory, 0, site.ty, 4);
        let combined: Value = self.updated(site.op, earlier, &[operand]);
        self.put_words(site.memory, 0, combined);
        true
    }

    fn address_cell(&mut self, site: Site) -> Address {
        Address { base: site.memory, offset: self.w.int(ADDRESS) }
    }

    /// Makes the update that a site has collected, if there is one.
    fn apply(&mut self, site: Site) {
        let (cell, nowhere): (Address, Value) = (self.address_cell(site), self.w.constant(Type::I64, 0));
        let base: Value = self.plain_load(Access::PRIVATE, Type::I64, cell);
        let is_pending: Value = self.w.compare(Compare::Ne, base, nowhere);
        self.when(is_pending, |this| {
            let operands: Value = this.fetch(site.memory, 0, site.ty, 4);
            let (total, offset): (Value, Value) = (this.reduced(site.op, operands), this.w.int(0));
            this.single_atomic(site.op, Memory::Shared, Address { base, offset }, &[total]);
        });
    }
}
