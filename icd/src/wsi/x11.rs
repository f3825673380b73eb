//! Shows images in an X window: from shared memory where the server can read it, and else through the connection.

use std::os::fd::OwnedFd;
use std::sync::Mutex;

use ash::vk;
use tilepipe_texel::Surface;

use super::xcb::{Connection, Cookie, Drawable, Geometry};
use crate::error::Result;
use crate::sync::lock;

const LOST: vk::Result = vk::Result::ERROR_SURFACE_LOST_KHR;
/// Those whose pixels are four bytes, in the order of `B8G8R8A8`.
const DEPTHS: [u8; 2] = [24, 32];
/// The bytes of a `PutImage` request before its pixels, at most.
const REQUEST_HEADER_BYTES: usize = 28;

#[derive(Clone, Copy)]
pub struct Window {
    pub connection: Connection,
    pub id: u32,
}

impl Window {
    fn geometry(self) -> Result<Geometry> {
        self.connection.geometry(self.id).ok_or(LOST)
    }

    pub fn extent(self) -> Result<vk::Extent2D> {
        self.geometry().map(|geometry| vk::Extent2D { width: geometry.width.into(), height: geometry.height.into() })
    }

    pub fn is_supported(self) -> Result<bool> {
        self.geometry().map(|geometry| DEPTHS.contains(&geometry.depth))
    }
}

pub fn supports_visual(connection: Connection, visual: u32) -> bool {
    depth_of_visual(connection.setup(), visual).is_some_and(|depth| DEPTHS.contains(&depth))
}

/// Walks the screens, depths and visuals of the core protocol's connection set-up.
fn depth_of_visual(mut setup: &[u8], visual: u32) -> Option<u8> {
    let short = |bytes: &[u8], at: usize| usize::from(u16::from_ne_bytes([bytes[at], bytes[at + 1]]));
    let header: &[u8] = setup.split_off(..40)?;
    let (vendor_bytes, screens, formats): (usize, u8, usize) = (short(header, 24), header[28], header[29].into());
    setup.split_off(..vendor_bytes.next_multiple_of(4) + 8 * formats)?;
    for _ in 0..screens {
        for _ in 0..setup.split_off(..40)?[39] {
            let depth: &[u8] = setup.split_off(..8)?;
            if setup.split_off(..24 * short(depth, 2))?.chunks(24).any(|entry| entry[..4] == visual.to_ne_bytes()) {
                return Some(depth[0]);
            }
        }
    }
    None
}

/// A swapchain's resources in the server.
pub struct Presenter {
    connection: Connection,
    drawable: Drawable,
    /// For each image, if the server shares its memory.
    segments: Vec<Option<Segment>>,
}

struct Segment {
    id: u32,
    /// The request with which the server may still be reading it.
    reading: Mutex<Option<Cookie>>,
}

impl Presenter {
    /// `files` hold the images.
    pub fn new(window: Window, files: Vec<OwnedFd>) -> Result<Self> {
        let (connection, depth): (Connection, u8) = (window.connection, window.geometry()?.depth);
        let drawable: Drawable =
            Drawable { window: window.id, context: connection.create_context(window.id).ok_or(LOST)?, depth };
        let attach = |file: OwnedFd| connection.attach(file).map(|id| Segment { id, reading: Mutex::default() });
        Ok(Self { connection, drawable, segments: files.into_iter().map(attach).collect() })
    }

    /// Does not wait for the server, which copies while the queue goes on.
    pub fn show(&self, index: usize, image: &Surface, pixels: &[u8]) {
        let pitch: usize = image.row_pitch as usize;
        if let Some(segment) = &self.segments[index] {
            let size: [u16; 2] = [image.width as u16, image.height as u16];
            *lock(&segment.reading) = self.connection.put_segment(self.drawable, segment.id, (pitch / 4) as u16, size);
        } else {
            // The padding of each row lands outside the window.
            let rows: usize = (self.connection.max_request_bytes().saturating_sub(REQUEST_HEADER_BYTES) / pitch).max(1);
            for (strip, pixels) in pixels.chunks(rows * pitch).enumerate() {
                self.connection.put_rows(self.drawable, (pitch / 4) as u16, (strip * rows) as i16, pixels);
            }
        }
        self.connection.flush();
    }

    /// Waits until the server has finished with an image. A failure shows when the window is next looked at.
    pub fn reclaim(&self, index: usize) {
        if let Some(cookie) = self.segments[index].as_ref().and_then(|segment| lock(&segment.reading).take()) {
            self.connection.check(cookie);
        }
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        (0..self.segments.len()).for_each(|index| self.reclaim(index));
        self.segments.iter().flatten().for_each(|segment| self.connection.detach(segment.id));
        self.connection.free_context(self.drawable.context);
        self.connection.flush();
    }
}
