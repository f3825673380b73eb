//! Takes SPIR-V all the way to machine code, without running it. The mutation test in `tests/` uses this too.

use std::sync::Arc;

use ash::vk::DescriptorType as Kind;
use tilepipe_jit::{Compiler, DebugOptions, Isa};
use tilepipe_rasterizer::resources::{
    BindingDescription, Bindings, PipelineLayout, Program, ResourceLowering, SetLayout, Specialization,
};
use tilepipe_shader::interface::{Dim, Input, Intrinsic, Shader, Stage};
use tilepipe_shader::ir::{Access, Builder, Function, Lowering, Results, Type, Value};
use tilepipe_shader::spirv::{Error, Module, Options, translate};

pub const STAGES: [Stage; 3] = [Stage::Vertex, Stage::Fragment, Stage::Compute];

/// The bindings of set 0 in the seeds.
const BINDINGS: [Kind; 8] = [
    Kind::STORAGE_BUFFER,
    Kind::UNIFORM_BUFFER,
    Kind::COMBINED_IMAGE_SAMPLER,
    Kind::STORAGE_IMAGE,
    Kind::SAMPLED_IMAGE,
    Kind::SAMPLER,
    Kind::UNIFORM_TEXEL_BUFFER,
    Kind::INPUT_ATTACHMENT,
];

/// A stage that takes its inputs from memory and puts its outputs there.
struct AnyStage<'a>(ResourceLowering<'a>);

impl Lowering for AnyStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        let word = || b.load(Access::SHARED, Type::I32, b.argument(1), b.shl(b.lane(), 2));
        let result: Value = match intrinsic {
            Intrinsic::Input(Input::FrontFacing | Input::HelperInvocation) => b.ne(word(), 0),
            Intrinsic::Input(_) => word(),
            Intrinsic::SharedMemory => b.argument(2),
            Intrinsic::Output(_) => {
                let value: Value = if b.type_of(args[0]) == Type::Bool { b.select(args[0], 1, 0) } else { args[0] };
                b.store(Access::SHARED, b.argument(3), b.shl(b.lane(), 2), b.bitcast(value, Type::I32));
                return Results::new();
            }
            Intrinsic::Image(access) if matches!(access.dim, Dim::SubpassData(_)) => {
                return self.0.input_attachment(b, access, args, [b.lane(); 3]);
            }
            _ => return self.0.lower(b, intrinsic, args),
        };
        Results::from_slice(&[result])
    }
}

fn layout() -> Arc<PipelineLayout> {
    let describe = |(kind, binding)| BindingDescription {
        binding,
        kind,
        count: 2,
        variable_count: false,
        immutable_samplers: Vec::new(),
    };
    let set: SetLayout = SetLayout::new(BINDINGS.into_iter().zip(0..).map(describe).collect());
    Arc::new(PipelineLayout::new(vec![Arc::new(set)]))
}

/// Compiles the entry point `main` for every ISA.
pub fn compile(words: &[u32], stage: Stage) -> Result<(), Error> {
    let options: Options = Options { interruptible: words.len().is_multiple_of(2) };
    let shader: Shader = translate(&Module::parse(words)?, "main", stage, &[], options)?;
    assert_eq!(shader.function.verify(), Ok(()));
    let program: Program = Program::new(shader, layout());
    // SAFETY: no set is bound.
    let specialization: Specialization = unsafe { program.specialization(&Bindings::default()) };
    let b: Builder = Builder::new();
    b.inline(&program.shader.function, &mut AnyStage(ResourceLowering::new(&program, &specialization, b.argument(0))));
    let function: Function = b.finish();
    for isa in Isa::ALL {
        Compiler::new(isa, DebugOptions::default()).compile(function.clone(), "fuzzed");
    }
    Ok(())
}
