//! Borrows the application's connection to an X server. The X libraries are loaded when they are first needed.

use std::ffi::{c_int, c_void};
use std::fmt::Display;
use std::sync::{Arc, LazyLock};

use ash::vk;
use libloading::Library;
use x11rb::connection::Connection as _;
use x11rb::xcb_ffi::{XCBConnection, load_libxcb};

use super::visual::Visual;
use crate::error::{Result, fail};
use crate::ffi::{Length, Param};

/// A connection that was open when the application gave it, or else the reason why it cannot be used.
///
/// The specification has the application keep it open for as long as it uses
/// the surfaces that are made from it, and dropping this value does not touch it.
pub struct Connection(pub Result<Arc<XCBConnection>>);

/// A function that `x11rb` does not offer, and the library that keeps it loaded.
struct Import<F> {
    function: F,
    _library: Library,
}

type Loaded<F> = LazyLock<std::result::Result<Import<F>, libloading::Error>>;

static HAS_ERROR: Loaded<unsafe extern "C" fn(*mut c_void) -> c_int> =
    // SAFETY: the type is the function's signature in `xcb.h`.
    LazyLock::new(|| unsafe { import("libxcb.so.1", "xcb_connection_has_error") });

static CONNECTION_OF_DISPLAY: Loaded<unsafe extern "C" fn(*mut c_void) -> *mut c_void> =
    // SAFETY: the type is the function's signature in `Xlib-xcb.h`.
    LazyLock::new(|| unsafe { import("libX11-xcb.so.1", "XGetXCBConnection") });

/// # Safety
/// `file` is one of the X libraries, whose initializers are harmless, and `F` is the type of its function `name`.
unsafe fn import<F: Copy>(file: &str, name: &str) -> std::result::Result<Import<F>, libloading::Error> {
    // SAFETY: the library is harmless to load, `F` is the symbol's type, and `Import` keeps the library loaded.
    unsafe {
        let library: Library = Library::new(file)?;
        Ok(Import { function: *library.get(name.as_bytes())?, _library: library })
    }
}

fn missing(error: impl Display) -> vk::Result {
    fail(vk::Result::ERROR_INITIALIZATION_FAILED, format_args!("an X library could not be loaded: {error}"))
}

impl Connection {
    /// # Safety
    /// `raw` is an `xcb_connection_t` that is not disconnected while the result is in use.
    unsafe fn of_xcb(raw: *mut vk::xcb_connection_t) -> Self {
        let borrow = || {
            load_libxcb().map_err(missing)?;
            let has_error = HAS_ERROR.as_ref().map_err(missing)?.function;
            // SAFETY: `raw` is a connection.
            if unsafe { has_error(raw) } != 0 {
                return Err(vk::Result::ERROR_SURFACE_LOST_KHR);
            }
            // SAFETY: `raw` outlives its users, and since it has not failed it has the set-up data that this reads.
            let connection = unsafe { XCBConnection::from_raw_xcb_connection(raw, false) };
            connection.map(Arc::new).map_err(|_| vk::Result::ERROR_SURFACE_LOST_KHR)
        };
        Self(borrow())
    }

    /// # Safety
    /// `display` is an Xlib `Display` that is not closed while the result is in use.
    unsafe fn of_xlib(display: *mut vk::Display) -> Self {
        match CONNECTION_OF_DISPLAY.as_ref() {
            // SAFETY: the display is open, and its connection lives as long as it does.
            Ok(import) => unsafe { Self::of_xcb((import.function)(display)) },
            Err(error) => Self(Err(missing(error))),
        }
    }

    pub fn supports_visual(&self, visual: u32) -> bool {
        self.0.as_ref().is_ok_and(|connection| Visual::find(connection.setup(), visual).is_some())
    }
}

/// An `xcb_connection_t *` argument or member. In ash it has the same type as a `Display *`.
pub struct XcbArgument(pub Connection);

/// A `Display *` argument or member.
pub struct XlibArgument(pub Connection);

impl Param<*mut vk::xcb_connection_t> for XcbArgument {
    unsafe fn from_raw(raw: *mut vk::xcb_connection_t, _: Length) -> Self {
        // SAFETY: valid usage keeps the connection open during the command, and while a surface made from it is used.
        Self(unsafe { Connection::of_xcb(raw) })
    }
}

impl Param<*mut vk::Display> for XlibArgument {
    unsafe fn from_raw(raw: *mut vk::Display, _: Length) -> Self {
        // SAFETY: valid usage keeps the display open during the command, and while a surface made from it is used.
        Self(unsafe { Connection::of_xlib(raw) })
    }
}
