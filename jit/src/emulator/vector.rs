//! Instructions on vector registers.

use bytemuck::{Pod, cast};
use half::f16;
use iced_x86::{Instruction, Mnemonic, OpKind, Register};

use super::machine::{Machine, Vector};

type Dwords = [u32; 16];

/// The elements of a result, from their index.
fn build<T: Pod>(element: impl Fn(usize) -> T) -> Vector {
    let mut result: Vector = [0; 64];
    for (index, bytes) in result.chunks_exact_mut(size_of::<T>()).enumerate() {
        bytes.copy_from_slice(bytemuck::bytes_of(&element(index)));
    }
    result
}

/// An element; zero past the end.
fn at<T: Pod>(vector: &Vector, index: usize) -> T {
    vector.chunks_exact(size_of::<T>()).nth(index).map_or(T::zeroed(), bytemuck::pod_read_unaligned)
}

fn map<T: Pod, U: Pod>(x: &Vector, op: impl Fn(T) -> U) -> Vector {
    build(|index| op(at(x, index)))
}

fn zip<T: Pod>(a: &Vector, b: &Vector, op: impl Fn(T, T) -> T) -> Vector {
    build(|index| op(at(a, index), at(b, index)))
}

fn to_int(x: f64) -> i32 {
    if (f64::from(i32::MIN)..=f64::from(i32::MAX)).contains(&x) { x as i32 } else { i32::MIN }
}

fn round(x: f64, mode: usize) -> f64 {
    assert!(mode & !11 == 0);
    [f64::round_ties_even, f64::floor, f64::ceil, f64::trunc][mode & 3](x)
}

fn compare_floats(a: f64, b: f64, predicate: usize) -> bool {
    match predicate {
        0 => a == b,
        1 => a < b,
        2 => a <= b,
        4 => a != b,
        13 => a >= b,
        14 => a > b,
        _ => panic!("cannot emulate the predicate {predicate}"),
    }
}

fn compare_integers(a: i64, b: i64, predicate: usize) -> bool {
    [a == b, a < b, a <= b, false][predicate & 3] != (predicate > 3)
}

/// The operands of an instruction: its destination as it was, and its last two sources.
struct Operands {
    old: Vector,
    a: Vector,
    b: Vector,
    immediate: usize,
}

impl Machine {
    /// The 32-bit lanes that a write mask selects.
    fn write_mask(&self, instruction: &Instruction) -> u64 {
        if instruction.op_mask() == Register::None { u64::MAX } else { self.masks[instruction.op_mask().number()] }
    }

    fn vector(&self, instruction: &Instruction, operand: u32, lanes: u64) -> Vector {
        let (register, bytes): (Register, usize) =
            (instruction.op_register(operand), Self::operand_bytes(instruction, operand));
        let mut vector: Vector = [0; 64];
        if register.is_vector_register() {
            vector[..bytes].copy_from_slice(&self.vectors[register.number()][..bytes]);
        } else if instruction.op_kind(operand) == OpKind::Register {
            vector[..8].copy_from_slice(&self.scalar(instruction, operand).to_le_bytes());
        } else if instruction.is_broadcast() {
            self.read(self.address(instruction), &mut vector[..bytes]);
            vector = std::array::from_fn(|index| vector[index % bytes]);
        } else {
            assert!(
                instruction.mnemonic() != Mnemonic::Vmovaps || self.address(instruction).is_multiple_of(bytes as u64)
            );
            for (lane, word) in vector[..bytes].chunks_mut(4).enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1) {
                self.read(self.address(instruction) + 4 * lane as u64, word);
            }
        }
        vector
    }

    fn set_vector(&mut self, instruction: &Instruction, mut result: Vector, lanes: u64) {
        let (register, bytes): (Register, usize) = (instruction.op0_register(), Self::operand_bytes(instruction, 0));
        let is_chosen = |lane: usize| lanes >> lane & 1 == 1;
        if register.is_vector_register() {
            let old: Vector = if instruction.zeroing_masking() { [0; 64] } else { self.vectors[register.number()] };
            result = build(|lane| at::<u32>(if is_chosen(lane) { &result } else { &old }, lane));
            result[bytes..].fill(0);
            self.vectors[register.number()] = result;
        } else if instruction.op0_kind() == OpKind::Register {
            self.set_scalar(instruction, 0, at(&result, 0));
        } else {
            for (lane, word) in result[..bytes].chunks(4).enumerate().filter(|&(lane, _)| is_chosen(lane)) {
                self.write(self.address(instruction) + 4 * lane as u64, word);
            }
        }
    }

    fn signs(&self, register: Register) -> u64 {
        (0..register.size() / 4)
            .map(|lane| u64::from(at::<u32>(&self.vectors[register.number()], lane) >> 31) << lane)
            .sum()
    }

    pub(super) fn run_vector(&mut self, instruction: &Instruction) {
        use Mnemonic::*;
        let lanes: u64 = match instruction.mnemonic() {
            Vgatherdps => return self.gather(instruction),
            Vmovmskps | Vpmovd2m => return self.set_scalar(instruction, 0, self.signs(instruction.op1_register())),
            Vmaskmovps => self.signs(instruction.op1_register()),
            _ => self.write_mask(instruction),
        };
        let count: u32 = instruction.op_count();
        assert!(count >= 2, "cannot emulate {instruction}");
        let has_immediate: bool = instruction.op_kind(count - 1) == OpKind::Immediate8;
        let last: u32 = count - 1 - u32::from(has_immediate || instruction.mnemonic() == Vblendvps);
        let register = |operand: u32| {
            if instruction.op_kind(operand) == OpKind::Register {
                self.vector(instruction, operand, 0)
            } else {
                [0; 64]
            }
        };
        let x: Operands = Operands {
            old: register(0),
            a: register(last - 1),
            b: self.vector(instruction, last, lanes),
            immediate: if has_immediate { instruction.immediate8().into() } else { 0 },
        };
        let choose = |chosen: u64| build(|lane| at::<u32>(if chosen >> lane & 1 == 1 { &x.b } else { &x.a }, lane));
        let (result, lanes): (Vector, u64) = match instruction.mnemonic() {
            Vblendmps => (choose(lanes), u64::MAX),
            Vblendvps => (choose(self.signs(instruction.op3_register())), lanes),
            Vpblendd => (choose(x.immediate as u64), lanes),
            Vmaskmovps if instruction.op0_kind() == OpKind::Register => (x.b, u64::MAX),
            Vcmpps | Vcmppd | Vpcmpd | Vpcmpud | Vpcmpeqd | Vpcmpgtd => return self.compare(instruction, &x, lanes),
            mnemonic => {
                let result: Option<Vector> = floats(mnemonic, &x).or_else(|| integers(mnemonic, &x));
                (
                    result.or_else(|| moves(instruction, &x)).unwrap_or_else(|| panic!("cannot emulate {instruction}")),
                    lanes,
                )
            }
        };
        self.set_vector(instruction, result, lanes);
    }

    fn compare(&mut self, instruction: &Instruction, Operands { a, b, immediate, .. }: &Operands, lanes: u64) {
        let holds = |index: usize| match instruction.mnemonic() {
            Mnemonic::Vcmpps => compare_floats(at::<f32>(a, index).into(), at::<f32>(b, index).into(), *immediate),
            Mnemonic::Vcmppd => compare_floats(at(a, index), at(b, index), *immediate),
            Mnemonic::Vpcmpud => compare_integers(at::<u32>(a, index).into(), at::<u32>(b, index).into(), *immediate),
            Mnemonic::Vpcmpgtd => at::<i32>(a, index) > at::<i32>(b, index),
            _ => compare_integers(at::<i32>(a, index).into(), at::<i32>(b, index).into(), *immediate),
        };
        let width: usize = if instruction.mnemonic() == Mnemonic::Vcmppd { 8 } else { 4 };
        if instruction.op0_register().is_k() {
            let bits: u64 =
                (0..instruction.op1_register().size() / width).map(|index| u64::from(holds(index)) << index).sum();
            self.set_scalar(instruction, 0, bits & lanes);
        } else {
            self.set_vector(instruction, build(|byte| u8::from(holds(byte / width)).wrapping_neg()), lanes);
        }
    }

    fn gather(&mut self, instruction: &Instruction) {
        let (result, index): (Register, usize) = (instruction.op0_register(), instruction.memory_index().number());
        let lanes: u64 = match instruction.op_mask() {
            Register::None => {
                let lanes: u64 = self.signs(instruction.op2_register());
                self.vectors[instruction.op2_register().number()] = [0; 64];
                lanes
            }
            mask => std::mem::take(&mut self.masks[mask.number()]),
        };
        let mut words: Vector = [0; 64];
        for (lane, word) in words[..result.size()].chunks_mut(4).enumerate().filter(|(lane, _)| lanes >> lane & 1 == 1)
        {
            let offset: i64 =
                i64::from(at::<i32>(&self.vectors[index], lane)) * i64::from(instruction.memory_index_scale());
            self.read(self.address(instruction).wrapping_add_signed(offset), word);
        }
        self.set_vector(instruction, words, lanes);
    }
}

fn fused(mnemonic: Mnemonic, Operands { old, a, b, .. }: &Operands) -> Option<Vector> {
    use Mnemonic::*;
    const FORMS: [[Mnemonic; 4]; 3] = [
        [Vfmadd132ps, Vfmsub132ps, Vfnmadd132ps, Vfnmsub132ps],
        [Vfmadd213ps, Vfmsub213ps, Vfnmadd213ps, Vfnmsub213ps],
        [Vfmadd231ps, Vfmsub231ps, Vfnmadd231ps, Vfnmsub231ps],
    ];
    let orders: [[&Vector; 3]; 3] = [[old, b, a], [a, old, b], [a, b, old]];
    if let Some(order) = [Vfmadd132pd, Vfmadd213pd, Vfmadd231pd].iter().position(|&form| form == mnemonic) {
        let [x, y, z] = orders[order];
        return Some(build(|index| at::<f64>(x, index).mul_add(at(y, index), at(z, index))));
    }
    let form: usize = FORMS.as_flattened().iter().position(|&form| form == mnemonic)?;
    let ([x, y, z], sign) = (orders[form / 4], |bit: usize| if form & bit == 0 { 1f32 } else { -1f32 });
    Some(build(|index| (sign(2) * at::<f32>(x, index)).mul_add(at(y, index), sign(1) * at::<f32>(z, index))))
}

fn floats(mnemonic: Mnemonic, x: &Operands) -> Option<Vector> {
    use Mnemonic::*;
    let Operands { a, b, immediate, .. } = x;
    macro_rules! both {
        ($single:ident, |$p:ident, $q:ident| $body:expr) => {
            if mnemonic == $single { zip(a, b, |$p: f32, $q| $body) } else { zip(a, b, |$p: f64, $q| $body) }
        };
    }
    Some(match mnemonic {
        Vaddps | Vaddpd => both!(Vaddps, |p, q| p + q),
        Vsubps | Vsubpd => both!(Vsubps, |p, q| p - q),
        Vmulps | Vmulpd => both!(Vmulps, |p, q| p * q),
        Vdivps | Vdivpd => both!(Vdivps, |p, q| p / q),
        Vminps | Vminpd => both!(Vminps, |p, q| if p < q { p } else { q }),
        Vmaxps | Vmaxpd => both!(Vmaxps, |p, q| if p > q { p } else { q }),
        Vsqrtps => map(b, f32::sqrt),
        Vsqrtpd => map(b, f64::sqrt),
        Vroundps | Vrndscaleps => map(b, |p: f32| round(p.into(), *immediate) as f32),
        Vroundpd | Vrndscalepd => map(b, |p: f64| round(p, *immediate)),
        Vcvtdq2ps => map(b, |p: i32| p as f32),
        Vcvtdq2pd => map(b, |p: i32| f64::from(p)),
        Vcvtps2dq => map(b, |p: f32| to_int(p.round_ties_even().into())),
        Vcvttps2dq => map(b, |p: f32| to_int(p.trunc().into())),
        Vcvttpd2dq => map(b, |p: f64| to_int(p.trunc())),
        Vcvtps2pd => map(b, |p: f32| f64::from(p)),
        Vcvtpd2ps => map(b, |p: f64| p as f32),
        Vcvtph2ps => map(b, |p: u16| f16::from_bits(p).to_f32()),
        Vcvtps2ph if *immediate == 0 => map(b, |p: f32| f16::from_f32(p).to_bits()),
        _ => return fused(mnemonic, x),
    })
}

fn integers(mnemonic: Mnemonic, Operands { old, a, b, immediate }: &Operands) -> Option<Vector> {
    use Mnemonic::*;
    let short = |x: &Vector, index: usize| i32::from(at::<i16>(x, index));
    let byte_product = |index: usize| i16::from(at::<u8>(a, index)) * i16::from(at::<i8>(b, index));
    Some(match mnemonic {
        Vandps | Vpand | Vpandd => zip(a, b, |p: u8, q| p & q),
        Vandnps | Vpandn | Vpandnd => zip(a, b, |p: u8, q| !p & q),
        Vorps | Vpor | Vpord => zip(a, b, |p: u8, q| p | q),
        Vxorps | Vpxor | Vpxord => zip(a, b, |p: u8, q| p ^ q),
        Vpternlogd => build(|byte| {
            let row = |bit: usize| [old, a, b].iter().fold(0, |row, x| row << 1 | usize::from(x[byte] >> bit & 1));
            (0..8).map(|bit| ((immediate >> row(bit) & 1) << bit) as u8).sum::<u8>()
        }),
        Vpaddw => zip(a, b, u16::wrapping_add),
        Vpaddd => zip(a, b, u32::wrapping_add),
        Vpaddq => zip(a, b, u64::wrapping_add),
        Vpsubw => zip(a, b, u16::wrapping_sub),
        Vpsubd => zip(a, b, u32::wrapping_sub),
        Vpsubq => zip(a, b, u64::wrapping_sub),
        Vpmullw => zip(a, b, u16::wrapping_mul),
        Vpmulld => zip(a, b, u32::wrapping_mul),
        Vpmuludq => zip(a, b, |p: u64, q| (p & 0xffff_ffff) * (q & 0xffff_ffff)),
        Vpmulhuw => zip(a, b, |p: u16, q| ((u32::from(p) * u32::from(q)) >> 16) as u16),
        Vpmulhrsw => build(|index| ((((short(a, index) * short(b, index)) >> 14) + 1) >> 1) as i16),
        Vpmaddwd => build(|lane| {
            (0..2).map(|half| short(a, 2 * lane + half) * short(b, 2 * lane + half)).fold(0, i32::wrapping_add)
        }),
        Vpmaddubsw => build(|index| byte_product(2 * index).saturating_add(byte_product(2 * index + 1))),
        Vpackssdw => {
            build(|index| at::<i32>([a, b][index / 4 % 2], index / 8 * 4 + index % 4).clamp(-32768, 32767) as i16)
        }
        Vpackuswb => build(|index| at::<i16>([a, b][index / 8 % 2], index / 16 * 8 + index % 8).clamp(0, 255) as u8),
        Vpminsd => zip(a, b, i32::min),
        Vpmaxsd => zip(a, b, i32::max),
        Vpminud => zip(a, b, u32::min),
        Vpmaxud => zip(a, b, u32::max),
        Vpmaxuw => zip(a, b, u16::max),
        Vpslld => map(b, |p: u32| p.unbounded_shl(*immediate as u32)),
        Vpsrld => map(b, |p: u32| p.unbounded_shr(*immediate as u32)),
        Vpsrad => map(b, |p: i32| p.unbounded_shr(*immediate as u32)),
        Vpsllvd => zip(a, b, u32::unbounded_shl),
        Vpsrlvd => zip(a, b, u32::unbounded_shr),
        Vpsravd => zip(a, b, |p: i32, q| p.unbounded_shr(q as u32)),
        Vpsllvq => zip(a, b, |p: u64, q| p.unbounded_shl(q.min(64) as u32)),
        Vpsrlvq => zip(a, b, |p: u64, q| p.unbounded_shr(q.min(64) as u32)),
        Vpmovzxbd => map(b, |p: u8| u32::from(p)),
        Vpmovzxwd => map(b, |p: u16| u32::from(p)),
        Vpmovm2q => build(|index| (at::<u64>(b, 0) >> index & 1).wrapping_neg()),
        _ => return None,
    })
}

fn moves(instruction: &Instruction, x: &Operands) -> Option<Vector> {
    use Mnemonic::*;
    let (a, b, immediate): (Dwords, Dwords, usize) = (cast(x.a), cast(x.b), x.immediate);
    let picked = |lane: usize| lane & 12 | immediate >> (lane % 4 * 2) & 3;
    let insert =
        |words: usize, place: usize| build(|lane| if lane / words == place { b[lane % words] } else { a[lane] });
    Some(match instruction.mnemonic() {
        Vmovups | Vmovaps | Vmaskmovps => x.b,
        Vmovd => build(|lane| if lane < 1 { b[lane] } else { 0 }),
        Vmovq => build(|lane| if lane < 2 { b[lane] } else { 0 }),
        Vbroadcastss | Vpbroadcastd => build(|_| b[0]),
        Vinsertps if instruction.op2_kind() == OpKind::Memory && immediate & 15 == 0 => insert(1, immediate >> 4 & 3),
        Vmovhps if instruction.op_count() == 3 => insert(2, 1),
        Vmovhps => build(|lane| b[2 + lane % 2]),
        Vextractps => build(|_| b[immediate]),
        Vinsertf128 | Vinsertf32x4 => insert(4, immediate),
        Vinsertf32x8 => insert(8, immediate),
        Vpextrq => build(|lane| b[2 * immediate + lane % 2]),
        Vextractf128 | Vextractf32x4 => build(|lane| b[4 * immediate + lane % 4]),
        Vpshufb => build(|byte| if x.b[byte] < 0x80 { x.a[byte & 48 | usize::from(x.b[byte] & 15)] } else { 0 }),
        Vpshufd => build(|lane| b[picked(lane)]),
        Vshufps => build(|lane| [a, b][lane % 4 / 2][picked(lane)]),
        Vunpcklps => build(|lane| [a, b][lane % 2][lane & 12 | lane >> 1 & 1]),
        Vunpckhps => build(|lane| [a, b][lane % 2][lane & 12 | lane >> 1 & 1 | 2]),
        Vpermq => build(|lane| b[lane & 8 | (immediate >> (lane & 6) & 3) << 1 | lane & 1]),
        Vpermw => build(|index| at::<u16>(&x.b, usize::from(at::<u16>(&x.a, index)) % 32)),
        Vextractf32x8 => build(|lane| b[8 * immediate + lane % 8]),
        Vpermd => build(|lane| b[a[lane] as usize % (instruction.op0_register().size() / 4)]),
        _ => return None,
    })
}
