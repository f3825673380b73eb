//! What the server tells about a window. Each question fails with a lost surface if the window or the server is gone.

use std::os::fd::AsFd;
use std::sync::Arc;

use ash::vk;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::ConnectionExt;
use x11rb::xcb_ffi::XCBConnection;

use super::visual::Visual;
use crate::error::Result;

#[derive(Clone)]
pub struct Window {
    pub(super) connection: Arc<XCBConnection>,
    pub id: u32,
}

pub(super) fn lost(_cause: impl std::error::Error) -> vk::Result {
    vk::Result::ERROR_SURFACE_LOST_KHR
}

impl Window {
    pub fn new(connection: Arc<XCBConnection>, id: u32) -> Self {
        Self { connection, id }
    }

    pub fn extent(&self) -> Result<vk::Extent2D> {
        let geometry = self.connection.get_geometry(self.id).map_err(lost)?.reply().map_err(lost)?;
        Ok(vk::Extent2D { width: geometry.width.into(), height: geometry.height.into() })
    }

    /// `None` if the driver cannot present to the window's visual.
    pub fn visual(&self) -> Result<Option<Visual>> {
        let attributes = self.connection.get_window_attributes(self.id).map_err(lost)?.reply().map_err(lost)?;
        Ok(Visual::find(self.connection.setup(), attributes.visual))
    }

    /// Bytes that are equal for connections to one server, among whose windows the ID is unique.
    pub fn server(&self) -> Result<Vec<u8>> {
        // A failed connection has no socket to ask.
        self.connection.flush().map_err(lost)?;
        let this_connection = || self.connection.get_raw_xcb_connection().addr().to_ne_bytes().into();
        Ok(tilepipe_os::file::peer_address(self.connection.as_fd()).unwrap_or_else(this_connection))
    }
}
