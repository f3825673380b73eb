//! The images that a render pass instance renders to, and clears of them.

use ash::vk;
use tilepipe_resources::ImageId;
use tilepipe_texel::Surface;

#[derive(Clone, Debug)]
pub struct Framebuffer {
    /// One for each attachment of the description.
    pub attachments: Vec<AttachmentImage>,
    pub area: vk::Rect2D,
    /// Ignored with multiview.
    pub layers: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct AttachmentImage {
    /// The colour or depth aspect, in the view's format and from its first layer on.
    pub main: Option<Surface>,
    pub stencil: Option<Surface>,
    /// The bits of a `VkClearColorValue`, or first those of the depth.
    pub clear: [u32; 4],
    pub clear_stencil: u32,
    /// The image has `VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT`.
    pub transient: bool,
    /// The host or another device could read the image without a command.
    pub exposed: bool,
}

/// One attachment and rectangle of `vkCmdClearAttachments`.
#[derive(Clone, Copy, Debug)]
pub struct Clear {
    pub color_attachment: u32,
    pub aspects: vk::ImageAspectFlags,
    /// As [`AttachmentImage::clear`].
    pub value: [u32; 4],
    pub stencil: u32,
    pub rect: vk::ClearRect,
}

/// How else than as an attachment a shader could read one aspect of an attachment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OtherPath {
    #[default]
    None,
    /// Through a view of its image, as a sampled or a storage image.
    View(ImageId),
    /// Its tiling is linear, so a buffer may share its memory.
    Memory,
}
