//! Finds the compressed blocks that shaders and render passes have written through uncompressed views.
//!
//! Any kind of barrier or semaphore can make those writes visible, without naming the image. So whatever writes through
//! such a view sets its flag, and each point of synchronization decodes the views whose flags are set.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use ash::vk;
use parking_lot::Mutex;
use tilepipe_texel::Image;

use crate::Engine;

struct BlockView {
    image: Image,
    range: vk::ImageSubresourceRange,
    /// Shared with the view, for as long as that lives.
    written: Arc<AtomicBool>,
}

#[derive(Default)]
pub(crate) struct BlockViews(Mutex<Vec<BlockView>>);

impl Engine {
    /// Gives the flag of a new uncompressed view of a compressed image. It is watched until it is dropped.
    pub fn watch_blocks(&self, image: &Image, range: &vk::ImageSubresourceRange) -> Arc<AtomicBool> {
        let written: Arc<AtomicBool> = Arc::default();
        let mut views = self.block_views.0.lock();
        views.retain(|view| Arc::strong_count(&view.written) > 1);
        views.push(BlockView { image: *image, range: *range, written: written.clone() });
        written
    }

    pub fn watches_blocks(&self) -> bool {
        self.block_views.0.lock().iter().any(|view| Arc::strong_count(&view.written) > 1)
    }

    /// Brings decoded copies up to date, and clears the flags.
    ///
    /// # Safety
    /// The image of each view whose flag is set must be bound to live memory, which nothing else is using.
    pub unsafe fn decode_written_blocks(&self) {
        // The lock is not held while decoding, so that making a view does not wait for it.
        let written: Vec<(Image, vk::ImageSubresourceRange)> = {
            let views = self.block_views.0.lock();
            let flagged = views.iter().filter(|view| view.written.swap(false, Ordering::Relaxed));
            flagged.map(|view| (view.image, view.range)).collect()
        };
        for (image, range) in &written {
            // SAFETY: its flag was set, so the image is live and unused.
            unsafe { self.decode_image(image, range) };
        }
    }
}
