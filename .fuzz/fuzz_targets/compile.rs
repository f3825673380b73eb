//! Takes SPIR-V all the way to machine code, without running it. The mutation test in `tests/` uses this too.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind, Format as Vk};
use tilepipe_jit::{Compiler, DebugOptions, Isa};
use tilepipe_resources::{
    BindingDescription, Bindings, Descriptor, ImageDescriptor, ImageView, PipelineLayout, Program, ResourceLowering,
    SamplerDescription, SamplerDescriptor, SetLayout, Specialization, ViewDescription,
};
use tilepipe_shader::interface::{Dim, Input, Intrinsic, Shader, Stage};
use tilepipe_shader::ir::{Access, Builder, Function, Lowering, Results, Type, Value};
use tilepipe_shader::spirv::{Error, Module, Options, translate};
use tilepipe_texel::{Format, Image, ImageDescription, ImageLayout};

pub const STAGES: [Stage; 6] = [
    Stage::Vertex,
    Stage::Fragment,
    Stage::Compute,
    Stage::TessellationControl,
    Stage::TessellationEvaluation,
    Stage::Geometry,
];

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

/// One for each way of decoding or filtering a texel.
const FORMATS: [Vk; 8] = [
    Vk::R8G8B8A8_UNORM,
    Vk::B8G8R8A8_SRGB,
    Vk::R8_SNORM,
    Vk::R16G16B16A16_SFLOAT,
    Vk::R32G32B32A32_SINT,
    Vk::R32_UINT,
    Vk::B10G11R11_UFLOAT_PACK32,
    Vk::R32_SFLOAT,
];

/// A stage that takes its inputs from memory and puts its outputs there.
struct AnyStage<'a>(ResourceLowering<'a>);

impl Lowering for AnyStage<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        let word = || b.load(Access::SHARED, Type::I32, b.argument(1), b.shl(b.lane(), 2));
        let result: Value = match intrinsic {
            Intrinsic::Input(Input::FrontFacing | Input::HelperInvocation) => b.ne(word(), 0),
            Intrinsic::Input(_) | Intrinsic::LoadControlOutput(_) => word(),
            Intrinsic::EmitVertex(_) | Intrinsic::EndPrimitive(_) => return Results::new(),
            Intrinsic::SharedMemory => b.argument(2),
            Intrinsic::TileImage(_) => return [word(); 4].into(),
            Intrinsic::Output(_) | Intrinsic::StoreControlOutput(_) => {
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

/// A set whose images and samplers follow from some bits. Compiling reads only their keys, so no texel exists.
fn descriptor_set(layout: &SetLayout, bits: u32) -> Vec<u8> {
    let field = |first: u32, count: u32| (bits >> first & ((1 << count) - 1)) as i32;
    let format: Vk = FORMATS[field(0, 3) as usize];
    let levels: u32 = 1 + 3 * field(3, 1) as u32;
    let description = ImageDescription { format, extent: [8, 8, 1], levels, layers: 6, samples: 1, mutable: false };
    let image: Image = Image { address: 64, layout: ImageLayout::new(description).unwrap() };
    let range: vk::ImageSubresourceRange = vk::ImageSubresourceRange::default().level_count(!0).layer_count(!0);
    let view = ViewDescription { view_type: vk::ImageViewType::TYPE_2D_ARRAY, format, range, ..Default::default() };
    let image: ImageDescriptor = ImageView::new(&image, &view).unwrap().descriptor();
    let sampler: SamplerDescriptor = SamplerDescriptor::new(&SamplerDescription {
        mag_filter: vk::Filter::from_raw(field(4, 1)),
        min_filter: vk::Filter::from_raw(field(5, 1)),
        mipmap_mode: vk::SamplerMipmapMode::from_raw(field(6, 1)),
        address_modes: [7, 10, 13].map(|first| vk::SamplerAddressMode::from_raw(field(first, 3) % 5)),
        max_anisotropy: (field(16, 2) == 0).then_some(4.0),
        compare: (field(18, 1) == 0).then_some(vk::CompareOp::LESS),
        max_lod: 8.0,
        ..Default::default()
    });
    let mut set: Vec<u8> = vec![0; layout.size(0)];
    for binding in layout.bindings() {
        let descriptor: Descriptor = match binding.description.kind {
            Kind::STORAGE_BUFFER | Kind::UNIFORM_BUFFER => continue,
            Kind::COMBINED_IMAGE_SAMPLER => Descriptor::Combined(image, sampler),
            Kind::SAMPLER => Descriptor::Sampler(sampler),
            Kind::UNIFORM_TEXEL_BUFFER => {
                Descriptor::Image(ImageDescriptor::texel_buffer(64, 64, Format::of(format).unwrap()))
            }
            _ => Descriptor::Image(image),
        };
        // The second element stays null.
        binding.write(&mut set, 0, &descriptor);
    }
    set
}

/// Compiles the entry point `main` for every ISA.
pub fn compile(words: &[u32], stage: Stage) -> Result<(), Error> {
    let options: Options = Options { interruptible: words.len().is_multiple_of(2) };
    let shader: Shader = translate(&Module::parse(words)?, "main", stage, &[], options)?;
    assert_eq!(shader.function.verify(), Ok(()));
    let program: Program = Program::new(shader, layout());
    let bits: u32 = words.iter().fold(0, |bits: u32, word| (bits ^ word).wrapping_mul(0x9e37_79b1).rotate_left(15));
    let set: Vec<u8> = descriptor_set(&program.layout.sets()[0], bits);
    let mut bindings: Bindings = Bindings::default();
    bindings.sets[0] = set.as_ptr() as u64;
    // SAFETY: the one set that is bound was written by its layout.
    let specialization: Specialization = unsafe { program.specialization(&bindings) };
    let b: Builder = Builder::new();
    b.inline(&program.shader.function, &mut AnyStage(ResourceLowering::new(&program, &specialization, b.argument(0))));
    let function: Function = b.finish();
    let compile: fn(&Compiler, Function, &str) -> _ =
        if program.shader.info.barriers { Compiler::compile } else { Compiler::compile_interleaved };
    for isa in Isa::ALL {
        compile(&Compiler::new(isa, DebugOptions::default()), function.clone(), "fuzzed");
    }
    Ok(())
}
