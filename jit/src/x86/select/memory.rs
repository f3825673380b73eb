//! Addresses, and the accesses that take one instruction for each register.

use tilepipe_shader::ir::{Access, Atomic, Binary, Memory, Node, Op, Type, Value};

use super::forms::{Bank, Mask, Words};
use super::scalar::size_of;
use super::selector::Selector;
use crate::x86::frame;
use crate::x86::machine::{Address, Class, Inst, Kind, Reg, Size};
use crate::x86::opcodes::{self as op, Opcode};

/// Constants of an address are folded into its displacement while they stay this small, which leaves room for lanes.
const DISPLACEMENTS: std::ops::Range<i64> = -(1 << 30)..(1 << 30) + (1 << 29);

impl Selector<'_> {
    /// `indexed` allows the address an index register.
    pub(super) fn address(&mut self, mut base: Value, offset: i32, indexed: bool) -> Address {
        let mut displacement: i64 = offset.into();
        let mut index: Reg = Reg::NONE;
        loop {
            let Node { op, args: [a, b, ..], .. } = self.node(base);
            let fits = |constant: i64| DISPLACEMENTS.contains(&displacement.wrapping_add(constant));
            match op {
                Op::Scratch(offset) if fits(i64::from(offset) + i64::from(frame::SCRATCH)) => {
                    return Address { index, ..Address::frame(displacement as i32 + offset as i32 + frame::SCRATCH) };
                }
                Op::Binary(Binary::Add) => match self.function.constant(b) {
                    Some(constant) if fits(constant as i64) => {
                        (base, displacement) = (a, displacement + constant as i64)
                    }
                    None if indexed && index == Reg::NONE && self.is_private(base) => {
                        (base, index) = (a, self.general(b))
                    }
                    _ => break,
                },
                _ => break,
            }
        }
        Address { base: self.general(base), index, displacement: displacement as i32 }
    }

    /// Of the first lane of the current part, for an access with a constant offset.
    pub(super) fn first_address(&mut self, node: &Node, indexed: bool) -> Address {
        let lane: usize = if node.uniform { 0 } else { self.first_lane() };
        let offset: u32 = self.function.lanes(node.args[1]).map_or(0, |lanes| lanes[lane]);
        self.address(node.args[0], offset as i32, indexed)
    }

    /// Whether a load is near, and nothing since can have changed its memory.
    pub(super) fn may_load_again(&self, load: Value) -> bool {
        const NEAR: usize = 32;
        let since: &[Node] = &self.function.nodes()[load.index()..self.position.index()];
        since.len() <= NEAR && !since.iter().any(|node| node.op.writes() || node.op.is_control())
    }

    pub(super) fn load(&mut self, access: Access, node: &Node) {
        let bytes: u32 = access.width.bytes(node.ty);
        if !node.uniform {
            let words: Words = self.load_lanes(bytes, node);
            return self.set_words(self.position, words, false);
        }
        if access.memory == Memory::Constant {
            // The load waits for its first use. Its base does not, or a chain of loads would be followed recursively.
            self.first_address(node, true);
            return;
        }
        // Whichever bank turns out to be unused is dropped. Shared memory might change between two loads.
        let is_private: bool = access.memory == Memory::Private;
        if bytes >= 4 && (is_private || node.ty.is_float()) {
            let words: Words = self.load_broadcast(node);
            self.set_words(self.position, words, false);
        }
        if is_private || !node.ty.is_float() {
            let reg: Reg = self.load_general(access, node);
            self.set_general(self.position, reg);
        }
    }

    pub(super) fn load_general(&mut self, access: Access, node: &Node) -> Reg {
        let opcode: Opcode = match access.width.bytes(node.ty) {
            1 => op::MOVZX8,
            2 => op::MOVZX16,
            _ => op::MOV,
        };
        let address: Address = self.first_address(node, true);
        self.define(Class::General, Inst::new(opcode, size_of(node.ty)).at(address))
    }

    pub(super) fn load_broadcast(&mut self, node: &Node) -> Words {
        let address: Address = self.first_address(node, true);
        let low: Reg = self.load_vector(op::BROADCASTSS, self.size, address);
        [low, if node.ty.is_wide() { self.load_vector(op::BROADCASTSS, self.size, address.plus(4)) } else { Reg::NONE }]
    }

    pub(super) fn load_vector(&mut self, opcode: Opcode, size: Size, address: Address) -> Reg {
        self.define(Class::Vector, Inst::new(opcode, size).at(address))
    }

    /// Of the current part, unless it is true.
    pub(super) fn predicate(&mut self, value: Value) -> Option<Reg> {
        (self.function.constant(value) != Some(1)).then(|| {
            let mask: Mask = self.mask(value);
            self.upright(mask)
        })
    }

    pub(super) fn load_consecutive(&mut self, bytes: u32, node: &Node) -> Reg {
        let predicate: Option<Reg> = self.predicate(node.args[2]);
        let address: Address = self.first_address(node, predicate.is_none() || !self.cpu.avx512);
        let load = |opcode: Opcode| Inst::new(opcode, self.size).at(address);
        let inst: Inst = match (bytes, predicate) {
            (1, _) => load(op::PMOVZXBD),
            (2, _) => load(op::PMOVZXWD),
            (_, None) => load(op::MOVUPS),
            (_, Some(mask)) if self.cpu.avx512 => load(op::MOVUPS).zeroing(mask),
            (_, Some(mask)) => load(op::MASKMOVPS).vvvv(mask),
        };
        self.define(Class::Vector, inst)
    }

    fn quad_address(&mut self, quad: usize, indexed: bool) -> Address {
        let args: &[Value] = self.function.args(self.position);
        let (mut offset, mut constant): (Value, i32) = (args[1 + self.first_lane() / 4 + quad], 0);
        if let Some(whole) = self.immediate(offset).filter(|&whole| DISPLACEMENTS.contains(&whole.into())) {
            return self.address(args[0], whole, indexed);
        }
        let Node { op, args: [a, b, ..], .. } = self.node(offset);
        if op == Op::Binary(Binary::Add)
            && self.node(a).bounds.is_non_negative()
            && let Some(added @ 0..0x1000_0000) = self.immediate(b)
        {
            (offset, constant) = (a, added);
        }
        let address: Address = Address { index: self.general(offset), ..self.address(args[0], constant, false) };
        if indexed {
            address
        } else {
            Address {
                base: self.define(Class::General, Inst::new(op::LEA, Size::Qword).at(address)),
                ..Address::frame(0)
            }
        }
    }

    /// A register from the 16 bytes at an address for each of its quads.
    pub(super) fn load_by_quad(&mut self, mut address: impl FnMut(&mut Self, usize) -> Address) -> Reg {
        let first: Address = address(self, 0);
        let mut result: Reg = self.load_vector(op::MOVUPS, Size::Xmm, first);
        for quad in 1..self.cpu.lanes() / 4 {
            let insert: Inst = Inst::new(op::INSERT128, self.size).vvvv(result).at(address(self, quad));
            result = self.define(Class::Vector, insert.imm(quad as i32));
        }
        result
    }

    pub(super) fn load_quads(&mut self) {
        let result: Reg = self.load_by_quad(|this, quad| this.quad_address(quad, true));
        self.set_words(self.position, [result, Reg::NONE], false);
    }

    pub(super) fn write(&mut self, node: &Node) {
        match node.op {
            Op::Store(access) if node.uniform => {
                self.store_scalar(access.width.bytes(self.node(node.args[3]).ty), node)
            }
            Op::Store(access) => self.store_lanes(access.width.bytes(self.node(node.args[3]).ty), node),
            Op::StoreQuads => self.parts().for_each(|part| {
                if part == self.part || node.uniform {
                    self.in_part(part, Self::store_quads)
                }
            }),
            Op::Atomic(op, _) => self.atomic(op, node.ty),
            Op::Fence => self.effect(Inst::new(op::MFENCE, Size::Dword)),
            Op::CallHost => {
                for (&arg, offset) in node.args[..3].iter().zip([0, 8, 16]) {
                    let store: Inst = Inst::new(op::MOV_STORE, Size::Qword).reg(self.general(arg));
                    self.effect(store.at(Address::frame(frame::CALL + offset)));
                }
                self.effect(Inst::of(Kind::Call));
            }
            _ => self.effect(Inst::of(Kind::Yield)),
        }
    }

    fn store_scalar(&mut self, bytes: u32, node: &Node) {
        let value: Value = node.args[3];
        let inst: Inst = match bytes {
            1 => Inst::new(op::MOV_STORE8, Size::Dword).reg(self.general(value)),
            2 => Inst::new(op::MOV_STORE16, Size::Dword).reg(self.general(value)),
            4 if self.bank(value) == Bank::Vector => Inst::new(op::MOVD_STORE, Size::Xmm).reg(self.vector(value)),
            _ => Inst::new(op::MOV_STORE, size_of(self.node(value).ty)).reg(self.general(value)),
        };
        let address: Address = self.first_address(node, true);
        self.effect(inst.at(address));
    }

    pub(super) fn store_consecutive(&mut self, bytes: u32, node: &Node) {
        let (predicate, value): (Option<Reg>, Reg) = (self.predicate(node.args[2]), self.vector(node.args[3]));
        let address: Address = self.first_address(node, predicate.is_none() || !self.cpu.avx512);
        let value: Reg = if bytes < 4 { self.pack(value, bytes as usize) } else { value };
        let store = |opcode: Opcode, size: Size| Inst::new(opcode, size).reg(value).at(address);
        self.effect(match (bytes as usize * self.cpu.lanes(), predicate) {
            (_, Some(mask)) if self.cpu.avx512 => store(op::MOVUPS_STORE, self.size).extra(mask),
            (_, Some(mask)) => store(op::MASKMOVPS_STORE, self.size).vvvv(mask),
            (8, _) => store(op::MOVQ_STORE, Size::Xmm),
            (16, _) => store(op::MOVUPS_STORE, Size::Xmm),
            (32, _) => store(op::MOVUPS_STORE, Size::Ymm),
            _ => store(op::MOVUPS_STORE, Size::Zmm),
        });
    }

    pub(super) fn quad_of(&mut self, x: Reg, quad: usize) -> Reg {
        if quad == 0 {
            x
        } else {
            self.define(Class::Vector, Inst::new(op::EXTRACT128, self.size).reg(x).imm(quad as i32))
        }
    }

    fn store_quads(&mut self) {
        let args: &[Value] = self.function.args(self.position);
        let (predicate, value): (Option<Reg>, Reg) = (self.predicate(args[5]), self.vector(args[6]));
        for quad in 0..self.cpu.lanes() / 4 {
            let address: Address = self.quad_address(quad, predicate.is_none() || !self.cpu.avx512);
            let store: Inst = Inst::new(op::MOVUPS_STORE, Size::Xmm).at(address);
            let inst: Inst = match predicate {
                None if quad == 0 => store.reg(value),
                None => Inst::new(op::EXTRACT128, self.size).reg(value).at(address).imm(quad as i32),
                Some(mask) if self.cpu.avx512 => {
                    let shift: Inst = Inst::new(op::KSHIFTR, Size::Xmm).rm(mask).imm(4 * quad as i32);
                    let mask: Reg = if quad == 0 { mask } else { self.define(Class::Mask, shift) };
                    store.reg(self.quad_of(value, quad)).extra(mask)
                }
                Some(mask) => {
                    let old: Reg = self.load_vector(op::MOVUPS, Size::Xmm, address);
                    let (new, mask): (Reg, Reg) = (self.quad_of(value, quad), self.quad_of(mask, quad));
                    store.reg(
                        self.define(Class::Vector, Inst::new(op::BLENDVPS, Size::Xmm).vvvv(old).rm(new).extra(mask)),
                    )
                }
            };
            self.effect(inst);
        }
    }

    fn atomic(&mut self, op: Atomic, ty: Type) {
        let args: &[Value] = self.function.args(self.position);
        let (size, value): (Size, Reg) = (size_of(ty), self.general(args[3]));
        let address: Address = self.address(args[0], self.immediate(args[1]).unwrap_or(0), true);
        let inst: Inst = match op {
            Atomic::Add => Inst::new(op::XADD, size).reg(value).at(address),
            Atomic::Exchange => Inst::new(op::XCHG, size).reg(value).at(address),
            _ => {
                let comparator: Reg = self.general(args[4]);
                self.effect(Inst::new(op::MOV, size).reg(Reg::ACCUMULATOR).rm(comparator));
                self.effect(Inst::new(op::CMPXCHG, size).reg(value).at(address));
                Inst::new(op::MOV, size).rm(Reg::ACCUMULATOR)
            }
        };
        let old: Reg = self.define(Class::General, inst);
        self.set_general(self.position, old);
    }
}
