//! The attachments of dynamic rendering.

use ash::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store};

use crate::{Image, aspects_of};

pub fn clear_color(float32: [f32; 4]) -> vk::ClearValue {
    vk::ClearValue { color: vk::ClearColorValue { float32 } }
}

pub fn clear_depth(depth: f32, stencil: u32) -> vk::ClearValue {
    vk::ClearValue { depth_stencil: vk::ClearDepthStencilValue { depth, stencil } }
}

/// One attachment. It is stored unless [`Self::store`] says otherwise. The default is an unused attachment.
#[derive(Clone, Copy, Default)]
pub struct Target {
    pub raw: vk::RenderingAttachmentInfo<'static>,
    pub format: vk::Format,
    pub samples: u32,
}

impl Target {
    pub fn new(image: &Image, load: Load, clear: vk::ClearValue) -> Self {
        let raw = vk::RenderingAttachmentInfo::default().image_view(*image.view).image_layout(vk::ImageLayout::GENERAL);
        Self { raw: raw.load_op(load).clear_value(clear), format: image.info.format, samples: image.info.samples }
    }

    pub fn load(image: &Image) -> Self {
        Self::new(image, Load::LOAD, vk::ClearValue::default())
    }

    pub fn clear(image: &Image, color: [f32; 4]) -> Self {
        Self::new(image, Load::CLEAR, clear_color(color))
    }

    pub fn clear_depth(image: &Image, depth: f32, stencil: u32) -> Self {
        Self::new(image, Load::CLEAR, clear_depth(depth, stencil))
    }

    pub fn store(self, store: Store) -> Self {
        Self { raw: self.raw.store_op(store), ..self }
    }

    pub fn resolve(self, image: &Image, mode: vk::ResolveModeFlags) -> Self {
        let raw = self.raw.resolve_image_view(*image.view).resolve_image_layout(vk::ImageLayout::GENERAL);
        Self { raw: raw.resolve_mode(mode), ..self }
    }
}

#[derive(Clone, Default)]
pub struct Rendering {
    pub area: vk::Rect2D,
    pub layers: u32,
    pub view_mask: u32,
    pub flags: vk::RenderingFlags,
    pub colors: Vec<Target>,
    pub depth: Target,
    pub stencil: Target,
}

impl Rendering {
    pub fn new(width: u32, height: u32) -> Self {
        Self { area: vk::Extent2D { width, height }.into(), layers: 1, ..Self::default() }
    }

    pub fn color(mut self, target: Target) -> Self {
        self.colors.push(target);
        self
    }

    /// Uses `target` for each of the two aspects that its format has.
    pub fn depth_stencil(self, target: Target) -> Self {
        let of = |aspect| if aspects_of(target.format).contains(aspect) { target } else { Target::default() };
        Self { depth: of(vk::ImageAspectFlags::DEPTH), stencil: of(vk::ImageAspectFlags::STENCIL), ..self }
    }

    pub fn view_mask(self, view_mask: u32) -> Self {
        Self { view_mask, ..self }
    }

    pub fn flags(self, flags: vk::RenderingFlags) -> Self {
        Self { flags, ..self }
    }

    pub fn color_formats(&self) -> Vec<vk::Format> {
        self.colors.iter().map(|target| target.format).collect()
    }

    pub fn samples(&self) -> u32 {
        self.colors.iter().chain([&self.depth, &self.stencil]).map(|target| target.samples).fold(1, u32::max)
    }
}
