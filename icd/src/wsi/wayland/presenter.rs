//! Shows images on a Wayland surface through shared memory.
//!
//! A compositor may hold a buffer for as long as it likes. So each image is copied to a buffer that is free, and acquiring an
//! image never waits for the compositor.

use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use ash::vk;
use tilepipe_texel::Surface;
use wayland_client::backend::WaylandError;
use wayland_client::protocol::wl_buffer::{self, WlBuffer};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Dispatch, EventQueue, QueueHandle, delegate_noop};

use super::window::Window;
use crate::error::{Result, fail};

/// With this many held by the compositor, a present waits for it to release one.
const MAX_BUFFERS: usize = 4;

pub struct Presenter {
    connection: Connection,
    surface: WlSurface,
    shm: WlShm,
    format: Format,
    queue: EventQueue<State>,
    state: State,
}

/// What events change.
#[derive(Default)]
struct State {
    shm: Option<WlShm>,
    buffers: Vec<Buffer>,
}

struct Buffer {
    proxy: WlBuffer,
    file: File,
    is_held: bool,
}

impl Dispatch<WlRegistry, ()> for State {
    fn event(
        state: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        _: &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        if let wl_registry::Event::Global { name, interface, .. } = event
            && interface == "wl_shm"
        {
            state.shm = Some(registry.bind(name, 1, queue, ()));
        }
    }
}

/// The data is the buffer's index.
impl Dispatch<WlBuffer, usize> for State {
    fn event(
        state: &mut Self,
        _: &WlBuffer,
        event: wl_buffer::Event,
        &index: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_buffer::Event::Release = event {
            state.buffers[index].is_held = false;
        }
    }
}

// Every compositor has the two formats that are used here.
delegate_noop!(State: ignore WlShm);
delegate_noop!(State: WlShmPool);

fn lost(_cause: impl std::error::Error) -> vk::Result {
    vk::Result::ERROR_SURFACE_LOST_KHR
}

fn out_of_memory(_cause: std::io::Error) -> vk::Result {
    vk::Result::ERROR_OUT_OF_HOST_MEMORY
}

impl Presenter {
    pub fn new(window: &Window, alpha: vk::CompositeAlphaFlagsKHR) -> Result<Self> {
        let (connection, surface) = window.borrow()?;
        let (mut queue, mut state): (EventQueue<State>, State) = (connection.new_event_queue(), State::default());
        connection.display().get_registry(&queue.handle(), ());
        queue.roundtrip(&mut state).map_err(lost)?;
        let refuse = || fail(vk::Result::ERROR_INITIALIZATION_FAILED, "the Wayland compositor has no wl_shm");
        let shm: WlShm = state.shm.take().ok_or_else(refuse)?;
        let format: Format =
            if alpha == vk::CompositeAlphaFlagsKHR::OPAQUE { Format::Xrgb8888 } else { Format::Argb8888 };
        Ok(Self { connection, surface, shm, format, queue, state })
    }

    fn add_buffer(&mut self, image: &Surface) -> Result {
        let file: File = tilepipe_os::file::in_memory(image.size()).map_err(out_of_memory)?.into();
        let (queue, index) = (self.queue.handle(), self.state.buffers.len());
        let pool: WlShmPool = self.shm.create_pool(file.as_fd(), image.size() as i32, &queue, ());
        let [width, height, pitch] = [image.width, image.height, image.row_pitch].map(|size| size as i32);
        let proxy: WlBuffer = pool.create_buffer(0, width, height, pitch, self.format, &queue, index);
        pool.destroy();
        self.state.buffers.push(Buffer { proxy, file, is_held: false });
        Ok(())
    }

    /// The index of a buffer that the compositor does not hold.
    fn free_buffer(&mut self, image: &Surface) -> Result<usize> {
        // This brings the releases, finds out if the compositor is gone, and keeps the application from outrunning it.
        self.queue.roundtrip(&mut self.state).map_err(lost)?;
        loop {
            match self.state.buffers.iter().position(|buffer| !buffer.is_held) {
                Some(index) => return Ok(index),
                None if self.state.buffers.len() < MAX_BUFFERS => self.add_buffer(image)?,
                None => _ = self.queue.blocking_dispatch(&mut self.state).map_err(lost)?,
            }
        }
    }

    /// Attaches and commits a copy of the pixels, which are BGRA.
    pub fn show(&mut self, image: &Surface, pixels: &[u8]) -> Result {
        let index: usize = self.free_buffer(image)?;
        let buffer: &mut Buffer = &mut self.state.buffers[index];
        buffer.file.write_all_at(pixels, 0).map_err(out_of_memory)?;
        buffer.is_held = true;
        self.surface.attach(Some(&buffer.proxy), 0, 0);
        self.surface.damage(0, 0, i32::MAX, i32::MAX);
        self.surface.commit();
        match self.connection.flush() {
            // What does not fit in the socket now goes with the next flush.
            Err(WaylandError::Io(error)) if error.kind() == std::io::ErrorKind::WouldBlock => Ok(()),
            flushed => flushed.map_err(lost),
        }
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        self.state.buffers.iter().for_each(|buffer| buffer.proxy.destroy());
        let _ = self.connection.flush();
    }
}
