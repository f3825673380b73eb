//! A random render pass with random draws and clears in each subpass.

use fastrand::Rng;

use super::render_pass::{INTEGER_FORMAT, has_stencil, is_color, one_in, pick, render_pass};
use crate::reference::{in_perspective, random_color, random_stencil_face, random_triangles};
use crate::vk::{self, AttachmentStoreOp as Store, BlendFactor as Factor, CompareOp};
use crate::*;

const VERTICES_PER_DRAW: u32 = 3 * 24;

/// The name and the bytes of each aspect that a frame stored.
type Stored = Vec<(String, Vec<u8>)>;

struct Draw {
    fragment: &'static [u32],
    blend: Option<(Factor, Factor)>,
    depth: (CompareOp, bool),
    stencil: Option<vk::StencilOpState>,
    /// Where the first colour attachment is cleared before the draw.
    clear: Option<Area>,
}

pub struct Frame {
    pub info: RenderPassInfo,
    area: Area,
    clears: Vec<vk::ClearValue>,
    /// For each subpass.
    draws: Vec<[Draw; 2]>,
    vertices: Vec<Vertex>,
}

/// A shader whose outputs depend on every input attachment.
fn shader(inputs: &[Attachment], colors: &[Attachment], discards: bool) -> &'static [u32] {
    let prefix = |attachment: &Attachment| if attachment.format == INTEGER_FORMAT { "u" } else { "" };
    let mut source: String = "layout(location = 0) in vec4 color;\n".into();
    let mut body: String = "vec4 value = color;\n".into();
    if discards {
        body += "if (color.r > 0.6) discard;\n";
    }
    for (index, input) in inputs.iter().enumerate() {
        let (kind, sample) = if input.samples > 1 { ("MS", ", int(gl_FragCoord.x) % 4") } else { ("", "") };
        let layout: String = format!("layout(input_attachment_index = {index}, binding = {index})");
        source += &format!("{layout} uniform {}subpassInput{kind} input{index};\n", prefix(input));
        body += &format!("value = fract(value.yzwx + vec4(subpassLoad(input{index}{sample})) * 7.3);\n");
    }
    for (index, color) in colors.iter().enumerate() {
        source += &format!("layout(location = {index}) out {}vec4 output{index};\n", prefix(color));
        let value: &str = if prefix(color).is_empty() { "value" } else { "uvec4(abs(value) * 60000)" };
        body += &format!("output{index} = {value}; value = value.wxyz;\n");
    }
    fragment(&format!("{source} void main() {{ {body} }}"))
}

fn select(attachments: &[Attachment], indices: &[u32]) -> Vec<Attachment> {
    indices.iter().map(|&index| attachments[index as usize]).collect()
}

impl Draw {
    fn random(rng: &mut Rng, fragment: &'static [u32]) -> Self {
        let blends = [
            None,
            None,
            Some((Factor::SRC_ALPHA, Factor::ONE_MINUS_SRC_ALPHA)),
            Some((Factor::DST_COLOR, Factor::SRC_ALPHA)),
        ];
        let compares = [CompareOp::LESS, CompareOp::LESS, CompareOp::GREATER, CompareOp::ALWAYS];
        Self {
            fragment,
            blend: pick(rng, &blends),
            depth: (pick(rng, &compares), !one_in(rng, 4)),
            stencil: rng.bool().then(|| random_stencil_face(rng)),
            clear: one_in(rng, 6).then(|| Area::random(rng)),
        }
    }

    fn pipeline<'a>(&self, colors: &[Attachment]) -> GraphicsPipelineInfo<'a> {
        let mut info = GraphicsPipelineInfo { fragment: self.fragment, ..colored() }.depth(self.depth.0, self.depth.1);
        let opaque: vk::PipelineColorBlendAttachmentState = info.blends[0];
        let blend = |color: &Attachment| self.blend.filter(|_| color.format != INTEGER_FORMAT);
        info.blends = colors.iter().map(|color| blend(color).map_or(opaque, |(a, b)| blending(a, b))).collect();
        self.stencil.into_iter().fold(info, |info, face| info.stencil(face, face))
    }
}

fn clear_value(rng: &mut Rng, format: vk::Format) -> vk::ClearValue {
    match format {
        INTEGER_FORMAT => vk::ClearValue { color: vk::ClearColorValue { uint32: [rng.u32(0..65536); 4] } },
        _ if is_color(format) => clear_color(std::array::from_fn(|_| rng.f32())),
        _ => clear_depth(0.4 + rng.f32() * 0.6, rng.u32(0..3)),
    }
}

impl Frame {
    pub fn new(seed: u64) -> Self {
        let rng: &mut Rng = &mut Rng::with_seed(seed);
        let info: RenderPassInfo = render_pass(rng);
        let mut draws: Vec<[Draw; 2]> = Vec::new();
        for subpass in &info.subpasses {
            let [inputs, colors] = [&subpass.inputs, &subpass.colors].map(|indices| select(&info.attachments, indices));
            let fragment: &[u32] = shader(&inputs, &colors, one_in(rng, 5));
            draws.push(std::array::from_fn(|_| Draw::random(rng, fragment)));
        }
        let triangles: Vec<Vertex> =
            random_triangles(rng, draws.len() * 2 * VERTICES_PER_DRAW as usize / 3, 70.0, 0.125);
        let mut vertices: Vec<Vertex> = in_perspective(rng, triangles);
        // Some draws begin with a square over everything, which lets a driver skip what lies under it.
        for draw in vertices.chunks_mut(VERTICES_PER_DRAW as usize) {
            if one_in(rng, 3) {
                draw[..6].copy_from_slice(&Area([0, 0], [256, 256]).vertices(rng.f32(), random_color(rng)));
            }
        }
        let area: Area = if one_in(rng, 3) { Area([rng.u32(0..70), rng.u32(0..70)], [180, 141]) } else { Area::WHOLE };
        let clears = info.attachments.iter().map(|attachment| clear_value(rng, attachment.format)).collect();
        Self { info, area, clears, draws, vertices }
    }

    /// An image for the attachment, with something drawn on each layer.
    fn image(&self, gpu: &Gpu, index: usize, vertices: &Buffer) -> Result<Image> {
        let attachment: Attachment = self.info.attachments[index];
        let mut info: ImageInfo = canvas_image(attachment.format).samples(attachment.samples);
        let view_mask: u32 = self.info.subpasses[0].view_mask;
        if view_mask != 0 {
            info = info.layers(2);
        }
        let image: Image = gpu.image(&info)?;
        let target: Target = Target::new(&image, vk::AttachmentLoadOp::CLEAR, self.clears[index]);
        let rendering: Rendering = Rendering::new(WIDTH, HEIGHT).view_mask(view_mask);
        let (rendering, fragment) = match is_color(attachment.format) {
            true => (rendering.color(target), shader(&[], &[attachment], false)),
            false => (rendering.depth_stencil(target), &[][..]),
        };
        let info = GraphicsPipelineInfo { fragment, ..colored() }.depth(CompareOp::ALWAYS, true);
        let face: vk::StencilOpState = reference::stencil_replacing(1);
        let pipeline: Pipeline = gpu.graphics_pipeline(&info.stencil(face, face).rendering(&rendering))?;
        gpu.run(|commands| {
            commands
                .begin_rendering(&rendering)
                .bind(&pipeline)
                .vertex_buffer(0, vertices)
                .draw(6..36, 0..1)
                .end_rendering();
        })?;
        Ok(image)
    }

    /// The pipelines of a subpass's draws, and the set of its inputs.
    fn prepare(
        &self,
        pass: &RenderPass,
        index: usize,
        images: &[Image],
    ) -> Result<(Vec<Pipeline>, Option<DescriptorSet>)> {
        let (gpu, subpass) = (pass.raw.gpu(), &self.info.subpasses[index]);
        let inputs: Vec<Binding> =
            subpass.inputs.iter().map(|&input| Binding::input(&images[input as usize])).collect();
        let set: Option<DescriptorSet> = (!inputs.is_empty()).then(|| gpu.descriptor_set(&inputs)).transpose()?;
        let pipeline = |draw: &Draw| {
            let mut info =
                draw.pipeline(&select(&self.info.attachments, &subpass.colors)).sets(set.as_ref().as_slice());
            if subpass.view_mask != 0 {
                info.vertex =
                    vertex_main("#extension GL_EXT_multiview : require", "gl_Position.x += gl_ViewIndex * 0.25;");
            }
            gpu.graphics_pipeline(&info.subpass(pass, index as u32))
        };
        Ok((self.draws[index].iter().map(pipeline).collect::<Result<_>>()?, set))
    }

    fn record_subpass(
        &self,
        commands: &Commands<'_>,
        index: usize,
        pipelines: &[Pipeline],
        set: Option<&DescriptorSet>,
    ) {
        for ((draw, pipeline), number) in self.draws[index].iter().zip(pipelines).zip(2 * index as u32..) {
            let inside =
                |area: &Area| self.area.contains(area.0[0], area.0[1]) && self.area.contains(area.1[0], area.1[1]);
            if let Some(area) = draw.clear.filter(inside) {
                let clear_value: vk::ClearValue = self.clears[self.info.subpasses[index].colors[0] as usize];
                let clear =
                    vk::ClearAttachment { aspect_mask: vk::ImageAspectFlags::COLOR, color_attachment: 0, clear_value };
                commands.clear_attachments(&[clear], &[area.clear_rect()]);
            }
            if let Some(set) = set {
                commands.bind_sets(pipeline, &[set]);
            }
            commands.bind(pipeline).draw(number * VERTICES_PER_DRAW..(number + 1) * VERTICES_PER_DRAW, 0..1);
        }
    }

    /// Renders the frame. Gives the feedback, and what was stored.
    pub fn run(&self, gpu: &Gpu, disallow_merging: bool) -> Result<(Option<Feedback>, Stored)> {
        let vertices: Buffer = gpu.buffer_with(&self.vertices)?;
        let images: Vec<Image> =
            (0..self.info.attachments.len()).map(|index| self.image(gpu, index, &vertices)).collect::<Result<_>>()?;
        let pass: RenderPass = gpu.render_pass(&self.info.clone().disallow_merging(disallow_merging))?;
        let framebuffer: Framebuffer = gpu.framebuffer(&pass, &images.iter().collect::<Vec<_>>())?;
        let prepared =
            (0..self.draws.len()).map(|index| self.prepare(&pass, index, &images)).collect::<Result<Vec<_>>>()?;
        let begin = vk::RenderPassBeginInfo::default().render_pass(*pass.raw).framebuffer(*framebuffer.raw);
        gpu.run(|commands| {
            let begin = begin.render_area(self.area.rect()).clear_values(&self.clears);
            commands.begin_render_pass_with(&begin, vk::SubpassContents::INLINE);
            for (index, (pipelines, set)) in prepared.iter().enumerate() {
                if index > 0 {
                    commands.next_subpass();
                }
                // With multiview, no state lasts from one subpass to the next.
                commands.cover(self.area.rect()).viewports(&[VIEWPORT]).vertex_buffer(0, &vertices);
                self.record_subpass(commands, index, pipelines, set.as_ref());
            }
            commands.end_render_pass();
        })?;
        Ok((pass.feedback.clone(), self.stored(&images)?))
    }

    fn stored(&self, images: &[Image]) -> Result<Stored> {
        let mut stored: Stored = Vec::new();
        for (index, (attachment, image)) in self.info.attachments.iter().zip(images).enumerate() {
            let name: String = format!("attachment {index} ({:?})", attachment.format);
            let is_sampled: bool =
                image.info.layers == 1 && attachment.format != INTEGER_FORMAT && !has_stencil(attachment.format);
            match (attachment.store, attachment.samples) {
                (Store::STORE, 1) => stored.push((name.clone(), image.read()?)),
                (Store::STORE, _) if is_sampled => {
                    stored.push((name.clone(), bytemuck::pod_collect_to_vec(&pixels_of(image)?)))
                }
                _ => {}
            }
            if has_stencil(attachment.format) && attachment.stencil_store == Store::STORE && attachment.samples == 1 {
                stored.push((format!("the stencil of {name}"), image.read_stencil()?));
            }
        }
        Ok(stored)
    }
}
