//! Every instruction that the back end can emit. None of them gives an estimate.
//!
//! An instruction that AVX2 and AVX-512 both have is listed once, since only its prefix differs.

/// The places in an instruction that name an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    Reg,
    Vvvv,
    /// A register, or the base of an address.
    Rm,
    /// The index of an address, a write mask, or the register in an immediate.
    Extra,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Legacy,
    /// VEX on AVX-512 too.
    Vex,
    /// VEX on AVX2 and EVEX on AVX-512.
    Vector,
}

/// How many bytes a memory operand has, by which EVEX scales a short displacement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tuple {
    Full,
    Half,
    Quarter,
    Bytes4,
    Bytes8,
    Bytes16,
    Bytes32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    pub byte: u8,
    /// As VEX numbers them: 1 is `0F`, 2 is `0F 38` and 3 is `0F 3A`.
    pub map: u8,
    /// As VEX numbers them: 1 is `66`, 2 is `F3` and 3 is `F2`.
    pub prefix: u8,
    /// What goes in the `reg` field where no operand does.
    pub digit: u8,
    pub encoding: Encoding,
    /// Where the result goes. An operand in the same field is overwritten.
    pub result: Field,
    pub tuple: Tuple,
    flags: u16,
}

/// A register in `rm` may be replaced by its home in memory.
pub const MEMORY: u16 = 1;
/// On AVX-512, by four bytes that are broadcast.
pub const BROADCAST: u16 = 1 << 1;
pub const COMMUTES: u16 = 1 << 2;
pub const IMM8: u16 = 1 << 3;
/// The immediate has 32 bits, or 8 under the opcode two higher.
pub const IMM32: u16 = 1 << 4;
pub const W: u16 = 1 << 5;
/// `W` in EVEX only.
pub const EVEX_W: u16 = 1 << 6;
/// The extra operand is named in the immediate.
pub const IS4: u16 = 1 << 7;
pub const FUSED: u16 = 1 << 8;
/// It does nothing but set the flags.
pub const TESTS: u16 = 1 << 9;
pub const READS_FLAGS: u16 = 1 << 10;
/// It is locked, and stays even if its result is not used.
pub const LOCKED: u16 = 1 << 11;
/// It names a byte register, which needs a REX prefix.
pub const BYTE: u16 = 1 << 12;
/// The index is a vector. The mask, which is destroyed, is given as `vvvv` on AVX-512 too.
pub const GATHERS: u16 = 1 << 13;

impl Opcode {
    const fn new(encoding: Encoding, prefix: u8, map: u8, byte: u8, flags: u16) -> Self {
        Self { byte, map, prefix, digit: 0, encoding, result: Field::Reg, tuple: Tuple::Full, flags }
    }

    #[inline]
    pub const fn has(self, flags: u16) -> bool {
        self.flags & flags != 0
    }

    const fn into(self, result: Field) -> Self {
        Self { result, ..self }
    }

    const fn digit(self, digit: u8) -> Self {
        Self { digit, ..self }
    }

    const fn tuple(self, tuple: Tuple) -> Self {
        Self { tuple, ..self }
    }

    /// The member of a family that is numbered from this one, as by a condition.
    pub const fn plus(self, offset: u8) -> Self {
        Self { byte: self.byte + offset, ..self }
    }

    /// The form on doubles of an instruction on singles.
    pub const fn double(self) -> Self {
        let width: u16 = if self.has(FUSED) { W } else { EVEX_W };
        Self { prefix: P66, flags: self.flags & !BROADCAST | width, ..self }
    }

    /// The form of an arithmetic instruction on general registers that takes an immediate.
    pub const fn immediate(self) -> Self {
        let flags: u16 = self.flags & TESTS | IMM32 | if self.has(TESTS) { MEMORY } else { 0 };
        Self { byte: 0x81, digit: self.byte >> 3, result: Field::Rm, flags, ..self }
    }
}

const NP: u8 = 0;
const P66: u8 = 1;
const PF3: u8 = 2;
const PF2: u8 = 3;

const fn legacy(map: u8, byte: u8, flags: u16) -> Opcode {
    Opcode::new(Encoding::Legacy, NP, map, byte, flags)
}

const fn vex(prefix: u8, map: u8, byte: u8, flags: u16) -> Opcode {
    Opcode::new(Encoding::Vex, prefix, map, byte, flags)
}

const fn vector(prefix: u8, map: u8, byte: u8, flags: u16) -> Opcode {
    Opcode::new(Encoding::Vector, prefix, map, byte, flags)
}

/// Of an instruction on 32-bit elements.
const DWORDS: u16 = MEMORY | BROADCAST;

pub const MOV: Opcode = legacy(0, 0x8b, MEMORY);
pub const MOV_STORE: Opcode = legacy(0, 0x89, 0);
pub const MOV_STORE8: Opcode = legacy(0, 0x88, BYTE);
pub const MOV_STORE16: Opcode = Opcode::new(Encoding::Legacy, P66, 0, 0x89, 0);
pub const MOVZX8: Opcode = legacy(1, 0xb6, BYTE);
pub const MOVZX16: Opcode = legacy(1, 0xb7, 0);
pub const MOVSXD: Opcode = legacy(0, 0x63, MEMORY);
pub const LEA: Opcode = legacy(0, 0x8d, 0);
pub const OR: Opcode = legacy(0, 0x0b, MEMORY | COMMUTES);
pub const AND: Opcode = legacy(0, 0x23, MEMORY | COMMUTES);
pub const SUB: Opcode = legacy(0, 0x2b, MEMORY);
pub const XOR: Opcode = legacy(0, 0x33, MEMORY | COMMUTES);
pub const CMP: Opcode = legacy(0, 0x3b, MEMORY | TESTS);
pub const TEST: Opcode = legacy(0, 0x85, TESTS);
pub const IMUL: Opcode = legacy(1, 0xaf, MEMORY | COMMUTES);
pub const IMUL_IMM: Opcode = legacy(0, 0x69, MEMORY | IMM32);
pub const NOT: Opcode = legacy(0, 0xf7, 0).digit(2).into(Field::Rm);
pub const NEG: Opcode = NOT.digit(3);
pub const SHL_IMM: Opcode = legacy(0, 0xc1, IMM8).digit(4).into(Field::Rm);
pub const SHR_IMM: Opcode = SHL_IMM.digit(5);
pub const SAR_IMM: Opcode = SHL_IMM.digit(7);
pub const SHLX: Opcode = vex(P66, 2, 0xf7, MEMORY);
pub const SHRX: Opcode = vex(PF2, 2, 0xf7, MEMORY);
pub const SARX: Opcode = vex(PF3, 2, 0xf7, MEMORY);
pub const BLSR: Opcode = vex(NP, 2, 0xf3, MEMORY).digit(1).into(Field::Vvvv);
pub const POPCNT: Opcode = Opcode::new(Encoding::Legacy, PF3, 1, 0xb8, MEMORY);
pub const TZCNT: Opcode = POPCNT.plus(4);
pub const LZCNT: Opcode = POPCNT.plus(5);
pub const CMOV: Opcode = legacy(1, 0x40, MEMORY | READS_FLAGS);
pub const SET: Opcode = legacy(1, 0x90, BYTE | READS_FLAGS).into(Field::Rm);
pub const XADD: Opcode = legacy(1, 0xc1, LOCKED);
pub const XCHG: Opcode = legacy(0, 0x87, LOCKED);
pub const CMPXCHG: Opcode = legacy(1, 0xb1, LOCKED);
/// With register 0 in `rm`.
pub const MFENCE: Opcode = legacy(1, 0xae, 0).digit(6);
pub const CALL: Opcode = legacy(0, 0xff, 0).digit(2);

pub const MOVUPS: Opcode = vector(NP, 1, 0x10, 0);
pub const MOVUPS_STORE: Opcode = vector(NP, 1, 0x11, 0);
pub const MOVAPS: Opcode = vector(NP, 1, 0x28, MEMORY);
pub const MOVD: Opcode = vector(P66, 1, 0x6e, MEMORY).tuple(Tuple::Bytes4);
pub const MOVD_STORE: Opcode = vector(P66, 1, 0x7e, 0).tuple(Tuple::Bytes4).into(Field::Rm);
pub const MOVQ: Opcode = vector(PF3, 1, 0x7e, EVEX_W).tuple(Tuple::Bytes8);
pub const MOVQ_STORE: Opcode = vector(P66, 1, 0xd6, EVEX_W).tuple(Tuple::Bytes8);
pub const MOVQ_GENERAL: Opcode = vector(P66, 1, 0x7e, W).tuple(Tuple::Bytes8).into(Field::Rm);
pub const PEXTRQ: Opcode = vector(P66, 3, 0x16, W | IMM8).tuple(Tuple::Bytes8).into(Field::Rm);
pub const MOVHPS: Opcode = vector(NP, 1, 0x16, 0).tuple(Tuple::Bytes8);
pub const MOVHPS_STORE: Opcode = vector(NP, 1, 0x17, 0).tuple(Tuple::Bytes8);
pub const EXTRACTPS: Opcode = vector(P66, 3, 0x17, IMM8).tuple(Tuple::Bytes4);
pub const INSERTPS: Opcode = vector(P66, 3, 0x21, IMM8).tuple(Tuple::Bytes4);
pub const INSERT128: Opcode = vector(P66, 3, 0x18, IMM8 | MEMORY).tuple(Tuple::Bytes16);
pub const EXTRACT256: Opcode = vector(P66, 3, 0x1b, IMM8).tuple(Tuple::Bytes32).into(Field::Rm);
pub const EXTRACT128: Opcode = vector(P66, 3, 0x19, IMM8).tuple(Tuple::Bytes16).into(Field::Rm);
pub const BROADCASTSS: Opcode = vector(P66, 2, 0x18, MEMORY).tuple(Tuple::Bytes4);
pub const PMOVZXBD: Opcode = vector(P66, 2, 0x31, MEMORY).tuple(Tuple::Quarter);
pub const PMOVZXWD: Opcode = vector(P66, 2, 0x33, MEMORY).tuple(Tuple::Half);
pub const GATHERDPS: Opcode = vector(P66, 2, 0x92, GATHERS).tuple(Tuple::Bytes4);

pub const SQRTPS: Opcode = vector(NP, 1, 0x51, DWORDS);
pub const ANDPS: Opcode = vector(NP, 1, 0x54, DWORDS | COMMUTES);
pub const ANDNPS: Opcode = vector(NP, 1, 0x55, DWORDS);
pub const ORPS: Opcode = vector(NP, 1, 0x56, DWORDS | COMMUTES);
pub const XORPS: Opcode = vector(NP, 1, 0x57, DWORDS | COMMUTES);
pub const ADDPS: Opcode = vector(NP, 1, 0x58, DWORDS | COMMUTES);
pub const MULPS: Opcode = vector(NP, 1, 0x59, DWORDS | COMMUTES);
pub const SUBPS: Opcode = vector(NP, 1, 0x5c, DWORDS);
pub const MINPS: Opcode = vector(NP, 1, 0x5d, DWORDS);
pub const DIVPS: Opcode = vector(NP, 1, 0x5e, DWORDS);
pub const MAXPS: Opcode = vector(NP, 1, 0x5f, DWORDS);
pub const CMPPS: Opcode = vector(NP, 1, 0xc2, DWORDS | IMM8);
pub const ROUNDPS: Opcode = vector(P66, 3, 0x08, DWORDS | IMM8);
pub const ROUNDPD: Opcode = ROUNDPS.plus(1).double();
/// `reg = vvvv * rm + reg`. Two opcodes on it negates the addend, and four the product.
pub const FMADD231PS: Opcode = vector(P66, 2, 0xb8, DWORDS | FUSED);

pub const CVTDQ2PS: Opcode = vector(NP, 1, 0x5b, DWORDS);
pub const CVTPS2DQ: Opcode = vector(P66, 1, 0x5b, DWORDS);
pub const CVTTPS2DQ: Opcode = vector(PF3, 1, 0x5b, DWORDS);
pub const CVTDQ2PD: Opcode = vector(PF3, 1, 0xe6, MEMORY).tuple(Tuple::Half);
pub const CVTTPD2DQ: Opcode = vector(P66, 1, 0xe6, MEMORY | EVEX_W);
pub const CVTPS2PD: Opcode = vector(NP, 1, 0x5a, MEMORY).tuple(Tuple::Half);
pub const CVTPD2PS: Opcode = vector(P66, 1, 0x5a, MEMORY | EVEX_W);
pub const CVTPH2PS: Opcode = vector(P66, 2, 0x13, MEMORY).tuple(Tuple::Half);
pub const CVTPS2PH: Opcode = vector(P66, 3, 0x1d, IMM8).tuple(Tuple::Half).into(Field::Rm);

pub const PAND: Opcode = vector(P66, 1, 0xdb, DWORDS | COMMUTES);
pub const PANDN: Opcode = vector(P66, 1, 0xdf, DWORDS);
pub const POR: Opcode = vector(P66, 1, 0xeb, DWORDS | COMMUTES);
pub const PXOR: Opcode = vector(P66, 1, 0xef, DWORDS | COMMUTES);
pub const PADDD: Opcode = vector(P66, 1, 0xfe, DWORDS | COMMUTES);
pub const PSUBD: Opcode = vector(P66, 1, 0xfa, DWORDS);
pub const PMULLD: Opcode = vector(P66, 2, 0x40, DWORDS | COMMUTES);
pub const PMINSD: Opcode = vector(P66, 2, 0x39, DWORDS | COMMUTES);
pub const PMINUD: Opcode = vector(P66, 2, 0x3b, DWORDS | COMMUTES);
pub const PMAXSD: Opcode = vector(P66, 2, 0x3d, DWORDS | COMMUTES);
pub const PMAXUD: Opcode = vector(P66, 2, 0x3f, DWORDS | COMMUTES);
pub const PSRLVD: Opcode = vector(P66, 2, 0x45, DWORDS);
pub const PSRAVD: Opcode = vector(P66, 2, 0x46, DWORDS);
pub const PSLLVD: Opcode = vector(P66, 2, 0x47, DWORDS);
pub const PSRLD: Opcode = vector(P66, 1, 0x72, IMM8).digit(2).into(Field::Vvvv);
pub const PSRAD: Opcode = PSRLD.digit(4);
pub const PSLLD: Opcode = PSRLD.digit(6);
pub const PADDQ: Opcode = vector(P66, 1, 0xd4, MEMORY | COMMUTES | EVEX_W);
pub const PSUBQ: Opcode = vector(P66, 1, 0xfb, MEMORY | EVEX_W);
pub const PMULUDQ: Opcode = vector(P66, 1, 0xf4, MEMORY | COMMUTES | EVEX_W);
pub const PSRLVQ: Opcode = vector(P66, 2, 0x45, MEMORY | W);
pub const PSLLVQ: Opcode = vector(P66, 2, 0x47, MEMORY | W);
pub const PADDW: Opcode = vector(P66, 1, 0xfd, MEMORY | COMMUTES);
pub const PSUBW: Opcode = vector(P66, 1, 0xf9, MEMORY);
pub const PMULLW: Opcode = vector(P66, 1, 0xd5, MEMORY | COMMUTES);
pub const PMAXUW: Opcode = vector(P66, 2, 0x3e, MEMORY | COMMUTES);
pub const PMULHUW: Opcode = vector(P66, 1, 0xe4, MEMORY | COMMUTES);
pub const PMULHRSW: Opcode = vector(P66, 2, 0x0b, MEMORY | COMMUTES);
pub const PMADDWD: Opcode = vector(P66, 1, 0xf5, MEMORY | COMMUTES);
pub const PMADDUBSW: Opcode = vector(P66, 2, 0x04, MEMORY);

pub const PACKSSDW: Opcode = vector(P66, 1, 0x6b, DWORDS);
pub const PACKUSWB: Opcode = vector(P66, 1, 0x67, MEMORY);
pub const PSHUFB: Opcode = vector(P66, 2, 0x00, MEMORY);
pub const PSHUFD: Opcode = vector(P66, 1, 0x70, DWORDS | IMM8);
pub const SHUFPS: Opcode = vector(NP, 1, 0xc6, DWORDS | IMM8);
pub const UNPCKLPS: Opcode = vector(NP, 1, 0x14, DWORDS);
pub const UNPCKHPS: Opcode = vector(NP, 1, 0x15, DWORDS);
/// The indices are in `vvvv`.
pub const PERMQ: Opcode = vector(P66, 3, 0x00, MEMORY | W | IMM8);
pub const PERMW: Opcode = vector(P66, 2, 0x8d, MEMORY | W);
pub const PERMD: Opcode = vector(P66, 2, 0x36, MEMORY);

// AVX2 only.
pub const PBROADCASTW: Opcode = vector(P66, 2, 0x79, MEMORY);
pub const PCMPEQD: Opcode = vex(P66, 1, 0x76, MEMORY | COMMUTES);
pub const PCMPGTD: Opcode = vex(P66, 1, 0x66, MEMORY);
pub const BLENDVPS: Opcode = vex(P66, 3, 0x4a, MEMORY | IS4);
pub const PBLENDD: Opcode = vex(P66, 3, 0x02, MEMORY | IMM8);
pub const MOVMSKPS: Opcode = vex(NP, 1, 0x50, 0);
pub const MASKMOVPS: Opcode = vex(P66, 2, 0x2c, 0);
pub const MASKMOVPS_STORE: Opcode = vex(P66, 2, 0x2e, 0);

// AVX-512 only.
pub const PCMPD: Opcode = vector(P66, 3, 0x1f, DWORDS | IMM8);
pub const PCMPUD: Opcode = vector(P66, 3, 0x1e, DWORDS | IMM8);
pub const BLENDMPS: Opcode = vector(P66, 2, 0x65, DWORDS);
pub const PTERNLOGD: Opcode = vector(P66, 3, 0x25, DWORDS | IMM8);
pub const PBROADCASTD_GENERAL: Opcode = vector(P66, 2, 0x7c, 0);
pub const INSERT256: Opcode = vector(P66, 3, 0x1a, IMM8 | MEMORY).tuple(Tuple::Bytes32);
pub const PMOVM2Q: Opcode = vector(PF3, 2, 0x38, W);
pub const PMOVD2M: Opcode = vector(PF3, 2, 0x39, 0);
pub const KAND: Opcode = vex(NP, 1, 0x41, 0);
pub const KANDN: Opcode = vex(NP, 1, 0x42, 0);
pub const KNOT: Opcode = vex(NP, 1, 0x44, 0);
pub const KOR: Opcode = vex(NP, 1, 0x45, 0);
pub const KXOR: Opcode = vex(NP, 1, 0x47, 0);
pub const KMOV: Opcode = vex(NP, 1, 0x90, MEMORY);
pub const KMOV_STORE: Opcode = vex(NP, 1, 0x91, 0);
pub const KMOV_FROM_GENERAL: Opcode = vex(NP, 1, 0x92, 0);
pub const KMOV_TO_GENERAL: Opcode = vex(NP, 1, 0x93, 0);
pub const KORTEST: Opcode = vex(NP, 1, 0x98, TESTS);
pub const KSHIFTR: Opcode = vex(P66, 3, 0x30, IMM8 | W);
