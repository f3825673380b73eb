//! Makes random programs whose results are fully defined: their arithmetic and control flow.

use tilepipe_shader::ir::{Access, Binary, Compare, Op, Type, Unary};

use crate::memory::RESULTS;
use crate::program::{BUFFER, Id, Program, Statement};
use crate::random::Random;

pub const TYPES: [Type; 9] =
    [Type::I32, Type::I32, Type::I32, Type::F32, Type::F32, Type::F32, Type::Bool, Type::I64, Type::F64];

#[derive(Clone, Copy)]
pub struct Known {
    pub ty: Type,
    /// It is the same in all lanes that computed it together.
    pub uniform: bool,
    /// It is defined in inactive lanes too.
    pub everywhere: bool,
}

struct Scope {
    label: Option<usize>,
    /// How many values were usable when it opened, and when a `Break` first named it.
    opened: usize,
    before_break: Option<usize>,
}

pub struct Generator {
    pub random: Random,
    program: Program,
    pub known: Vec<Known>,
    /// The values that dominate the current place.
    usable: Vec<Id>,
    pub statements: Vec<Statement>,
    scopes: Vec<Scope>,
    /// Choose only uniform operands.
    pub uniform: bool,
    /// How far back operands are taken from, which sets the register pressure.
    reach: usize,
    /// Make only what works lane by lane, without branches.
    plain: bool,
    budget: usize,
    pub scratch: Id,
}

/// The first variables collect what the program observes.
const DIGESTS: usize = 2;

pub fn generate(seed: u64, size: usize) -> Program {
    let mut random = Random::new(seed);
    let (reach, count) = (random.pick(&[3, 10, 60]), random.pick(&[2, 6, 40]));
    let vars =
        (0..DIGESTS + count).map(|index| if index < DIGESTS { Type::I32 } else { random.pick(&TYPES) }).collect();
    let mut g = Generator {
        random,
        program: Program { vars, first_counter: DIGESTS + count, ..Program::default() },
        known: Vec::new(),
        usable: Vec::new(),
        statements: Vec::new(),
        scopes: Vec::new(),
        uniform: false,
        reach,
        plain: false,
        budget: size,
        scratch: 0,
    };
    g.clear_scratch();
    while g.budget > 0 {
        g.statement();
    }
    g.write_results();
    Program { body: g.statements, values: g.known.len(), ..g.program }
}

impl Generator {
    fn define(&mut self, known: Known) -> Id {
        self.known.push(Known { everywhere: known.everywhere || self.scopes.is_empty(), ..known });
        self.known.len() - 1
    }

    pub fn op(&mut self, op: Op, ty: Type, args: &[Id]) -> Id {
        let all = |has: fn(&Known) -> bool| args.iter().all(|&id| has(&self.known[id]));
        let by_lane = matches!(op, Op::LaneBit | Op::QuadShuffle(_) | Op::LoadQuads(_) | Op::Atomic(..));
        let uniform = matches!(op, Op::Ballot | Op::First) || (!by_lane && all(|known| known.uniform));
        let everywhere = op.is_pure() && all(|known| known.everywhere);
        let id = self.define(Known { ty, uniform, everywhere });
        self.statements.push(Statement::Do { id, op, ty, args: args.to_vec(), everywhere });
        id
    }

    pub fn constant(&mut self, ty: Type, bits: u64) -> Id {
        self.op(Op::Const(bits), ty, &[])
    }

    pub fn int(&mut self, value: usize) -> Id {
        self.constant(Type::I32, (value as u32).into())
    }

    pub fn lanes(&mut self, ty: Type, bits: [u32; 16]) -> Id {
        let id = self.define(Known { ty, uniform: false, everywhere: true });
        self.statements.push(Statement::Lanes { id, ty, bits });
        id
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.op(Op::Binary(op), if op == Binary::Join { Type::I64 } else { self.known[a].ty }, &[a, b])
    }

    pub fn with_int(&mut self, op: Binary, a: Id, b: usize) -> Id {
        let b = self.int(b);
        self.binary(op, a, b)
    }

    fn get(&mut self, var: usize) -> Id {
        let id = self.define(Known { ty: self.program.vars[var], uniform: false, everywhere: false });
        self.statements.push(Statement::Get { id, var });
        id
    }

    fn fresh_constant(&mut self, ty: Type) -> Id {
        let bits = |random: &mut Random| match ty {
            Type::Bool => random.below(2) as u64,
            Type::I32 => random.word().into(),
            Type::F32 => (random.float() as f32).to_bits().into(),
            Type::F64 => random.float().to_bits(),
            _ => u64::from(random.word()) | u64::from(random.word()) << random.pick(&[0, 32]),
        };
        if ty.bits() == 32 && !self.uniform && self.random.percent(15) {
            let table = std::array::from_fn(|_| bits(&mut self.random) as u32);
            return self.lanes(ty, table);
        }
        let bits = bits(&mut self.random);
        self.constant(ty, bits)
    }

    fn operand_where(&mut self, ty: Type, fits: impl Fn(&Known) -> bool) -> Id {
        let suits = |known: &Known| known.ty == ty && fits(known) && (known.uniform || !self.uniform);
        let candidates: Vec<Id> =
            self.usable.iter().rev().copied().filter(|&id| suits(&self.known[id])).take(self.reach).collect();
        match self.random.below(8) {
            _ if candidates.is_empty() => self.input(ty),
            0 => self.fresh_constant(ty),
            1 | 2 => candidates[0],
            _ => self.random.pick(&candidates),
        }
    }

    pub fn operand(&mut self, ty: Type) -> Id {
        self.operand_where(ty, |_| true)
    }

    /// The result of `make` when it may choose only uniform operands.
    pub fn uniformly(&mut self, make: impl FnOnce(&mut Self) -> Id) -> Id {
        let before = std::mem::replace(&mut self.uniform, true);
        let id = make(self);
        self.uniform = before;
        id
    }

    /// An operand that is not a NaN, whose bits would be unspecified.
    pub fn definite(&mut self, x: Id) -> Id {
        let ty = self.known[x].ty;
        if !ty.is_float() {
            return x;
        }
        let (is_nan, instead) = (self.op(Op::Compare(Compare::FNe), Type::Bool, &[x, x]), self.constant(ty, 7));
        self.op(Op::Select, ty, &[is_nan, instead, x])
    }

    fn apply(&mut self, op: Op, ty: Type, operands: &[Type]) -> Id {
        let args: Vec<Id> = operands.iter().map(|&ty| self.operand(ty)).collect();
        self.op(op, ty, &args)
    }

    fn any_unary(&mut self, ty: Type, choices: &[(Unary, Type)]) -> Id {
        let (op, operand) = self.random.pick(choices);
        let mut x = self.operand(operand);
        if op == Unary::Bitcast && operand.is_float() && self.random.percent(30) {
            x = self.op(Op::Unary(Unary::Sqrt), operand, &[x]);
            x = self.op(Op::Unary(Unary::Canonical), operand, &[x]);
        } else if matches!(op, Unary::Bitcast | Unary::ToHalf) {
            x = self.definite(x);
        }
        self.op(Op::Unary(op), ty, &[x])
    }

    fn any_binary(&mut self, ty: Type, choices: &[Binary]) -> Id {
        let op = self.random.pick(choices);
        let (a, second) = (self.operand(ty), if op.is_shift() { Type::I32 } else { ty });
        let b = if self.random.percent(25) { self.fresh_constant(second) } else { self.operand(second) };
        self.binary(op, a, b)
    }

    pub fn condition(&mut self) -> Id {
        use Compare::*;
        let ty = self.random.pick(&TYPES);
        let choices: &[Compare] = match ty {
            Type::Bool => &[Eq, Ne],
            Type::F32 | Type::F64 => &[FEq, FNe, FLt, FLt, FLe, FLe],
            _ => &[Eq, Ne, SLt, SLe, ULt, ULe, SLt, ULt],
        };
        let op = Op::Compare(self.random.pick(choices));
        match self.random.below(12) {
            0 => self.any_unary(Type::Bool, &[(Unary::Not, Type::Bool)]),
            1..4 => self.any_binary(Type::Bool, &[Binary::And, Binary::And, Binary::Or, Binary::Xor]),
            4 | 5 if self.plain => self.apply(op, Type::Bool, &[ty, ty]),
            4 if !self.uniform => self.apply(Op::LaneBit, Type::Bool, &[Type::I32]),
            5 => {
                let (bits, zero) = (self.ballot(), self.int(0));
                let op = Op::Compare(self.random.pick(&[Eq, Ne]));
                self.op(op, Type::Bool, &[bits, zero])
            }
            _ => self.apply(op, Type::Bool, &[ty, ty]),
        }
    }

    fn ballot(&mut self) -> Id {
        let before = std::mem::take(&mut self.uniform);
        let id = self.apply(Op::Ballot, Type::I32, &[Type::Bool]);
        self.uniform = before;
        id
    }

    fn across_lanes(&mut self, ty: Type) -> Id {
        let [a, b] = [(); 2].map(|_| self.operand_where(ty, |known| known.everywhere));
        match self.random.below(4) {
            _ if ty.bits() != 32 => self.apply(Op::First, ty, &[ty]),
            0 => self.apply(Op::First, ty, &[ty]),
            1 | 2 => {
                let lane = if self.random.percent(50) {
                    self.operand(Type::I32)
                } else {
                    self.uniformly(|g| g.operand(Type::I32))
                };
                self.op(Op::Shuffle, ty, &[a, lane])
            }
            _ => {
                let limit = self.random.pick(&[4, 8]);
                let any = [(); 4].map(|_| self.random.below(limit) as u8);
                let pattern =
                    self.random.pick(&[any, any, [0, 4, 1, 5], [2, 6, 3, 7], [0, 2, 5, 7], [6, 7, 0, 1], [0, 5, 2, 7]]);
                self.op(Op::QuadShuffle(pattern), ty, &[a, b])
            }
        }
    }

    fn expression(&mut self, ty: Type) -> Id {
        use {Binary::*, Type::*, Unary::*};
        let (same_size, other_float) = if ty.is_wide() { (I64, F32) } else { (I32, F64) };
        match (ty, self.random.below(16)) {
            (I32, 10) | (_, 1..4) if self.plain => self.operand(ty),
            (_, 0) => self.apply(Op::Select, ty, &[Bool, ty, ty]),
            (_, 1) => self.across_lanes(ty),
            (Bool, _) => self.condition(),
            (_, 2) => self.input(ty),
            (_, 3) => self.load(ty),
            (F32 | F64, 4..6) => self.apply(Op::Fma, ty, &[ty; 3]),
            (F32 | F64, 6..8) => {
                self.any_unary(ty, &[FNeg, FNeg, FAbs, Sqrt, Floor, Ceil, Trunc, RoundEven].map(|op| (op, ty)))
            }
            (F32, 8) if self.random.percent(30) => self.any_unary(ty, &[(FromHalf, I32)]),
            (F32 | F64, 8..10) => {
                self.any_unary(ty, &[(IntToFloat, I32), (Bitcast, same_size), (FloatResize, other_float)])
            }
            (F32 | F64, _) => self.any_binary(ty, &[FAdd, FSub, FMul, FDiv, FMin, FMax]),
            (I64, 4..7) => self
                .any_unary(ty, &[(Not, I64), (Transpose16, I64), (Bitcast, F64), (ZeroExtend, I32), (SignExtend, I32)]),
            (I64, 7) => self.apply(Op::Binary(Join), ty, &[I32, I32]),
            (I32, 4) => self.any_unary(ty, &[Not, PopCount, LeadingZeros, TrailingZeros].map(|op| (op, I32))),
            (I32, 5) => self.any_unary(ty, &[(Bitcast, F32), (FloatToInt, F32), (RoundToInt, F32), (ToHalf, F32)]),
            (I32, 6) => self.any_unary(ty, &[(Low, I64), (High, I64), (FloatToInt, F64)]),
            (I32, 7) => self.any_binary(ty, &[Add16, Sub16, Mul16, UMulHigh16, MulRound16, UMax16, Dot16, Dot8]),
            (I32, 8..10) => self.any_binary(ty, &[UMulHigh, UDiv, SMin, SMax, UMin, UMax]),
            (I32, 10) if self.random.percent(40) => self.ballot(),
            (I32, 10) if self.random.percent(40) => self.apply(Op::PackBytes, ty, &[ty; 4]),
            (I32, 10) => {
                let pattern = [(); 4].map(|_| self.random.below(6) as u8);
                self.apply(Op::ByteShuffle(pattern), ty, &[ty])
            }
            _ => self.any_binary(ty, &[Add, Add, Sub, Mul, And, And, Or, Xor, Shl, ShrU, ShrS]),
        }
    }

    /// All the bits of a value, folded into an `I32`.
    fn digest(&mut self, x: Id) -> Id {
        let x = self.definite(x);
        match self.known[x].ty {
            Type::Bool => {
                let [a, b] = [3, 5].map(|value| self.int(value));
                self.op(Op::Select, Type::I32, &[x, a, b])
            }
            Type::F32 => self.op(Op::Unary(Unary::Bitcast), Type::I32, &[x]),
            Type::I32 => x,
            ty => {
                let x = if ty == Type::F64 { self.op(Op::Unary(Unary::Bitcast), Type::I64, &[x]) } else { x };
                let [low, high] = [Unary::Low, Unary::High].map(|op| self.op(Op::Unary(op), Type::I32, &[x]));
                let high = self.with_int(Binary::Mul, high, 3);
                self.binary(Binary::Add, low, high)
            }
        }
    }

    fn observe(&mut self, x: Id) {
        let var = self.random.below(DIGESTS);
        let (digest, earlier) = (self.digest(x), self.get(var));
        let stirred = self.with_int(Binary::Mul, earlier, 0x0101_0193);
        let value = self.binary(Binary::Add, stirred, digest);
        self.statements.push(Statement::Set { var, value });
    }

    fn keep(&mut self, id: Id) {
        self.usable.push(id);
        if self.random.percent(if self.reach < 20 { 40 } else { 10 }) {
            self.observe(id);
        }
    }

    fn statement(&mut self) {
        self.budget = self.budget.saturating_sub(1);
        self.uniform = self.random.percent(30);
        let var = DIGESTS + self.random.below(self.program.first_counter - DIGESTS);
        let may_nest = self.scopes.len() < 6;
        match self.random.below(100) {
            _ if self.plain => self.compute(),
            _ if self.budget > 500 && self.random.percent(5) => {
                self.plain = true;
                (0..400).for_each(|_| self.statement());
                self.plain = false;
            }
            0..7 if may_nest => self.branch(),
            7..10 if may_nest => self.region(false),
            10..14 if may_nest => self.region(true),
            14..26 => {
                // Every other variable tends to stay uniform.
                self.uniform = var.is_multiple_of(2);
                let value = self.operand(self.program.vars[var]);
                self.statements.push(Statement::Set { var, value });
            }
            26..36 => {
                let id = self.get(var);
                self.keep(id);
            }
            36..44 => self.effect().into_iter().for_each(|id| self.keep(id)),
            _ => self.compute(),
        }
    }

    fn compute(&mut self) {
        let ty = self.random.pick(&TYPES);
        let id = self.expression(ty);
        self.keep(id);
    }

    fn some_statements(&mut self) {
        let most = self.random.pick(&[2, 6, 16]);
        (0..self.random.below(most).min(self.budget)).for_each(|_| self.statement());
    }

    fn scoped(&mut self, label: Option<usize>, fill: impl FnOnce(&mut Self)) -> (Vec<Statement>, Scope) {
        let outer = std::mem::take(&mut self.statements);
        self.scopes.push(Scope { label, opened: self.usable.len(), before_break: None });
        fill(self);
        (std::mem::replace(&mut self.statements, outer), self.scopes.pop().unwrap())
    }

    fn leave(&mut self, depth: usize) {
        let dominating = self.scopes.get(depth + 1).map_or(self.usable.len(), |inner| inner.opened);
        self.scopes[depth].before_break.get_or_insert(dominating);
        self.statements.push(Statement::Break(self.scopes[depth].label.unwrap()));
    }

    /// Also gives the values that it defined, unless it ends in a `Break`.
    fn arm(&mut self) -> (Vec<Statement>, Option<Vec<Id>>) {
        let targets: Vec<usize> = (0..self.scopes.len()).filter(|&depth| self.scopes[depth].label.is_some()).collect();
        let leaves = !targets.is_empty() && self.random.percent(25);
        let (statements, scope) = self.scoped(None, |g| {
            if g.random.percent(25) {
                g.op(Op::Cold, Type::Void, &[]);
            }
            g.some_statements();
            if leaves {
                let depth = g.random.pick(&targets);
                g.leave(depth);
            }
        });
        let defined = self.usable.split_off(scope.opened);
        (statements, (!leaves).then_some(defined))
    }

    fn branch(&mut self) {
        let condition = self.condition();
        let (then, first) = self.arm();
        let (otherwise, second) = if self.random.percent(50) { self.arm() } else { (Vec::new(), Some(Vec::new())) };
        if let (Some(defined), None) | (None, Some(defined)) = (first, second) {
            self.usable.extend(defined);
        }
        self.statements.push(Statement::If { condition, then, otherwise });
    }

    fn region(&mut self, repeats: bool) {
        let (label, counter) = (self.program.labels, self.program.vars.len());
        self.program.labels += 1;
        self.program.vars.push(Type::I32);
        let limit = if self.random.percent(30) { self.fresh_constant(Type::I32) } else { self.operand(Type::I32) };
        let most = if self.scopes.len() < 2 { 15 } else { 3 };
        let limit = self.with_int(Binary::And, limit, most);
        let (body, scope) = self.scoped(Some(label), |g| {
            g.some_statements();
            if repeats {
                g.count(counter, limit);
            }
            g.some_statements();
        });
        if repeats {
            let value = self.int(0);
            self.statements.push(Statement::Set { var: counter, value });
        }
        self.usable.truncate(scope.before_break.unwrap_or(usize::MAX));
        for &id in self.usable[scope.opened..].iter().filter(|_| repeats) {
            // Each lane now has what it last computed.
            (self.known[id].uniform, self.known[id].everywhere) = (false, false);
        }
        self.statements.push(Statement::Region { label, repeats, body });
    }

    /// Ends the innermost loop after `limit` iterations.
    fn count(&mut self, var: usize, limit: Id) {
        let count = self.get(var);
        self.usable.push(count);
        let condition = self.op(Op::Compare(Compare::ULe), Type::Bool, &[limit, count]);
        let (then, _) = self.scoped(None, |g| g.leave(g.scopes.len() - 2));
        self.statements.push(Statement::If { condition, then, otherwise: Vec::new() });
        let value = self.with_int(Binary::Add, count, 1);
        self.statements.push(Statement::Set { var, value });
    }

    fn write_results(&mut self) {
        let vars: Vec<Id> = (DIGESTS..self.program.first_counter).map(|var| self.get(var)).collect();
        let recent: Vec<Id> = self.usable.iter().rev().take(self.reach).copied().collect();
        vars.into_iter().chain(recent).for_each(|id| self.observe(id));
        let (results, yes) = (self.op(Op::Argument(RESULTS), Type::I64, &[]), self.constant(Type::Bool, 1));
        for row in 0..BUFFER / 64 {
            let offsets = self.row(row);
            let mut value = self.op(Op::Load(Access::PRIVATE), Type::I32, &[self.scratch, offsets, yes]);
            if row < DIGESTS {
                let digest = self.get(row);
                value = self.binary(Binary::Add, value, digest);
            }
            self.op(Op::Store(Access::SHARED), Type::Void, &[results, offsets, yes, value]);
        }
    }
}
