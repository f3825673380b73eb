//! A render pass instance, as a command buffer records its beginning.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use tilepipe_tiler::render_pass::{Framebuffer, OtherPath};

use super::Planned;
use crate::image_view::Target;

pub struct PassBegin {
    pub planned: Arc<Planned>,
    pub framebuffer: Framebuffer,
    /// By attachment.
    pub other_paths: Vec<[OtherPath; 2]>,
    /// The flags of the attachments that are compressed blocks.
    pub blocks_written: Vec<Arc<AtomicBool>>,
}

impl PassBegin {
    /// There is a target for each attachment of the framebuffer.
    pub fn new(planned: Arc<Planned>, framebuffer: Framebuffer, targets: &[Target]) -> Self {
        let other_paths = targets.iter().map(|target| target.other_paths).collect();
        let blocks_written = targets.iter().filter_map(|target| target.blocks_written.clone()).collect();
        Self { planned, framebuffer, other_paths, blocks_written }
    }
}
