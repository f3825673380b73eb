//! A descriptor or device address that no invocation uses is never followed. In these tests it leads to memory that has
//! been unmapped, so following it ends the process.

use ash::vk::{self, DescriptorType as Kind};
use tilepipe_tests::*;

/// What every word and texel of a live resource holds.
const LIVE_VALUE: u32 = 7;
/// Enough for the driver to unmap the memory when it is freed.
const STALE_BYTES: u64 = 1 << 20;
const INVOCATIONS: u32 = 20;

/// Bindings 1 to 7. In each, slot 0 is live, slot 1 refers to a destroyed resource, and slot 2 was never written.
const KINDS: [Kind; 7] = [
    Kind::UNIFORM_BUFFER,
    Kind::STORAGE_BUFFER,
    Kind::COMBINED_IMAGE_SAMPLER,
    Kind::SAMPLED_IMAGE,
    Kind::STORAGE_IMAGE,
    Kind::UNIFORM_TEXEL_BUFFER,
    Kind::STORAGE_TEXEL_BUFFER,
];

const DECLARATIONS: &str = "
    #extension GL_EXT_nonuniform_qualifier : require
    #extension GL_EXT_buffer_reference : require
    #extension GL_EXT_samplerless_texture_functions : require
    layout(buffer_reference, std430) readonly buffer Pointer { uint words[]; };
    layout(push_constant) uniform Constants { Pointer pointers[3]; uint zero, three; };
    layout(binding = 0) buffer Results { uint results[]; };
    layout(binding = 1) uniform Uniforms { uvec4 vectors[8]; } uniforms[3];
    layout(binding = 2) readonly buffer Tables { uint words[]; } tables[];
    layout(binding = 2) readonly buffer Vectors { uvec4 vectors[]; } vector_tables[];
    layout(binding = 2) buffer Counters { uint words[]; } counters[];
    layout(binding = 3) uniform usampler2D samplers[];
    layout(binding = 4) uniform utexture2D textures[];
    layout(binding = 5, r32ui) uniform uimage2D images[];
    layout(binding = 6) uniform usamplerBuffer uniform_texels[];
    layout(binding = 7, r32ui) uniform uimageBuffer storage_texels[];
    #define AT(slot) nonuniformEXT(slot)
";

/// Each gives [`LIVE_VALUE`] for slot 0. Those without `id` are the same in every lane, and so the likeliest to move.
const READS: [&str; 17] = [
    "uniforms[AT(slot)].vectors[0].x",
    "uniforms[AT(slot)].vectors[id % 8].y",
    "tables[AT(slot)].words[0]",
    "tables[AT(slot)].words[id]",
    "(vector_tables[AT(slot)].vectors[id % 5].x & vector_tables[AT(slot)].vectors[id % 5].w)",
    "atomicOr(counters[AT(slot)].words[0], 7)",
    "textureLod(samplers[AT(slot)], vec2(0.5), 0).x",
    "textureLod(samplers[AT(slot)], vec2(id) / 32, id % 2).x",
    "textureGather(samplers[AT(slot)], vec2(0.5)).z",
    "texelFetch(textures[AT(slot)], ivec2(1), 0).x",
    "(textureSize(textures[AT(slot)], 0).x - 1)",
    "imageLoad(images[AT(slot)], ivec2(1)).x",
    "imageAtomicOr(images[AT(slot)], ivec2(id % 8, 0), 7)",
    "texelFetch(uniform_texels[AT(slot)], 1).x",
    "imageLoad(storage_texels[AT(slot)], int(id)).x",
    "pointers[slot].words[0]",
    "pointers[slot].words[id]",
];

/// Every way of not reaching `READ(1)`. The loop bodies are long enough to be unrolled a few iterations at a time.
const AVOIDANCES: &str = "
    #define WORK for (int n = 0; n < 12; n++) hash = hash * 31 + (hash >> 3) + k;
    uint avoid(uint id) {
        uint sum = READ(0), hash = id, k;
        if (zero != 0) sum += READ(1) + READ(2);
        if (id > 1000) sum += READ(1);
        if (id > 1000) sum += READ(zero + 1);
        for (k = 0; k < three; k++) if (zero != 0) sum += READ(1);
        for (k = 0; k < zero; k++) sum += READ(1) * k;
        for (k = 0; k < three; k++) { if (id < 1000) continue; sum += READ(1); }
        for (k = 0; k < id / 1000; k++) sum += READ(k + 1);
        for (k = 0; READ(k) != 7; k++) { WORK }
        for (k = 0; k < zero; k += READ(1)) { WORK }
        if (id % 3 == 0) sum += READ(id % 3);
        if (id < 1000) return sum + hash;
        return READ(1);
    }
";

fn expected_of_avoid(id: u32) -> u32 {
    LIVE_VALUE + if id.is_multiple_of(3) { LIVE_VALUE } else { 0 } + id
}

/// What one slot of every binding refers to.
struct Resources {
    view: Owned<vk::BufferView>,
    buffer: Buffer,
    image: Image,
}

impl Resources {
    fn new(gpu: &Gpu, bytes: u64, side: u32) -> Result<Self> {
        let buffer: Buffer = gpu.buffer_for(bytes, vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS)?;
        buffer.write(0, &[LIVE_VALUE; 64]);
        let info = vk::BufferViewCreateInfo::default().buffer(*buffer.raw).format(vk::Format::R32_UINT).range(256);
        let image: Image = gpu.image(&ImageInfo::new(vk::Format::R32_UINT, side, side).levels(2).storage())?;
        for level in 0..2 {
            image.upload(level, &vec![LIVE_VALUE; (side >> level).pow(2) as usize])?;
        }
        Ok(Self { view: gpu.buffer_view(&info)?, buffer, image })
    }

    fn binding(&self, kind: Kind, sampler: vk::Sampler) -> Binding {
        match kind {
            Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER => Binding::buffer(kind, &self.buffer, 0, 256),
            Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => Binding::texel_buffer(kind, *self.view),
            _ => Binding::image(kind, *self.image.view, sampler),
        }
    }
}

/// A set with [`KINDS`], in a device of one ISA.
struct Scene {
    set: vk::DescriptorSet,
    layout: Owned<vk::DescriptorSetLayout>,
    results: Buffer,
    canvas: Canvas,
    sampler: Owned<vk::Sampler>,
    live: Resources,
    _pool: Owned<vk::DescriptorPool>,
    gpu: TestGpu,
}

impl Scene {
    fn new(isa: &str) -> Result<Self> {
        let gpu: TestGpu = gpu_with(options().setting("TILEPIPE_ISA", isa));
        let kinds = || [Kind::STORAGE_BUFFER].into_iter().chain(KINDS);
        let entry = |(kind, number): (Kind, u32)| {
            let entry = vk::DescriptorSetLayoutBinding::default().binding(number).descriptor_type(kind);
            entry.descriptor_count(if number == 0 { 1 } else { 3 }).stage_flags(vk::ShaderStageFlags::ALL)
        };
        let entries: Vec<vk::DescriptorSetLayoutBinding> = kinds().zip(0..).map(entry).collect();
        let mut flags = [vk::DescriptorBindingFlags::PARTIALLY_BOUND; 8];
        flags[0] = vk::DescriptorBindingFlags::empty();
        let mut flags = vk::DescriptorSetLayoutBindingFlagsCreateInfo::default().binding_flags(&flags);
        let layout =
            gpu.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&entries).push_next(&mut flags))?;
        let sizes: Vec<_> = kinds().map(|ty| vk::DescriptorPoolSize { ty, descriptor_count: 3 }).collect();
        let pool = gpu.descriptor_pool(&vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes))?;
        let layouts = [*layout];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(*pool).set_layouts(&layouts);
        Ok(Self {
            // SAFETY: the pool is new and was sized for this set.
            set: unsafe { gpu.raw().allocate_descriptor_sets(&info) }?[0],
            layout,
            results: gpu.buffer(4 * u64::from(INVOCATIONS))?,
            canvas: Canvas::new(&gpu)?,
            sampler: gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?,
            live: Resources::new(&gpu, 256, 8)?,
            _pool: pool,
            gpu,
        })
    }

    /// Fills the slots and destroys the resources of slot 1. Gives the push constants.
    fn write_slots(&self) -> Result<[u64; 4]> {
        let stale: Resources = Resources::new(&self.gpu, STALE_BYTES, 128)?;
        let both = |kind: Kind| self.live.binding(kind, *self.sampler).and(stale.binding(kind, *self.sampler));
        let bindings: Vec<Binding> = [Binding::storage(&self.results)].into_iter().chain(KINDS.map(both)).collect();
        let writes: Vec<_> =
            bindings.iter().zip(0..).map(|(binding, number)| binding.write(self.set, number)).collect();
        // SAFETY: the writes match the layout, and no command buffer that uses the set is pending.
        unsafe { self.gpu.raw().update_descriptor_sets(&writes, &[]) };
        Ok([self.live.buffer.address(), stale.buffer.address(), 0, 3 << 32])
    }

    fn bind(&self, commands: &Commands, pipeline: &Pipeline, constants: &[u64; 4]) {
        commands.bind(pipeline).push(pipeline, constants);
        // SAFETY: the command buffer is recording, and the pipeline's layout was made from the set's.
        unsafe {
            let (point, layout) = (pipeline.bind_point, *pipeline.layout);
            commands.device.cmd_bind_descriptor_sets(commands.raw, point, layout, 0, &[self.set], &[]);
        }
    }

    fn dispatch(&self, code: &[u32]) -> Result<Vec<u32>> {
        let info = ComputePipelineInfo { set_layouts: vec![*self.layout], ..ComputePipelineInfo::new(code) };
        let pipeline: Pipeline = self.gpu.compute_pipeline(&info)?;
        let constants: [u64; 4] = self.write_slots()?;
        self.gpu.run(|commands| {
            self.bind(commands, &pipeline, &constants);
            commands.dispatch(1, 1, 1);
        })?;
        Ok(self.results.read())
    }

    fn draw(&self, info: GraphicsPipelineInfo, vertices: &[Vertex]) -> Result<Vec<Color>> {
        let pipeline: Pipeline = self.canvas.pipeline(info.with(|info| info.set_layouts = vec![*self.layout]))?;
        let constants: [u64; 4] = self.write_slots()?;
        self.canvas.render(vertices, |commands| {
            self.bind(commands, &pipeline, &constants);
            commands.draw(0..vertices.len() as u32, 0..1);
        })?;
        self.canvas.pixels()
    }
}

fn scenes() -> impl Iterator<Item = Scene> {
    isas().iter().map(|isa| Scene::new(isa).unwrap())
}

/// The declarations, and the function `avoid` for one kind of read.
fn source_of(read: &str) -> String {
    format!("{DECLARATIONS}\n#define READ(slot) ({read})\n{AVOIDANCES}")
}

fn gray(value: u32) -> Color {
    [value as f32; 4]
}

#[test]
fn compute_shaders_follow_no_unused_descriptor() -> Result<()> {
    let expected: Vec<u32> = (0..INVOCATIONS).map(expected_of_avoid).collect();
    for scene in scenes() {
        for read in READS {
            let code: &[u32] = compute(&format!(
                "{}layout(local_size_x = {INVOCATIONS}) in;
                void main() {{ results[gl_LocalInvocationIndex] = avoid(gl_LocalInvocationIndex); }}",
                source_of(read)
            ));
            assert_eq!(scene.dispatch(code)?, expected, "{read}");
        }
    }
    Ok(())
}

#[test]
fn vertex_and_fragment_shaders_follow_no_unused_descriptor() -> Result<()> {
    let points: Vec<Vertex> = (0..INVOCATIONS).map(|x| Vertex::at(x as f32 + 0.5, 0.5)).collect();
    for scene in scenes() {
        for read in READS {
            let source: String = source_of(read);
            let after_discard = "uint id = uint(gl_FragCoord.x); result = color + 100 * avoid(id);
                if (gl_FragCoord.x > 19) discard;
                if (id == 19) result += READ(1);";
            let info = GraphicsPipelineInfo {
                vertex: vertex_main(&source, "color = vec4(avoid(gl_VertexIndex));"),
                ..shaded(&source, after_discard)
            };
            let pixels: Vec<Color> = scene.draw(info.topology(vk::PrimitiveTopology::POINT_LIST), &points)?;
            check_pixels(read, &pixels, 0.0, |x, y| only(x < 19 && y == 0, gray(101 * expected_of_avoid(x))));
        }
    }
    Ok(())
}

/// Fragments are shaded in blocks of 4x4 pixels. Those that are not covered, and that no derivative needs, are no
/// invocations.
#[test]
fn pixels_without_coverage_follow_no_descriptor() -> Result<()> {
    let reads = [READS[2], READS[6], READS[13], READS[15]];
    for scene in scenes() {
        // With a derivative, the whole quads round the area may run.
        for (derivative, reach) in [("1", "vec2(41, 25)"), ("dFdx(gl_FragCoord.x)", "vec2(42, 26)")] {
            for read in reads {
                let body: String = format!(
                    "uint slot = all(lessThan(gl_FragCoord.xy, {reach})) ? 0 : 1; result = vec4({read} * {derivative});"
                );
                let area: Area = Area([0, 0], [41, 25]);
                let pixels: Vec<Color> = scene.draw(shaded(DECLARATIONS, &body), &area.vertices(0.5, WHITE))?;
                check_pixels(&body, &pixels, 0.0, |x, y| only(area.contains(x, y), gray(LIVE_VALUE)));
            }
        }
    }
    Ok(())
}

/// A binding that is not partially bound need only be valid as far as the shader's array goes.
#[test]
fn descriptors_past_the_end_of_a_shaders_array_are_not_followed() -> Result<()> {
    let code: &[u32] = compute(
        "layout(local_size_x = 1) in;
        layout(push_constant) uniform Constants { uint slot; };
        layout(binding = 0) buffer Results { uint result; };
        layout(binding = 1) readonly buffer Tables { uint word; } tables[2];
        void main() { result = tables[0].word; if (slot < 2) result += tables[slot].word; }",
    );
    for isa in isas() {
        // The layer takes every element of an array that is indexed at run time to be used.
        let gpu: TestGpu = gpu_with(options().validation(false).setting("TILEPIPE_ISA", isa));
        let (result, live, stale) = (gpu.buffer(4)?, gpu.buffer_with(&[LIVE_VALUE])?, gpu.buffer(STALE_BYTES)?);
        let tables: Binding = Binding::storage(&live).and(Binding::storage(&live)).and(Binding::storage(&stale));
        let set: DescriptorSet = gpu.descriptor_set(&[Binding::storage(&result), tables])?;
        let pipeline: Pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
        drop(stale);
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).push(&pipeline, &2u32).dispatch(1, 1, 1);
        })?;
        assert_eq!(result.read::<u32>(), [LIVE_VALUE]);
    }
    Ok(())
}
