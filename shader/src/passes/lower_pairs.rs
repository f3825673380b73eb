//! Turns a function that is written for a subgroup of 32 invocations into one that runs both of its vectors in lockstep.
//!
//! Each value that varies is computed twice. A divergent region cannot be left to `lower_simd`, which would run it for one
//! vector without the other. So it becomes uniform, with a mask for each vector that says which invocations are active.
//! At least one is, wherever code runs.

use smallvec::SmallVec;

use super::analysis::outline::Outline;
use super::analysis::uniformity::Uniformity;
use crate::interface::{Input, Intrinsic, Pair};
use crate::ir::{Builder, Function, LANES, Label, Node, Op, Results, Type, Value, Var};

/// One for each vector.
type Both<T> = [T; 2];

/// An open region of the source.
#[derive(Clone, Copy)]
struct Frame {
    /// Its index in the outline.
    region: usize,
    /// What leaves it, or its current arm. A uniform `If` has none.
    exit: Option<Label>,
    /// Of a divergent region: the invocations that wait at its end.
    arrived: Option<Both<Var>>,
    /// Of a divergent `If`: those that wait for its second arm.
    second_arm: Option<Both<Value>>,
}

struct Pairing<'a> {
    b: Builder,
    source: &'a Function,
    outline: &'a Outline,
    uniformity: Uniformity,
    active: Both<Var>,
    frames: Vec<Frame>,
    /// The variables that hold each value and each phi of the source. Promotion makes values of them again.
    values: Vec<Option<Both<Var>>>,
    phis: Vec<Both<Var>>,
}

/// `source` is in phi form, and the result is not. A workgroup has `invocations`.
pub(super) fn lower_pairs(source: &Function, invocations: u32) -> Function {
    let (b, outline): (Builder, Outline) = (Builder::new(), Outline::of(source));
    b.scratch(source.scratch_bytes);
    let subgroup: Value = b.intrinsic(Intrinsic::Input(Input::SubgroupId), &[], &[Type::I32])[0];
    let exists = |vector: usize| match invocations % (2 * LANES as u32) {
        0 => b.value(true),
        _ => b.ult(b.add(b.mul(subgroup, 2 * LANES), b.add(b.lane(), vector * LANES)), invocations),
    };
    let mut pairing: Pairing = Pairing {
        active: [0, 1].map(|vector| b.var_of(exists(vector))),
        phis: source.vars.iter().map(|var| [b.var(var.ty), b.var(var.ty)]).collect(),
        values: vec![None; source.nodes().len()],
        uniformity: Uniformity::of(source, &outline),
        frames: Vec::new(),
        outline: &outline,
        source,
        b,
    };
    let mut position: usize = 0;
    while position < source.nodes().len() {
        position = pairing.step(position);
    }
    pairing.b.finish()
}

impl Pairing<'_> {
    /// Writes what starts at a position, and gives the position after it.
    fn step(&mut self, position: usize) -> usize {
        let value: Value = Value::at(position);
        match self.source[value].op {
            Op::Block(_) | Op::Loop(_) | Op::If => self.open(value),
            Op::Else => self.begin_else(),
            Op::End => self.end(),
            Op::Break(label) => self.leave(label),
            Op::Cold => {}
            _ => {
                let run = position..self.end_of_run(position);
                for vector in 0..2 {
                    run.clone().for_each(|position| self.instruction(Value::at(position), vector));
                }
                return run.end;
            }
        }
        position + 1
    }

    /// How far one vector can go before the other, so that the accesses of a `vec4` stay together. Neither may miss what
    /// the other computes or stores.
    fn end_of_run(&self, start: usize) -> usize {
        let (mut has_stored, nodes): (bool, &[Node]) = (false, self.source.nodes());
        let mut ends_run = |position: usize| {
            let (op, value): (Op, Value) = (nodes[position].op, Value::at(position));
            let intrinsic: Option<&Intrinsic> =
                self.source.intrinsic_of(value).filter(|_| matches!(op, Op::Intrinsic(_)));
            let writes: bool = op.writes() || intrinsic.is_some_and(Intrinsic::has_side_effects);
            let continues_vec4: bool = matches!(op, Op::Store(access) if access.vec4_component() > Some(0));
            let reads_late: bool = has_stored && (intrinsic.is_some() || matches!(op, Op::Load(_)));
            has_stored |= writes;
            position > start && (op.is_control() || op == Op::Cold || reads_late || (writes && !continues_vec4))
        };
        (start..nodes.len()).find(|&position| ends_run(position)).unwrap_or(nodes.len())
    }

    fn get(&self, value: Value, vector: usize) -> Value {
        let Node { op, ty, .. } = self.source[value];
        match (op, self.values[value.index()]) {
            (Op::LaneConst(index), _) => self.b.lane_bits(ty, *self.source.lane_constant(index)),
            (_, Some(vars)) => self.b.get(vars[vector]),
            (Op::Undefined | Op::Result(_), _) => self.b.constant(ty, 0),
            _ => self.b.emit(op, ty, &[]),
        }
    }

    fn define(&mut self, value: Value, vector: usize, new: Value) {
        let (b, is_uniform): (&Builder, bool) = (&self.b, self.uniformity.is_uniform(value));
        let vars: &Both<Var> = self.values[value.index()].get_or_insert_with(|| {
            let first: Var = b.var(b.type_of(new));
            [first, if is_uniform { first } else { b.var(b.type_of(new)) }]
        });
        b.set(vars[vector], new);
    }

    fn instruction(&mut self, value: Value, vector: usize) {
        let Node { op, ty, .. } = self.source[value];
        let is_uniform: bool = self.uniformity.is_uniform(value);
        let is_set: bool = matches!(op, Op::Set(_));
        if op.is_leaf() || matches!(op, Op::Result(_)) || (is_uniform && vector == 1 && !is_set) {
            return;
        }
        let mut args: Results = self.source.args(value).iter().map(|&arg| self.get(arg, vector)).collect();
        let active: Value = self.b.get(self.active[vector]);
        let new: Value = match op {
            Op::Get(var) => self.b.get(self.phis[var.index()][vector]),
            Op::Set(var) => return self.set_phi(var, vector, args[0]),
            Op::Intrinsic(index) => {
                return self.intrinsic(value, &self.source.intrinsics[index as usize], vector, args);
            }
            Op::Load(_) | Op::Store(_) | Op::Atomic(..) if !is_uniform && !op.is_pure() => {
                args[2] = self.b.and(args[2], active);
                self.b.emit(op, ty, &args)
            }
            _ => self.b.emit(op, ty, &args),
        };
        if ty != Type::Void {
            self.define(value, vector, new);
        }
    }

    /// Invocations reach the end of a divergent region at different times, and each brings its own value.
    fn set_phi(&self, var: Var, vector: usize, new: Value) {
        let (b, own): (&Builder, Var) = (&self.b, self.phis[var.index()][vector]);
        let phi: usize = self.uniformity.phis[var.index()].index();
        let boundary = self.source.nodes()[..phi].iter().rposition(|node| !matches!(node.op, Op::Get(_)));
        let is_blended: bool = boundary.map(Value::at).is_some_and(|boundary| {
            self.source[boundary].op == Op::End && self.uniformity.divergent[self.outline.index_around(boundary)]
        });
        b.set(own, if is_blended { b.select(b.get(self.active[vector]), new, b.get(own)) } else { new });
    }

    fn intrinsic(&mut self, call: Value, intrinsic: &Intrinsic, vector: usize, mut args: Results) {
        let is_result = |value: &Value| matches!(self.source[*value].op, Op::Result(_));
        let results: SmallVec<[Value; 4]> = self.source.values().skip(call.index() + 1).take_while(is_result).collect();
        if matches!(intrinsic, Intrinsic::Input(Input::LocalInvocationId(_) | Input::LocalInvocationIndex)) {
            args.push(self.b.value(vector));
        }
        if let Intrinsic::Pair(operation) = *intrinsic {
            let new: Value = self.across(operation, self.source.args(call), vector);
            return results.into_iter().for_each(|result| self.define(result, vector, new));
        }
        let is_masked: bool = matches!(intrinsic, Intrinsic::Image(_));
        if is_masked {
            self.b.begin_if(self.b.get(self.active[vector]));
        }
        let new_call: Value = self.b.call(intrinsic.clone(), &args);
        for result in results {
            let new: Value = self.b.emit(self.source[result].op, self.source[result].ty, &[new_call]);
            self.define(result, vector, new);
        }
        if is_masked {
            self.b.end();
        }
    }

    fn across(&self, operation: Pair, args: &[Value], vector: usize) -> Value {
        let b: &Builder = &self.b;
        match operation {
            Pair::Vector => b.value(vector),
            Pair::Ballot => {
                let [low, high] =
                    [0, 1].map(|vector| b.ballot(b.and(self.get(args[0], vector), b.get(self.active[vector]))));
                b.or(low, b.shl(high, LANES))
            }
            Pair::Shuffle => {
                let source: Value = self.get(args[1], vector);
                let [low, high] = [0, 1].map(|vector| b.shuffle(self.get(args[0], vector), source));
                b.select(b.eq(b.and(source, LANES), 0), low, high)
            }
        }
    }

    fn masks(&self) -> Both<Value> {
        self.active.map(|var| self.b.get(var))
    }

    fn activate(&self, masks: Both<Value>) {
        self.active.into_iter().zip(masks).for_each(|(var, mask)| self.b.set(var, mask));
    }

    fn leave_if_empty(&self, exit: Label) {
        let (b, [low, high]): (&Builder, Both<Value>) = (&self.b, self.masks());
        b.leave_if(b.not(b.any(b.or(low, high))), exit);
    }

    /// The active invocations wait at the end of a divergent region from now on.
    fn arrive(&self, frame: Frame) {
        let Some(arrived) = frame.arrived else { return };
        arrived.into_iter().zip(self.masks()).for_each(|(var, mask)| self.b.set(var, self.b.or(self.b.get(var), mask)));
        self.activate([self.b.value(false); 2]);
    }

    fn begin_arm(&self, masks: Both<Value>) -> Label {
        let exit: Label = self.b.begin_block();
        self.activate(masks);
        self.leave_if_empty(exit);
        exit
    }

    fn open(&mut self, opener: Value) {
        let (b, Node { op, args, .. }): (&Builder, Node) = (&self.b, self.source[opener]);
        let region: usize = self.outline.index_around(opener);
        let arrived: Option<Both<Var>> = self.uniformity.divergent[region].then(|| [b.var_of(false), b.var_of(false)]);
        let mut frame: Frame = Frame { region, exit: None, arrived, second_arm: None };
        match op {
            Op::Block(_) => frame.exit = Some(b.begin_block()),
            Op::Loop(_) => frame.exit = Some(b.begin_loop()),
            _ if arrived.is_none() => b.begin_if(self.get(args[0], 0)),
            _ => {
                let (masks, conditions): (Both<Value>, Both<Value>) =
                    (self.masks(), [0, 1].map(|vector| self.get(args[0], vector)));
                frame.second_arm = Some([0, 1].map(|vector| b.and(masks[vector], b.not(conditions[vector]))));
                frame.exit = Some(self.begin_arm([0, 1].map(|vector| b.and(masks[vector], conditions[vector]))));
            }
        }
        self.frames.push(frame);
    }

    fn begin_else(&mut self) {
        let index: usize = self.frames.len() - 1;
        let Some(masks) = self.frames[index].second_arm.take() else { return self.b.begin_else() };
        self.b.end();
        self.arrive(self.frames[index]);
        self.frames[index].exit = Some(self.begin_arm(masks));
    }

    fn end(&mut self) {
        if self.frames.last().is_some_and(|frame| frame.second_arm.is_some()) {
            self.begin_else();
        }
        let Some(frame) = self.frames.pop() else { return };
        self.b.end();
        let Some(arrived) = frame.arrived else { return };
        self.arrive(frame);
        self.activate(arrived.map(|var| self.b.get(var)));
        if let Some(exit) = self.exit_to_waiting(0).filter(|_| self.uniformity.leaks[frame.region]) {
            self.leave_if_empty(exit);
        }
    }

    /// What leaves the innermost divergent region, if that is within the frame at `outermost`.
    fn exit_to_waiting(&self, outermost: usize) -> Option<Label> {
        self.frames[outermost..].iter().rfind(|frame| frame.arrived.is_some()).and_then(|frame| frame.exit)
    }

    fn leave(&mut self, label: Label) {
        let region: usize = self.outline.index_of(label);
        let target: usize = self.frames.partition_point(|frame| frame.region < region);
        self.arrive(self.frames[target]);
        if let Some(exit) = self.exit_to_waiting(target).or(self.frames[target].exit) {
            self.b.leave(exit);
        }
    }
}
