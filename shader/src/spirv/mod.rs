//! The SPIR-V front end: an entry point of a module becomes one IR function.
//!
//! [`Module::parse`] indexes the words. [`translate`] walks the entry point's blocks in structured order, inlining
//! calls as it meets them. Input is not trusted: operands are checked for type and dominance as they are used, nothing
//! recurses, and all work counts towards the [`limits`], so the result is either well-formed IR or an [`Error`].
//!
//! `translator` holds the state. `dispatch` sends each instruction to the file of its family, such as `integer` or
//! `image`, which adds methods to the translator.

#[macro_use]
mod error;

mod address;
mod atomics;
mod built_ins;
mod calls;
mod composite;
mod constants;
mod control_flow;
mod conversion;
mod cooperative_matrix;
mod decorations;
mod definition;
mod dispatch;
mod dominance;
mod entry_point;
mod fast_math;
mod feedback;
mod float;
mod flow_state;
mod glsl;
mod image;
mod image_call;
mod instruction;
mod integer;
mod last_bit;
pub mod limits;
mod matrix;
mod memory;
mod module;
mod packing;
mod place;
mod pointers;
mod quotient;
mod relation;
mod sparse_image;
mod special_values;
mod stage_io;
mod stage_outputs;
mod storage;
mod subgroup;
mod subgroup_lanes;
mod switch;
mod tile_image;
mod translator;
mod type_declarations;
mod types;
mod untyped;
mod usage;
mod variables;

use crate::float_mode::DefaultFloatMode;
use crate::interface::{Binding, BindingInfo, Info, Shader, Stage, SubgroupSize};
use crate::ir::{Builder, Function};
use crate::passes::{optimize, reads_shared_memory_in_a_loop, run_in_pairs, unused_atomics_are_unobserved, weight};
use translator::Communication;

pub use error::Error;
pub use module::Module;
pub use translator::Options;

/// As [`translate_with_layout`], for a layout in which no binding is partially bound or larger than the shader's array.
pub fn translate(
    module: &Module,
    name: &str,
    stage: Stage,
    constants: &[(u32, u64)],
    options: Options,
) -> Result<Shader, Error> {
    translate_with_layout(module, name, stage, constants, options, &|_| BindingInfo::default())
}

/// As [`translate_for_subgroups`], of the default size.
pub fn translate_with_layout(
    module: &Module,
    name: &str,
    stage: Stage,
    constants: &[(u32, u64)],
    options: Options,
    layout: &dyn Fn(Binding) -> BindingInfo,
) -> Result<Shader, Error> {
    translate_for_subgroups(module, name, stage, constants, options, layout, SubgroupSize::default())
}

/// Translates an entry point. Each specialization constant is its `SpecId` and its bytes as a little-endian number.
pub fn translate_for_subgroups(
    module: &Module,
    name: &str,
    stage: Stage,
    constants: &[(u32, u64)],
    options: Options,
    layout: &dyn Fn(Binding) -> BindingInfo,
    subgroup_size: SubgroupSize,
) -> Result<Shader, Error> {
    // Constants are folded on the caller's thread.
    let _mode: DefaultFloatMode = DefaultFloatMode::enter();
    let b: Builder = Builder::new();
    let (mut info, communication): (Info, Communication) =
        translator::Translator::new(&b, module, stage, constants, options, layout, subgroup_size).entry_point(name)?;
    let is_light = |function: &Function| weight(function) <= limits::WEIGHT;
    let mut function: Option<Function> = optimize(b.finish(), limits::WEIGHT).filter(is_light);
    if info.runs_pairs {
        let invocations: u32 = info.workgroup_size.iter().product();
        function = function.and_then(|single| run_in_pairs(&single, invocations, limits::WEIGHT)).filter(is_light);
    }
    let too_heavy =
        || error!("with its accesses and branches, the shader is over the weight limit of {}", limits::WEIGHT);
    let function: Function = function.ok_or_else(too_heavy)?;
    if stage == Stage::Compute {
        let sees_others: bool = communication.has_atomics || module.has_coherent_memory;
        info.sees_subgroups = module.has_subgroups || info.subgroup_operations;
        info.may_wait = sees_others && reads_shared_memory_in_a_loop(&function);
        let may_defer: bool = communication.has_atomics && !communication.orders && !module.has_aliases;
        info.defers_atomics = may_defer && unused_atomics_are_unobserved(&function);
    }
    Ok(Shader { function, info })
}
