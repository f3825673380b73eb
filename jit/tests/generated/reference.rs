//! Runs a program as the definitions of the operations read, sharing no code with the compiler.

use tilepipe_shader::ir::{Atomic, Binary, Compare, Op, Type, Unary, Width};

use crate::memory::Buffers;
use crate::program::{BUFFER, Id, Program, Statement, stir};

type Lanes = [u64; 16];

struct Reference<'a> {
    buffers: &'a mut Buffers,
    scratch: Vec<u8>,
    values: Vec<(Type, Lanes)>,
    vars: Vec<(Type, Lanes)>,
    /// The lanes that wait at the end of each label.
    left: Vec<u16>,
}

pub fn run(program: &Program, buffers: &mut Buffers) {
    let mut reference = Reference {
        buffers,
        scratch: vec![0; BUFFER],
        values: vec![(Type::Void, [0; 16]); program.values],
        vars: program.vars.iter().map(|&ty| (ty, [0; 16])).collect(),
        left: vec![0; program.labels],
    };
    reference.run(&program.body, u16::MAX);
}

fn lanes_of(mask: u16) -> impl Iterator<Item = usize> {
    (0..16).filter(move |lane| mask >> lane & 1 == 1)
}

fn assign(target: &mut (Type, Lanes), (ty, source): (Type, Lanes), mask: u16) {
    target.0 = ty;
    lanes_of(mask).for_each(|lane| target.1[lane] = source[lane]);
}

impl Reference<'_> {
    /// Gives the lanes that reach the end.
    fn run(&mut self, statements: &[Statement], mut active: u16) -> u16 {
        for statement in statements {
            if active == 0 {
                break;
            }
            match statement {
                Statement::Do { op: Op::Yield, .. } => self.buffers.interrupt(),
                Statement::Do { id, op, ty, args, everywhere } => {
                    let mask = if *everywhere { u16::MAX } else { active };
                    for lane in lanes_of(mask) {
                        self.values[*id].1[lane] = self.operation(*op, *ty, args, lane, active);
                    }
                    self.values[*id].0 = *ty;
                }
                Statement::Lanes { id, ty, bits } => self.values[*id] = (*ty, bits.map(u64::from)),
                Statement::Get { id, var } => assign(&mut self.values[*id], self.vars[*var], active),
                Statement::Set { var, value } => assign(&mut self.vars[*var], self.values[*value], active),
                Statement::If { condition, then, otherwise } => {
                    let taken = self.ballot(*condition, active);
                    active = self.run(then, taken) | self.run(otherwise, active & !taken);
                }
                Statement::Region { label, repeats, body } => {
                    active = self.run(body, active);
                    while *repeats && active != 0 {
                        active = self.run(body, active);
                    }
                    active |= std::mem::take(&mut self.left[*label]);
                }
                Statement::Break(label) => self.left[*label] |= std::mem::take(&mut active),
                Statement::Call { address, value } => {
                    let [address, value] = [address, value].map(|id| self.values[*id].1[active.ilog2() as usize]);
                    // SAFETY: the generator passes an address in a buffer.
                    unsafe { stir(address, value) };
                }
            }
        }
        active
    }

    fn ballot(&self, condition: Id, active: u16) -> u16 {
        lanes_of(active).map(|lane| (self.values[condition].1[lane] as u16) << lane).sum()
    }

    fn operation(&mut self, op: Op, ty: Type, args: &[Id], lane: usize, active: u16) -> u64 {
        let at = |index: usize, lane: usize| self.values[args[index]].1[lane];
        let (x, type_of) = (|index: usize| at(index, lane), |index: usize| self.values[args[index]].0);
        let in_quad = || x(0) + x(1 + lane / 4) + 4 * (lane as u64 % 4);
        match op {
            Op::Const(bits) => bits,
            Op::Argument(index) => self.buffers.arguments()[index as usize],
            Op::Scratch(_) => self.scratch.as_mut_ptr() as u64,
            Op::Unary(op) => unary(op, ty, type_of(0), x(0)),
            Op::Binary(op) => binary(op, type_of(0), x(0), x(1)),
            Op::Compare(op) => compare(op, type_of(0), x(0), x(1)).into(),
            Op::Fma if ty == Type::F32 => single(x(0)).mul_add(single(x(1)), single(x(2))).to_bits().into(),
            Op::Fma => number(ty, x(0)).mul_add(number(ty, x(1)), number(ty, x(2))).to_bits(),
            Op::Select => x(if x(0) == 1 { 1 } else { 2 }),
            Op::ByteShuffle(pattern) => {
                let bytes = (x(0) as u32).to_le_bytes();
                u32::from_le_bytes(pattern.map(|index| *bytes.get(index as usize).unwrap_or(&0))).into()
            }
            Op::QuadShuffle(pattern) => at(pattern[lane & 3] as usize >> 2, lane & 12 | pattern[lane & 3] as usize & 3),
            Op::PackBytes => (0..4).map(|index| (signed(ty, x(index)).clamp(0, 255) as u64) << (8 * index)).sum(),
            Op::Shuffle => at(0, x(1) as usize & 15),
            Op::Ballot => self.ballot(args[0], active).into(),
            Op::LaneBit => x(0) >> lane & 1,
            Op::First => at(0, active.trailing_zeros() as usize),
            Op::Load(_) | Op::Store(_) | Op::Atomic(..) if x(2) == 0 => 0,
            Op::Load(access) => exchange(x(0) + x(1), size(access.width, ty), |_| None),
            Op::Store(access) => exchange(x(0) + x(1), size(access.width, type_of(3)), |_| Some(x(3))),
            Op::LoadQuads(_) => exchange(in_quad(), 4, |_| None),
            Op::StoreQuads => exchange(in_quad(), 4, |_| (x(5) == 1).then_some(x(6))),
            Op::Atomic(op, _) => exchange(x(0) + x(1), size(Width::Full, ty), |old| {
                Some(if op == Atomic::CompareExchange && old != x(4) { old } else { atomic(op, ty, old, x(3)) })
            }),
            Op::Fence | Op::Cold => 0,
            _ => unreachable!("{op:?} is not generated"),
        }
    }
}

fn size(width: Width, ty: Type) -> usize {
    match (width, ty) {
        (Width::Byte, _) => 1,
        (Width::Half, _) => 2,
        (_, Type::I32 | Type::F32) => 4,
        _ => 8,
    }
}

fn exchange(address: u64, size: usize, update: impl Fn(u64) -> Option<u64>) -> u64 {
    // SAFETY: the generator keeps accesses inside the buffers.
    let bytes = unsafe { std::slice::from_raw_parts_mut(address as *mut u8, size) };
    let old = bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte));
    if let Some(new) = update(old) {
        bytes.copy_from_slice(&new.to_le_bytes()[..size]);
    }
    old
}

fn single(bits: u64) -> f32 {
    f32::from_bits(bits as u32)
}

/// A double has room for any result of these operations on singles, so rounding it again changes nothing.
fn number(ty: Type, bits: u64) -> f64 {
    if ty == Type::F32 { single(bits).into() } else { f64::from_bits(bits) }
}

fn float_bits(ty: Type, x: f64) -> u64 {
    if ty == Type::F32 { (x as f32).to_bits().into() } else { x.to_bits() }
}

fn signed(ty: Type, bits: u64) -> i128 {
    if ty == Type::I32 { (bits as i32).into() } else { (bits as i64).into() }
}

fn wrapped(ty: Type, x: i128) -> u64 {
    match ty {
        Type::Bool => x as u64 & 1,
        Type::I32 => (x as u32).into(),
        _ => x as u64,
    }
}

fn half_value(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let magnitude = match exponent {
        0 => fraction * 2f64.powi(-24),
        31 => {
            if fraction == 0.0 {
                f64::INFINITY
            } else {
                f64::NAN
            }
        }
        _ => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits & 0x8000 == 0 { magnitude } else { -magnitude }
}

fn half_bits(x: f64) -> u64 {
    let exponent = ((x.to_bits() >> 52 & 0x7ff) as i32 - 1023).clamp(-14, 16);
    let steps = (x.abs() * 2f64.powi(10 - exponent)).round_ties_even().min(2048.0) as u64;
    ((exponent + 14) as u64 * 1024 + steps).min(0x7c00) | u64::from(x.is_sign_negative()) << 15
}

fn unary(op: Unary, ty: Type, operand: Type, bits: u64) -> u64 {
    let x = number(operand, bits);
    let to_int = |x: f64| if (-2147483648.0..=2147483647.0).contains(&x) { wrapped(ty, x as i128) } else { 1 << 31 };
    match op {
        Unary::Not => wrapped(ty, !i128::from(bits)),
        Unary::FNeg => float_bits(ty, -x),
        Unary::FAbs => float_bits(ty, x.abs()),
        Unary::Sqrt => float_bits(ty, x.sqrt()),
        Unary::Floor => float_bits(ty, x.floor()),
        Unary::Ceil => float_bits(ty, x.ceil()),
        Unary::Trunc => float_bits(ty, x.trunc()),
        Unary::RoundEven => float_bits(ty, x.round_ties_even()),
        Unary::Canonical if x.is_nan() => {
            if ty == Type::F32 {
                0x7fc0_0000
            } else {
                0x7ff8_0000_0000_0000
            }
        }
        Unary::Canonical | Unary::Bitcast | Unary::ZeroExtend => bits,
        Unary::PopCount => (0..32).map(|bit| bits >> bit & 1).sum(),
        Unary::LeadingZeros => (0..32).filter(|bit| bits >> bit == 0).count() as u64,
        Unary::TrailingZeros => (0..32).take_while(|bit| bits >> bit & 1 == 0).count() as u64,
        Unary::IntToFloat => float_bits(ty, signed(operand, bits) as f64),
        Unary::FloatToInt => to_int(x.trunc()),
        Unary::RoundToInt => to_int(x.round_ties_even()),
        Unary::FloatResize => float_bits(ty, x),
        Unary::ToHalf => half_bits(x),
        Unary::FromHalf => float_bits(ty, half_value(bits)),
        Unary::SignExtend => signed(operand, bits) as u64,
        Unary::Low => bits % (1 << 32),
        Unary::Transpose16 => {
            [0, 2, 1, 3].into_iter().zip(0..).map(|(from, to)| (bits >> (16 * from) & 0xffff) << (16 * to)).sum()
        }
        Unary::High => bits / (1 << 32),
    }
}

fn binary(op: Binary, ty: Type, a: u64, b: u64) -> u64 {
    let (x, y, ua, ub) = (number(ty, a), number(ty, b), i128::from(a), i128::from(b));
    let count = b % if ty == Type::I32 { 32 } else { 64 };
    let short = |x: i128| i128::from(x as i16);
    let halves = |f: &dyn Fn(i128, i128) -> i128| f(ua & 0xffff, ub & 0xffff) & 0xffff | f(ua >> 16, ub >> 16) << 16;
    let integer = match op {
        Binary::FAdd => return float_bits(ty, x + y),
        Binary::FSub => return float_bits(ty, x - y),
        Binary::FMul => return float_bits(ty, x * y),
        Binary::FDiv => return float_bits(ty, x / y),
        Binary::FMin => return if x < y { a } else { b },
        Binary::FMax => return if x > y { a } else { b },
        Binary::Join => return a + (b << 32),
        Binary::Add => ua + ub,
        Binary::Sub => ua - ub,
        Binary::Mul => ua.wrapping_mul(ub),
        Binary::UMulHigh => (ua * ub) >> 32,
        Binary::UDiv => ua.checked_div(ub).unwrap_or(-1),
        Binary::And => ua & ub,
        Binary::Or => ua | ub,
        Binary::Xor => ua ^ ub,
        Binary::Shl => ua << count,
        Binary::ShrU => ua >> count,
        Binary::ShrS => signed(ty, a) >> count,
        Binary::SMin => signed(ty, a).min(signed(ty, b)),
        Binary::SMax => signed(ty, a).max(signed(ty, b)),
        Binary::UMin => ua.min(ub),
        Binary::UMax => ua.max(ub),
        Binary::Add16 => halves(&|a, b| a + b),
        Binary::Sub16 => halves(&|a, b| a - b),
        Binary::Mul16 => halves(&|a, b| a * b),
        Binary::UMulHigh16 => halves(&|a, b| (a * b) >> 16),
        Binary::UMax16 => halves(&|a, b| a.max(b)),
        Binary::MulRound16 => halves(&|a, b| (short(a) * short(b) + 0x4000) >> 15),
        Binary::Dot16 => short(ua) * short(ub) + short(ua >> 16) * short(ub >> 16),
        Binary::Dot8 => halves(&|a, b| {
            ((a & 255) * i128::from(b as i8) + (a >> 8) * i128::from((b >> 8) as i8)).clamp(-32768, 32767)
        }),
    };
    wrapped(ty, integer)
}

fn compare(op: Compare, ty: Type, a: u64, b: u64) -> bool {
    match op {
        Compare::Eq => a == b,
        Compare::Ne => a != b,
        Compare::SLt => signed(ty, a) < signed(ty, b),
        Compare::SLe => signed(ty, a) <= signed(ty, b),
        Compare::ULt => a < b,
        Compare::ULe => a <= b,
        Compare::FEq => number(ty, a) == number(ty, b),
        Compare::FNe => number(ty, a) != number(ty, b),
        Compare::FLt => number(ty, a) < number(ty, b),
        Compare::FLe => number(ty, a) <= number(ty, b),
    }
}

fn atomic(op: Atomic, ty: Type, old: u64, value: u64) -> u64 {
    match op {
        Atomic::Add => old.wrapping_add(value),
        Atomic::And => old & value,
        Atomic::Or => old | value,
        Atomic::Xor => old ^ value,
        Atomic::SMin => signed(ty, old).min(signed(ty, value)) as u64,
        Atomic::SMax => signed(ty, old).max(signed(ty, value)) as u64,
        Atomic::UMin => old.min(value),
        Atomic::UMax => old.max(value),
        Atomic::Exchange | Atomic::CompareExchange => value,
        Atomic::FAdd | Atomic::FMin | Atomic::FMax => unreachable!("{op:?} is not generated"),
    }
}
