//! Surfaces: X visuals, one swapchain for each window, and the surfaces of other drivers' platforms.

use std::ffi::CString;

use ash::prelude::VkResult;
use ash::vk::{CompositeAlphaFlagsKHR as Alpha, Handle};
use ash::{ext, khr};
use tilepipe_tests::*;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ColormapAlloc, ConnectionExt, CreateWindowAux, ImageFormat, VisualClass, WindowClass};
use x11rb::xcb_ffi::XCBConnection;

use crate::presentation::{ALPHA, Swapchain, Xvfb, picture, presenting, surfaces, swapchain_info};

const SIZE: [u32; 2] = [37, 21];
const BGRA8: vk::Format = vk::Format::B8G8R8A8_UNORM;
const IN_USE: Option<vk::Result> = Some(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR);
const LOST: Option<vk::Result> = Some(vk::Result::ERROR_SURFACE_LOST_KHR);

pub struct Window {
    connection: XCBConnection,
    id: u32,
    visual: u32,
}

fn connect(server: &Xvfb) -> XCBConnection {
    XCBConnection::connect(Some(&CString::new(&*server.display).unwrap())).unwrap().0
}

impl Window {
    pub fn open(server: &Xvfb, depth: u8) -> Self {
        let connection = connect(server);
        let screen = &connection.setup().roots[0];
        let visuals = &screen.allowed_depths.iter().find(|group| group.depth == depth).unwrap().visuals;
        let visual = visuals.iter().find(|visual| visual.class == VisualClass::TRUE_COLOR).unwrap().visual_id;
        let [id, colormap] = [(); 2].map(|()| connection.generate_id().unwrap());
        connection.create_colormap(ColormapAlloc::NONE, colormap, screen.root, visual).unwrap().check().unwrap();
        let attributes = CreateWindowAux::new().border_pixel(0).colormap(colormap);
        let ([width, height], class) = (SIZE.map(|size| size as u16), WindowClass::INPUT_OUTPUT);
        connection.create_window(depth, id, screen.root, 0, 0, width, height, 0, class, visual, &attributes).unwrap();
        connection.map_window(id).unwrap().check().unwrap();
        Self { connection, id, visual }
    }

    /// Xvfb has no visual with other masks, so this changes them in libxcb's copy of what the server said.
    fn pretend_masks(&self, masks: [u32; 3]) {
        // SAFETY: the signature is libxcb's. The set-up data is on its heap, and its header ends with a count of words.
        let words: &mut [u32] = unsafe {
            let xcb = libloading::Library::new("libxcb.so.1").unwrap();
            let get_setup = xcb.get::<unsafe extern "C" fn(*mut libc::c_void) -> *mut u32>(b"xcb_get_setup").unwrap();
            let setup = get_setup(self.connection.get_raw_xcb_connection());
            std::slice::from_raw_parts_mut(setup, 2 + (*setup.add(1) >> 16) as usize)
        };
        let is_the_visual = |entry: &[u32]| entry[0] == self.visual && entry[2..] == [0xff0000, 0xff00, 0xff];
        let start = words.windows(5).position(is_the_visual).unwrap();
        words[start + 2..start + 5].copy_from_slice(&masks);
    }

    pub fn surface<'a>(&self, gpu: &'a Gpu) -> Surface<'a> {
        Surface::xcb(gpu, &self.connection, self.id)
    }

    /// Presents three frames, and compares the first bytes of each of the window's pixels with `expected`.
    pub fn check<const N: usize>(&self, gpu: &Gpu, swapchain: &Swapchain, expected: impl Fn([u8; 3]) -> [u8; N]) {
        for frame in 0..3 {
            swapchain.show(frame).unwrap();
            // SAFETY: the device is alive.
            unsafe { gpu.raw().device_wait_idle() }.unwrap();
            let [width, height] = SIZE.map(|size| size as u16);
            let request = self.connection.get_image(ImageFormat::Z_PIXMAP, self.id, 0, 0, width, height, !0);
            let bytes = request.unwrap().reply().unwrap().data;
            assert_eq!(bytes.len(), 4 * usize::from(width * height));
            for (at, pixel) in (0..).zip(bytes.chunks(4)) {
                assert_eq!(pixel[..N], expected(picture(frame, at % SIZE[0], at / SIZE[0])), "pixel {at}");
            }
        }
    }
}

pub struct Surface<'a> {
    gpu: &'a Gpu,
    raw: vk::SurfaceKHR,
}

impl<'a> Surface<'a> {
    fn xcb(gpu: &'a Gpu, connection: &XCBConnection, window: u32) -> Self {
        let functions = khr::xcb_surface::Instance::new(gpu.instance().entry(), gpu.instance().raw());
        let info =
            vk::XcbSurfaceCreateInfoKHR::default().connection(connection.get_raw_xcb_connection()).window(window);
        // SAFETY: each test keeps the connection open while it uses the surface.
        Self { gpu, raw: unsafe { functions.create_xcb_surface(&info, None) }.unwrap() }
    }

    fn headless(gpu: &'a Gpu) -> Self {
        let functions = ext::headless_surface::Instance::new(gpu.instance().entry(), gpu.instance().raw());
        // SAFETY: the extension is enabled.
        Self { gpu, raw: unsafe { functions.create_headless_surface(&Default::default(), None) }.unwrap() }
    }

    fn info(&self) -> vk::SwapchainCreateInfoKHR<'static> {
        swapchain_info(self.raw, SIZE)
    }

    pub fn swapchain(&self) -> VkResult<Swapchain<'a>> {
        Swapchain::with(self.gpu, &self.info())
    }

    fn is_supported(&self) -> VkResult<bool> {
        // SAFETY: the surface is alive.
        unsafe { surfaces(self.gpu).get_physical_device_surface_support(self.gpu.physical_device(), 0, self.raw) }
    }

    fn formats(&self) -> VkResult<Vec<vk::Format>> {
        // SAFETY: the surface is alive.
        let all =
            unsafe { surfaces(self.gpu).get_physical_device_surface_formats(self.gpu.physical_device(), self.raw) };
        Ok(all?.iter().map(|entry| entry.format).collect())
    }

    fn capabilities(&self) -> VkResult<vk::SurfaceCapabilitiesKHR> {
        // SAFETY: the surface is alive.
        unsafe { surfaces(self.gpu).get_physical_device_surface_capabilities(self.gpu.physical_device(), self.raw) }
    }
}

impl Drop for Surface<'_> {
    fn drop(&mut self) {
        // SAFETY: each test drops a surface's swapchains before it.
        unsafe { surfaces(self.gpu).destroy_surface(self.raw, None) };
    }
}

/// With and without shared memory.
fn servers() -> [Xvfb; 2] {
    [Xvfb::start(&[]), Xvfb::start(&["-extension", "MIT-SHM"])]
}

#[test]
fn a_window_with_alpha_gets_the_images_alpha_unless_it_is_to_be_opaque() -> Result<()> {
    let gpu = gpu_with(presenting(khr::xcb_surface::NAME));
    for server in servers() {
        let window = Window::open(&server, 32);
        let surface = window.surface(&gpu);
        let offered = surface.capabilities()?.supported_composite_alpha;
        assert_eq!(offered, Alpha::OPAQUE | Alpha::PRE_MULTIPLIED | Alpha::INHERIT);
        for (mode, alpha) in [(Alpha::OPAQUE, 255), (Alpha::PRE_MULTIPLIED, ALPHA), (Alpha::INHERIT, ALPHA)] {
            let swapchain = Swapchain::with(&gpu, &surface.info().composite_alpha(mode))?;
            window.check(&gpu, &swapchain, |[r, g, b]| [b, g, r, alpha]);
        }
    }
    Ok(())
}

#[test]
fn the_channel_order_follows_the_masks_of_the_visual() -> Result<()> {
    let gpu = gpu_with(presenting(khr::xcb_surface::NAME));
    for server in servers() {
        let window = Window::open(&server, 24);
        window.pretend_masks([0xff, 0xff00, 0xff0000]);
        let surface = window.surface(&gpu);
        assert_eq!(surface.formats()?[0], RGBA8);
        for format in [RGBA8, BGRA8] {
            window.check(&gpu, &Swapchain::with(&gpu, &surface.info().image_format(format))?, |rgb| rgb);
        }
    }
    Ok(())
}

#[test]
fn a_visual_without_a_byte_for_each_colour_is_not_supported() -> Result<()> {
    let gpu = gpu_with(presenting(khr::xcb_surface::NAME));
    let server = Xvfb::start(&[]);
    let window = Window::open(&server, 32);
    window.pretend_masks([0x3ff0_0000, 0xf_fc00, 0x3ff]);
    assert!(!window.surface(&gpu).is_supported()?);
    Ok(())
}

#[test]
fn a_window_has_one_swapchain_that_is_not_retired() -> Result<()> {
    // The layer objects to the second swapchain before the driver can.
    let [gpu, other_gpu] = [(); 2].map(|()| gpu_with(presenting(khr::xcb_surface::NAME).validation(false)));
    let [server, other_server] = servers();
    let (window, other_connection) = (Window::open(&server, 24), connect(&server));
    let surface = window.surface(&gpu);
    let same_window =
        [window.surface(&gpu), window.surface(&other_gpu), Surface::xcb(&gpu, &other_connection, window.id)];
    let refusals = || same_window.each_ref().map(|surface| surface.swapchain().err());

    let first = surface.swapchain()?;
    assert_eq!((surface.swapchain().err(), refusals()), (IN_USE, [IN_USE; 3]));
    window.check(&gpu, &first, |[r, g, b]| [b, g, r]);
    let elsewhere = Window::open(&other_server, 24);
    assert_eq!((elsewhere.id, elsewhere.surface(&gpu).swapchain().err()), (window.id, None));

    let second = Swapchain::with(&gpu, &surface.info().old_swapchain(first.raw))?;
    drop(first);
    assert_eq!(refusals(), [IN_USE; 3]);
    // A failed attempt retires the old swapchain all the same.
    let unfit = surface.info().old_swapchain(second.raw).image_format(RGBA32F);
    assert_eq!(Swapchain::with(&gpu, &unfit).err(), Some(vk::Result::ERROR_INITIALIZATION_FAILED));
    assert_eq!(refusals(), [None; 3]);
    Ok(())
}

#[test]
fn a_headless_surface_is_its_own_window() -> Result<()> {
    let gpu = gpu_with(presenting(ext::headless_surface::NAME).validation(false));
    let (surface, other) = (Surface::headless(&gpu), Surface::headless(&gpu));
    let first = surface.swapchain()?;
    assert_eq!([surface.swapchain().err(), other.swapchain().err()], [IN_USE, None]);
    drop(first);
    assert_eq!(surface.swapchain().err(), None);
    Ok(())
}

#[test]
fn a_surface_is_lost_with_its_server() -> Result<()> {
    let gpu = gpu_with(presenting(khr::xcb_surface::NAME).validation(false));
    let server = Xvfb::start(&[]);
    let window = Window::open(&server, 24);
    let surface = window.surface(&gpu);
    let swapchain = surface.swapchain()?;
    swapchain.show(0)?;
    drop(server);
    assert_eq!([swapchain.show(1).err(), surface.formats().err()], [LOST; 2]);
    let late = window.surface(&gpu);
    assert_eq!([late.is_supported().err(), late.capabilities().err(), late.swapchain().err()], [LOST; 3]);
    Ok(())
}

/// Only some versions of the loader pass their own surfaces on, so this test stands in for the loader. Such a surface
/// starts with its `VkIcdWsiPlatform`, and the rest is no business of a driver that lacks the platform.
#[test]
fn every_command_refuses_a_surface_of_a_platform_that_the_driver_lacks() -> Result<()> {
    let options = presenting(khr::get_surface_capabilities2::NAME).validation(false).loading(Loading::Direct);
    let gpu = gpu_with(options);
    let (entry, instance, physical_device) = (gpu.instance().entry(), gpu.instance().raw(), gpu.physical_device());
    let queries2 = khr::get_surface_capabilities2::Instance::new(entry, instance);
    for platform in 0..20 {
        let mut loaders_own = [u64::MAX; 16];
        loaders_own[0] = u64::MAX << 32 | platform;
        let surface = Surface { gpu: &gpu, raw: vk::SurfaceKHR::from_raw(loaders_own.as_ptr() as u64) };
        let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface.raw);
        assert_eq!(surface.is_supported(), Ok(false));
        assert_eq!([surface.capabilities().err(), surface.formats().err(), surface.swapchain().err()], [LOST; 3]);
        // SAFETY: the surface is what the loader would pass.
        unsafe {
            let errors = [
                surfaces(&gpu).get_physical_device_surface_present_modes(physical_device, surface.raw).err(),
                queries2
                    .get_physical_device_surface_capabilities2(physical_device, &info, &mut Default::default())
                    .err(),
                queries2.get_physical_device_surface_formats2_len(physical_device, &info).err(),
                khr::swapchain::Device::new(instance, gpu.raw())
                    .get_device_group_surface_present_modes(surface.raw)
                    .err(),
            ];
            assert_eq!(errors, [LOST; 4]);
            let swapchains = khr::swapchain::Instance::new(entry, instance);
            assert_eq!(swapchains.get_physical_device_present_rectangles(physical_device, surface.raw)?, []);
        }
    }
    Ok(())
}
