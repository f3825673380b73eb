//! Borrows the application's display and surface. The client library is loaded when a swapchain first needs it.

use ash::vk;
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::protocol::wl_surface::WlSurface;
use wayland_client::{Connection, Proxy};

use crate::error::{Result, fail};
use crate::ffi::Valid;

/// A `wl_display` and a `wl_surface`, which the specification has the application keep for as long as the Vulkan surface.
pub struct Window {
    display: *mut vk::wl_display,
    surface: *mut vk::wl_surface,
}

impl Window {
    pub fn new(info: &Valid<vk::WaylandSurfaceCreateInfoKHR>) -> Self {
        Self { display: info.display, surface: info.surface }
    }

    /// Tells the surface from the process's others.
    pub fn address(&self) -> usize {
        self.surface.addr()
    }

    /// For a swapchain, which the application destroys before its Vulkan surface.
    pub(super) fn borrow(&self) -> Result<(Connection, WlSurface)> {
        // `wayland_client` would panic if the library were missing.
        // SAFETY: the library's initializers are harmless.
        let _library = unsafe { libloading::Library::new("libwayland-client.so.0") }.map_err(|error| {
            fail(
                vk::Result::ERROR_INITIALIZATION_FAILED,
                format_args!("the Wayland library could not be loaded: {error}"),
            )
        })?;
        // SAFETY: both pointers are the application's live objects, which outlast every swapchain made for them.
        let (backend, id) = unsafe {
            (
                Backend::from_foreign_display(self.display.cast()),
                ObjectId::from_ptr(WlSurface::interface(), self.surface.cast()),
            )
        };
        let connection: Connection = Connection::from_backend(backend);
        let surface =
            id.and_then(|id| WlSurface::from_id(&connection, id)).map_err(|_| vk::Result::ERROR_SURFACE_LOST_KHR)?;
        Ok((connection, surface))
    }
}
