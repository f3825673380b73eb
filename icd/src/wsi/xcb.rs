//! The few calls of libxcb that presentation needs, on the application's own connection. The libraries are loaded when
//! first needed. Every request is a checked one, since other errors would reach the application's event loop.

use std::ffi::{c_int, c_void};
use std::os::fd::{BorrowedFd, IntoRawFd, OwnedFd};
use std::sync::OnceLock;

use ash::vk;
use libloading::Library;
use rustix::net::{AddressFamily, getsockname};

use crate::error::{Result, fail};

const Z_PIXMAP: u8 = 2;

type Raw = *mut c_void;

/// A request's sequence number.
#[repr(transparent)]
pub struct Cookie(u32);

#[repr(C)]
#[derive(Clone, Copy)]
pub struct Geometry {
    response_type: u8,
    pub depth: u8,
    /// The sequence number, length, root and position.
    other: [u16; 7],
    pub width: u16,
    pub height: u16,
}

/// Where an image goes, and its depth.
#[derive(Clone, Copy)]
pub struct Drawable {
    pub window: u32,
    pub context: u32,
    pub depth: u8,
}

macro_rules! library {
    ($name:ident = $file:literal {
        $($function:ident: fn($($argument:ty),*) $(-> $result:ty)?;)* $(&$data:ident;)?
    }) => {
        #[allow(non_snake_case)] // The fields have the names of the symbols.
        struct $name {
            $($function: unsafe extern "C" fn($($argument),*) $(-> $result)?,)*
            $($data: usize,)?
            _library: Library,
        }

        impl $name {
            fn get() -> std::result::Result<&'static Self, &'static libloading::Error> {
                static LOADED: OnceLock<std::result::Result<$name, libloading::Error>> = OnceLock::new();
                // SAFETY: these libraries have no initializers that matter, and the signatures are their headers'.
                let load = || unsafe {
                    let library: Library = Library::new($file)?;
                    Ok(Self {
                        $($function: *library.get(stringify!($function).as_bytes())?,)*
                        $($data: *library.get::<Raw>(stringify!($data).as_bytes())? as usize,)?
                        _library: library,
                    })
                };
                LOADED.get_or_init(load).as_ref()
            }
        }
    };
}

library!(Core = "libxcb.so.1" {
    xcb_get_setup: fn(Raw) -> *const u8;
    xcb_get_file_descriptor: fn(Raw) -> c_int;
    xcb_get_maximum_request_length: fn(Raw) -> u32;
    xcb_get_extension_data: fn(Raw, usize) -> *const [u8; 9];
    xcb_generate_id: fn(Raw) -> u32;
    xcb_flush: fn(Raw) -> c_int;
    xcb_request_check: fn(Raw, Cookie) -> *mut c_void;
    xcb_discard_reply: fn(Raw, Cookie);
    xcb_get_geometry: fn(Raw, u32) -> Cookie;
    xcb_get_geometry_reply: fn(Raw, Cookie, *mut *mut c_void) -> *mut Geometry;
    xcb_create_gc_checked: fn(Raw, u32, u32, u32, *const u32) -> Cookie;
    xcb_free_gc_checked: fn(Raw, u32) -> Cookie;
    xcb_put_image_checked: fn(Raw, u8, u32, u32, u16, u16, i16, i16, u8, u8, u32, *const u8) -> Cookie;
});

library!(Shm = "libxcb-shm.so.0" {
    xcb_shm_attach_fd_checked: fn(Raw, u32, c_int, u8) -> Cookie;
    xcb_shm_detach_checked: fn(Raw, u32) -> Cookie;
    xcb_shm_put_image_checked:
        fn(Raw, u32, u32, u16, u16, u16, u16, u16, u16, i16, i16, u8, u8, u8, u32, u32) -> Cookie;
    &xcb_shm_id;
});

library!(Xlib = "libX11-xcb.so.1" {
    XGetXCBConnection: fn(Raw) -> Raw;
});

fn missing(error: &libloading::Error) -> vk::Result {
    fail(vk::Result::ERROR_INITIALIZATION_FAILED, format_args!("an X library could not be loaded: {error}"))
}

/// The application keeps a connection open while its surface lives, and libxcb is thread-safe.
#[derive(Clone, Copy)]
pub struct Connection {
    address: usize,
    core: &'static Core,
}

/// Calls a function of a library with the connection as its first argument.
macro_rules! call {
    ($connection:ident, $library:expr, $function:ident($($argument:expr),*)) => {
        // SAFETY: the connection is open, and any pointer among the arguments is valid for the call.
        unsafe { ($library.$function)($connection.address as Raw, $($argument),*) }
    };
}

/// Frees a reply or an error, and tells whether there was one.
fn free(reply: *mut c_void) -> bool {
    // SAFETY: libxcb hands over replies that it got from `malloc`, or null.
    unsafe { libc::free(reply) };
    !reply.is_null()
}

impl Connection {
    pub fn of_xcb(connection: *mut vk::xcb_connection_t) -> Result<Self> {
        Ok(Self { address: connection as usize, core: Core::get().map_err(missing)? })
    }

    pub fn of_xlib(display: *mut vk::Display) -> Result<Self> {
        let xlib: &Xlib = Xlib::get().map_err(missing)?;
        // SAFETY: the display is open.
        Self::of_xcb(unsafe { (xlib.XGetXCBConnection)(display) })
    }

    /// The server's reply to the connection's set-up, or nothing if the connection has failed.
    pub fn setup(&self) -> &[u8] {
        let setup: *const u8 = call!(self, self.core, xcb_get_setup());
        if setup.is_null() {
            return &[];
        }
        // SAFETY: the reply lives as long as the connection. Its 8-byte header ends with a count of further words.
        unsafe { std::slice::from_raw_parts(setup, 8 + 4 * usize::from(setup.add(6).cast::<u16>().read())) }
    }

    /// `None` if the window or the connection is gone.
    pub fn geometry(self, window: u32) -> Option<Geometry> {
        let cookie: Cookie = call!(self, self.core, xcb_get_geometry(window));
        let mut error: *mut c_void = std::ptr::null_mut();
        let reply: *mut Geometry = call!(self, self.core, xcb_get_geometry_reply(cookie, &raw mut error));
        // SAFETY: it is null or a reply, which starts like `Geometry`.
        let geometry: Option<Geometry> = unsafe { reply.as_ref() }.copied();
        free(reply.cast());
        free(error);
        geometry
    }

    /// Waits until the server has dealt with a request, and tells whether that went well.
    pub fn check(self, cookie: Cookie) -> bool {
        !free(call!(self, self.core, xcb_request_check(cookie)))
    }

    pub fn ignore(self, cookie: Cookie) {
        call!(self, self.core, xcb_discard_reply(cookie));
    }

    pub fn flush(self) {
        call!(self, self.core, xcb_flush());
    }

    pub fn create_context(self, window: u32) -> Option<u32> {
        let id: u32 = call!(self, self.core, xcb_generate_id());
        self.check(call!(self, self.core, xcb_create_gc_checked(id, window, 0, std::ptr::null()))).then_some(id)
    }

    pub fn free_context(self, context: u32) {
        self.ignore(call!(self, self.core, xcb_free_gc_checked(context)));
    }

    pub fn max_request_bytes(self) -> usize {
        4 * call!(self, self.core, xcb_get_maximum_request_length()) as usize
    }

    /// Sends whole rows of 32-bit pixels, to go from row `y` on.
    pub fn put_rows(self, to: Drawable, width: u16, y: i16, pixels: &[u8]) {
        let (bytes, data): (u32, *const u8) = (pixels.len() as u32, pixels.as_ptr());
        let height: u16 = (bytes / 4 / u32::from(width)) as u16;
        self.ignore(call!(
            self,
            self.core,
            xcb_put_image_checked(Z_PIXMAP, to.window, to.context, width, height, 0, y, 0, to.depth, bytes, data)
        ));
    }

    /// Passing a descriptor over anything but a local socket would break the connection.
    fn shared_memory(self) -> Option<&'static Shm> {
        let shm: &Shm = Shm::get().ok()?;
        let extension: *const [u8; 9] = call!(self, self.core, xcb_get_extension_data(shm.xcb_shm_id));
        // SAFETY: it is null, or a reply that lives as long as the connection, with `present` as its ninth byte.
        unsafe { extension.as_ref() }.filter(|reply| reply[8] != 0)?;
        let socket: c_int = Some(call!(self, self.core, xcb_get_file_descriptor())).filter(|&socket| socket >= 0)?;
        // SAFETY: the socket is open while the connection is.
        let address = getsockname(unsafe { BorrowedFd::borrow_raw(socket) }).ok()?;
        (address.address_family() == AddressFamily::UNIX).then_some(shm)
    }

    /// Lets the server read a file, and gives the segment's name.
    pub fn attach(self, file: OwnedFd) -> Option<u32> {
        let shm: &Shm = self.shared_memory()?;
        let segment: u32 = call!(self, self.core, xcb_generate_id());
        // libxcb closes the descriptor.
        self.check(call!(self, shm, xcb_shm_attach_fd_checked(segment, file.into_raw_fd(), 1))).then_some(segment)
    }

    pub fn detach(self, segment: u32) {
        if let Ok(shm) = Shm::get() {
            self.ignore(call!(self, shm, xcb_shm_detach_checked(segment)));
        }
    }

    /// Has the server copy an image whose rows are `pitch` pixels apart from the start of a segment.
    pub fn put_segment(self, to: Drawable, segment: u32, pitch: u16, [width, height]: [u16; 2]) -> Option<Cookie> {
        let (shm, Drawable { window, context, depth }) = (Shm::get().ok()?, to);
        Some(call!(
            self,
            shm,
            xcb_shm_put_image_checked(
                window, context, pitch, height, 0, 0, width, height, 0, 0, depth, Z_PIXMAP, 0, segment, 0
            )
        ))
    }
}
