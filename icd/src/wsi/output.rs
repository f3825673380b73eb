//! The memory of a swapchain's images, and where a presented one goes.

use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::Arc;

use ash::vk;
use parking_lot::Mutex;
use tilepipe_report::Recorder;
use tilepipe_texel::{Aspect, ImageLayout};

use super::capture;
use super::x11::{ChannelOrder, Presenter, Visual, Window};
use crate::device::Device;
use crate::error::Result;
use crate::heap::Reservation;
use crate::memory::{self, Backing};

const OUT_OF_MEMORY: vk::Result = vk::Result::ERROR_OUT_OF_DEVICE_MEMORY;

pub struct Output {
    layout: ImageLayout,
    images: Vec<Backing>,
    window: Option<WindowOutput>,
    capture: Option<PathBuf>,
    recorder: Option<Arc<Recorder>>,
    _reservation: Reservation,
}

struct WindowOutput {
    presenter: Presenter,
    conversion: Conversion,
    /// Empty unless the pixels need converting. The images themselves keep their contents through a present.
    converted: Vec<Mutex<Backing>>,
}

/// What must be done to an image's pixels for a window to show them rightly.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Conversion {
    swap_red_and_blue: bool,
    make_opaque: bool,
}

impl Conversion {
    fn new(info: &vk::SwapchainCreateInfoKHR, visual: Visual) -> Self {
        let order: ChannelOrder = match info.image_format {
            vk::Format::R8G8B8A8_UNORM | vk::Format::R8G8B8A8_SRGB => ChannelOrder::Rgb,
            _ => ChannelOrder::Bgr,
        };
        Self {
            swap_red_and_blue: order != visual.order,
            make_opaque: visual.has_alpha() && info.composite_alpha == vk::CompositeAlphaFlagsKHR::OPAQUE,
        }
    }

    fn is_needed(self) -> bool {
        self != Self::default()
    }

    fn apply(self, source: &[u8], target: &mut [u8]) {
        let alpha: u32 = if self.make_opaque { 0xff00_0000 } else { 0 };
        for (source, target) in source.as_chunks().0.iter().zip(target.as_chunks_mut().0) {
            let mut pixel: u32 = u32::from_le_bytes(*source) | alpha;
            if self.swap_red_and_blue {
                pixel = pixel & 0xff00_ff00 | (pixel & 0x00ff_00ff).rotate_left(16);
            }
            *target = pixel.to_le_bytes();
        }
    }
}

fn private_memories(size: u64, count: u32) -> Result<Vec<Backing>> {
    (0..count).map(|_| Backing::new(size as usize).ok_or(OUT_OF_MEMORY)).collect()
}

impl Output {
    /// `window` is `None` unless the surface is X's.
    pub fn new(
        device: &Device,
        info: &vk::SwapchainCreateInfoKHR,
        window: Option<(Window, Visual)>,
        layout: ImageLayout,
    ) -> Result<Self> {
        let (size, count): (u64, u32) = (layout.size(), info.min_image_count);
        let conversion: Conversion =
            window.as_ref().map(|&(_, visual)| Conversion::new(info, visual)).unwrap_or_default();
        let copies: u64 = if conversion.is_needed() { 2 } else { 1 };
        let reservation: Reservation = device.heap.reserve(size * u64::from(count) * copies).ok_or(OUT_OF_MEMORY)?;
        let (images, window): (Vec<Backing>, Option<WindowOutput>) = match window {
            None => (private_memories(size, count)?, None),
            Some((window, visual)) => {
                let (shared, files): (Vec<Backing>, Vec<OwnedFd>) =
                    (0..count).map(|_| memory::external::shareable(size)).collect::<Result<_>>()?;
                let presenter: Presenter = Presenter::new(window, visual.depth, files)?;
                let (images, converted) = if conversion.is_needed() {
                    (private_memories(size, count)?, shared.into_iter().map(Mutex::new).collect())
                } else {
                    (shared, Vec::new())
                };
                (images, Some(WindowOutput { presenter, conversion, converted }))
            }
        };
        let (capture, recorder) = (device.settings.capture.clone(), device.recorder.clone());
        recorder.iter().for_each(|recorder| recorder.made_swapchain());
        Ok(Self { layout, images, window, capture, recorder, _reservation: reservation })
    }

    pub fn image_address(&self, index: usize) -> u64 {
        self.images[index].address()
    }

    /// # Safety
    /// The work that renders the image has ended, and the image is not acquired again while the result lives.
    pub unsafe fn pixels(&self, index: usize) -> (tilepipe_texel::Surface, &[u8]) {
        let image: tilepipe_texel::Surface = self.layout.surface(0, Aspect::Color, 0);
        // SAFETY: nothing writes an image between its rendering and its next acquisition.
        (image, &unsafe { self.images[index].bytes() }[..image.size() as usize])
    }

    /// # Safety
    /// As for [`Self::pixels`].
    pub unsafe fn present(&self, index: usize) {
        // SAFETY: the image is rendered, and is not acquired meanwhile.
        let (image, pixels) = unsafe { self.pixels(index) };
        if let Some(WindowOutput { presenter, conversion, converted }) = &self.window {
            match converted.get(index).map(Mutex::lock) {
                None => presenter.show(index, &image, pixels),
                Some(mut memory) => {
                    // SAFETY: the lock keeps other threads out, and the server finished reading when the image was acquired.
                    let target: &mut [u8] = &mut unsafe { memory.bytes_mut() }[..pixels.len()];
                    conversion.apply(pixels, target);
                    presenter.show(index, &image, target);
                }
            }
        }
        if let Some(directory) = &self.capture {
            capture::write(directory, &image, pixels);
        }
        if let Some(recorder) = &self.recorder {
            let start: u64 = self.image_address(index);
            recorder.presented(&(start..start + image.size()));
        }
    }

    /// Waits until the window system has finished reading a presented image.
    pub fn reclaim(&self, index: usize) {
        if let Some(window) = &self.window {
            window.presenter.reclaim(index);
        }
    }
}
