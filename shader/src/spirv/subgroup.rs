//! Subgroup operations, and the clock. A subgroup is the lanes of one vector.

use smallvec::smallvec;
use spirv::{GroupOperation, Op};

use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::relation::compare;
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::Intrinsic;
use crate::ir::{Builder, LANES, Type, Value};
use crate::math::{self, Integers};

const BALLOT: Shape = Shape { scalar: Scalar::Int(32), count: 4 };
const ALL_LANES: u32 = (1 << LANES) - 1;

/// `x` in another lane, for any type.
fn shuffle(b: &Builder, x: Value, lane: Value) -> Value {
    match b.type_of(x) {
        Type::Bool => b.ne(b.shuffle(b.select(x, 1, 0), lane), 0),
        Type::F64 => b.bitcast(shuffle(b, b.bitcast(b.canonical(x), Type::I64), lane), Type::F64),
        Type::I64 => b.join(b.shuffle(b.low(x), lane), b.shuffle(b.high(x), lane)),
        _ => b.shuffle(x, lane),
    }
}

/// Whether the condition holds in an active lane of each lane's quad.
fn any_in_quad(b: &Builder, condition: Value) -> Value {
    b.ne(b.and(b.ballot(condition), b.lane_ints(|lane| 0xf << (lane & !3))), 0)
}

/// An associative operation and its identity.
struct Monoid<'a> {
    b: &'a Builder,
    identity: Value,
    combine: &'a dyn Fn(Value, Value) -> Value,
}

impl Monoid<'_> {
    fn distances(size: usize) -> impl Iterator<Item = usize> {
        (0..size.ilog2()).map(|step| 1 << step)
    }

    fn reduce(&self, x: Value, cluster: usize) -> Value {
        Self::distances(cluster).fold(x, |x, distance| {
            (self.combine)(x, shuffle(self.b, x, self.b.lane_ints(|lane| (lane ^ distance) as i32)))
        })
    }

    /// `x` from some lanes down, or the identity.
    fn shifted(&self, x: Value, distance: usize) -> Value {
        let source: Value = self.b.lane_ints(|lane| lane.saturating_sub(distance) as i32);
        self.b.select(self.b.uge(self.b.lane(), distance), shuffle(self.b, x, source), self.identity)
    }

    fn scan(&self, x: Value) -> Value {
        Self::distances(LANES).fold(x, |x, distance| (self.combine)(self.shifted(x, distance), x))
    }
}

impl Translator<'_> {
    pub(super) fn subgroup(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        // The instructions of extensions have no scope, except for rotation.
        let unscoped: bool = inst.op as u32 >= Op::SubgroupBallotKHR as u32 && inst.op != Op::GroupNonUniformRotateKHR;
        let first: usize = if unscoped { 2 } else { 3 };
        let condition = || self.scalar(inst.word(first)?, Scalar::Bool);
        let lane_operand = || self.word(inst.word(first + 1)?);
        let from =
            |lane: Value| Ok(self.numbers(inst.word(first)?)?.1.into_iter().map(|x| shuffle(b, x, lane)).collect());
        match inst.op {
            Op::GroupNonUniformElect => Ok(smallvec![b.eq(b.lane(), b.first(b.lane()))]),
            Op::GroupNonUniformAll | Op::SubgroupAllKHR => Ok(smallvec![b.all(condition()?)]),
            Op::GroupNonUniformAny | Op::SubgroupAnyKHR => Ok(smallvec![b.any(condition()?)]),
            Op::GroupNonUniformQuadAnyKHR => Ok(smallvec![any_in_quad(b, condition()?)]),
            Op::GroupNonUniformQuadAllKHR => Ok(smallvec![b.not(any_in_quad(b, b.not(condition()?)))]),
            Op::GroupNonUniformAllEqual | Op::SubgroupAllEqualKHR => self.all_equal(inst.word(first)?),
            Op::GroupNonUniformBallot | Op::SubgroupBallotKHR => {
                Ok(smallvec![b.ballot(condition()?), b.value(0), b.value(0), b.value(0)])
            }
            Op::GroupNonUniformBroadcastFirst | Op::SubgroupFirstInvocationKHR => {
                Ok(self.numbers(inst.word(first)?)?.1.into_iter().map(|x| b.first(x)).collect())
            }
            Op::GroupNonUniformBroadcast => from(b.first(lane_operand()?)),
            Op::GroupNonUniformShuffle | Op::SubgroupReadInvocationKHR => from(lane_operand()?),
            Op::GroupNonUniformShuffleXor => from(b.xor(b.lane(), lane_operand()?)),
            Op::GroupNonUniformShuffleUp => from(b.sub(b.lane(), lane_operand()?)),
            Op::GroupNonUniformShuffleDown => from(b.add(b.lane(), lane_operand()?)),
            Op::GroupNonUniformQuadBroadcast => from(b.or(b.and(b.lane(), !3), b.and(lane_operand()?, 3))),
            Op::GroupNonUniformQuadSwap => from(b.xor(b.lane(), b.add(lane_operand()?, 1))),
            Op::GroupNonUniformRotateKHR => {
                let within: u32 = self.cluster_size(inst.rest(first + 2))? as u32 - 1;
                from(b.or(b.and(b.lane(), !within), b.and(b.add(b.lane(), lane_operand()?), within)))
            }
            _ if inst.is_within(Op::GroupNonUniformInverseBallot, Op::GroupNonUniformBallotFindMSB) => {
                Ok(smallvec![self.ballot_query(inst)?])
            }
            _ if inst.is_within(Op::GroupNonUniformIAdd, Op::GroupNonUniformLogicalXor) => {
                self.subgroup_arithmetic(inst)
            }
            _ => unsupported(),
        }
    }

    /// `OpReadClockKHR`. One clock serves both scopes, and a subgroup reads it once.
    pub(super) fn read_clock(&self, inst: &Instruction) -> Result<Leaves> {
        let time: Value = self.b.intrinsic(Intrinsic::Clock, &[], &[Type::I64])[0];
        self.bitcast(Shape { scalar: Scalar::Int(64), count: 1 }, &[time], self.result_shape(inst)?)
    }

    fn cluster_size(&self, operand: &[Id]) -> Result<usize> {
        let size: usize = operand.first().map_or(Ok(LANES), |&id| Ok(self.literal(id)? as usize))?;
        ensure!(size.is_power_of_two(), "the cluster size {size} is not a power of two");
        Ok(size.min(LANES))
    }

    fn all_equal(&self, id: Id) -> Result<Leaves> {
        let b: &Builder = self.b;
        let (shape, leaves) = self.numbers(id)?;
        let op: Op = match shape.scalar {
            Scalar::Bool => Op::LogicalEqual,
            Scalar::Int(_) => Op::IEqual,
            Scalar::Float(_) => Op::FOrdEqual,
        };
        let also = |others: Value, x: Value| Ok(b.and(others, compare(b, op, shape.scalar, x, b.first(x))?));
        Ok(smallvec![b.all(leaves.into_iter().try_fold(b.value(true), also)?)])
    }

    fn ballot_query(&self, inst: &Instruction) -> Result<Value> {
        let b: &Builder = self.b;
        let words: Integers = Integers { b, bits: 32 };
        let operand: usize = if inst.op == Op::GroupNonUniformBallotBitCount { 4 } else { 3 };
        let bits: Value = b.and(self.shaped(inst.word(operand)?, BALLOT)?[0], ALL_LANES);
        let number: Value = match inst.op {
            Op::GroupNonUniformInverseBallot => return Ok(b.lane_bit(bits)),
            Op::GroupNonUniformBallotBitExtract => return Ok(b.ne(b.and(b.shr(bits, self.word(inst.word(4)?)?), 1), 0)),
            Op::GroupNonUniformBallotFindLSB => words.lowest_bit(bits),
            Op::GroupNonUniformBallotFindMSB => words.highest_bit(bits),
            _ => b.pop_count(match inst.enumerant(3, GroupOperation::from_u32)? {
                GroupOperation::InclusiveScan => b.and(bits, b.lane_ints(|lane| (2 << lane) - 1)),
                GroupOperation::ExclusiveScan => b.and(bits, b.lane_ints(|lane| (1 << lane) - 1)),
                _ => bits,
            }),
        };
        Ok(words.resize(number, self.result_shape(inst)?.scalar.bits(), false))
    }

    fn subgroup_arithmetic(&self, inst: &Instruction) -> Result<Leaves> {
        let b: &Builder = self.b;
        let shape: Shape = self.result_shape(inst)?;
        let combine = |x: Value, y: Value| self.combine(inst.op, shape.scalar, x, y);
        let monoid: Monoid = Monoid { b, identity: identity(b, inst.op, shape.scalar)?, combine: &combine };
        let (operation, cluster) = (inst.enumerant(3, GroupOperation::from_u32)?, self.cluster_size(inst.rest(5))?);
        let active: Value = b.lane_bit(b.ballot(true));
        let apply = |x: Value| {
            let x: Value = b.select(active, x, monoid.identity);
            match operation {
                GroupOperation::Reduce => Ok(b.first(monoid.reduce(x, LANES))),
                GroupOperation::ClusteredReduce => Ok(monoid.reduce(x, cluster)),
                GroupOperation::InclusiveScan => Ok(monoid.scan(x)),
                GroupOperation::ExclusiveScan => Ok(monoid.shifted(monoid.scan(x), 1)),
                _ => refuse!("the group operation {operation:?} is not supported"),
            }
        };
        self.shaped(inst.word(4)?, shape)?.into_iter().map(apply).collect()
    }

    fn combine(&self, op: Op, scalar: Scalar, x: Value, y: Value) -> Value {
        let b: &Builder = self.b;
        let integers: Integers = Integers { b, bits: scalar.bits() };
        match op {
            Op::GroupNonUniformIAdd => integers.wrap(b.add(x, y)),
            Op::GroupNonUniformIMul => integers.wrap(b.mul(x, y)),
            Op::GroupNonUniformFAdd => self.rounded(scalar, b.fadd(x, y)),
            Op::GroupNonUniformFMul => self.rounded(scalar, b.fmul(x, y)),
            Op::GroupNonUniformSMin | Op::GroupNonUniformUMin => integers.min(x, y, op == Op::GroupNonUniformSMin),
            Op::GroupNonUniformSMax | Op::GroupNonUniformUMax => integers.max(x, y, op == Op::GroupNonUniformSMax),
            Op::GroupNonUniformFMin => math::number_min(b, x, y),
            Op::GroupNonUniformFMax => math::number_max(b, x, y),
            Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd => b.and(x, y),
            Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => b.or(x, y),
            _ => b.xor(x, y),
        }
    }
}

/// Also refuses an operation on the wrong type.
fn identity(b: &Builder, op: Op, scalar: Scalar) -> Result<Value> {
    use Scalar::{Bool, Float, Int};
    let int = |value: u64| Integers { b, bits: scalar.bits() }.constant(value);
    let float = |value: f64| if scalar == Float(64) { b.constant(Type::F64, value.to_bits()) } else { b.value(value) };
    Ok(match (op, scalar) {
        (Op::GroupNonUniformIAdd | Op::GroupNonUniformUMax, Int(_)) => int(0),
        (Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformBitwiseXor, Int(_)) => int(0),
        (Op::GroupNonUniformIMul, Int(_)) => int(1),
        (Op::GroupNonUniformUMin | Op::GroupNonUniformBitwiseAnd, Int(_)) => int(u64::MAX),
        (Op::GroupNonUniformSMin, Int(bits)) => int((1 << (bits - 1)) - 1),
        (Op::GroupNonUniformSMax, Int(bits)) => int(1 << (bits - 1)),
        (Op::GroupNonUniformFAdd, Float(_)) => float(0.0),
        (Op::GroupNonUniformFMul, Float(_)) => float(1.0),
        (Op::GroupNonUniformFMin, Float(_)) => float(f64::INFINITY),
        (Op::GroupNonUniformFMax, Float(_)) => float(f64::NEG_INFINITY),
        (Op::GroupNonUniformLogicalAnd, Bool) => b.value(true),
        (Op::GroupNonUniformLogicalOr | Op::GroupNonUniformLogicalXor, Bool) => b.value(false),
        _ => refuse!("its type does not suit the operation"),
    })
}
