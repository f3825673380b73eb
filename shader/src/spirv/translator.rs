//! The state of a translation: what each id stands for, and checked access to it.

use std::cell::{Cell, OnceCell};

use rustc_hash::{FxHashMap, FxHashSet};

use super::definition::{Definition, Item};
use super::dominance::{Dominance, Node};
use super::error::Result;
use super::flow_state::Flow;
use super::image_call::ImageCall;
use super::instruction::{Id, Instruction};
use super::limits;
use super::module::Module;
use super::place::{Descriptor, Pointer};
use super::quotient::Quotients;
use super::storage::{StageIo, Storage};
use super::subgroup_lanes::Subgroup;
use super::types::{Leaves, Scalar, Shape, TypeId, Types};
use crate::interface::{Binding, BindingInfo, Info, Stage, SubgroupSize};
use crate::ir::{Builder, Type, Value};
use crate::math::Integers;

/// How a shader's invocations may deal with each other.
#[derive(Clone, Copy, Default)]
pub(super) struct Communication {
    pub has_atomics: bool,
    /// A barrier or an atomic orders its accesses for other workgroups.
    pub orders: bool,
}

pub(super) struct Translator<'a> {
    pub b: &'a Builder,
    pub module: &'a Module,
    pub stage: Stage,
    pub options: Options,
    pub subgroup_size: SubgroupSize,
    pub layout: &'a dyn Fn(Binding) -> BindingInfo,
    pub specialization: FxHashMap<u32, u64>,
    pub info: Info,
    pub communication: Communication,
    pub types: Types,
    pub storage: Storage,
    pub io: StageIo,
    pub flow: Flow,
    pub dominance: Dominance,
    /// The block being written.
    pub node: Node,
    pub values: Vec<Value>,
    pub pointers: Vec<Pointer>,
    /// The image and the sampler.
    pub sampled_images: Vec<(Pointer, Descriptor)>,
    pub texels: Vec<ImageCall>,
    /// Products that do not allow contraction.
    pub exact_products: FxHashSet<Value>,
    pub quotients: Quotients,
    /// The values whose last bit may matter, found when a quotient first asks.
    pub last_bit_matters: OnceCell<FxHashSet<Id>>,
    /// The entry point asks for subnormals, special values or rounding to be exact.
    pub float_controls: bool,
    /// The entry point's `FPFastMathDefault` for each width of float.
    pub fast_math_defaults: FxHashMap<u32, spirv::FPFastMathMode>,
    /// For each id, one more than its index in `definitions`. Ids may be sparse, and untouched pages cost nothing.
    slots: Vec<u32>,
    definitions: Vec<Definition>,
    steps: Cell<usize>,
}

impl<'a> Translator<'a> {
    pub fn new(
        b: &'a Builder,
        module: &'a Module,
        stage: Stage,
        constants: &[(u32, u64)],
        options: Options,
        layout: &'a dyn Fn(Binding) -> BindingInfo,
        subgroup_size: SubgroupSize,
    ) -> Self {
        let runs_pairs: bool =
            stage == Stage::Compute && subgroup_size == SubgroupSize::ThirtyTwo && module.has_subgroups;
        let expected: usize = module.words().len() / 4;
        Self {
            b,
            module,
            stage,
            options,
            subgroup_size,
            layout,
            specialization: constants.iter().copied().collect(),
            info: Info { runs_pairs, ..Info::default() },
            communication: Communication::default(),
            types: Types::new(),
            storage: Storage::default(),
            io: StageIo::new(b),
            flow: Flow::new(module),
            dominance: Dominance::new(),
            node: Node::ROOT,
            values: Vec::with_capacity(expected),
            pointers: Vec::new(),
            sampled_images: Vec::new(),
            texels: Vec::new(),
            exact_products: FxHashSet::default(),
            quotients: Default::default(),
            last_bit_matters: OnceCell::new(),
            float_controls: false,
            fast_math_defaults: FxHashMap::default(),
            slots: vec![0; module.bound as usize],
            definitions: Vec::with_capacity(expected),
            steps: Cell::new(0),
        }
    }

    pub fn subgroup(&self) -> Subgroup<'a> {
        Subgroup { b: self.b, size: self.subgroup_size, is_pair: self.info.runs_pairs }
    }

    /// Accounts for work about to be done.
    pub fn spend(&self, steps: usize) -> Result {
        self.steps.set(self.steps.get().saturating_add(steps));
        let within: bool = self.steps.get() <= limits::STEPS && self.b.size() <= limits::INSTRUCTIONS;
        ensure!(within, "after inlining, the shader is over the size limit of {} instructions", limits::INSTRUCTIONS);
        Ok(())
    }

    pub fn bind(&mut self, id: Id, ty: TypeId, item: Item) -> Result {
        let bound: u32 = self.module.bound;
        let slot: &mut u32 =
            self.slots.get_mut(id as usize).ok_or_else(|| error!("%{id} is past the id bound {bound}"))?;
        let definition: Definition = Definition { item, ty, node: self.node };
        if *slot == 0 {
            self.definitions.push(definition);
            *slot = self.definitions.len() as u32;
        } else {
            // Each call of a function defines its ids again.
            ensure!(self.definitions[*slot as usize - 1].node != Node::ROOT, "%{id} is defined twice");
            self.definitions[*slot as usize - 1] = definition;
        }
        Ok(())
    }

    pub fn alias(&mut self, id: Id, source: Id) -> Result {
        let source: Definition = self.object(source)?;
        self.bind(id, source.ty, source.item)
    }

    pub fn result_type(&self, inst: &Instruction) -> Result<TypeId> {
        self.ty(inst.word(0)?)
    }

    pub fn result_shape(&self, inst: &Instruction) -> Result<Shape> {
        self.types[self.result_type(inst)?].shape()
    }

    /// Gives an instruction's result its value.
    pub fn define(&mut self, inst: &Instruction, leaves: &[Value]) -> Result {
        let ty: TypeId = self.result_type(inst)?;
        self.check(ty, leaves)?;
        let item: Item = Item::Data(self.values.len() as u32);
        self.values.extend_from_slice(leaves);
        self.bind(inst.word(1)?, ty, item)
    }

    /// Refuses leaves that are not those of a type.
    pub fn check(&self, ty: TypeId, leaves: &[Value]) -> Result {
        let fits = |leaf: &Value, scalar: Scalar| self.b.type_of(*leaf) == scalar.ir();
        let valid: bool = leaves.len() == self.leaf_count(ty)?
            && match self.types[ty].scalar {
                Some(scalar) => leaves.iter().all(|leaf| fits(leaf, scalar)),
                None => leaves.iter().zip(self.leaves(ty)?).all(|(leaf, scalar)| fits(leaf, scalar)),
            };
        ensure!(valid, "a value does not have the type %{}", self.types[ty].id);
        Ok(())
    }

    pub fn definition(&self, id: Id) -> Result<Definition> {
        let index: Option<u32> = self.slots.get(id as usize).and_then(|slot| slot.checked_sub(1));
        let definition: Definition = self.definitions[index.ok_or_else(|| error!("%{id} is not defined"))? as usize];
        ensure!(
            self.dominance.dominates(definition.node, self.node),
            "the definition of %{id} does not dominate its use"
        );
        Ok(definition)
    }

    /// The definition of anything but a type, so that an id's type never changes.
    pub fn object(&self, id: Id) -> Result<Definition> {
        let definition: Definition = self.definition(id)?;
        ensure!(!matches!(definition.item, Item::Type), "%{id} is a type");
        Ok(definition)
    }

    pub fn ty(&self, id: Id) -> Result<TypeId> {
        match self.definition(id)? {
            Definition { item: Item::Type, ty, .. } => Ok(ty),
            _ => refuse!("%{id} is not a type"),
        }
    }

    /// The type and leaves of any value.
    pub fn data(&self, id: Id) -> Result<(TypeId, Leaves)> {
        let Definition { item, ty, .. } = self.definition(id)?;
        let leaves: Leaves = match item {
            Item::Data(start) => Leaves::from_slice(&self.values[start as usize..][..self.types[ty].leaves as usize]),
            Item::Pointer(index) => self.pointer_as_data(ty, &self.pointers[index as usize])?,
            _ => refuse!("%{id} is not a value"),
        };
        if leaves.spilled() {
            self.spend(leaves.len())?;
        }
        Ok((ty, leaves))
    }

    /// A scalar, vector or matrix.
    pub fn numbers(&self, id: Id) -> Result<(Shape, Leaves)> {
        let (ty, leaves) = self.data(id)?;
        Ok((self.types[ty].shape()?, leaves))
    }

    pub fn shaped(&self, id: Id, shape: Shape) -> Result<Leaves> {
        let (found, leaves) = self.numbers(id)?;
        ensure!(found == shape, "%{id} has the wrong type");
        Ok(leaves)
    }

    /// `N` operands of one shape, from `first` on.
    pub fn operands<const N: usize>(&self, inst: &Instruction, first: usize, shape: Shape) -> Result<[Leaves; N]> {
        let mut operands: [Leaves; N] = std::array::from_fn(|_| Leaves::new());
        for (operand, index) in operands.iter_mut().zip(first..) {
            *operand = self.shaped(inst.word(index)?, shape)?;
        }
        Ok(operands)
    }

    /// Applies a function to each component of `N` operands of one shape.
    pub fn each<const N: usize>(
        &self,
        inst: &Instruction,
        first: usize,
        shape: Shape,
        function: &dyn Fn([Value; N]) -> Value,
    ) -> Result<Leaves> {
        let operands: [Leaves; N] = self.operands(inst, first, shape)?;
        Ok((0..shape.count).map(|index| function(std::array::from_fn(|operand| operands[operand][index]))).collect())
    }

    pub fn scalar(&self, id: Id, scalar: Scalar) -> Result<Value> {
        Ok(self.shaped(id, Shape { scalar, count: 1 })?[0])
    }

    pub fn integers(&self, shape: Shape) -> Result<Integers<'a>> {
        match shape.scalar {
            Scalar::Int(bits) => Ok(Integers { b: self.b, bits }),
            _ => refuse!("an integer type is needed"),
        }
    }

    /// Integers of any width as `I32`s.
    pub fn words(&self, id: Id, signed: bool) -> Result<Leaves> {
        let (shape, leaves) = self.numbers(id)?;
        let integers: Integers = self.integers(shape)?;
        Ok(leaves.into_iter().map(|leaf| integers.resize(leaf, 32, signed)).collect())
    }

    /// One unsigned integer of any width as an `I32`.
    pub fn word(&self, id: Id) -> Result<Value> {
        Ok(self.words(id, false)?[0])
    }

    /// The first components of a vector of 16- or 32-bit floats.
    pub fn singles(&self, id: Id, count: usize) -> Result<Leaves> {
        let (shape, mut leaves) = self.numbers(id)?;
        ensure!(shape.scalar.ir() == Type::F32 && shape.count >= count, "%{id} does not have {count} floats");
        leaves.truncate(count);
        Ok(leaves)
    }

    /// The value of an integer constant, which saturates.
    pub fn literal(&self, id: Id) -> Result<u32> {
        let (shape, leaves) = self.numbers(id)?;
        self.integers(shape)?;
        let bits: u64 = self.b.known(leaves[0]).ok_or_else(|| error!("%{id} is not a constant"))?;
        Ok(u32::try_from(bits).unwrap_or(u32::MAX))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Options {
    /// Loops end when [`Intrinsic::Interrupted`](crate::interface::Intrinsic::Interrupted) holds.
    pub interruptible: bool,
}
