//! A random render pass of the features that work in tile memory: implicit samples, sample locations, advanced
//! blending, interlocks and feedback loops.

use std::ffi::CStr;

use ash::ext;
use fastrand::Rng;

use super::render_pass::{one_in, pick};
use crate::reference::{in_perspective, random_color, random_triangles};
use crate::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store, ImageUsageFlags as Usage};
use crate::*;

const VERTICES_PER_STEP: u32 = 3 * 40;
const COLOR_FORMATS: [vk::Format; 3] = [RGBA8, vk::Format::B8G8R8A8_SRGB, vk::Format::R16G16B16A16_SFLOAT];
const DEPTH: u32 = COLOR_FORMATS.len() as u32;
const FEEDBACK_LAYOUT: vk::ImageLayout = vk::ImageLayout::ATTACHMENT_FEEDBACK_LOOP_OPTIMAL_EXT;

/// What one subpass draws with.
struct Step {
    locations: Option<Vec<vk::SampleLocationEXT>>,
    blend: Option<vk::BlendOp>,
    /// Each fragment folds its colour into its pixel's word of a buffer, in an order that matters.
    interlock: bool,
}

pub struct TileFeatures {
    pub info: RenderPassInfo,
    steps: Vec<Step>,
    vertices: Vec<Vertex>,
}

/// The objects of one subpass.
struct Prepared {
    set: DescriptorSet,
    triangles: Pipeline,
    /// It covers the screen, and samples the attachment that it renders to.
    feedback: Option<(Pipeline, DescriptorSet)>,
    words: Buffer,
}

fn shader(has_input: bool, interlock: bool) -> &'static [u32] {
    let mut declarations: String = "#extension GL_ARB_fragment_shader_interlock : require
        layout(binding = 0) coherent buffer Words { uint words[]; };"
        .into();
    let mut body: String = "result = color;".into();
    if has_input {
        declarations += "layout(input_attachment_index = 0, binding = 1) uniform subpassInput earlier;";
        body += "result = fract(result + subpassLoad(earlier).gbar * 3.3);";
    }
    if interlock {
        declarations += "layout(pixel_interlock_ordered) in;";
        body += &format!(
            "uint at = uint(gl_FragCoord.y) * {WIDTH} + uint(gl_FragCoord.x);
            beginInvocationInterlockARB(); words[at] = words[at] * 31 + packUnorm4x8(result); endInvocationInterlockARB();"
        );
    }
    fragment_main(&declarations, &body)
}

fn feedback_shader() -> &'static [u32] {
    fragment(
        "layout(binding = 0) uniform sampler2D own; layout(location = 0) out vec4 result;
        void main() { result = texelFetch(own, ivec2(gl_FragCoord.xy), 0).gbra; }",
    )
}

impl TileFeatures {
    pub const EXTENSIONS: [&CStr; 6] = [
        ext::attachment_feedback_loop_dynamic_state::NAME,
        ext::attachment_feedback_loop_layout::NAME,
        ext::blend_operation_advanced::NAME,
        ext::fragment_shader_interlock::NAME,
        ext::multisampled_render_to_single_sampled::NAME,
        ext::sample_locations::NAME,
    ];

    pub fn new(seed: u64) -> Self {
        let rng: &mut Rng = &mut Rng::with_seed(seed);
        let sample_counts: &[u32] = pick(rng, &[&[4][..], &[4], &[1], &[2], &[8], &[4, 4, 1]]);
        let (mut subpasses, mut steps): (Vec<Subpass>, Vec<Step>) = Default::default();
        for _ in 0..rng.u32(2..=4) {
            let (samples, color): (u32, u32) = (pick(rng, sample_counts), rng.u32(..DEPTH));
            let input: Option<u32> = subpasses.last().map(|last| last.colors[0]).filter(|&input| input != color);
            let depth_stencil: Option<u32> = rng.bool().then_some(DEPTH);
            subpasses.push(Subpass {
                inputs: input.into_iter().collect(),
                depth_stencil,
                implicit_samples: (samples > 1).then_some(samples),
                feedback_loop: one_in(rng, 3),
                preserves: (0..=DEPTH).filter(|&it| ![Some(color), input, depth_stencil].contains(&Some(it))).collect(),
                ..Subpass::new(&[color])
            });
            let locations = (0..samples).map(|_| vk::SampleLocationEXT { x: rng.f32(), y: rng.f32() }).collect();
            let op = vk::BlendOp::from_raw(rng.i32(vk::BlendOp::SRC_EXT.as_raw()..=vk::BlendOp::BLUE_EXT.as_raw()));
            steps.push(Step {
                locations: (samples > 1 && rng.bool()).then_some(locations),
                blend: rng.bool().then_some(op),
                interlock: one_in(rng, 3),
            });
        }
        let formats = COLOR_FORMATS.into_iter().chain([vk::Format::D32_SFLOAT]);
        let attachments =
            formats.map(|format| Attachment::new(format, pick(rng, &[Load::CLEAR, Load::LOAD]), Store::STORE));
        let mut info: RenderPassInfo = RenderPassInfo::chained(attachments.collect(), subpasses);
        for (subpass, index) in info.subpasses.iter().zip(0..) {
            // Any later subpass may use what this one wrote.
            info.dependencies.extend((index + 2..steps.len() as u32).map(|later| Dependency::by_region(index, later)));
            if subpass.feedback_loop {
                let mut own: Dependency = Dependency::by_region(index, index);
                own.raw.dependency_flags |= vk::DependencyFlags::FEEDBACK_LOOP_EXT;
                own.raw.dst_access_mask |= vk::AccessFlags::SHADER_READ;
                info.dependencies.push(own);
            }
        }
        let mut vertices: Vec<Vertex> =
            random_triangles(rng, steps.len() * VERTICES_PER_STEP as usize / 3, 60.0, 0.125);
        vertices.iter_mut().for_each(|vertex| vertex.color = random_color(rng));
        Self { info, steps, vertices: in_perspective(rng, vertices) }
    }

    /// An image of the attachment, with a gradient of small numbers in it.
    fn image(gpu: &Gpu, attachment: &Attachment) -> Result<Image> {
        let is_depth: bool = attachment.format == vk::Format::D32_SFLOAT;
        let usage: Usage = Usage::TRANSFER_SRC
            | Usage::TRANSFER_DST
            | Usage::SAMPLED
            | Usage::INPUT_ATTACHMENT
            | Usage::ATTACHMENT_FEEDBACK_LOOP_EXT
            | if is_depth { Usage::DEPTH_STENCIL_ATTACHMENT } else { Usage::COLOR_ATTACHMENT };
        let flags: vk::ImageCreateFlags = vk::ImageCreateFlags::MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED_EXT
            | if is_depth { vk::ImageCreateFlags::SAMPLE_LOCATIONS_COMPATIBLE_DEPTH_EXT } else { Default::default() };
        let info: ImageInfo = canvas_image(attachment.format).usage(usage).flags(flags);
        let words: u32 = WIDTH * HEIGHT * block_of(attachment.format, aspects_of(attachment.format)).0 / 4;
        let first: u32 = if is_depth { 0x3f40_0000 } else { 0x3800_3000 };
        gpu.image_with(&info, &(0..words).map(|index| first + index % 1999).collect::<Vec<u32>>())
    }

    fn prepare(
        &self,
        pass: &RenderPass,
        index: usize,
        images: &[Image],
        sampler: &Owned<vk::Sampler>,
    ) -> Result<Prepared> {
        let (gpu, subpass, step) = (pass.raw.gpu(), &self.info.subpasses[index], &self.steps[index]);
        let words: Buffer = gpu.buffer_with(&vec![0u32; (WIDTH * HEIGHT) as usize])?;
        let inputs = subpass.inputs.iter().map(|&input| Binding::input(&images[input as usize]));
        let set = gpu.descriptor_set(&[Binding::storage(&words)].into_iter().chain(inputs).collect::<Vec<_>>())?;
        let states: [vk::DynamicState; 1] = [vk::DynamicState::ATTACHMENT_FEEDBACK_LOOP_ENABLE_EXT];

        let locations = vk::SampleLocationsInfoEXT::default()
            .sample_locations_per_pixel(vk::SampleCountFlags::from_raw(subpass.implicit_samples.unwrap_or(1)))
            .sample_location_grid_size(vk::Extent2D { width: 1, height: 1 })
            .sample_locations(step.locations.as_deref().unwrap_or_default());
        let mut locations = vk::PipelineSampleLocationsStateCreateInfoEXT::default()
            .sample_locations_enable(step.locations.is_some())
            .sample_locations_info(locations);
        let mut info =
            GraphicsPipelineInfo { fragment: shader(!subpass.inputs.is_empty(), step.interlock), ..colored() };
        info.multisample = info.multisample.push_next(&mut locations);
        if let Some(op) = step.blend {
            info.blends[0] = info.blends[0].blend_enable(true).color_blend_op(op).alpha_blend_op(op);
        }
        let info = info.depth(vk::CompareOp::LESS, true).sets(&[&set]).dynamic(&states);
        let triangles: Pipeline = gpu.graphics_pipeline(&info.subpass(pass, index as u32))?;

        let feedback = || {
            let own: Binding =
                Binding::texture(&images[subpass.colors[0] as usize], sampler).in_layout(FEEDBACK_LAYOUT);
            let set: DescriptorSet = gpu.descriptor_set(&[own])?;
            let info = GraphicsPipelineInfo::new(full_screen(), feedback_shader()).sets(&[&set]).dynamic(&states);
            gpu.graphics_pipeline(&info.subpass(pass, index as u32)).map(|pipeline| (pipeline, set))
        };
        Ok(Prepared { set, triangles, feedback: subpass.feedback_loop.then(feedback).transpose()?, words })
    }

    /// Renders the frame. Gives the number of tile passes, and the bytes of each attachment and each buffer.
    pub fn run(&self, gpu: &Gpu, disallow_merging: bool) -> Result<(u32, Vec<Vec<u8>>)> {
        let vertices: Buffer = gpu.buffer_with(&self.vertices)?;
        let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
        let images: Vec<Image> = self.info.attachments.iter().map(|it| Self::image(gpu, it)).collect::<Result<_>>()?;
        let pass: RenderPass = gpu.render_pass(&self.info.clone().disallow_merging(disallow_merging))?;
        let framebuffer: Framebuffer = gpu.framebuffer(&pass, &images.iter().collect::<Vec<_>>())?;
        let prepared: Vec<Prepared> =
            (0..self.steps.len()).map(|index| self.prepare(&pass, index, &images, &sampler)).collect::<Result<_>>()?;
        let mut clears: Vec<vk::ClearValue> = vec![clear_color([0.25, 0.125, 0.375, 0.5]); DEPTH as usize];
        clears.push(clear_depth(0.9, 0));
        gpu.run(|commands| {
            commands.begin_render_pass(&pass, &framebuffer, &clears).viewports(&[VIEWPORT]).vertex_buffer(0, &vertices);
            for (Prepared { set, triangles, feedback, .. }, index) in prepared.iter().zip(0..) {
                if index > 0 {
                    commands.next_subpass();
                }
                commands.feedback_loop(gpu, vk::ImageAspectFlags::NONE);
                commands.bind(triangles).bind_sets(triangles, &[set]);
                commands.draw(index * VERTICES_PER_STEP..(index + 1) * VERTICES_PER_STEP, 0..1);
                if let Some((pipeline, set)) = feedback {
                    commands.feedback_barrier();
                    commands.feedback_loop(gpu, vk::ImageAspectFlags::COLOR);
                    commands.bind(pipeline).bind_sets(pipeline, &[set]).draw(0..3, 0..1);
                }
            }
            commands.end_render_pass();
        })?;
        let contents = images.iter().map(Image::read).chain(prepared.iter().map(|it| Ok(it.words.read())));
        Ok((pass.feedback.as_ref().map_or(0, |it| it.post_merge_subpass_count), contents.collect::<Result<_>>()?))
    }
}
