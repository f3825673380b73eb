//! Machine instructions on virtual registers, each of which is defined once.

use std::ops::Range;

use smallvec::SmallVec;
use tilepipe_shader::ir::LANES;

use super::opcodes::{Field, Opcode};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Reg(pub u32);

impl Reg {
    pub const NONE: Self = Self(0);
    /// `rbp`, the frame pointer.
    pub const FRAME: Self = Self(1);
    /// `rax`, which is never allocated.
    pub const ACCUMULATOR: Self = Self(2);

    #[inline]
    pub fn is_virtual(self) -> bool {
        self.0 > Self::ACCUMULATOR.0
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// 32-bit values in it are zero-extended.
    General,
    Vector,
    Mask,
}

/// Where a value is when it is in no register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Home {
    /// A spill slot, which is written where the value is defined.
    Slot,
    /// At this offset from the frame pointer.
    Frame(i32),
    /// A constant; for a vector, that of each lane.
    Bits(u64),
    /// An index into [`Code::tables`].
    Table(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct RegInfo {
    pub class: Class,
    pub home: Home,
    /// A vector with equal lanes, whose home holds only one of them.
    pub broadcast: bool,
    /// A phi that it flows into, whose register it should take.
    pub hint: Reg,
}

/// The width of an operation. Instructions on masks use `Xmm` and `Ymm` to set the length bit that their opcode needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    Dword = 4,
    Qword = 8,
    Xmm = 16,
    Ymm = 32,
    Zmm = 64,
}

/// The number by which the processor knows a test of its flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition(pub u8);

impl Condition {
    pub const BELOW: Self = Self(2);
    pub const EQUAL: Self = Self(4);
    pub const NOT_EQUAL: Self = Self(5);
    pub const BELOW_OR_EQUAL: Self = Self(6);
    pub const ABOVE: Self = Self(7);
    pub const LESS: Self = Self(12);
    pub const LESS_OR_EQUAL: Self = Self(14);
    pub const GREATER: Self = Self(15);

    pub fn inverted_if(self, invert: bool) -> Self {
        Self(self.0 ^ u8::from(invert))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Op(Opcode),
    /// Reached only by jumps.
    Label(Label),
    /// Along an index into [`Code::edges`].
    Jump(Option<Condition>, u32),
    /// Calls the function that the frame names, and keeps every register.
    Call,
    Yield,
    /// Begins or ends code that is rarely run, and is put after the rest. Only jumps lead in and out.
    Cold(bool),
    /// Stands where an instruction was dropped.
    Nothing,
}

#[derive(Clone, Copy, Debug)]
pub struct Address {
    pub base: Reg,
    pub index: Reg,
    pub displacement: i32,
}

impl Address {
    pub fn frame(displacement: i32) -> Self {
        Self { base: Reg::FRAME, index: Reg::NONE, displacement }
    }

    pub fn plus(self, bytes: i32) -> Self {
        Self { displacement: self.displacement + bytes, ..self }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Inst {
    pub kind: Kind,
    pub size: Size,
    /// `rm` is an address.
    pub memory: bool,
    /// Lanes outside the write mask become zero.
    pub zeroing: bool,
    pub result: Reg,
    /// Indexed by [`Field`].
    pub operands: [Reg; 4],
    pub displacement: i32,
    pub immediate: i32,
}

impl Inst {
    #[inline]
    pub fn of(kind: Kind) -> Self {
        let (result, operands): (Reg, [Reg; 4]) = Default::default();
        Self { kind, size: Size::Qword, memory: false, zeroing: false, result, operands, displacement: 0, immediate: 0 }
    }

    #[inline]
    pub fn new(opcode: Opcode, size: Size) -> Self {
        Self { size, ..Self::of(Kind::Op(opcode)) }
    }

    #[inline]
    fn with(mut self, field: Field, operand: Reg) -> Self {
        self.operands[field as usize] = operand;
        self
    }

    #[inline]
    pub fn reg(self, operand: Reg) -> Self {
        self.with(Field::Reg, operand)
    }

    #[inline]
    pub fn vvvv(self, operand: Reg) -> Self {
        self.with(Field::Vvvv, operand)
    }

    #[inline]
    pub fn rm(self, operand: Reg) -> Self {
        self.with(Field::Rm, operand)
    }

    #[inline]
    pub fn extra(self, operand: Reg) -> Self {
        self.with(Field::Extra, operand)
    }

    #[inline]
    pub fn imm(self, immediate: i32) -> Self {
        Self { immediate, ..self }
    }

    #[inline]
    pub fn at(self, address: Address) -> Self {
        Self { memory: true, displacement: address.displacement, ..self.rm(address.base).extra(address.index) }
    }

    #[inline]
    pub fn zeroing(self, mask: Reg) -> Self {
        Self { zeroing: true, ..self.extra(mask) }
    }
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub target: Label,
    /// Into [`Code::phi_sources`]: one for each phi of the target.
    pub sources: Range<usize>,
}

#[derive(Debug, Default)]
pub struct Code {
    pub insts: Vec<Inst>,
    pub regs: Vec<RegInfo>,
    /// Of each label.
    pub phis: Vec<SmallVec<[Reg; 4]>>,
    pub edges: Vec<Edge>,
    pub phi_sources: Vec<Reg>,
    pub tables: Vec<[u32; LANES]>,
    pub scratch_bytes: usize,
}

impl Code {
    #[inline]
    pub fn new_reg(&mut self, class: Class, home: Home) -> Reg {
        self.regs.push(RegInfo { class, home, broadcast: false, hint: Reg::NONE });
        Reg(self.regs.len() as u32 - 1)
    }

    pub fn sources(&self, edge: u32) -> &[Reg] {
        &self.phi_sources[self.edges[edge as usize].sources.clone()]
    }

    /// What an instruction reads, with [`Reg::NONE`] among them.
    #[inline]
    pub fn uses<'a>(&'a self, inst: &'a Inst) -> &'a [Reg] {
        if let Kind::Jump(_, edge) = inst.kind { self.sources(edge) } else { &inst.operands }
    }

    #[inline]
    pub fn definitions<'a>(&'a self, inst: &'a Inst) -> &'a [Reg] {
        if let Kind::Label(label) = inst.kind {
            &self.phis[label.0 as usize]
        } else {
            std::slice::from_ref(&inst.result)
        }
    }
}
