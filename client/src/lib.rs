//! A small Vulkan client layer for the demo, the tests and the benchmark. It runs on any Vulkan 1.3 driver.
//!
//! Three conventions keep it small: every image stays in `VK_IMAGE_LAYOUT_GENERAL`, every buffer is mapped, and
//! [`Gpu::run`] waits for the commands that it submits. Objects are destroyed when dropped and keep their device alive.
//!
//! The unsafe boundary: the functions here are safe to call in Rust's sense only as far as their arguments are valid
//! Vulkan usage, and objects outlive the commands that use them. The validation layer checks both.
//!
//! ```no_run
//! use tilepipe_client::{Gpu, GraphicsPipelineInfo, ImageInfo, Options, Rendering, Stage, Target, compile_glsl, vk};
//! # fn main() -> tilepipe_client::Result<()> {
//! # let (vertex_source, fragment_source) = ("", "");
//! let gpu = Gpu::open(&Options::new("icd.json"))?;
//! let image = gpu.image(&ImageInfo::new(vk::Format::R8G8B8A8_UNORM, 64, 64))?;
//! let rendering = Rendering::new(64, 64).color(Target::clear(&image, [0.0; 4]));
//! let vertex = compile_glsl(Stage::Vertex, vertex_source)?;
//! let fragment = compile_glsl(Stage::Fragment, fragment_source)?;
//! let pipeline = gpu.graphics_pipeline(&GraphicsPipelineInfo::new(&vertex, &fragment).rendering(&rendering))?;
//! gpu.run(|commands| {
//!     commands.begin_rendering(&rendering).bind(&pipeline).draw(0..3, 0..1).end_rendering();
//! })?;
//! tilepipe_client::write_png("triangle.png", 64, 64, &image.read::<u8>()?)
//! # }
//! ```

mod buffer;
mod commands;
mod descriptors;
mod environment;
mod error;
mod features;
mod format;
mod glsl;
mod gpu;
mod image;
mod instance;
mod object;
mod picture;
mod pipeline;
mod render_pass;
mod rendering;
mod transform_feedback;

pub use ash::{self, vk};
pub use buffer::{Buffer, Memory};
pub use commands::{CommandBuffer, Commands};
pub use descriptors::{Binding, DescriptorSet};
pub use error::{Error, Result};
pub use format::{aspects_of, block_of};
pub use glsl::{Stage, compile_glsl};
pub use gpu::Gpu;
pub use image::{Image, ImageInfo};
pub use instance::{Instance, Loading, Messages, Options, library_of};
pub use object::{Destroy, Owned};
pub use picture::{read_png, write_png};
pub use pipeline::{ComputePipelineInfo, GraphicsPipelineInfo, Pipeline, blending};
pub use render_pass::{
    Attachment, Dependency, Feedback, Framebuffer, RenderPass, RenderPassInfo, Subpass, SubpassFeedback,
};
pub use rendering::{Rendering, Target, clear_color, clear_depth};
pub use transform_feedback::TransformFeedback;
