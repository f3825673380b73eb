//! Finds the values whose last bit may matter, because they lead to `floor`, a comparison or the like, or out of the shader
//! to where something else may do that. Only for those is a whole quotient worth making exact. Colours and texels do not count.
//!
//! It follows operands backwards and ignores control flow. A literal may be taken for an id, which only finds more.

use rustc_hash::{FxHashMap, FxHashSet};
use spirv::{Decoration, GlslStd450Op as Glsl, Op, StorageClass};

use super::instruction::{Id, Instruction};
use super::module::{HEADER_WORDS, Module};
use crate::interface::Stage;

#[derive(Default)]
struct Graph {
    /// A value, and one that it is made from.
    edges: Vec<(Id, Id)>,
    /// Those known to matter.
    seeds: Vec<Id>,
    /// Pointers to what the shader keeps to itself, or to a colour output.
    harmless: FxHashSet<Id>,
    /// Outputs that must be the same in every shader, such as depth.
    invariant: FxHashSet<Id>,
    /// Constants such as 0.3, which a float holds only rounded.
    inexact: FxHashSet<Id>,
    /// Each function's parameters.
    parameters: FxHashMap<Id, Vec<Id>>,
    /// For each argument of each call: the function, the argument's number, and its id.
    arguments: Vec<(Id, usize, Id)>,
    function: Id,
}

pub(super) fn values_that_matter(module: &Module, stage: Stage) -> FxHashSet<Id> {
    let mut graph: Graph = Graph::default();
    let read = |at: usize| Instruction::read(module.words(), at).ok();
    std::iter::successors(read(HEADER_WORDS), |inst| read(inst.end())).for_each(|inst| graph.add(&inst, stage));
    let Graph { mut edges, mut seeds, parameters, arguments, .. } = graph;
    for (function, number, argument) in arguments {
        if let Some(&parameter) = parameters.get(&function).and_then(|all| all.get(number)) {
            edges.extend([(parameter, argument), (argument, parameter)]);
        }
    }
    edges.sort_unstable_by_key(|&(value, _)| value);
    let mut found: FxHashSet<Id> = FxHashSet::default();
    while let Some(value) = seeds.pop() {
        if found.insert(value) {
            let own = edges[edges.partition_point(|&(other, _)| other < value)..].iter();
            seeds.extend(own.take_while(|&&(other, _)| other == value).map(|&(_, source)| source));
        }
    }
    found
}

/// Whether the result can jump when an operand changes by its last bit.
fn is_discontinuous(inst: &Instruction) -> bool {
    use Glsl::{Ceil, FSign, Floor, Fract, Frexp, FrexpStruct, Modf, ModfStruct, Round, RoundEven, Step, Trunc};
    match inst.op {
        Op::ConvertFToU | Op::ConvertFToS | Op::FMod | Op::FRem | Op::Bitcast | Op::GroupNonUniformAllEqual => true,
        Op::AtomicExchange | Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => true,
        Op::ExtInst => matches!(
            inst.operands.get(3).copied().and_then(Glsl::from_u32),
            Some(
                Round
                    | RoundEven
                    | Trunc
                    | Floor
                    | Ceil
                    | Fract
                    | FSign
                    | Step
                    | Modf
                    | ModfStruct
                    | Frexp
                    | FrexpStruct
            )
        ),
        _ => inst.is_within(Op::FOrdEqual, Op::FUnordGreaterThanEqual),
    }
}

/// Geometry and trigonometry, whose results no program can expect to be exactly whole.
fn loses_whole_numbers(inst: &Instruction) -> bool {
    let is_within =
        |first: Glsl, last: Glsl| inst.operands.get(3).is_some_and(|op| (first as u32..=last as u32).contains(op));
    let is_angular: bool = is_within(Glsl::Radians, Glsl::Atan2);
    inst.op == Op::Dot || (inst.op == Op::ExtInst && (is_angular || is_within(Glsl::Length, Glsl::Refract)))
}

/// Those whose last bit may matter if the result's does, without the literals of the common instructions.
fn operands_of<'a>(inst: &Instruction<'a>) -> impl Iterator<Item = &'a Id> {
    let (first, most): (usize, usize) = match inst.op {
        _ if loses_whole_numbers(inst) => (2, 0),
        Op::ExtInst => (4, usize::MAX),
        Op::Load | Op::CompositeExtract => (2, 1),
        Op::CompositeInsert | Op::VectorShuffle => (2, 2),
        _ if inst.is_within(Op::ImageSampleImplicitLod, Op::ImageRead) => (2, 2),
        _ => (2, usize::MAX),
    };
    inst.rest(first).iter().take(most)
}

impl Graph {
    fn add(&mut self, inst: &Instruction, stage: Stage) {
        let word = |index: usize| inst.operands.get(index).copied().unwrap_or(0);
        match inst.op {
            Op::Decorate if [Decoration::BuiltIn as u32, Decoration::Invariant as u32].contains(&word(1)) => {
                self.invariant.insert(word(0));
            }
            Op::Variable => {
                let is_color: bool = stage == Stage::Fragment && !self.invariant.contains(&word(1));
                match StorageClass::from_u32(word(2)) {
                    Some(StorageClass::Function | StorageClass::Private) => _ = self.harmless.insert(word(1)),
                    Some(StorageClass::Output) if is_color => _ = self.harmless.insert(word(1)),
                    _ => {}
                }
            }
            Op::Constant if inst.operands.len() == 3 && word(2) & 0xff != 0 => _ = self.inexact.insert(word(1)),
            Op::ConstantComposite | Op::CompositeConstruct
                if inst.rest(2).iter().all(|part| self.inexact.contains(part)) =>
            {
                self.inexact.insert(word(1));
            }
            // A blend by such a weight is whole only by chance.
            Op::ExtInst if word(3) == Glsl::FMix as u32 && self.inexact.contains(&word(6)) => {}
            Op::Function => self.function = word(1),
            _ if self.function == 0 => {}
            Op::FunctionParameter => {
                self.parameters.entry(self.function).or_default().push(word(1));
                self.harmless.insert(word(1));
            }
            Op::FunctionCall => {
                self.edges.push((word(1), word(2)));
                self.arguments.extend(inst.rest(3).iter().enumerate().map(|(number, &id)| (word(2), number, id)));
            }
            Op::ReturnValue => self.edges.push((self.function, word(0))),
            Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject if self.harmless.contains(&word(2)) => {
                self.harmless.insert(word(1));
                self.edges.extend([(word(1), word(2)), (word(2), word(1))]);
            }
            Op::Store | Op::CopyMemory if self.harmless.contains(&word(0)) => self.edges.push((word(0), word(1))),
            Op::Store | Op::CopyMemory => self.seeds.push(word(1)),
            Op::AtomicStore => self.seeds.push(word(3)),
            Op::ImageWrite | Op::Line | Op::LoopMerge | Op::BranchConditional | Op::Switch => {}
            _ => {
                self.edges.extend(operands_of(inst).map(|&operand| (word(1), operand)));
                self.seeds.extend(is_discontinuous(inst).then(|| word(1)));
            }
        }
    }
}
