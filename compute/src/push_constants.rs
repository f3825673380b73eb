//! Builds push constants into a routine, once the same values have come with enough work to repay compiling it.
//!
//! Compute shaders are often given their sizes and strides that way. As constants, those tell the compiler which lanes'
//! addresses lie side by side and how often loops run. The choice follows from counts, never from time.

use std::borrow::Cow;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tilepipe_shader::interface::{Intrinsic, PUSH_CONSTANT_BYTES};
use tilepipe_shader::ir::{Access, Binary, Function, Memory, Node, Op, Type, Unary, Value};

/// Compiling an instruction takes about as long as what running it so many times can gain.
const REPAYING_RUNS: u64 = 1 << 14;

/// Values that come with fewer dispatches may never come again.
const LEAST_DISPATCHES: u32 = 3;

/// How many iterations a loop is taken to have, and through how many levels of nesting.
const ITERATIONS: u64 = 4;
const COUNTED_LEVELS: u32 = 3;

/// The most sets of values that one pipeline builds in, and that it counts the work of.
const MOST_BUILT_IN: usize = 16;
const MOST_COUNTED: usize = 128;

pub(crate) type Words = SmallVec<[u32; 16]>;

/// The work that one set of values has come with.
#[derive(Default)]
struct Tally {
    dispatches: u32,
    runs: u64,
}

#[derive(Default)]
struct History {
    built_in: Vec<Words>,
    counted: FxHashMap<Words, Tally>,
}

/// The integer push constants that steer a shader: its addresses or branches depend on them.
pub(crate) struct Steering {
    /// The loads of them, each with its offset.
    loads: Vec<(Value, u32)>,
    /// How often a vector is taken to run the average instruction.
    runs_per_vector: u64,
    history: Mutex<History>,
}

impl Steering {
    pub fn of(function: &Function) -> Self {
        Self { loads: steering_loads(function), runs_per_vector: runs_per_vector(function), history: Mutex::default() }
    }

    /// Counts a dispatch of so many vectors. Gives its values if they are worth a routine, and otherwise none.
    pub fn values_to_build_in(&self, read: impl Fn(u32) -> u32, vectors: u64) -> Words {
        let values: Words = self.loads.iter().map(|&(_, offset)| read(offset)).collect();
        let History { built_in, counted } = &mut *self.history.lock();
        if values.is_empty() || built_in.contains(&values) {
            return values;
        }
        if built_in.len() == MOST_BUILT_IN {
            return Words::new();
        }
        if counted.len() == MOST_COUNTED {
            counted.clear();
        }
        let tally: &mut Tally = counted.entry(values.clone()).or_default();
        tally.dispatches += 1;
        tally.runs = tally.runs.saturating_add(vectors.saturating_mul(self.runs_per_vector));
        if tally.dispatches < LEAST_DISPATCHES || tally.runs < REPAYING_RUNS {
            return Words::new();
        }
        built_in.push(values.clone());
        values
    }

    pub fn build_in<'f>(&self, function: &'f Function, values: &Words) -> Cow<'f, Function> {
        let constants = self.loads.iter().zip(values).map(|(&(load, _), &value)| (load, u64::from(value)));
        if values.is_empty() { Cow::Borrowed(function) } else { Cow::Owned(function.with_constants(constants)) }
    }
}

/// What each variable is set to.
type Sets = Vec<SmallVec<[Value; 2]>>;

fn sets_of(function: &Function) -> Sets {
    let mut sets: Sets = vec![SmallVec::new(); function.var_count()];
    for node in function.nodes() {
        if let Op::Set(var) = node.op {
            sets[var.index()].push(node.args[0]);
        }
    }
    sets
}

/// Whether a float from a buffer or an image may be chosen among others and stored with no arithmetic in between. A NaN
/// keeps its bits there only if the compiler sees that, which must not depend on which routine a dispatch gets.
fn may_pass_floats_on(function: &Function, sets: &Sets) -> bool {
    let is_image = |value: Value| matches!(function.intrinsic_of(value), Some(Intrinsic::Image(_)));
    let is_source = |value: Value| match function[value].op {
        Op::Load(access) => access.memory != Memory::Private,
        op => op == Op::Unary(Unary::Bitcast) || is_image(value),
    };
    let shows_bits = |value: &Value| match function[*value].op {
        Op::Intrinsic(index) => function.intrinsic(index).has_side_effects(),
        op => op == Op::Unary(Unary::Canonical),
    };
    let shown = function.values().filter(shows_bits).flat_map(|user| function.args(user));
    let mut pending: Vec<Value> = shown.copied().filter(|&value| !is_source(value)).collect();
    let mut seen: Vec<bool> = vec![false; function.nodes().len()];
    while let Some(value) = pending.pop() {
        match function[value].op {
            _ if !function[value].ty.is_float() || std::mem::replace(&mut seen[value.index()], true) => {}
            _ if is_source(value) => return true,
            Op::Get(var) => pending.extend(&sets[var.index()]),
            Op::Select | Op::Shuffle | Op::First | Op::QuadShuffle(_) => pending.extend(function.args(value)),
            Op::Unary(Unary::FNeg | Unary::FAbs) | Op::Binary(Binary::FMin | Binary::FMax) => {
                pending.extend(function.args(value))
            }
            _ => {}
        }
    }
    false
}

/// Follows offsets, predicates and conditions back through integers and variables.
fn steering_loads(function: &Function) -> Vec<(Value, u32)> {
    if !function.intrinsic_calls().any(|(intrinsic, _)| *intrinsic == Intrinsic::PushConstants) {
        return Vec::new();
    }
    let sets: Sets = sets_of(function);
    if may_pass_floats_on(function, &sets) {
        return Vec::new();
    }
    let mut pending: Vec<Value> = Vec::new();
    for value in function.values() {
        let Node { op, args, .. } = function[value];
        match op {
            Op::If => pending.push(args[0]),
            Op::Load(_) | Op::Store(_) | Op::Atomic(..) => pending.extend(&function.args(value)[..3]),
            _ => {}
        }
    }
    let mut steers: Vec<bool> = vec![false; function.nodes().len()];
    while let Some(value) = pending.pop() {
        if function[value].ty.is_float() || std::mem::replace(&mut steers[value.index()], true) {
            continue;
        }
        match function[value].op {
            Op::Get(var) => pending.extend(&sets[var.index()]),
            _ => pending.extend(function.args(value)),
        }
    }
    let steering = function.values().filter(|value| steers[value.index()]);
    steering.filter_map(|value| Some((value, push_constant_offset(function, value)?))).collect()
}

/// The offset, if a value is a word of the push constants.
fn push_constant_offset(function: &Function, value: Value) -> Option<u32> {
    let Node { op: Op::Load(Access::CONSTANT), ty: Type::I32, args: [base, offset, only, _], .. } = function[value]
    else {
        return None;
    };
    let is_pushed: bool =
        function.intrinsic_of(base) == Some(&Intrinsic::PushConstants) && function.constant(only) == Some(1);
    function
        .constant(offset)
        .filter(|&offset| is_pushed && offset + 4 <= PUSH_CONSTANT_BYTES as u64)
        .map(|offset| offset as u32)
}

fn runs_per_vector(function: &Function) -> u64 {
    let mut open_loops: Vec<u32> = Vec::new();
    let mut runs: u64 = 0;
    for node in function.nodes() {
        let depth: u32 = open_loops.last().copied().unwrap_or(0);
        match node.op {
            Op::Loop(_) => open_loops.push(depth + 1),
            Op::Block(_) | Op::If => open_loops.push(depth),
            Op::End => _ = open_loops.pop(),
            _ => {}
        }
        runs += ITERATIONS.pow(depth.min(COUNTED_LEVELS));
    }
    runs.div_ceil(function.nodes().len().max(1) as u64)
}
