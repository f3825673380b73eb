//! The demo's deferred renderer: one render pass whose subpasses fill a G-buffer, light it and tone-map it.

mod rotunda;
mod shaders;

use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec3, Vec4};
use tilepipe_client::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_client::{
    Attachment, Binding, Buffer, Commands, DescriptorSet, Framebuffer, Gpu, GraphicsPipelineInfo, Image, ImageInfo,
    Owned, Pipeline, RenderPass, RenderPassInfo, Result, Subpass, blending, clear_color, clear_depth,
};

use crate::mesh::{MeshBuffers, solid};
use crate::{camera, texture};
use rotunda::{Lantern, Material, Pattern};
use shaders::Shaders;

pub const SUBPASS_NAMES: [&str; 3] = ["G-buffer", "lighting", "tone mapping"];

/// Albedo, normal, depth and radiance. The picture is attachment 4.
const TRANSIENT_FORMATS: [Format; 4] =
    [Format::R8G8B8A8_SRGB, Format::R16G16B16A16_SFLOAT, Format::D32_SFLOAT, Format::R16G16B16A16_SFLOAT];
const SHADOW_MAP_SIZE: u32 = 2048;

/// As in `frame.glsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    view_projection: Mat4,
    inverse_view_projection: Mat4,
    sun_projection: Mat4,
    eye: Vec4,
    towards_sun: Vec4,
    pixel_size: Vec4,
}

impl Frame {
    fn new(width: f32, height: f32) -> Self {
        let view_projection: Mat4 = camera::perspective(rotunda::EYE, rotunda::TARGET, width / height);
        let towards_sun: Vec3 = rotunda::TOWARDS_SUN.normalize();
        Self {
            view_projection,
            inverse_view_projection: view_projection.as_dmat4().inverse().as_mat4(),
            sun_projection: camera::sunlight(towards_sun, rotunda::RADIUS),
            eye: rotunda::EYE.extend(1.0),
            towards_sun: towards_sun.extend(0.0),
            pixel_size: Vec4::new(2.0 / width, 2.0 / height, 0.0, 0.0),
        }
    }
}

/// What does not depend on the render pass.
struct Assets {
    frame: Buffer,
    objects: Vec<(MeshBuffers, Material, Pattern)>,
    lanterns: Buffer,
    /// By [`Pattern`], each after the frame's uniforms.
    pattern_sets: [DescriptorSet; 2],
    _patterns: [Image; 2],
    shadow_map: Image,
    occlusion_map: Image,
    _trilinear: Owned<vk::Sampler>,
    comparing: Owned<vk::Sampler>,
    clamping: Owned<vk::Sampler>,
}

impl Assets {
    fn new(gpu: &Gpu, width: u32, height: u32) -> Result<Self> {
        let frame: Buffer = gpu.buffer_with(&[Frame::new(width as f32, height as f32)])?;
        let trilinear: Owned<vk::Sampler> = texture::trilinear_sampler(gpu)?;
        let marble: Image = texture::mipmapped(gpu, Format::R8G8B8A8_SRGB, 512, texture::marble)?;
        let paving: Image = texture::mipmapped(gpu, Format::R8G8B8A8_SRGB, 1024, texture::paving)?;
        let set = |image: &Image| gpu.descriptor_set(&[Binding::uniform(&frame), Binding::texture(image, &trilinear)]);
        let occlusion: Vec<[u8; 4]> = texture::texels(512, rotunda::occlusion_map());
        Ok(Self {
            objects: (rotunda::objects().into_iter())
                .map(|(mesh, material, pattern)| Ok((mesh.upload(gpu)?, material, pattern)))
                .collect::<Result<_>>()?,
            lanterns: gpu.buffer_with(&rotunda::lanterns())?,
            pattern_sets: [set(&marble)?, set(&paving)?],
            _patterns: [marble, paving],
            shadow_map: gpu.image(&ImageInfo::new(Format::D16_UNORM, SHADOW_MAP_SIZE, SHADOW_MAP_SIZE))?,
            occlusion_map: gpu.image_with(&ImageInfo::new(Format::R8G8B8A8_UNORM, 512, 512), &occlusion)?,
            _trilinear: trilinear,
            comparing: texture::shadow_sampler(gpu)?,
            clamping: texture::clamping_sampler(gpu)?,
            frame,
        })
    }

    fn draw_objects(&self, commands: &Commands<'_>, pipeline: &Pipeline) {
        commands.bind(pipeline);
        for (mesh, material, pattern) in &self.objects {
            commands.bind_sets(pipeline, &[&self.pattern_sets[*pattern as usize]]).push(pipeline, material);
            mesh.draw(commands, 1);
        }
    }

    /// Once, since nothing moves.
    fn render_shadow_map(&self, gpu: &Gpu, shaders: &Shaders) -> Result<()> {
        let attachments: Vec<Attachment> = vec![Attachment::of(&self.shadow_map, Load::CLEAR, Store::STORE)];
        let pass: RenderPass =
            gpu.render_pass(&RenderPassInfo::chained(attachments, vec![Subpass::new(&[]).depth_stencil(0)]))?;
        let framebuffer: Framebuffer = gpu.framebuffer(&pass, &[&self.shadow_map])?;
        let info: GraphicsPipelineInfo<'_> = solid(&shaders.geometry_vertex, &[]).constants(&[vk::TRUE]);
        let pipeline: Pipeline = gpu.graphics_pipeline(&info.subpass(&pass, 0).sets(&[&self.pattern_sets[0]]))?;
        gpu.run(|commands| {
            commands.begin_render_pass(&pass, &framebuffer, &[clear_depth(1.0, 0)]);
            self.draw_objects(commands, &pipeline);
            commands.end_render_pass();
        })
    }

    fn lighting_set(&self, gpu: &Gpu, g_buffer: &[Image]) -> Result<DescriptorSet> {
        let mut bindings: Vec<Binding> = vec![Binding::uniform(&self.frame)];
        bindings.extend(g_buffer.iter().map(Binding::input));
        bindings.push(Binding::texture(&self.shadow_map, &self.comparing));
        bindings.push(Binding::texture(&self.occlusion_map, &self.clamping));
        gpu.descriptor_set(&bindings)
    }
}

pub struct Demo {
    pub pass: RenderPass,
    /// 8-bit sRGB.
    pub picture: Image,
    /// In lazily allocated memory, where the driver has it.
    pub transients: Vec<Image>,
    framebuffer: Framebuffer,
    assets: Assets,
    lighting_set: DescriptorSet,
    tone_map_set: DescriptorSet,
    geometry: Pipeline,
    sunlight: Pipeline,
    lanterns: Pipeline,
    tone_map: Pipeline,
}

impl Demo {
    pub fn new(gpu: &Gpu, width: u32, height: u32, disallow_merging: bool) -> Result<Self> {
        let shaders: Shaders = Shaders::load();
        let assets: Assets = Assets::new(gpu, width, height)?;
        assets.render_shadow_map(gpu, &shaders)?;

        let transient = |format: Format| gpu.image(&ImageInfo::new(format, width, height).transient());
        let transients: Vec<Image> = TRANSIENT_FORMATS.into_iter().map(transient).collect::<Result<_>>()?;
        let picture: Image = gpu.image(&ImageInfo::new(Format::R8G8B8A8_SRGB, width, height))?;
        let pass: RenderPass = gpu.render_pass(&render_pass_info(&picture).disallow_merging(disallow_merging))?;
        let lighting_set: DescriptorSet = assets.lighting_set(gpu, &transients[..3])?;
        let tone_map_set: DescriptorSet =
            gpu.descriptor_set(&[Binding::uniform(&assets.frame), Binding::input(&transients[3])])?;

        let pipeline = |info: GraphicsPipelineInfo<'_>, subpass: u32, set: &DescriptorSet| -> Result<Pipeline> {
            gpu.graphics_pipeline(&info.subpass(&pass, subpass).sets(&[set]))
        };
        let screen = |fragment| GraphicsPipelineInfo::new(&shaders.screen_vertex, fragment);
        Ok(Self {
            geometry: pipeline(
                solid(&shaders.geometry_vertex, &shaders.geometry_fragment),
                0,
                &assets.pattern_sets[0],
            )?,
            sunlight: pipeline(screen(&shaders.sunlight_fragment), 1, &lighting_set)?,
            lanterns: pipeline(lantern_pipeline_info(&shaders), 1, &lighting_set)?,
            tone_map: pipeline(screen(&shaders.tone_map_fragment), 2, &tone_map_set)?,
            framebuffer: gpu.framebuffer(&pass, &transients.iter().chain([&picture]).collect::<Vec<_>>())?,
            pass,
            picture,
            transients,
            assets,
            lighting_set,
            tone_map_set,
        })
    }

    pub fn record(&self, commands: &Commands<'_>) {
        let clears: [vk::ClearValue; 3] = [clear_color([0.0; 4]), clear_color([0.0; 4]), clear_depth(1.0, 0)];
        let lanterns: u32 = (self.assets.lanterns.size as usize / size_of::<Lantern>()) as u32;
        commands.begin_render_pass(&self.pass, &self.framebuffer, &clears);
        self.assets.draw_objects(commands, &self.geometry);
        commands.next_subpass();
        commands.bind(&self.sunlight).bind_sets(&self.sunlight, &[&self.lighting_set]).draw(0..3, 0..1);
        commands.bind(&self.lanterns).vertex_buffer(0, &self.assets.lanterns).draw(0..4, 0..lanterns);
        commands.next_subpass();
        commands.bind(&self.tone_map).bind_sets(&self.tone_map, &[&self.tone_map_set]).draw(0..3, 0..1);
        commands.end_render_pass();
    }
}

fn render_pass_info(picture: &Image) -> RenderPassInfo {
    let loads: [Load; 4] = [Load::CLEAR, Load::CLEAR, Load::CLEAR, Load::DONT_CARE];
    let attachments: Vec<Attachment> = (TRANSIENT_FORMATS.into_iter().zip(loads))
        .map(|(format, load)| Attachment::new(format, load, Store::DONT_CARE))
        .chain([Attachment::of(picture, Load::DONT_CARE, Store::STORE)])
        .collect();
    let subpasses: Vec<Subpass> = vec![
        Subpass::new(&[0, 1]).depth_stencil(2),
        Subpass::new(&[3]).inputs(&[0, 1, 2]),
        Subpass::new(&[4]).inputs(&[3]),
    ];
    RenderPassInfo::chained(attachments, subpasses)
}

fn lantern_pipeline_info(shaders: &Shaders) -> GraphicsPipelineInfo<'_> {
    let attributes: [(Format, u32); 2] = [(Format::R32G32B32A32_SFLOAT, 0), (Format::R32G32B32A32_SFLOAT, 16)];
    GraphicsPipelineInfo::new(&shaders.lantern_vertex, &shaders.lantern_fragment)
        .instance_buffer(size_of::<Lantern>() as u32, &attributes)
        .topology(vk::PrimitiveTopology::TRIANGLE_STRIP)
        .blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE))
}
