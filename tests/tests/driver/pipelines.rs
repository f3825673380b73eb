//! Dynamic state, pipeline libraries and pipeline caches.

use ash::{ext, khr};
use tilepipe_tests::*;
use vk::{DynamicState as State, GraphicsPipelineLibraryFlagsEXT as Part};

fn cells(count: u32) -> Vec<Vertex> {
    (0..count).flat_map(|cell| Area::cell(cell).vertices(0.5, WHITE)).collect()
}

fn draw_cell(commands: &Commands, cell: u32) {
    commands.draw(6 * cell..6 * cell + 6, 0..1);
}

fn check_cells(canvas: &Canvas, colors: &[Color]) -> Result<()> {
    let expected = |x, y| Area::cell_at(x, y).and_then(|cell| colors.get(cell as usize).copied()).unwrap_or(BLANK);
    check_pixels("cells", &canvas.pixels()?, 1e-5, expected);
    Ok(())
}

#[test]
fn each_draw_has_the_dynamic_state_of_its_time_and_a_static_pipeline_its_own() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let tinted = || colored().blend(blending(vk::BlendFactor::CONSTANT_COLOR, vk::BlendFactor::ZERO));
    let dynamic = canvas.pipeline(tinted().dynamic(&[State::BLEND_CONSTANTS, State::CULL_MODE]))?;
    let fixed = canvas.pipeline(tinted().with(|info| info.color_blend.blend_constants = [0.75; 4]))?;
    // SAFETY: the command buffer is recording.
    canvas.render(&cells(6), |commands| unsafe {
        let set = |tint: f32, cull: vk::CullModeFlags| {
            commands.device.cmd_set_blend_constants(commands.raw, &[tint; 4]);
            commands.device.cmd_set_cull_mode(commands.raw, cull);
        };
        set(0.25, vk::CullModeFlags::NONE);
        draw_cell(commands.bind(&dynamic), 0);
        set(0.5, vk::CullModeFlags::NONE);
        draw_cell(commands, 1);
        set(0.5, vk::CullModeFlags::FRONT_AND_BACK);
        draw_cell(commands, 2);
        draw_cell(commands.bind(&fixed), 3);
        commands.bind(&dynamic);
        set(0.125, vk::CullModeFlags::NONE);
        draw_cell(commands, 4);
        draw_cell(commands.scissors(&[Area::cell(0).rect()]), 5);
    })?;
    check_cells(&canvas, &[[0.25; 4], [0.5; 4], BLANK, [0.75; 4], [0.125; 4]])
}

#[test]
fn vertex_input_blending_and_write_masks_can_be_dynamic() -> Result<()> {
    let names =
        [ext::vertex_input_dynamic_state::NAME, ext::extended_dynamic_state3::NAME, ext::color_write_enable::NAME];
    let gpu = gpu_with(names.into_iter().fold(options(), Options::extension));
    let (instance, canvas) = (gpu.instance().raw(), Canvas::new(&gpu)?);
    let input = ext::vertex_input_dynamic_state::Device::new(instance, gpu.raw());
    let state3 = ext::extended_dynamic_state3::Device::new(instance, gpu.raw());
    let writes = ext::color_write_enable::Device::new(instance, gpu.raw());
    let states = [
        State::VERTEX_INPUT_EXT,
        State::COLOR_BLEND_ENABLE_EXT,
        State::COLOR_WRITE_MASK_EXT,
        State::COLOR_WRITE_ENABLE_EXT,
    ];
    let pipeline = canvas
        .pipeline(counting().dynamic(&states).with(|info| (info.bindings, info.attributes) = (vec![], vec![])))?;
    let padded: Vec<Vertex> = cells(4).into_iter().flat_map(|vertex| [vertex, Vertex::at(0.0, 0.0)]).collect();
    let attributes = [0, 1]
        .map(|at| vk::VertexInputAttributeDescription2EXT::default().location(at).format(RGBA32F).offset(16 * at));
    let (all, red) = (vk::ColorComponentFlags::RGBA, vk::ColorComponentFlags::R);
    // SAFETY: the command buffer is recording, and the extensions are enabled.
    canvas.render(&padded, |commands| unsafe {
        commands.bind(&pipeline);
        input.cmd_set_vertex_input(
            commands.raw,
            &[vk::VertexInputBindingDescription2EXT::default().stride(64).divisor(1)],
            &attributes,
        );
        for (cell, (blend, mask, enable)) in (0..).zip([(1, all, 1), (0, all, 1), (1, red, 1), (1, all, 0)]) {
            state3.cmd_set_color_blend_enable(commands.raw, 0, &[blend]);
            state3.cmd_set_color_write_mask(commands.raw, 0, &[mask]);
            (writes.fp().cmd_set_color_write_enable_ext)(commands.raw, 1, &enable);
            commands.draw(6 * cell..6 * cell + 6, 0..2);
        }
    })?;
    check_cells(&canvas, &[[2.0; 4], WHITE, [2.0, 0.0, 0.0, 0.0], BLANK])
}

#[test]
fn libraries_that_each_know_only_their_own_sets_link_into_one_pipeline() -> Result<()> {
    let gpu = gpu_with(
        options()
            .validation(false)
            .extension(khr::pipeline_library::NAME)
            .extension(ext::graphics_pipeline_library::NAME),
    );
    let canvas = Canvas::new(&gpu)?;
    let factors = gpu.buffer_with(&(0..256).map(|word| (word / 64 + 2) as f32).collect::<Vec<_>>())?;
    let set = gpu.descriptor_set(&[Binding::buffer(vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC, &factors, 0, 4)])?;
    let layout = |sets: &[vk::DescriptorSetLayout]| {
        gpu.pipeline_layout(
            &vk::PipelineLayoutCreateInfo::default()
                .flags(vk::PipelineLayoutCreateFlags::INDEPENDENT_SETS_EXT)
                .set_layouts(sets),
        )
    };
    let create = |info: vk::GraphicsPipelineCreateInfo| {
        // SAFETY: the info points only at locals.
        gpu.own(
            unsafe { gpu.raw().create_graphics_pipelines(Default::default(), &[info], None) }
                .map(|all| all[0])
                .map_err(|(_, e)| e),
        )
    };
    let library = |part: Part, info: vk::GraphicsPipelineCreateInfo| {
        let mut part = vk::GraphicsPipelineLibraryCreateInfoEXT::default().flags(part);
        let mut rendering = vk::PipelineRenderingCreateInfo::default().color_attachment_formats(&[RGBA32F]);
        create({ info }.flags(vk::PipelineCreateFlags::LIBRARY_KHR).push_next(&mut part).push_next(&mut rendering))
    };
    let shader =
        |part: Part, stage, code: &[u32], sets: &[vk::DescriptorSetLayout], info: vk::GraphicsPipelineCreateInfo| {
            let mut module = vk::ShaderModuleCreateInfo::default().code(code);
            let stages =
                [vk::PipelineShaderStageCreateInfo::default().stage(stage).name(c"main").push_next(&mut module)];
            library(part, { info }.stages(&stages).layout(*layout(sets)?))
        };
    let (state, empty) = (colored(), vk::GraphicsPipelineCreateInfo::default());
    let input = vk::PipelineVertexInputStateCreateInfo::default()
        .vertex_binding_descriptions(&state.bindings)
        .vertex_attribute_descriptions(&state.attributes);
    let dynamic = vk::PipelineDynamicStateCreateInfo::default().dynamic_states(&state.dynamic);
    let rasterization =
        empty.viewport_state(&state.viewport).rasterization_state(&state.rasterization).dynamic_state(&dynamic);
    let blend = state.color_blend.attachments(&state.blends);
    let vertex = vertex_main("layout(set = 0, binding = 0) uniform U { float factor; };", "color *= factor;");
    let fragment =
        fragment_main("layout(set = 1, binding = 0) uniform U { float factor; };", "result = color * 10 + factor;");
    let libraries = [
        library(Part::VERTEX_INPUT_INTERFACE, empty.vertex_input_state(&input).input_assembly_state(&state.assembly))?,
        shader(Part::PRE_RASTERIZATION_SHADERS, vk::ShaderStageFlags::VERTEX, vertex, &[*set.layout], rasterization)?,
        shader(
            Part::FRAGMENT_SHADER,
            vk::ShaderStageFlags::FRAGMENT,
            fragment,
            &[Default::default(), *set.layout],
            empty.depth_stencil_state(&state.depth_stencil),
        )?,
        library(
            Part::FRAGMENT_OUTPUT_INTERFACE,
            empty.color_blend_state(&blend).multisample_state(&state.multisample),
        )?,
    ];
    let (handles, layout) = (libraries.each_ref().map(|library| **library), layout(&[*set.layout; 2])?);
    let raw =
        create(empty.layout(*layout).push_next(&mut vk::PipelineLibraryCreateInfoKHR::default().libraries(&handles)))?;
    drop(libraries);
    let pipeline = Pipeline { raw, layout, bind_point: vk::PipelineBindPoint::GRAPHICS };
    canvas.render(&cells(1), |commands| {
        draw_cell(
            commands.bind(&pipeline).bind_set(&pipeline, 0, &set, &[256]).bind_set(&pipeline, 1, &set, &[768]),
            0,
        );
    })?;
    check_cells(&canvas, &[[35.0; 4]])
}

#[test]
fn cache_data_has_the_specified_header_and_foreign_or_damaged_data_is_ignored() -> Result<()> {
    let gpu = gpu();
    let data_of = |initial: &[u8]| -> Result<Vec<u8>> {
        let cache = gpu.pipeline_cache(&vk::PipelineCacheCreateInfo::default().initial_data(initial))?;
        let canvas = Canvas::new(&gpu)?;
        canvas.draw_only(colored().with(|info| info.cache = *cache), &cells(1))?;
        check_cells(&canvas, &[WHITE])?;
        // SAFETY: the cache is alive.
        Ok(unsafe { gpu.raw().get_pipeline_cache_data(*cache) }?)
    };
    let (data, properties) = (data_of(&[0])?, gpu.properties());
    assert_eq!(data[..16], *bytemuck::cast_slice::<u32, u8>(&[32, 1, properties.vendor_id, properties.device_id]));
    assert_eq!(data[16..32], properties.pipeline_cache_uuid);

    let mut rng = Rng::with_seed(9);
    let noise: Vec<u8> = (0..5000).map(|_| rng.u8(..)).collect();
    let huge_header = [&[0xff; 4], &data[4..]].concat();
    let other_build = [&data[..16], &noise[..]].concat();
    for initial in [&data, &data[..19], &noise, &huge_header, &other_build, &[&data[..], &noise].concat()] {
        assert_eq!(data_of(initial)?, data);
    }
    Ok(())
}

#[test]
fn one_command_draws_several_ranges_that_are_a_stride_apart() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::multi_draw::NAME));
    let (multi, canvas) = (ext::multi_draw::Device::new(gpu.instance().raw(), gpu.raw()), Canvas::new(&gpu)?);
    let pipeline = canvas.pipeline(colored().with(|info| info.vertex = vertex_main("", "color *= gl_DrawID + 1;")))?;
    let ranges = [12, 6, 0].map(|first_vertex| vk::MultiDrawInfoEXT { first_vertex, vertex_count: 6 });
    canvas.render(&cells(3), |commands| {
        // SAFETY: the command buffer is recording, and the first and the last range are 16 bytes apart.
        unsafe { (multi.fp().cmd_draw_multi_ext)(commands.bind(&pipeline).raw, 2, ranges.as_ptr(), 1, 0, 16) };
    })?;
    check_cells(&canvas, &[[2.0; 4], BLANK, WHITE])
}

#[test]
fn pipelines_share_a_shader_only_as_far_as_its_constants_and_its_neighbour_agree() -> Result<()> {
    let gpu = gpu();
    let canvas = Canvas::new(&gpu)?;
    let gain = "layout(constant_id = 0) const float gain = 1;";
    let infos = [
        shaded(gain, "result = color.xxxx * gain;"),
        shaded(gain, "result = color.xxxx * gain;").constants(&[2f32.to_bits()]),
        shaded(gain, "result = color.wzyx;"),
        GraphicsPipelineInfo {
            vertex: vertex_main("", "gl_Position.w = 1; color *= 3;"),
            ..shaded(gain, "result = color.wzyx;")
        },
    ];
    let pipelines: Vec<Pipeline> = infos.into_iter().map(|info| canvas.pipeline(info)).collect::<Result<_>>()?;
    let vertices: Vec<Vertex> = cells(4).into_iter().map(|vertex| vertex.color([1.0, 2.0, 3.0, 4.0])).collect();
    canvas.render(&vertices, |commands| {
        pipelines.iter().zip(0..).for_each(|(pipeline, cell)| draw_cell(commands.bind(pipeline), cell));
    })?;
    check_cells(&canvas, &[[1.0; 4], [2.0; 4], [4.0, 3.0, 2.0, 1.0], [12.0, 9.0, 6.0, 3.0]])
}
