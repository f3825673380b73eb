//! What scenes are built from.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::rc::Rc;
use std::time::Instant;

use bytemuck::{Pod, Zeroable};
use glam::{Mat4, Vec2, Vec3, Vec4, vec3};
use tilepipe_client::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_client::{
    Attachment, Binding, Commands, DescriptorSet, Error, Framebuffer, Gpu, GraphicsPipelineInfo, Image, ImageInfo,
    Pipeline, RenderPass, RenderPassInfo, Result, Stage, Subpass, aspects_of, clear_color, clear_depth, compile_glsl,
};
use tilepipe_scenery::{camera, mesh, texture};

use crate::scale::{Axis, Scale};

/// The text of a file in `shaders/`.
macro_rules! glsl {
    ($file:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $file))
    };
}
pub(crate) use glsl;

pub const COLOR: Format = Format::R8G8B8A8_UNORM;
pub const HDR: Format = Format::R16G16B16A16_SFLOAT;
pub const DEPTH: Format = Format::D32_SFLOAT;

/// As in `common.glsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Constants {
    pub view_projection: Mat4,
    pub placement: Vec4,
    pub color: Vec4,
}

impl Constants {
    /// White, unmoved, and seen from the usual eye: the ground within about 15 of the origin fills the picture.
    pub fn new() -> Self {
        let view_projection: Mat4 = camera::perspective(vec3(0.0, 6.0, 12.0), vec3(0.0, 0.0, 4.0), 16.0 / 9.0);
        Self { view_projection, placement: Vec4::W, color: Vec4::ONE }
    }

    pub fn at(self, offset: Vec3, scale: f32) -> Self {
        Self { placement: offset.extend(scale), ..self }
    }

    pub fn colored(self, color: Vec3, alpha: f32) -> Self {
        Self { color: color.extend(alpha), ..self }
    }
}

pub struct Scene {
    pub record: Box<dyn Fn(&Commands<'_>)>,
    /// The result, as bytes that are nearly equal on all correct drivers.
    pub read: Box<dyn Fn() -> Result<Vec<u8>>>,
    /// Zero when the result is not a picture.
    pub width: u32,
}

impl Scene {
    pub fn new(picture: Rc<Image>, record: impl Fn(&Commands<'_>) + 'static) -> Self {
        Self { record: Box::new(record), width: picture.info.extent.width, read: Box::new(move || picture.read()) }
    }

    /// One render pass.
    pub fn on(canvas: Canvas, draw: impl Fn(&Commands<'_>) + 'static) -> Self {
        Self::new(canvas.result.clone(), move |commands| canvas.render(commands, || draw(commands)))
    }
}

/// A render pass and its framebuffer.
pub struct Canvas {
    pub pass: RenderPass,
    pub images: Vec<Rc<Image>>,
    /// The last attachment, which alone is stored.
    pub result: Rc<Image>,
    framebuffer: Framebuffer,
    clears: Vec<vk::ClearValue>,
}

impl Canvas {
    pub fn render(&self, commands: &Commands<'_>, draw: impl FnOnce()) {
        commands.begin_render_pass(&self.pass, &self.framebuffer, &self.clears);
        draw();
        commands.end_render_pass().barrier();
    }
}

/// A pipeline and its descriptors.
pub struct Material {
    pub pipeline: Pipeline,
    pub set: Option<DescriptorSet>,
}

impl Material {
    pub fn bind(&self, commands: &Commands<'_>) {
        commands.bind(&self.pipeline);
        if let Some(set) = &self.set {
            commands.bind_sets(&self.pipeline, &[set]);
        }
    }

    pub fn bind_with(&self, commands: &Commands<'_>, constants: &Constants) {
        self.bind(commands);
        commands.push(&self.pipeline, constants);
    }

    pub fn fill_screen(&self, commands: &Commands<'_>, constants: &Constants) {
        self.bind_with(commands, constants);
        commands.draw(0..3, 0..1);
    }
}

pub struct Setup {
    pub gpu: Gpu,
    pub scale: Scale,
    kept: RefCell<Vec<Rc<dyn Any>>>,
    /// Spent in getting SPIR-V, which a real program ships with.
    pub glsl_ms: Cell<f64>,
}

impl Setup {
    pub fn new(gpu: Gpu, scale: Scale) -> Self {
        Self { gpu, scale, kept: RefCell::default(), glsl_ms: Cell::default() }
    }

    /// Keeps alive what only a descriptor refers to.
    pub fn keep<T: 'static>(&self, object: T) -> Rc<T> {
        let shared: Rc<T> = Rc::new(object);
        self.kept.borrow_mut().push(shared.clone());
        shared
    }

    /// SPIR-V, which is cached beside the executable since every process of a run needs the same.
    pub fn shader(&self, stage: Stage, parts: &[&str]) -> Result<Vec<u32>> {
        if !has_stage(&self.gpu.features(), stage) {
            return Err(Error::Missing(format!("the {stage:?} stage")));
        }
        let start: Instant = Instant::now();
        let source: String = [glsl!("common.glsl"), &parts.concat()].concat();
        let mut hasher: DefaultHasher = DefaultHasher::new();
        (stage, &source).hash(&mut hasher);
        let directory: PathBuf = std::env::current_exe()?.with_file_name("bench-shaders");
        let path: PathBuf = directory.join(format!("{:016x}.spv", hasher.finish()));
        if !path.exists() {
            let unfinished: PathBuf = path.with_extension(std::process::id().to_string());
            std::fs::create_dir_all(&directory)?;
            std::fs::write(&unfinished, bytemuck::cast_slice(&compile_glsl(stage, &source)?))?;
            std::fs::rename(unfinished, &path)?;
        }
        let code: Vec<u32> = bytemuck::pod_collect_to_vec(&std::fs::read(path)?);
        self.glsl_ms.set(self.glsl_ms.get() + start.elapsed().as_secs_f64() * 1e3);
        Ok(code)
    }

    pub fn image_info(&self, format: Format, width: u32, height: u32) -> ImageInfo {
        ImageInfo::new(format, self.scale.side(Axis::Pixels, width), self.scale.side(Axis::Pixels, height))
    }

    pub fn full_hd(&self, format: Format) -> ImageInfo {
        self.image_info(format, 1920, 1080)
    }

    /// Every attachment is cleared. All but the last are transient.
    pub fn canvas_of(&self, transients: &[ImageInfo], result: ImageInfo, subpasses: Vec<Subpass>) -> Result<Canvas> {
        let infos = transients.iter().map(|info| info.transient()).chain([result]);
        let images: Vec<Rc<Image>> = infos.map(|info| self.gpu.image(&info).map(Rc::new)).collect::<Result<_>>()?;
        let mut attachments: Vec<Attachment> =
            images.iter().map(|image| Attachment::of(image, Load::CLEAR, Store::DONT_CARE)).collect();
        attachments[transients.len()].store = Store::STORE;
        let clear = |image: &Rc<Image>| match aspects_of(image.info.format) {
            vk::ImageAspectFlags::COLOR => clear_color([0.1, 0.12, 0.16, 1.0]),
            _ => clear_depth(1.0, 0),
        };
        let pass: RenderPass = self.gpu.render_pass(&RenderPassInfo::chained(attachments, subpasses))?;
        let framebuffer: Framebuffer =
            self.gpu.framebuffer(&pass, &images.iter().map(Rc::as_ref).collect::<Vec<_>>())?;
        let clears: Vec<vk::ClearValue> = images.iter().map(clear).collect();
        Ok(Canvas { pass, result: images[transients.len()].clone(), images, framebuffer, clears })
    }

    pub fn flat_canvas(&self, info: ImageInfo) -> Result<Canvas> {
        self.canvas_of(&[], info, vec![Subpass::new(&[0])])
    }

    pub fn deep_canvas(&self, info: ImageInfo) -> Result<Canvas> {
        self.canvas_of(&[ImageInfo { format: DEPTH, ..info }], info, vec![Subpass::new(&[1]).depth_stencil(0)])
    }

    pub fn descriptor_set(&self, bindings: &[Binding]) -> Result<Option<DescriptorSet>> {
        (!bindings.is_empty()).then(|| self.gpu.descriptor_set(bindings)).transpose()
    }

    pub fn material(&self, info: GraphicsPipelineInfo<'_>, bindings: &[Binding]) -> Result<Material> {
        let set: Option<DescriptorSet> = self.descriptor_set(bindings)?;
        Ok(Material { pipeline: self.gpu.graphics_pipeline(&info.sets(set.as_ref().as_slice()))?, set })
    }

    /// For meshes in the first subpass, depth-tested unless `change` says otherwise.
    pub fn surface_with(
        &self,
        canvas: &Canvas,
        fragment: &str,
        bindings: &[Binding],
        change: impl FnOnce(GraphicsPipelineInfo<'_>) -> GraphicsPipelineInfo<'_>,
    ) -> Result<Material> {
        let vertex: Vec<u32> = self.shader(Stage::Vertex, &[glsl!("mesh.vert")])?;
        let fragment: Vec<u32> = self.shader(Stage::Fragment, &[glsl!("surface.glsl"), fragment])?;
        self.material(change(mesh::solid(&vertex, &fragment).subpass(&canvas.pass, 0)), bindings)
    }

    pub fn surface(&self, canvas: &Canvas, fragment: &str, bindings: &[Binding]) -> Result<Material> {
        self.surface_with(canvas, fragment, bindings, |info| info)
    }

    /// For [`Material::fill_screen`], in the first subpass unless `change` says otherwise.
    pub fn screen_with(
        &self,
        canvas: &Canvas,
        fragment: &str,
        bindings: &[Binding],
        change: impl FnOnce(GraphicsPipelineInfo<'_>) -> GraphicsPipelineInfo<'_>,
    ) -> Result<Material> {
        let vertex: Vec<u32> = self.shader(Stage::Vertex, &[glsl!("screen.vert")])?;
        let fragment: Vec<u32> = self.shader(Stage::Fragment, &[glsl!("screen.glsl"), fragment])?;
        self.material(change(GraphicsPipelineInfo::new(&vertex, &fragment).subpass(&canvas.pass, 0)), bindings)
    }

    pub fn screen(&self, canvas: &Canvas, fragment: &str, bindings: &[Binding]) -> Result<Material> {
        self.screen_with(canvas, fragment, bindings, |info| info)
    }

    pub fn trilinear(&self, image: Image) -> Result<Binding> {
        Ok(Binding::texture(&self.keep(image), &self.keep(texture::trilinear_sampler(&self.gpu)?)))
    }

    pub fn bilinear(&self, image: &Image) -> Result<Binding> {
        Ok(Binding::texture(image, &self.keep(texture::clamping_sampler(&self.gpu)?)))
    }

    pub fn texture(&self, size: u32, texel: impl Fn(Vec2) -> Vec4) -> Result<Binding> {
        self.trilinear(texture::mipmapped(&self.gpu, COLOR, size, texel)?)
    }

    pub fn uniform<T: Pod>(&self, data: &[T]) -> Result<Binding> {
        Ok(Binding::uniform(&self.keep(self.gpu.buffer_with(data)?)))
    }

    /// An array of `Light`.
    pub fn lights(&self, count: u32) -> Result<Binding> {
        let light = |index: u32| -> [Vec4; 2] {
            let turns: f32 = index as f32 / count as f32;
            [mesh::around(turns, 5.0, 3.0).extend(1.0), (texture::hue(turns) * 10.0 / count as f32).extend(32.0)]
        };
        self.uniform(&(0..count).map(light).collect::<Vec<_>>())
    }
}

pub fn alpha_blending() -> vk::PipelineColorBlendAttachmentState {
    let over = tilepipe_client::blending(vk::BlendFactor::SRC_ALPHA, vk::BlendFactor::ONE_MINUS_SRC_ALPHA);
    over.src_alpha_blend_factor(vk::BlendFactor::ONE)
}

/// A driver that lacks a stage may take its shaders all the same, and draw nothing in no time.
fn has_stage(features: &vk::PhysicalDeviceFeatures, stage: Stage) -> bool {
    match stage {
        Stage::Geometry => features.geometry_shader == vk::TRUE,
        Stage::TessellationControl | Stage::TessellationEvaluation => features.tessellation_shader == vk::TRUE,
        Stage::Vertex | Stage::Fragment | Stage::Compute => true,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_optional_stage_needs_its_own_feature() {
        let features = vk::PhysicalDeviceFeatures::default().geometry_shader(true);
        let stages = [Stage::Vertex, Stage::Geometry, Stage::TessellationControl, Stage::TessellationEvaluation];
        assert_eq!(stages.map(|stage| has_stage(&features, stage)), [true, true, false, false]);
    }
}
