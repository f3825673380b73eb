//! Finds the values that may differ between active lanes, and the regions whose ends lanes may reach at different
//! times.

use super::outline::{Outline, Region};
use super::swap_loop::swap_loop;
use crate::interface::{Handoff, Input, Intrinsic, Pair};
use crate::ir::{Function, Op, Value};

pub(crate) struct Uniformity {
    varying: Vec<bool>,
    /// For each region: some lanes may wait at its end, or at its `Else`, while others run inside it.
    pub divergent: Vec<bool>,
    /// For each region: some of the lanes that enter may leave for a region around it while others do not.
    pub leaks: Vec<bool>,
    /// The `Get` of each variable.
    pub phis: Vec<Value>,
}

/// The users of each value, as chains through one list.
struct Users {
    first: Vec<u32>,
    links: Vec<(Value, u32)>,
}

const END_OF_CHAIN: u32 = u32::MAX;

/// Whether a call's results are uniform if its operands are.
fn keeps_uniform(intrinsic: &Intrinsic) -> bool {
    use Intrinsic::{Buffer, Interrupted, PushConstants, SharedMemory, Take};
    match intrinsic {
        Intrinsic::Input(input) => matches!(input, Input::WorkgroupId(_) | Input::NumWorkgroups(_) | Input::SubgroupId),
        _ => matches!(intrinsic, Buffer(_) | PushConstants | SharedMemory | Interrupted | Take(Handoff::Log(_))),
    }
}

impl Uniformity {
    /// `function` is in phi form.
    pub fn of(function: &Function, outline: &Outline) -> Self {
        let size: usize = function.nodes.len();
        let mut this: Self = Self {
            varying: vec![false; size],
            divergent: vec![false; outline.regions.len()],
            leaks: vec![false; outline.regions.len()],
            phis: vec![Value::NONE; function.var_count()],
        };
        let mut users: Users = Users { first: vec![END_OF_CHAIN; size], links: Vec::with_capacity(size) };
        let mut pending: Vec<Value> = Vec::new();
        for value in function.values() {
            let args: &[Value] = match function[value].op {
                Op::Get(var) => {
                    this.phis[var.index()] = value;
                    continue;
                }
                Op::Atomic(..) => {
                    this.varying[value.index()] = true;
                    // Lowering has each lane of a swap loop expect what the lane before it leaves.
                    if let Some(&[expected, ..]) = swap_loop(function, outline, value).as_deref() {
                        this.varying[expected.index()] = true;
                        pending.push(expected);
                    }
                    continue;
                }
                Op::LaneConst(_) | Op::LaneBit | Op::LoadQuads(_) | Op::QuadShuffle(_) => {
                    this.varying[value.index()] = true;
                    continue;
                }
                Op::Intrinsic(index) if *function.intrinsic(index) == Intrinsic::Pair(Pair::Ballot) => continue,
                Op::Intrinsic(index) if *function.intrinsic(index) == Intrinsic::Pair(Pair::Shuffle) => {
                    &function.args(value)[1..]
                }
                Op::Intrinsic(index) if !keeps_uniform(&function.intrinsics[index as usize]) => {
                    this.varying[value.index()] = true;
                    continue;
                }
                Op::Ballot | Op::First => continue,
                Op::Shuffle => &function.args(value)[1..],
                _ => function.args(value),
            };
            if args.iter().any(|arg| this.varying[arg.index()]) {
                this.varying[value.index()] = true;
                pending.extend(matches!(function[value].op, Op::Set(_) | Op::If).then_some(value));
                continue;
            }
            for arg in args {
                let next: u32 = std::mem::replace(&mut users.first[arg.index()], users.links.len() as u32);
                users.links.push((value, next));
            }
        }
        this.propagate(function, outline, &users, pending);
        this
    }

    pub fn is_uniform(&self, value: Value) -> bool {
        !self.varying[value.index()]
    }

    /// An instruction that opens a region counts as varying when the region is divergent.
    fn propagate(&mut self, function: &Function, outline: &Outline, users: &Users, mut pending: Vec<Value>) {
        while let Some(value) = pending.pop() {
            let mut vary = |value: Value| {
                if !std::mem::replace(&mut self.varying[value.index()], true) {
                    pending.push(value);
                }
            };
            match function[value].op {
                Op::Set(var) => vary(self.phis[var.index()]),
                Op::If | Op::Block(_) | Op::Loop(_) => {
                    let region: Region = outline.around(value);
                    self.divergent[outline.index_around(value)] = true;
                    Outline::phis_after(function, region.end).for_each(|(phi, _)| vary(phi));
                    let mut crossed: usize = outline.index_around(value);
                    let mut outermost: usize = crossed;
                    for target in outline.breaks_in(region).iter().map(|&(_, label)| outline.index_of(label)) {
                        vary(Value(outline.regions[target].start.min(region.start)));
                        outermost = outermost.min(target);
                    }
                    while crossed > outermost {
                        self.leaks[crossed] = true;
                        crossed = outline.regions[crossed].parent as usize;
                    }
                }
                _ => {
                    let mut link: u32 = users.first[value.index()];
                    while let Some(&(user, next)) = users.links.get(link as usize) {
                        vary(user);
                        link = next;
                    }
                }
            }
        }
    }
}
