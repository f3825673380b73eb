//! Indexes a module in one pass: everything that does not depend on the entry point or on specialization.

use std::ops::Range;

use rustc_hash::FxHashMap;
use spirv::{Capability, Decoration, ExecutionModel, MAGIC_NUMBER, Op};

use super::decorations::DecorationTable;
use super::error::{Error, Result};
use super::instruction::{Id, Instruction};
use super::limits;
use super::usage::Usage;
use crate::interface::Stage;

pub(super) const HEADER_WORDS: usize = 5;

/// An index into [`Module::blocks`].
pub(super) type BlockIndex = usize;

#[derive(Clone, Copy, Debug)]
pub(super) enum Header {
    None,
    Selection { merge: Id },
    Loop { merge: Id, continue_target: Id },
}

/// Positions are word indices.
#[derive(Clone, Debug)]
pub(super) struct Block {
    pub id: Id,
    pub start: usize,
    pub terminator: usize,
    pub header: Header,
    /// A range of [`Module::phis`].
    pub phis: Range<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Function {
    /// The position of the `OpFunction`.
    pub at: usize,
    pub blocks: Range<BlockIndex>,
}

/// A parsed module.
#[derive(Debug)]
pub struct Module {
    words: Vec<u32>,
    pub(super) bound: u32,
    /// The position of the first function.
    pub(super) globals_end: usize,
    pub(super) decorations: DecorationTable,
    pub(super) usage: Usage,
    pub(super) functions: FxHashMap<Id, Function>,
    pub(super) blocks: Vec<Block>,
    pub(super) block_indices: FxHashMap<Id, BlockIndex>,
    pub(super) phis: Vec<usize>,
    pub(super) execution_modes: Vec<usize>,
    pub(super) variable_pointers: bool,
    /// Something is decorated `Aliased`.
    pub(super) has_aliases: bool,
    /// Plain loads may see what other workgroups store.
    pub(super) has_coherent_memory: bool,
    /// Invocations can tell which subgroup they are in.
    pub(super) has_subgroups: bool,
    pub(super) has_cooperative_matrices: bool,
    entry_points: Vec<usize>,
}

/// What the parser is in the middle of.
#[derive(Default)]
struct Open {
    function: Option<(Id, Function)>,
    block: Option<Block>,
}

impl Module {
    pub fn parse(words: &[u32]) -> std::result::Result<Self, Error> {
        let words: Vec<u32> = native_words(words)?;
        let bound: u32 = words[3];
        ensure!(bound <= limits::ID_BOUND, "the id bound {bound} is over the limit of {}", limits::ID_BOUND);
        let mut module: Self = Self {
            words: Vec::new(),
            bound,
            globals_end: words.len(),
            decorations: DecorationTable::default(),
            usage: Usage::new(bound),
            functions: FxHashMap::default(),
            blocks: Vec::new(),
            block_indices: FxHashMap::default(),
            phis: Vec::new(),
            execution_modes: Vec::new(),
            variable_pointers: false,
            has_aliases: false,
            has_coherent_memory: false,
            has_subgroups: false,
            has_cooperative_matrices: false,
            entry_points: Vec::new(),
        };
        let (mut at, mut open): (usize, Open) = (HEADER_WORDS, Open::default());
        while at < words.len() {
            let inst: Instruction = Instruction::read(&words, at)?;
            module.scan(&inst, &mut open).map_err(|cause| inst.blame(cause))?;
            at = inst.end();
        }
        ensure!(open.function.is_none(), "the module is cut short in a function");
        Ok(Self { words, ..module })
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }

    pub(super) fn instruction(&self, at: usize) -> Result<Instruction<'_>> {
        Instruction::read(&self.words, at)
    }

    /// The function of an entry point, and the variables of its interface.
    pub(super) fn entry_point(&self, name: &str, stage: Stage) -> Result<(Id, &[Id])> {
        let model: ExecutionModel = match stage {
            Stage::Vertex => ExecutionModel::Vertex,
            Stage::Fragment => ExecutionModel::Fragment,
            Stage::Compute => ExecutionModel::GLCompute,
            Stage::TessellationControl => ExecutionModel::TessellationControl,
            Stage::TessellationEvaluation => ExecutionModel::TessellationEvaluation,
            Stage::Geometry => ExecutionModel::Geometry,
        };
        for &at in &self.entry_points {
            let inst: Instruction = self.instruction(at)?;
            let (found, interface) = inst.string(2);
            if inst.word(0)? == model as u32 && found == name.as_bytes() {
                return Ok((inst.word(1)?, inst.rest(interface)));
            }
        }
        refuse!("the module has no {model:?} entry point named {name:?}")
    }

    fn scan(&mut self, inst: &Instruction, open: &mut Open) -> Result {
        match inst.op {
            Op::Capability => self.scan_capability(Capability::from_u32(inst.word(0)?)),
            Op::TypeCooperativeMatrixKHR => (self.has_cooperative_matrices, self.has_subgroups) = (true, true),
            Op::EntryPoint => self.entry_points.push(inst.at),
            Op::ExecutionMode | Op::ExecutionModeId => self.execution_modes.push(inst.at),
            Op::Decorate | Op::MemberDecorate | Op::GroupDecorate | Op::GroupMemberDecorate => {
                self.decorations.scan(inst)?;
                let operand: Option<&u32> = inst.operands.get(if inst.op == Op::Decorate { 1 } else { 2 });
                match operand.copied().and_then(Decoration::from_u32) {
                    Some(Decoration::Aliased) => self.has_aliases = true,
                    Some(Decoration::Coherent | Decoration::Volatile) => self.has_coherent_memory = true,
                    _ => {}
                }
            }
            Op::Function => {
                ensure!(open.function.is_none(), "the function before it has not ended");
                self.globals_end = self.globals_end.min(inst.at);
                open.function = Some((inst.word(1)?, Function { at: inst.at, blocks: self.blocks.len()..0 }));
            }
            Op::FunctionEnd => {
                ensure!(open.block.is_none(), "the last block has no terminator");
                let (id, function) = open.function.take().ok_or_else(|| error!("it is outside a function"))?;
                self.functions.insert(id, Function { blocks: function.blocks.start..self.blocks.len(), ..function });
            }
            Op::Label => {
                ensure!(open.function.is_some(), "it is outside a function");
                ensure!(open.block.is_none(), "the block before it has no terminator");
                let (id, phis) = (inst.word(0)?, self.phis.len()..self.phis.len());
                ensure!(self.block_indices.insert(id, self.blocks.len()).is_none(), "%{id} is defined twice");
                open.block = Some(Block { id, start: inst.end(), terminator: 0, header: Header::None, phis });
            }
            _ if inst.is_within(Op::Phi, Op::Unreachable) || inst.op == Op::TerminateInvocation => {
                open.block = self.scan_flow(inst, open.block.take().ok_or_else(|| error!("it is outside a block"))?)?;
            }
            _ => self.usage.scan(inst),
        }
        Ok(())
    }

    fn scan_capability(&mut self, capability: Option<Capability>) {
        use Capability as C;
        let groups = C::GroupNonUniform as u32..=C::GroupNonUniformQuad as u32;
        match capability {
            Some(C::VariablePointers) => self.variable_pointers = true,
            Some(C::VulkanMemoryModel) => self.has_coherent_memory = true,
            Some(C::SubgroupBallotKHR | C::SubgroupVoteKHR | C::GroupNonUniformRotateKHR) => self.has_subgroups = true,
            other => self.has_subgroups |= other.is_some_and(|other| groups.contains(&(other as u32))),
        }
    }

    /// Gives the block back unless the instruction ends it.
    fn scan_flow(&mut self, inst: &Instruction, mut block: Block) -> Result<Option<Block>> {
        match inst.op {
            Op::Phi => {
                self.phis.push(inst.at);
                block.phis.end += 1;
            }
            Op::SelectionMerge => block.header = Header::Selection { merge: inst.word(0)? },
            Op::LoopMerge => block.header = Header::Loop { merge: inst.word(0)?, continue_target: inst.word(1)? },
            _ => {
                self.blocks.push(Block { terminator: inst.at, ..block });
                return Ok(None);
            }
        }
        Ok(Some(block))
    }
}

/// Checks the header, and gives the words in the host's byte order.
fn native_words(words: &[u32]) -> Result<Vec<u32>> {
    ensure!(words.len() >= HEADER_WORDS, "the module is shorter than a SPIR-V header");
    ensure!(words.len() <= limits::MODULE_WORDS, "the module is over the limit of {} words", limits::MODULE_WORDS);
    let words: Vec<u32> = match words[0] {
        MAGIC_NUMBER => words.to_vec(),
        magic if magic.swap_bytes() == MAGIC_NUMBER => words.iter().map(|word| word.swap_bytes()).collect(),
        magic => refuse!("the module starts with {magic:#010x}, not SPIR-V's magic number"),
    };
    let [_, major, minor, _] = words[1].to_be_bytes();
    ensure!(major == 1 && minor <= 6, "SPIR-V {major}.{minor} is not supported");
    Ok(words)
}
