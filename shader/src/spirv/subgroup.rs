//! Subgroup operations, and the clock.

use smallvec::smallvec;
use spirv::{GroupOperation, Op};

use super::error::Result;
use super::instruction::{Id, Instruction, unsupported};
use super::relation::compare;
use super::subgroup_lanes::Subgroup;
use super::translator::Translator;
use super::types::{Leaves, Scalar, Shape};
use crate::interface::Intrinsic;
use crate::ir::{Builder, Type, Value};
use crate::math::{self, Integers};

const BALLOT: Shape = Shape { scalar: Scalar::Int(32), count: 4 };

/// Whether the condition holds in an active invocation of each invocation's quad.
fn any_in_quad(subgroup: Subgroup, condition: Value) -> Value {
    let b: &Builder = subgroup.b;
    b.ne(b.and(subgroup.ballot(condition), b.shl(0xf, b.and(subgroup.invocation(), !3))), 0)
}

/// An associative operation and its identity.
struct Monoid<'a> {
    subgroup: Subgroup<'a>,
    identity: Value,
    combine: &'a dyn Fn(Value, Value) -> Value,
}

impl Monoid<'_> {
    fn distances(size: u32) -> impl Iterator<Item = u32> {
        (0..size.ilog2()).map(|step| 1 << step)
    }

    fn reduce(&self, x: Value, cluster: u32) -> Value {
        let partner = |distance: u32| self.subgroup.b.xor(self.subgroup.invocation(), distance);
        Self::distances(cluster).fold(x, |x, distance| (self.combine)(x, self.subgroup.shuffle(x, partner(distance))))
    }

    /// `x` from some invocations down, or the identity.
    fn shifted(&self, x: Value, distance: u32) -> Value {
        let (b, own): (&Builder, Value) = (self.subgroup.b, self.subgroup.invocation());
        let source: Value = b.sub(b.umax(own, distance), distance);
        b.select(b.uge(own, distance), self.subgroup.shuffle(x, source), self.identity)
    }

    fn scan(&self, x: Value) -> Value {
        Self::distances(self.subgroup.filled()).fold(x, |x, distance| (self.combine)(self.shifted(x, distance), x))
    }
}

impl Translator<'_> {
    pub(super) fn subgroup_operation(&self, inst: &Instruction) -> Result<Leaves> {
        let (b, subgroup): (&Builder, Subgroup) = (self.b, self.subgroup());
        let own: Value = subgroup.invocation();
        // The instructions of extensions have no scope, except for rotation.
        let unscoped: bool = inst.op as u32 >= Op::SubgroupBallotKHR as u32 && inst.op != Op::GroupNonUniformRotateKHR;
        let first: usize = if unscoped { 2 } else { 3 };
        let condition = || self.scalar(inst.word(first)?, Scalar::Bool);
        let lane_operand = || self.word(inst.word(first + 1)?);
        let from = |lane: Value| {
            Ok(self.numbers(inst.word(first)?)?.1.into_iter().map(|x| subgroup.shuffle(x, lane)).collect())
        };
        match inst.op {
            Op::GroupNonUniformElect => Ok(smallvec![b.eq(own, subgroup.first(own))]),
            Op::GroupNonUniformAll | Op::SubgroupAllKHR => Ok(smallvec![subgroup.all(condition()?)]),
            Op::GroupNonUniformAny | Op::SubgroupAnyKHR => Ok(smallvec![subgroup.any(condition()?)]),
            Op::GroupNonUniformQuadAnyKHR => Ok(smallvec![any_in_quad(subgroup, condition()?)]),
            Op::GroupNonUniformQuadAllKHR => Ok(smallvec![b.not(any_in_quad(subgroup, b.not(condition()?)))]),
            Op::GroupNonUniformAllEqual | Op::SubgroupAllEqualKHR => self.all_equal(inst.word(first)?),
            Op::GroupNonUniformBallot | Op::SubgroupBallotKHR => {
                Ok(smallvec![subgroup.ballot(condition()?), b.value(0), b.value(0), b.value(0)])
            }
            Op::GroupNonUniformBroadcastFirst | Op::SubgroupFirstInvocationKHR => {
                Ok(self.numbers(inst.word(first)?)?.1.into_iter().map(|x| subgroup.first(x)).collect())
            }
            Op::GroupNonUniformBroadcast => from(subgroup.first(lane_operand()?)),
            Op::GroupNonUniformShuffle | Op::SubgroupReadInvocationKHR => from(lane_operand()?),
            Op::GroupNonUniformShuffleXor => from(b.xor(own, lane_operand()?)),
            Op::GroupNonUniformShuffleUp => from(b.sub(own, lane_operand()?)),
            Op::GroupNonUniformShuffleDown => from(b.add(own, lane_operand()?)),
            Op::GroupNonUniformQuadBroadcast => from(b.or(b.and(own, !3), b.and(lane_operand()?, 3))),
            Op::GroupNonUniformQuadSwap => from(b.xor(own, b.add(lane_operand()?, 1))),
            Op::GroupNonUniformRotateKHR => {
                let within: u32 = self.cluster_size(inst.rest(first + 2))? - 1;
                from(b.or(b.and(own, !within), b.and(b.add(own, lane_operand()?), within)))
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

    fn cluster_size(&self, operand: &[Id]) -> Result<u32> {
        let size: u32 = operand.first().map_or(Ok(self.subgroup().size()), |&id| self.literal(id))?;
        ensure!(size.is_power_of_two(), "the cluster size {size} is not a power of two");
        Ok(size.min(self.subgroup().size()))
    }

    fn all_equal(&self, id: Id) -> Result<Leaves> {
        let (b, subgroup): (&Builder, Subgroup) = (self.b, self.subgroup());
        let (shape, leaves) = self.numbers(id)?;
        let op: Op = match shape.scalar {
            Scalar::Bool => Op::LogicalEqual,
            Scalar::Int(_) => Op::IEqual,
            Scalar::Float(_) => Op::FOrdEqual,
        };
        let also = |others: Value, x: Value| Ok(b.and(others, compare(b, op, shape.scalar, x, subgroup.first(x))?));
        Ok(smallvec![subgroup.all(leaves.into_iter().try_fold(b.value(true), also)?)])
    }

    fn ballot_query(&self, inst: &Instruction) -> Result<Value> {
        let (b, subgroup): (&Builder, Subgroup) = (self.b, self.subgroup());
        let words: Integers = Integers { b, bits: 32 };
        let operand: usize = if inst.op == Op::GroupNonUniformBallotBitCount { 4 } else { 3 };
        let bits: Value = b.and(self.shaped(inst.word(operand)?, BALLOT)?[0], subgroup.all_bits());
        let number: Value = match inst.op {
            Op::GroupNonUniformInverseBallot => return Ok(subgroup.has_bit(bits)),
            Op::GroupNonUniformBallotBitExtract => return Ok(b.ne(b.and(b.shr(bits, self.word(inst.word(4)?)?), 1), 0)),
            Op::GroupNonUniformBallotFindLSB => words.lowest_bit(bits),
            Op::GroupNonUniformBallotFindMSB => words.highest_bit(bits),
            _ => b.pop_count(match inst.enumerant(3, GroupOperation::from_u32)? {
                GroupOperation::InclusiveScan => b.and(bits, subgroup.bits_up_to()),
                GroupOperation::ExclusiveScan => b.and(bits, subgroup.bits_below()),
                _ => bits,
            }),
        };
        Ok(words.resize(number, self.result_shape(inst)?.scalar.bits(), false))
    }

    fn subgroup_arithmetic(&self, inst: &Instruction) -> Result<Leaves> {
        let (b, subgroup): (&Builder, Subgroup) = (self.b, self.subgroup());
        let shape: Shape = self.result_shape(inst)?;
        let combine = |x: Value, y: Value| self.combine(inst.op, shape.scalar, x, y);
        let monoid: Monoid = Monoid { subgroup, identity: identity(b, inst.op, shape.scalar)?, combine: &combine };
        let (operation, cluster) = (inst.enumerant(3, GroupOperation::from_u32)?, self.cluster_size(inst.rest(5))?);
        let active: Value = subgroup.has_bit(subgroup.ballot(b.value(true)));
        let apply = |x: Value| {
            let x: Value = b.select(active, x, monoid.identity);
            match operation {
                GroupOperation::Reduce => Ok(subgroup.first(monoid.reduce(x, subgroup.filled()))),
                GroupOperation::ClusteredReduce => Ok(monoid.reduce(x, cluster.min(subgroup.filled()))),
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
