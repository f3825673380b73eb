//! Finds the compressed blocks that shaders and render passes have written through uncompressed views.
//!
//! Any kind of barrier or semaphore can make those writes visible, without naming the image. So whatever writes through
//! such a view sets its flag, and each point of synchronization decodes the views whose flags are set.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use parking_lot::Mutex;
use tilepipe_texel::Image;

struct BlockView {
    image: Image,
    range: vk::ImageSubresourceRange,
    /// Shared with the view, for as long as that lives.
    written: Arc<AtomicBool>,
}

impl BlockView {
    fn is_alive(&self) -> bool {
        Arc::strong_count(&self.written) > 1
    }
}

#[derive(Default)]
pub(crate) struct BlockViews(Mutex<Vec<BlockView>>);

impl BlockViews {
    /// Gives the flag of a new view. It is watched until it is dropped.
    pub fn watch(&self, image: &Image, range: &vk::ImageSubresourceRange) -> Arc<AtomicBool> {
        let written: Arc<AtomicBool> = Arc::default();
        let mut views = self.0.lock();
        views.retain(BlockView::is_alive);
        views.push(BlockView { image: *image, range: *range, written: written.clone() });
        written
    }

    pub fn is_empty(&self) -> bool {
        !self.0.lock().iter().any(BlockView::is_alive)
    }

    /// What has been written since the last call.
    pub fn take_written(&self) -> Vec<(Image, vk::ImageSubresourceRange)> {
        let views = self.0.lock();
        let flagged = views.iter().filter(|view| view.written.swap(false, Ordering::Relaxed));
        flagged.map(|view| (view.image, view.range)).collect()
    }
}
