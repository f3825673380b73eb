//! Shows images in an X window: from shared memory where the server can read it, and else through the connection.

use std::os::fd::{AsFd, OwnedFd};

use parking_lot::Mutex;
use tilepipe_texel::Surface;
use x11rb::connection::{Connection, RequestConnection, SequenceNumber};
use x11rb::cookie::VoidCookie;
use x11rb::errors::ConnectionError;
use x11rb::protocol::shm::ConnectionExt as _;
use x11rb::protocol::xproto::{ConnectionExt as _, CreateGCAux, ImageFormat};
use x11rb::xcb_ffi::XCBConnection;

use super::window::{Window, lost};
use crate::error::Result;

/// The bytes of a `PutImage` request before its pixels, at most.
const REQUEST_HEADER_BYTES: usize = 28;
const PIXEL_BYTES: usize = 4;

/// A swapchain's resources in the server.
pub struct Presenter {
    window: Window,
    depth: u8,
    graphics_context: u32,
    /// For each image, if the server shares its memory.
    segments: Vec<Option<Segment>>,
}

struct Segment {
    id: u32,
    /// The request with which the server may still be reading it.
    reading: Mutex<Option<SequenceNumber>>,
}

impl Segment {
    /// Lets the server read a file, if it is on this machine and has the MIT-SHM extension.
    fn attach(connection: &XCBConnection, file: OwnedFd) -> Option<Self> {
        let id: u32 = connection.generate_id().ok()?;
        // Passing a descriptor over anything but a local socket would break the connection.
        if !tilepipe_os::file::is_local_socket(connection.as_fd()) {
            return None;
        }
        connection.shm_attach_fd(id, file, true).ok()?.check().ok()?;
        Some(Self { id, reading: Mutex::default() })
    }
}

/// For a request whose failure shows when the window is next looked at.
fn ignore_error(request: std::result::Result<VoidCookie<XCBConnection>, ConnectionError>) {
    if let Ok(cookie) = request {
        cookie.ignore_error();
    }
}

impl Presenter {
    /// `files` hold the images, as the window's visual lays them out.
    pub fn new(window: Window, depth: u8, files: Vec<OwnedFd>) -> Result<Self> {
        let connection: &XCBConnection = &window.connection;
        let graphics_context: u32 = connection.generate_id().map_err(lost)?;
        connection.create_gc(graphics_context, window.id, &CreateGCAux::new()).map_err(lost)?.check().map_err(lost)?;
        let segments: Vec<Option<Segment>> = files.into_iter().map(|file| Segment::attach(connection, file)).collect();
        Ok(Self { window, depth, graphics_context, segments })
    }

    /// Does not wait for the server, which copies while the queue goes on.
    pub fn show(&self, index: usize, image: &Surface, pixels: &[u8]) {
        match &self.segments[index] {
            Some(segment) => self.put_segment(segment, image),
            None => self.put_rows(pixels, image.row_pitch as usize),
        }
        let _ = self.window.connection.flush();
    }

    fn put_segment(&self, segment: &Segment, image: &Surface) {
        let (width, height) = (image.width as u16, image.height as u16);
        let request = x11rb::protocol::shm::PutImageRequest {
            drawable: self.window.id,
            gc: self.graphics_context,
            total_width: (image.row_pitch as usize / PIXEL_BYTES) as u16,
            total_height: height,
            src_width: width,
            src_height: height,
            depth: self.depth,
            format: ImageFormat::Z_PIXMAP.into(),
            shmseg: segment.id,
            ..Default::default()
        };
        if let Ok(cookie) = self.window.connection.send_trait_request_without_reply(request) {
            *segment.reading.lock() = Some(cookie.sequence_number());
            // Dropping the cookie would give up the outcome, for which `reclaim` waits.
            std::mem::forget(cookie);
        }
    }

    /// Sends strips of whole rows. The padding of each row lands outside the window.
    fn put_rows(&self, pixels: &[u8], pitch: usize) {
        let connection: &XCBConnection = &self.window.connection;
        let strip_rows: usize =
            (connection.maximum_request_bytes().saturating_sub(REQUEST_HEADER_BYTES) / pitch).max(1);
        for (number, strip) in pixels.chunks(strip_rows * pitch).enumerate() {
            let (width, height) = ((pitch / PIXEL_BYTES) as u16, (strip.len() / pitch) as u16);
            let (window, context, top) = (self.window.id, self.graphics_context, (number * strip_rows) as i16);
            let format: ImageFormat = ImageFormat::Z_PIXMAP;
            ignore_error(connection.put_image(format, window, context, width, height, 0, top, 0, self.depth, strip));
        }
    }

    /// Waits until the server has finished with an image. A failure shows when the window is next looked at.
    pub fn reclaim(&self, index: usize) {
        if let Some(request) = self.segments[index].as_ref().and_then(|segment| segment.reading.lock().take()) {
            let _ = self.window.connection.check_for_raw_error(request);
        }
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        (0..self.segments.len()).for_each(|index| self.reclaim(index));
        let connection: &XCBConnection = &self.window.connection;
        self.segments.iter().flatten().for_each(|segment| ignore_error(connection.shm_detach(segment.id)));
        ignore_error(connection.free_gc(self.graphics_context));
        let _ = connection.flush();
    }
}
