//! Checks a function. The invariants are:
//!
//! - operands have the types that their operation takes;
//! - regions nest, `Else` belongs to an `If`, and `Break` names an open region;
//! - every operand is defined on every path to its use, before it.

use smallvec::SmallVec;
use thiserror::Error;

use super::function::Function;
use super::handles::{Label, Value};
use super::op::{Access, Atomic, Binary, Compare, Memory, Op, Type, Unary, Width};

#[derive(Debug, Error, PartialEq, Eq)]
pub enum Invalid {
    #[error("{op:?} cannot give {ty:?} from {operands:?}")]
    Types { op: Op, ty: Type, operands: Vec<Type> },
    #[error("the regions do not nest at instruction {0}")]
    Nesting(usize),
    #[error("instruction {user} ({op:?}) uses %{operand}, which does not dominate it")]
    Dominance { user: usize, op: Op, operand: usize },
}

impl Function {
    pub fn verify(&self) -> Result<(), Invalid> {
        let mut flow: Flow = Flow::new();
        let mut homes: Vec<usize> = Vec::with_capacity(self.nodes.len());
        for value in self.values() {
            let (op, user): (Op, usize) = (self[value].op, value.index());
            let dominates = |arg: &&Value| homes.get(arg.index()).is_some_and(|&home| flow.is_dominated_by(home));
            if let Some(operand) = self.args(value).iter().find(|arg| !dominates(arg)) {
                return Err(Invalid::Dominance { user, op, operand: operand.index() });
            }
            self.check_types(op, self[value].ty, self.args(value))?;
            flow.step(op).ok_or(Invalid::Nesting(user))?;
            homes.push(if matches!(op, Op::Const(_) | Op::LaneConst(_)) { 0 } else { flow.current.unwrap_or(0) });
        }
        if flow.regions.is_empty() { Ok(()) } else { Err(Invalid::Nesting(self.nodes.len())) }
    }

    pub(super) fn check_types(&self, op: Op, ty: Type, args: &[Value]) -> Result<(), Invalid> {
        use Type::{Bool, I32, I64, Void};
        let operands: SmallVec<[Type; 8]> = args.iter().map(|&arg| self[arg].ty).collect();
        let is_word = |ty: Type| ty.bits() == 32;
        let fits = |access: Access, ty: Type| ty == I32 || (access.width == Width::Full && ty.bits() >= 32);
        let valid: bool = match (op, &operands[..]) {
            (Op::Const(bits), []) => bits & !ty.ones() == 0,
            (Op::LaneConst(_), []) => !ty.is_wide(),
            (Op::Argument(_) | Op::Scratch(_), []) => ty == I64,
            (Op::Unary(op), &[x]) => unary_takes(op, ty, x),
            (Op::Binary(op), &[a, b]) => binary_takes(op, ty, a, b),
            (Op::Compare(op), &[a, b]) => {
                a == b && a.is_float() == op.is_float() && (a != Bool || matches!(op, Compare::Eq | Compare::Ne))
            }
            (Op::Fma, &[a, b, c]) => ty.is_float() && [a, b, c] == [ty; 3],
            (Op::Select, &[Bool, a, b]) => [a, b] == [ty; 2],
            (Op::ByteShuffle(_), [I32]) | (Op::PackBytes, [I32, I32, I32, I32]) | (Op::Ballot, [Bool]) => ty == I32,
            (Op::QuadShuffle(pattern), &[a, b]) => {
                is_word(ty) && [a, b] == [ty; 2] && pattern.iter().all(|&lane| lane < 8)
            }
            (Op::Shuffle, &[x, I32]) => is_word(ty) && x == ty,
            (Op::LaneBit, [I32]) => ty == Bool,
            (Op::First, &[x]) => x == ty,
            (Op::Load(access), [I64, I32, Bool]) => fits(access, ty),
            (Op::Store(access), &[I64, I32, Bool, x]) => access.memory != Memory::Constant && fits(access, x),
            (Op::LoadQuads(_), [I64, I32, I32, I32, I32]) => is_word(ty),
            (Op::StoreQuads, &[I64, I32, I32, I32, I32, Bool, x]) => is_word(x),
            (Op::Atomic(op, _), [I64, I32, Bool, rest @ ..]) => {
                ty.is_integer() && rest == &[ty; 2][..1 + usize::from(op == Atomic::CompareExchange)]
            }
            (Op::Get(var), []) => self.vars[var.index()].ty == ty,
            (Op::Set(var), &[x]) => self.vars[var.index()].ty == x,
            (Op::Fence | Op::Cold | Op::Yield | Op::Block(_) | Op::Loop(_) | Op::Else | Op::End | Op::Break(_), [])
            | (Op::CallHost, [I64, I64, I64])
            | (Op::If, [Bool])
            | (Op::Intrinsic(_), _) => ty == Void,
            (Op::Undefined, []) | (Op::Result(_), [Void]) => true,
            _ => false,
        };
        if valid { Ok(()) } else { Err(Invalid::Types { op, ty, operands: operands.to_vec() }) }
    }
}

fn unary_takes(op: Unary, ty: Type, x: Type) -> bool {
    use Type::{Bool, F32, I32, I64};
    use Unary::*;
    match op {
        Not => x == ty && (ty == Bool || ty.is_integer()),
        FNeg | FAbs | Sqrt | Floor | Ceil | Trunc | RoundEven | Canonical => x == ty && ty.is_float(),
        PopCount | LeadingZeros | TrailingZeros => (x, ty) == (I32, I32),
        Bitcast => x != ty && x.bits() == ty.bits(),
        IntToFloat => x == I32 && ty.is_float(),
        FloatToInt => x.is_float() && ty == I32,
        RoundToInt | ToHalf => (x, ty) == (F32, I32),
        FloatResize => x != ty && x.is_float() && ty.is_float(),
        FromHalf => (x, ty) == (I32, F32),
        ZeroExtend | SignExtend => (x, ty) == (I32, I64),
        Transpose16 => (x, ty) == (I64, I64),
        Low | High => (x, ty) == (I64, I32),
    }
}

fn binary_takes(op: Binary, ty: Type, a: Type, b: Type) -> bool {
    use Binary::*;
    match op {
        Shl | ShrU | ShrS => a == ty && ty.is_integer() && b == Type::I32,
        Join => (a, b, ty) == (Type::I32, Type::I32, Type::I64),
        _ if [a, b] != [ty; 2] => false,
        Add | Sub | Mul => ty.is_integer(),
        And | Or | Xor => ty.is_integer() || ty == Type::Bool,
        FAdd | FSub | FMul | FDiv | FMin | FMax => ty.is_float(),
        _ => ty == Type::I32,
    }
}

struct Region {
    op: Op,
    entry: Option<usize>,
    /// The closest block that dominates every edge to the `End` so far.
    merge: Option<usize>,
}

/// The dominator tree of the basic blocks so far. A block is `None` where no path reaches it.
struct Flow {
    parents: Vec<usize>,
    /// The current block and its dominators, in ascending order.
    chain: Vec<usize>,
    current: Option<usize>,
    regions: Vec<Region>,
}

impl Flow {
    fn new() -> Self {
        Self { parents: vec![0], chain: vec![0], current: Some(0), regions: Vec::new() }
    }

    fn is_dominated_by(&self, block: usize) -> bool {
        self.current.is_none() || self.chain.binary_search(&block).is_ok()
    }

    fn begin_block(&mut self, dominator: Option<usize>) {
        self.current = None;
        let Some(mut block) = dominator else { return };
        let mut path: Vec<usize> = vec![self.parents.len()];
        self.current = Some(self.parents.len());
        self.parents.push(block);
        while self.chain.binary_search(&block).is_err() {
            path.push(block);
            block = self.parents[block];
        }
        self.chain.truncate(self.chain.partition_point(|&other| other <= block));
        self.chain.extend(path.into_iter().rev());
    }

    fn common(&self, a: Option<usize>, b: Option<usize>) -> Option<usize> {
        let (Some(mut a), Some(mut b)) = (a, b) else { return a.or(b) };
        while a != b {
            (a, b) = (a.min(b), self.parents[a.max(b)]);
        }
        Some(a)
    }

    fn leave(&mut self, label: Label) -> Option<()> {
        let index: usize =
            self.regions.iter().rposition(|region| region.op == Op::Block(label) || region.op == Op::Loop(label))?;
        self.regions[index].merge = self.common(self.regions[index].merge, self.current);
        self.current = None;
        Some(())
    }

    fn step(&mut self, op: Op) -> Option<()> {
        match op {
            Op::Block(_) | Op::Loop(_) | Op::If => {
                self.regions.push(Region { op, entry: self.current, merge: None });
                self.begin_block(self.current);
            }
            Op::Else => {
                let region: Region = self.regions.pop().filter(|region| region.op == Op::If)?;
                self.regions.push(Region { op, entry: None, merge: self.current });
                self.begin_block(region.entry);
            }
            Op::End => {
                let region: Region = self.regions.pop()?;
                self.begin_block(match region.op {
                    Op::If => region.entry,
                    Op::Loop(_) => region.merge,
                    _ => self.common(region.merge, self.current),
                });
            }
            Op::Break(label) => self.leave(label)?,
            _ => {}
        }
        Some(())
    }
}
