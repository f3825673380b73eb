//! Shader objects. They are later than the validation layer.

use ash::ext::shader_object;
use tilepipe_tests::*;
use vk::ShaderStageFlags as Stage;

use crate::maintenance::gpu_having;

struct Shaders {
    extension: shader_object::Device,
    made: Vec<vk::ShaderEXT>,
}

impl Shaders {
    fn new(gpu: &Gpu) -> Self {
        Self { extension: shader_object::Device::new(gpu.instance().raw(), gpu.raw()), made: Vec::new() }
    }

    fn create(&mut self, info: vk::ShaderCreateInfoEXT) -> std::result::Result<vk::ShaderEXT, vk::Result> {
        // SAFETY: the info's lifetime covers what it points at.
        let shader = unsafe { self.extension.create_shaders(&[info], None) }.map_err(|(_, code)| code)?[0];
        self.made.push(shader);
        Ok(shader)
    }

    fn bind(&self, commands: &Commands, stage: Stage, shader: vk::ShaderEXT) {
        // SAFETY: the shader outlives the commands.
        unsafe { self.extension.cmd_bind_shaders(commands.raw, &[stage], &[shader]) };
    }

    /// For opaque triangles without attributes, in one pixel of `attachments` attachments.
    fn set_state(&self, commands: &Commands, attachments: usize) {
        let (extension, raw) = (&self.extension, commands.raw);
        // SAFETY: the command buffer is recording.
        unsafe {
            extension.cmd_set_viewport_with_count(raw, &[vk::Viewport::default().width(1.0).height(1.0)]);
            extension.cmd_set_scissor_with_count(raw, &[vk::Extent2D { width: 1, height: 1 }.into()]);
            extension.cmd_set_vertex_input(raw, &[], &[]);
            extension.cmd_set_primitive_topology(raw, vk::PrimitiveTopology::TRIANGLE_LIST);
            extension.cmd_set_rasterization_samples(raw, vk::SampleCountFlags::TYPE_1);
            extension.cmd_set_sample_mask(raw, vk::SampleCountFlags::TYPE_1, &[1]);
            extension.cmd_set_color_write_mask(raw, 0, &vec![vk::ColorComponentFlags::RGBA; attachments]);
        }
    }
}

impl Drop for Shaders {
    fn drop(&mut self) {
        // SAFETY: every submission has been waited for.
        self.made.iter().for_each(|&shader| unsafe { self.extension.destroy_shader(shader, None) });
    }
}

fn spirv(stage: Stage, code: &[u32]) -> vk::ShaderCreateInfoEXT<'_> {
    let info = vk::ShaderCreateInfoEXT::default().stage(stage).name(c"main");
    info.code_type(vk::ShaderCodeTypeEXT::SPIRV).code(bytemuck::cast_slice(code))
}

fn writing(value: u32) -> &'static [u32] {
    fragment(&format!("layout(location = 0) out uint value; void main() {{ value = {value}; }}"))
}

fn pixel(gpu: &Gpu) -> Result<Image> {
    gpu.image_with(&ImageInfo::new(vk::Format::R32_UINT, 1, 1), &[0u32])
}

#[test]
fn each_draw_uses_the_shaders_or_the_pipeline_bound_last() -> Result<()> {
    let gpu = gpu_having(shader_object::NAME);
    let mut shaders = Shaders::new(&gpu);
    let vertex = shaders.create(spirv(Stage::VERTEX, full_screen()))?;
    let [one, two] = [1, 2].map(|value| shaders.create(spirv(Stage::FRAGMENT, writing(value))).unwrap());
    let images = [(); 5].map(|()| pixel(&gpu).unwrap());
    let passes = images.each_ref().map(|image| Rendering::new(1, 1).color(Target::load(image)));
    let pipeline =
        gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), writing(3)).rendering(&passes[0]))?;
    gpu.run(|commands| {
        let draw = |pass: usize| _ = commands.begin_rendering(&passes[pass]).draw(0..3, 0..1).end_rendering();
        shaders.set_state(commands, 1);
        shaders.bind(commands, Stage::VERTEX, vertex);
        for (pass, fragment) in [one, two].into_iter().enumerate() {
            shaders.bind(commands, Stage::FRAGMENT, fragment);
            draw(pass);
        }
        shaders.bind(commands, Stage::FRAGMENT, one);
        commands.bind(&pipeline);
        draw(2);
        shaders.set_state(commands, 1);
        shaders.bind(commands, Stage::VERTEX, vertex);
        shaders.bind(commands, Stage::FRAGMENT, one);
        draw(3);
        // SAFETY: the command buffer is recording.
        unsafe { shaders.extension.cmd_set_rasterizer_discard_enable(commands.raw, true) };
        draw(4);
    })?;
    assert_eq!(images.map(|image| image.read::<u32>().unwrap()[0]), [1, 2, 3, 1, 0]);
    Ok(())
}

#[test]
fn attachment_locations_come_from_the_command_buffer_until_the_next_pass() -> Result<()> {
    use ash::khr::dynamic_rendering_local_read as local_read;
    let gpu = gpu_with(options().validation(false).extension(shader_object::NAME).extension(local_read::NAME));
    let set_locations =
        local_read::Device::new(gpu.instance().raw(), gpu.raw()).fp().cmd_set_rendering_attachment_locations_khr;
    let mut shaders = Shaders::new(&gpu);
    let vertex = shaders.create(spirv(Stage::VERTEX, full_screen()))?;
    let code = fragment("layout(location = 0) out uint values[2]; void main() { values[0] = 5; values[1] = 6; }");
    let fragment = shaders.create(spirv(Stage::FRAGMENT, code))?;
    let images = [(); 4].map(|()| pixel(&gpu).unwrap());
    let pass =
        |first: usize| Rendering::new(1, 1).color(Target::load(&images[first])).color(Target::load(&images[first + 1]));
    let swapped = vk::RenderingAttachmentLocationInfoKHR::default().color_attachment_locations(&[1, 0]);
    gpu.run(|commands| {
        shaders.set_state(commands, 2);
        shaders.bind(commands, Stage::VERTEX, vertex);
        shaders.bind(commands, Stage::FRAGMENT, fragment);
        // SAFETY: the pass has two attachments.
        unsafe { set_locations(commands.begin_rendering(&pass(0)).raw, &swapped) };
        commands.draw(0..3, 0..1).end_rendering().begin_rendering(&pass(2)).draw(0..3, 0..1).end_rendering();
    })?;
    assert_eq!(images.map(|image| image.read::<u32>().unwrap()[0]), [6, 5, 5, 6]);
    Ok(())
}

#[test]
fn a_binary_keeps_its_specialization_and_any_damage_is_refused() -> Result<()> {
    let gpu = gpu_having(shader_object::NAME);
    let (mut shaders, result) = (Shaders::new(&gpu), gpu.buffer(4)?);
    let set = gpu.descriptor_set(&[Binding::storage(&result)])?;
    let code = compute(
        "layout(constant_id = 3) const uint WORD = 0; layout(binding = 0) buffer Out { uint word; }; void main() { word = WORD; }",
    );
    let (layouts, entries) = ([*set.layout], [vk::SpecializationMapEntry { constant_id: 3, offset: 0, size: 4 }]);
    let constants = vk::SpecializationInfo::default().map_entries(&entries).data(&[77, 0, 0, 0]);
    let info = spirv(Stage::COMPUTE, code).set_layouts(&layouts);
    let original = shaders.create(info.specialization_info(&constants))?;
    // SAFETY: the shader is alive.
    let binary = unsafe { shaders.extension.get_shader_binary_data(original) }?;
    let mut load = |bytes: &[u8]| shaders.create(info.code_type(vk::ShaderCodeTypeEXT::BINARY).code(bytes));
    for at in 1..binary.len() {
        let mut damaged = binary.clone();
        damaged[at] ^= 1;
        assert_eq!([load(&damaged), load(&binary[..at])], [Err(vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT); 2]);
    }
    let loaded = load(&binary)?;
    let layout = gpu.pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&layouts))?;
    gpu.run(|commands| {
        shaders.bind(commands, Stage::COMPUTE, loaded);
        // SAFETY: the set outlives the commands.
        unsafe {
            commands.device.cmd_bind_descriptor_sets(
                commands.raw,
                vk::PipelineBindPoint::COMPUTE,
                *layout,
                0,
                &[set.raw],
                &[],
            )
        };
        commands.dispatch(1, 1, 1);
    })?;
    assert_eq!(result.read::<u32>(), [77]);
    Ok(())
}

#[test]
fn shaders_with_independent_sets_each_get_their_own_dynamic_offsets() -> Result<()> {
    const INDEPENDENT_SETS: vk::ShaderCreateFlagsEXT = vk::ShaderCreateFlagsEXT::from_raw(1 << 18);
    let gpu = gpu_with(options().validation(false).extension(shader_object::NAME).extension(c"VK_KHR_maintenance11"));
    let (mut shaders, image) = (Shaders::new(&gpu), pixel(&gpu)?);
    let numbers = gpu.buffer_with(&(0..64).collect::<Vec<u32>>())?;
    let set = gpu.descriptor_set(&[Binding::buffer(vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC, &numbers, 0, 4)])?;
    let [first, second, both] = [
        [*set.layout, vk::DescriptorSetLayout::null()],
        [vk::DescriptorSetLayout::null(), *set.layout],
        [*set.layout; 2],
    ];
    let code = fragment(
        "layout(set = 1, binding = 0) uniform In { uint number; }; layout(location = 0) out uint value; void main() { value = number; }",
    );
    let vertex = shaders.create(spirv(Stage::VERTEX, full_screen()).flags(INDEPENDENT_SETS).set_layouts(&first))?;
    let fragment = shaders.create(spirv(Stage::FRAGMENT, code).flags(INDEPENDENT_SETS).set_layouts(&second))?;
    let info = vk::PipelineLayoutCreateInfo::default().flags(vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT);
    let layout = gpu.pipeline_layout(&info.set_layouts(&both))?;
    gpu.run(|commands| {
        shaders.set_state(commands, 1);
        shaders.bind(commands, Stage::VERTEX, vertex);
        shaders.bind(commands, Stage::FRAGMENT, fragment);
        // SAFETY: the set outlives the commands.
        unsafe {
            commands.device.cmd_bind_descriptor_sets(
                commands.raw,
                vk::PipelineBindPoint::GRAPHICS,
                *layout,
                0,
                &[set.raw; 2],
                &[16, 48],
            )
        };
        commands.begin_rendering(&Rendering::new(1, 1).color(Target::load(&image))).draw(0..3, 0..1).end_rendering();
    })?;
    assert_eq!(image.read::<u32>()?, [12]);
    Ok(())
}
