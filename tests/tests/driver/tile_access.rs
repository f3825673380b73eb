//! Fragment shaders that see what earlier fragments of their pixel did: interlocks, tile images, local reads and
//! feedback loops.

use ash::{ext, khr};
use fastrand::Rng;
use tilepipe_tests::reference::{Triangle, center, random_triangles, sample_location, stencil_replacing};
use tilepipe_tests::*;

use crate::kernels::{assemble, unvalidated};
use crate::shader_extensions::opcode;

#[test]
fn an_interlock_orders_the_fragments_of_a_pixel_though_they_share_no_sample() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::fragment_shader_interlock::NAME));
    let vertices = random_triangles(&mut Rng::with_seed(5), 3000, 3.0, 0.125);
    let words = gpu.buffer_with(&vec![0u32; (WIDTH * HEIGHT) as usize])?;
    let set = gpu.descriptor_set(&[Binding::storage(&words)])?;
    let declarations = "#extension GL_ARB_fragment_shader_interlock : require
        layout(pixel_interlock_ordered) in; layout(binding = 0) coherent buffer Words { uint words[]; };";
    let body = format!(
        "uint at = uint(gl_FragCoord.y) * {WIDTH} + uint(gl_FragCoord.x); result = color;
        beginInvocationInterlockARB(); words[at] = words[at] * 3 + 1; endInvocationInterlockARB();"
    );
    let canvas = Canvas::of(&gpu, canvas_image(RGBA8).samples(4))?;
    let pipeline = canvas.pipeline(shaded(declarations, &body).sets(&[&set]))?;
    canvas.render(&vertices, |commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..vertices.len() as u32, 0..1);
    })?;
    let mut expected = vec![0u32; (WIDTH * HEIGHT) as usize];
    for (triangle, corners) in Triangle::list(&vertices).iter().zip(vertices.chunks(3)) {
        let [left, top] = corners[0].framebuffer_position().map(|it| (it - 8.0).max(0.0) as u32);
        for (x, y) in (top..HEIGHT.min(top + 17)).flat_map(|y| (left..WIDTH.min(left + 17)).map(move |x| (x, y))) {
            if (0..4).any(|sample| triangle.covers(sample_location(x, y, 4, sample))) {
                expected[index_of(x, y)] = expected[index_of(x, y)].wrapping_mul(3).wrapping_add(1);
            }
        }
    }
    check_same("the words", &words.read::<u32>(), &expected);
    Ok(())
}

/// Gives the red that was there plus one, and the depth and the stencil that were there.
pub fn tile_image_shader() -> Vec<u32> {
    let [color, depth, stencil] = [opcode(4160, 3), opcode(4161, 2), opcode(4162, 2)];
    assemble(&format!(
        r#"OpCapability Shader OpCapability !4166 OpCapability !4167 OpCapability !4168
        OpExtension "SPV_EXT_shader_tile_image" OpMemoryModel Logical GLSL450
        OpEntryPoint Fragment %main "main" %result %tile OpExecutionMode %main OriginUpperLeft
        OpDecorate %result Location 0 OpDecorate %tile Location 0
        %void = OpTypeVoid %procedure = OpTypeFunction %void %float = OpTypeFloat 32 %uint = OpTypeInt 32 0
        %vec4 = OpTypeVector %float 4 %one = OpConstant %float 1 %image = OpTypeImage %float !4173 0 0 0 2 0
        %tile_pointer = OpTypePointer !4172 %image %tile = OpVariable %tile_pointer !4172
        %output = OpTypePointer Output %vec4 %result = OpVariable %output Output
        %main = OpFunction %void None %procedure %top = OpLabel
        %attachment = OpLoad %image %tile OpNop {color} %vec4 %color %attachment
        %red = OpCompositeExtract %float %color 0 OpNop {depth} %float %depth
        %count = OpFAdd %float %red %one {stencil} %uint %stencil
        %number = OpConvertUToF %float %stencil %all = OpCompositeConstruct %vec4 %count %depth %number %one
        OpStore %result %all OpReturn OpFunctionEnd"#
    ))
}

/// Draws overlapping triangles, each of which writes its depth and counts in the stencil.
fn check_reads_of_earlier_fragments(
    canvas: &Canvas,
    info: GraphicsPipelineInfo,
    sets: &[&DescriptorSet],
) -> Result<()> {
    let vertices = random_triangles(&mut Rng::with_seed(8), 60, 60.0, 0.125);
    let counter = stencil_replacing(0).pass_op(vk::StencilOp::INCREMENT_AND_WRAP);
    let pipeline = canvas.pipeline(info.sets(sets).depth(vk::CompareOp::ALWAYS, true).stencil(counter, counter))?;
    canvas.render(&vertices, |commands| {
        if !sets.is_empty() {
            commands.bind_sets(&pipeline, sets);
        }
        commands.bind(&pipeline).draw(0..vertices.len() as u32, 0..1);
    })?;
    let triangles = Triangle::list(&vertices);
    check_pixels("what the last fragment saw", &canvas.pixels()?, 1e-4, |x, y| {
        let covering = triangles.iter().filter(|it| it.covers(center(x, y)));
        let depths: Vec<f32> = [1.0].into_iter().chain(covering.map(|it| it.depth(center(x, y)) as f32)).collect();
        let count = depths.len() - 1;
        count.checked_sub(1).map_or(BLANK, |earlier| [count as f32, depths[earlier], earlier as f32, 1.0])
    });
    Ok(())
}

#[test]
fn tile_images_hold_what_earlier_primitives_of_the_draw_wrote() -> Result<()> {
    let gpu = gpu_with(unvalidated(&[ext::shader_tile_image::NAME]));
    let canvas = Canvas::new(&gpu)?.with_depth_stencil(vk::Format::D32_SFLOAT_S8_UINT)?;
    check_reads_of_earlier_fragments(&canvas, GraphicsPipelineInfo { fragment: &tile_image_shader(), ..colored() }, &[])
}

#[test]
fn local_reads_reach_depth_and_stencil() -> Result<()> {
    let extensions = [khr::dynamic_rendering_local_read::NAME, ext::rasterization_order_attachment_access::NAME];
    let gpu = gpu_with(unvalidated(&extensions));
    let canvas = Canvas::new(&gpu)?.with_depth_stencil(vk::Format::D32_SFLOAT_S8_UINT)?;
    let image = canvas.depth_stencil();
    let view = |aspect| image.view_of(image.info.range().aspect_mask(aspect));
    let views = [view(vk::ImageAspectFlags::DEPTH)?, view(vk::ImageAspectFlags::STENCIL)?];
    let [depth, stencil] =
        [0, 1].map(|it| Binding::image(vk::DescriptorType::INPUT_ATTACHMENT, *views[it], vk::Sampler::null()));
    let set = gpu.descriptor_set(&[Binding::input(&canvas.color), depth, stencil])?;
    let declarations = "layout(input_attachment_index = 0, binding = 0) uniform subpassInput own;
        layout(input_attachment_index = 8, binding = 1) uniform subpassInput depth;
        layout(input_attachment_index = 9, binding = 2) uniform usubpassInput stencil;";
    let body = "result = vec4(subpassLoad(own).r + 1, subpassLoad(depth).r, subpassLoad(stencil).r, 1);";
    let mut indices = vk::RenderingInputAttachmentIndexInfoKHR::default()
        .depth_input_attachment_index(&8)
        .stencil_input_attachment_index(&9);
    indices.color_attachment_count = 1;
    let mut info = shaded(declarations, body);
    info.rendering.p_next = (&raw const indices).cast();
    info.color_blend.flags = vk::PipelineColorBlendStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_ACCESS_EXT;
    info.depth_stencil.flags = vk::PipelineDepthStencilStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_DEPTH_ACCESS_EXT
        | vk::PipelineDepthStencilStateCreateFlags::RASTERIZATION_ORDER_ATTACHMENT_STENCIL_ACCESS_EXT;
    check_reads_of_earlier_fragments(&canvas, info, &[&set])
}

#[test]
fn a_feedback_loop_samples_what_was_rendered_before_each_barrier() -> Result<()> {
    const LAYOUT: vk::ImageLayout = vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT;
    use vk::ImageUsageFlags as Usage;
    let extensions = [ext::attachment_feedback_loop_layout::NAME, ext::attachment_feedback_loop_dynamic_state::NAME];
    let gpu = gpu_with(unvalidated(&extensions));
    let usage = Usage::COLOR_ATTACHMENT | Usage::SAMPLED | Usage::TRANSFER_SRC | Usage::ATTACHMENT_FEEDBACK_LOOP_EXT;
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA32F).usage(usage))?;
    canvas.rendering.colors[0].raw.image_layout = LAYOUT;
    let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
    let set = gpu.descriptor_set(&[Binding::texture(&canvas.color, &sampler).in_layout(LAYOUT)])?;
    let info = shaded(
        "layout(binding = 0) uniform sampler2D own;",
        "result = 2 * texelFetch(own, ivec2(gl_FragCoord), 0) + color;",
    );
    let pipeline =
        canvas.pipeline(info.sets(&[&set]).dynamic(&[vk::DynamicState::ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT]))?;
    let rng = &mut Rng::with_seed(2);
    let areas: Vec<Area> = (0..8).map(|_| Area::random(rng)).collect();
    canvas.render(&areas.iter().flat_map(|area| area.vertices(0.5, WHITE)).collect::<Vec<_>>(), |commands| {
        commands.feedback_loop(&gpu, vk::ImageAspectFlags::COLOR);
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]);
        for index in 0..8 {
            commands.feedback_barrier();
            commands.draw(6 * index..6 * index + 6, 0..1);
        }
    })?;
    let layers = |x, y| areas.iter().filter(|area| area.contains(x, y)).count();
    check_pixels("doubled and added to", &canvas.pixels()?, 1e-3, |x, y| [((1 << layers(x, y)) - 1) as f32; 4]);
    Ok(())
}
