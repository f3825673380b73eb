//! Makes random loads, stores and other effects, with every shape of address.

use tilepipe_shader::ir::{Access, Atomic, Binary, Compare, Memory, Op, Type, Unary, Width};

use crate::generate::{Generator, TYPES};
use crate::memory::{CONSTANT, PRIVATE, SHARED};
use crate::program::{BUFFER, Id, Statement};

impl Generator {
    pub fn row(&mut self, row: usize) -> Id {
        self.lanes(Type::I32, std::array::from_fn(|lane| (64 * row + 4 * lane) as u32))
    }

    pub fn clear_scratch(&mut self) {
        self.scratch = self.op(Op::Scratch(0), Type::I64, &[]);
        let (yes, zero) = (self.constant(Type::Bool, 1), self.int(0));
        for row in 0..BUFFER / 64 {
            let offsets = self.row(row);
            self.op(Op::Store(Access::PRIVATE), Type::Void, &[self.scratch, offsets, yes, zero]);
        }
    }

    /// A value that the compiler knows nothing about. It is defined in every lane.
    pub fn input(&mut self, ty: Type) -> Id {
        let (base, yes) = (self.base(Memory::Constant), self.constant(Type::Bool, 1));
        let row = self.random.below(BUFFER / 64 - 1);
        if ty == Type::Bool && !self.uniform && self.random.percent(20) {
            let offset = self.int(60 * row);
            let bits = self.op(Op::Load(Access::CONSTANT.with(Width::Half)), Type::I32, &[base, offset, yes]);
            return self.op(Op::LaneBit, ty, &[bits]);
        }
        let offset = if self.uniform { self.int(60 * row) } else { self.row(row) };
        let x =
            self.op(Op::Load(Access::CONSTANT), if ty == Type::Bool { Type::I32 } else { ty }, &[base, offset, yes]);
        if ty != Type::Bool {
            return x;
        }
        let limit = self.int(1 << 20);
        self.op(Op::Compare(Compare::ULt), Type::Bool, &[x, limit])
    }

    fn base(&mut self, memory: Memory) -> Id {
        let index = match memory {
            Memory::Constant | Memory::Readable => CONSTANT,
            Memory::Private if self.random.percent(50) => return self.scratch,
            Memory::Private => PRIVATE,
            Memory::Shared => SHARED,
        };
        self.op(Op::Argument(index), Type::I64, &[])
    }

    fn masked(&mut self, mask: usize) -> Id {
        let x = self.operand(Type::I32);
        self.with_int(Binary::And, x, mask)
    }

    /// An offset that may lie outside the buffer, though not by much unless `wild`.
    fn loose_offset(&mut self, bytes: usize, wild: bool) -> Id {
        let start = self.uniformly(|g| if wild { g.operand(Type::I32) } else { g.masked(BUFFER - 1) });
        let stride = self.random.pick(&[bytes, bytes, bytes, 16, 12, 0]);
        let pattern: [usize; 16] = match self.random.below(6) {
            0 => std::array::from_fn(|lane| lane / 8 * 96 + lane % 8 * stride),
            1 => std::array::from_fn(|lane| lane / 4 * 40 + lane % 4 * stride),
            2 => std::array::from_fn(|_| self.random.below(16) * bytes),
            _ => std::array::from_fn(|lane| lane * stride),
        };
        let lanes = self.lanes(Type::I32, pattern.map(|offset| offset as u32));
        let sum = match self.random.below(6) {
            _ if self.uniform => start,
            0 => self.masked(if wild { usize::MAX } else { BUFFER - 1 }),
            1 => lanes,
            2 => {
                // Zero, though the compiler cannot tell.
                let input = self.input(Type::I32);
                let (low, byte) = (
                    self.with_int(Binary::And, input, 0xff),
                    self.op(Op::ByteShuffle([0, 4, 4, 4]), Type::I32, &[input]),
                );
                let zero = self.binary(Binary::Xor, low, byte);
                let unknown = self.binary(Binary::Add, lanes, zero);
                self.binary(Binary::Add, start, unknown)
            }
            _ => self.binary(Binary::Add, start, lanes),
        };
        let constant = self.random.pick(&[0, 0, 4, 8, 100, 0usize.wrapping_sub(8)]);
        self.with_int(Binary::Add, sum, constant)
    }

    /// A base, an offset and a predicate.
    fn place(&mut self, memory: Memory, bytes: usize) -> [Id; 3] {
        let mut base = self.base(memory);
        let mut only = if self.random.percent(60) { self.constant(Type::Bool, 1) } else { self.operand(Type::Bool) };
        let mut offset = match self.random.below(8) {
            0..4 => {
                let wild = self.random.percent(20);
                let (offset, last) = (self.loose_offset(bytes, wild), self.int(BUFFER - bytes));
                let inside = self.op(Op::Compare(Compare::ULe), Type::Bool, &[offset, last]);
                only = self.binary(Binary::And, only, inside);
                offset
            }
            4 => self.masked(BUFFER / 2 - 1),
            _ if self.uniform => self.masked(BUFFER / 2 - 1),
            _ => {
                let (start, stride) = (self.uniformly(|g| g.masked(0xff)), self.random.pick(&[1, 1, 1, 2, 4]));
                let lanes = self.lanes(Type::I32, std::array::from_fn(|lane| (lane * stride) as u32));
                let (index, constant) = (self.with_int(Binary::Mul, lanes, bytes), 4 * self.random.below(4));
                let offset = self.binary(Binary::Add, index, start);
                self.with_int(Binary::Add, offset, constant)
            }
        };
        if self.random.percent(15) {
            let extend = self.random.pick(&[Unary::ZeroExtend, Unary::SignExtend]);
            let wide = self.op(Op::Unary(extend), Type::I64, &[offset]);
            if memory == Memory::Private && self.random.percent(50) {
                // Lanes in buffers that are far apart.
                let (other, which) = (self.base(memory), self.operand(Type::Bool));
                base = self.op(Op::Select, Type::I64, &[which, base, other]);
            }
            (base, offset) = (self.binary(Binary::Add, base, wide), self.int(0));
        }
        [base, offset, only]
    }

    fn access(&mut self, memories: &[Memory], ty: Type) -> (Access, [Id; 3]) {
        let width = if ty == Type::I32 {
            self.random.pick(&[Width::Byte, Width::Half, Width::Full, Width::Full])
        } else {
            Width::Full
        };
        let memory = self.random.pick(memories);
        (Access::to(memory).with(width), self.place(memory, width.bytes(ty) as usize))
    }

    fn quad_place(&mut self, memory: Memory) -> Vec<Id> {
        let mask = self.random.pick(&[0x30, 0x3fc]);
        let mut args = vec![self.base(memory)];
        args.extend((0..4).map(|_| self.uniformly(|g| g.masked(mask))));
        args
    }

    pub fn load(&mut self, ty: Type) -> Id {
        let memories = [Memory::Constant, Memory::Private, Memory::Shared, Memory::Readable];
        if ty.bits() == 32 && !self.uniform && self.random.percent(10) {
            let memory = self.random.pick(&memories);
            let args = self.quad_place(memory);
            return self.op(Op::LoadQuads(memory), ty, &args);
        }
        let (access, [base, offset, only]) = self.access(&memories, ty);
        let first = self.op(Op::Load(access), ty, &[base, offset, only]);
        if self.known[first].ty != Type::I32 || access.width != Width::Full || self.random.percent(70) {
            return first;
        }
        // Neighbouring words, as of a vector.
        let start = self.masked(BUFFER / 2 - 1);
        let base = self.base(access.memory);
        (0..2 + self.random.below(3)).fold(first, |sum, word| {
            let offset = self.with_int(Binary::Add, start, 4 * word);
            let (next, sum) =
                (self.op(Op::Load(access), ty, &[base, offset, only]), self.with_int(Binary::Mul, sum, 5));
            self.binary(Binary::Add, sum, next)
        })
    }

    fn stored(&mut self, types: &[Type]) -> Id {
        let ty = self.random.pick(types);
        let x = self.operand(if ty == Type::Bool { Type::I32 } else { ty });
        self.definite(x)
    }

    fn atomic(&mut self, memory: Memory) -> Id {
        use Atomic::*;
        let op = self.random.pick(&[Add, Add, And, Or, Xor, SMin, SMax, UMin, UMax, Exchange, CompareExchange]);
        let (ty, mask) = (self.random.pick(&[Type::I32, Type::I32, Type::I64]), self.random.pick(&[0, 0x18, 0x3f8]));
        let only = if self.random.percent(50) { self.constant(Type::Bool, 1) } else { self.operand(Type::Bool) };
        let value = if self.random.percent(40) { self.uniformly(|g| g.operand(ty)) } else { self.operand(ty) };
        let mut args = vec![self.base(memory), self.masked(mask), only, value];
        if op == CompareExchange {
            let present = self.op(Op::Load(Access::to(memory)), ty, &args[..3]);
            args.push(if self.random.percent(70) { present } else { self.operand(ty) });
        }
        self.op(Op::Atomic(op, memory), ty, &args)
    }

    pub fn effect(&mut self) -> Option<Id> {
        let memories = [Memory::Private, Memory::Shared];
        match self.random.below(16) {
            0 | 1 => {
                let memory = self.random.pick(&memories);
                return Some(self.atomic(memory));
            }
            2 => {
                let mut args = self.quad_place(Memory::Private);
                args.push(if self.random.percent(30) {
                    self.constant(Type::Bool, 1)
                } else {
                    self.operand(Type::Bool)
                });
                args.push(self.stored(&[Type::I32, Type::F32]));
                self.op(Op::StoreQuads, Type::Void, &args);
            }
            3 => {
                let op = self.random.pick(&[Op::Yield, Op::Yield, Op::Fence]);
                self.op(op, Type::Void, &[]);
            }
            4 => {
                let (address, value) = (self.base(Memory::Shared), self.uniformly(|g| g.operand(Type::I64)));
                self.statements.push(Statement::Call { address, value });
            }
            _ => {
                let value = self.stored(&TYPES);
                let (access, [base, offset, only]) = self.access(&memories, self.known[value].ty);
                self.op(Op::Store(access), Type::Void, &[base, offset, only, value]);
            }
        }
        None
    }
}
