//! Swapchains: headless with captured frames, and in the windows of an Xvfb that the test starts.

use std::ffi::{CString, c_char, c_int, c_uint, c_ulong, c_void};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use ash::prelude::VkResult;
use ash::{ext, khr};
use tilepipe_tests::*;

pub const ALPHA: u8 = 9;

/// A pixel of the test picture, as red, green and blue.
pub fn picture(frame: u8, x: u32, y: u32) -> [u8; 3] {
    [x as u8, y as u8, frame]
}

pub struct Swapchain<'a> {
    gpu: &'a Gpu,
    functions: khr::swapchain::Device,
    pub raw: vk::SwapchainKHR,
    images: Vec<vk::Image>,
    extent: vk::Extent2D,
    format: vk::Format,
}

pub fn swapchain_info(surface: vk::SurfaceKHR, [width, height]: [u32; 2]) -> vk::SwapchainCreateInfoKHR<'static> {
    vk::SwapchainCreateInfoKHR::default()
        .surface(surface)
        .min_image_count(2)
        .image_format(vk::Format::B8G8R8A8_UNORM)
        .image_extent(vk::Extent2D { width, height })
        .image_array_layers(1)
        .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
        .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
        .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
        .present_mode(vk::PresentModeKHR::FIFO)
}

impl<'a> Swapchain<'a> {
    fn new(gpu: &'a Gpu, surface: vk::SurfaceKHR, size: [u32; 2], old: vk::SwapchainKHR) -> VkResult<Self> {
        Self::with(gpu, &swapchain_info(surface, size).old_swapchain(old))
    }

    pub fn with(gpu: &'a Gpu, info: &vk::SwapchainCreateInfoKHR) -> VkResult<Self> {
        let functions = khr::swapchain::Device::new(gpu.instance().raw(), gpu.raw());
        // SAFETY: the surface is alive.
        unsafe {
            let raw = functions.create_swapchain(info, None)?;
            let images = functions.get_swapchain_images(raw)?;
            Ok(Self { raw, images, gpu, functions, extent: info.image_extent, format: info.image_format })
        }
    }

    fn acquire(&self, timeout: u64) -> VkResult<u32> {
        let fence = self.gpu.fence(&Default::default()).unwrap();
        // SAFETY: the fence is waited for.
        unsafe {
            let (index, _) = self.functions.acquire_next_image(self.raw, timeout, vk::Semaphore::null(), *fence)?;
            self.gpu.raw().wait_for_fences(&[*fence], true, u64::MAX).map(|()| index)
        }
    }

    /// Fills an acquired image with the test picture and presents it.
    fn present(&self, index: u32, frame: u8) -> VkResult<()> {
        use vk::{ImageLayout as Layout, PipelineStageFlags as Stage};
        let vk::Extent2D { width, height } = self.extent;
        let texels: Vec<[u8; 4]> = (0..width * height)
            .map(|at| picture(frame, at % width, at / width))
            .map(|[r, g, b]| if self.format == RGBA8 { [r, g, b, ALPHA] } else { [b, g, r, ALPHA] })
            .collect();
        let (buffer, info) = (self.gpu.buffer_with(&texels).unwrap(), ImageInfo::new(RGBA8, width, height));
        // SAFETY: the image is acquired, and the copy has ended before it is presented.
        unsafe {
            let image = self.images[index as usize];
            let record = |commands: &Commands| {
                let change = |from, to| {
                    let barrier = vk::ImageMemoryBarrier::default()
                        .image(image)
                        .subresource_range(info.range())
                        .old_layout(from)
                        .new_layout(to);
                    commands.device.cmd_pipeline_barrier(
                        commands.raw,
                        Stage::ALL_COMMANDS,
                        Stage::ALL_COMMANDS,
                        Default::default(),
                        &[],
                        &[],
                        &[barrier],
                    );
                };
                change(Layout::UNDEFINED, Layout::GENERAL);
                commands.device.cmd_copy_buffer_to_image(
                    commands.raw,
                    *buffer.raw,
                    image,
                    Layout::GENERAL,
                    &[info.copy(info.level(0))],
                );
                change(Layout::GENERAL, Layout::PRESENT_SRC_KHR);
            };
            self.gpu.run(record).unwrap();
            let (swapchains, indices) = ([self.raw], [index]);
            self.functions
                .queue_present(
                    *self.gpu.queue(),
                    &vk::PresentInfoKHR::default().swapchains(&swapchains).image_indices(&indices),
                )
                .map(drop)
        }
    }

    pub fn show(&self, frame: u8) -> VkResult<()> {
        self.present(self.acquire(u64::MAX)?, frame)
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        // SAFETY: only presentation may still use the images.
        unsafe { self.functions.destroy_swapchain(self.raw, None) };
    }
}

pub fn presenting(surface_extension: &'static std::ffi::CStr) -> Options {
    options()
        .instance_extension(khr::surface::NAME)
        .instance_extension(surface_extension)
        .extension(khr::swapchain::NAME)
}

pub fn surfaces(gpu: &Gpu) -> khr::surface::Instance {
    khr::surface::Instance::new(gpu.instance().entry(), gpu.instance().raw())
}

fn empty_directory(name: &str) -> Result<PathBuf> {
    let directory = scratch_directory(name);
    std::fs::remove_dir_all(&directory)?;
    Ok(directory)
}

#[test]
fn headless_frames_are_captured_in_order() -> Result<()> {
    // Frames are numbered through the whole process.
    in_own_process(|| {
        let directory = empty_directory("headless")?;
        let gpu = gpu_with(presenting(ext::headless_surface::NAME).setting("TILEPIPE_CAPTURE", &directory));
        let headless = ext::headless_surface::Instance::new(gpu.instance().entry(), gpu.instance().raw());
        // SAFETY: the surface outlives its swapchain.
        unsafe {
            let surface = headless.create_headless_surface(&Default::default(), None)?;
            let swapchain = Swapchain::new(&gpu, surface, [37, 21], Default::default())?;
            (0..3).try_for_each(|frame| swapchain.show(frame))?;
            let held = [swapchain.acquire(u64::MAX)?, swapchain.acquire(60_000_000_000)?];
            assert_eq!(
                [swapchain.acquire(0), swapchain.acquire(1000)],
                [Err(vk::Result::NOT_READY), Err(vk::Result::TIMEOUT)]
            );
            swapchain.present(held[1], 3)?;
            drop(swapchain);
            surfaces(&gpu).destroy_surface(surface, None);
        }
        assert_eq!(std::fs::read_dir(&directory)?.count(), 4);
        for frame in 0..4 {
            let expected =
                (0..37 * 21).flat_map(|at| picture(frame, at % 37, at / 37).into_iter().chain([255])).collect();
            assert_eq!(read_png(directory.join(format!("frame-00000{frame}.png")))?, (37, 21, expected));
        }
        Ok(())
    })
}

/// An X server of the test's own.
pub struct Xvfb {
    process: Child,
    pub display: String,
}

impl Xvfb {
    pub fn start(arguments: &[&str]) -> Self {
        let mut command = Command::new("Xvfb");
        command.args(["-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "640x480x24"]).args(arguments);
        let mut process =
            command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("Xvfb (Debian package xvfb)");
        let number = BufReader::new(process.stdout.take().unwrap()).lines().next().expect("a display number").unwrap();
        Self { process, display: format!(":{number}") }
    }
}

impl Drop for Xvfb {
    fn drop(&mut self) {
        // SAFETY: the process is this one's child, not yet waited for. Being asked to end lets it remove its socket.
        unsafe { libc::kill(self.process.id() as i32, libc::SIGTERM) };
        let _ = self.process.wait();
    }
}

/// Calls a function of Xlib, with each argument's type after it.
macro_rules! xlib {
    ($library:ident.$name:ident($($argument:expr => $ty:ty),*) -> $result:ty) => {
        $library.get::<unsafe extern "C" fn($($ty),*) -> $result>(stringify!($name).as_bytes()).unwrap()($($argument),*)
    };
}

fn show_in_a_window(server: &Xvfb) -> Result<()> {
    type Pointer = *mut c_void;
    // The layer caches the window's size, and so objects to the swapchain that follows a resize.
    let gpu = gpu_with(presenting(khr::xlib_surface::NAME).validation(false));
    let (functions, name) = (
        khr::xlib_surface::Instance::new(gpu.instance().entry(), gpu.instance().raw()),
        CString::new(&*server.display).unwrap(),
    );
    // SAFETY: the signatures are Xlib's, and the display is closed last.
    unsafe {
        let x = libloading::Library::new("libX11.so.6").expect("Xlib (Debian package libx11-6)");
        let display = xlib!(x.XOpenDisplay(name.as_ptr() => *const c_char) -> Pointer);
        let root = xlib!(x.XDefaultRootWindow(display => Pointer) -> c_ulong);
        let window = xlib!(x.XCreateSimpleWindow(display => Pointer, root => c_ulong, 0 => c_int, 0 => c_int, 101 => c_uint,
            70 => c_uint, 0 => c_uint, 0 => c_ulong, 0 => c_ulong) -> c_ulong);
        let sync = |_: c_int| xlib!(x.XSync(display => Pointer, 0 => c_int) -> c_int);
        let check = |frame: u8, [width, height]: [u32; 2]| {
            gpu.raw().device_wait_idle().unwrap();
            let image = xlib!(x.XGetImage(display => Pointer, window => c_ulong, 0 => c_int, 0 => c_int, width => c_uint,
                height => c_uint, !0 => c_ulong, 2 => c_int) -> Pointer);
            for (column, row) in (0..width * height).map(|at| (at % width, at / width)) {
                let pixel = xlib!(x.XGetPixel(image => Pointer, column => c_uint, row => c_uint) -> c_ulong);
                assert_eq!(pixel.to_be_bytes()[5..], picture(frame, column, row), "at {column}, {row}");
            }
        };
        sync(xlib!(x.XMapWindow(display => Pointer, window => c_ulong) -> c_int));
        let visual = xlib!(x.XVisualIDFromVisual(xlib!(x.XDefaultVisual(display => Pointer, 0 => c_int) -> Pointer) => Pointer) -> c_ulong);
        let supports =
            |visual| functions.get_physical_device_xlib_presentation_support(gpu.physical_device(), 0, display, visual);
        assert!(supports(visual as u32) && !supports(0));

        let surface = functions
            .create_xlib_surface(&vk::XlibSurfaceCreateInfoKHR::default().dpy(display).window(window), None)?;
        let extent = || {
            surfaces(&gpu)
                .get_physical_device_surface_capabilities(gpu.physical_device(), surface)
                .map(|c| c.current_extent)
        };
        let first = Swapchain::new(&gpu, surface, [101, 70], Default::default())?;
        (0..5).try_for_each(|frame| first.show(frame).map(|()| check(frame, [101, 70])))?;

        let held = first.acquire(u64::MAX)?;
        sync(xlib!(x.XResizeWindow(display => Pointer, window => c_ulong, 256 => c_uint, 33 => c_uint) -> c_int));
        assert_eq!([first.present(held, 0), first.show(0)], [Err(vk::Result::ERROR_OUT_OF_DATE_KHR); 2]);
        assert_eq!(extent()?, vk::Extent2D { width: 256, height: 33 });
        let second = Swapchain::new(&gpu, surface, [256, 33], first.raw)?;
        second.show(7)?;
        check(7, [256, 33]);

        sync(xlib!(x.XDestroyWindow(display => Pointer, window => c_ulong) -> c_int));
        assert_eq!([second.show(0), extent().map(drop)], [Err(vk::Result::ERROR_SURFACE_LOST_KHR); 2]);
        drop((first, second));
        surfaces(&gpu).destroy_surface(surface, None);
        xlib!(x.XCloseDisplay(display => Pointer) -> c_int);
    }
    Ok(())
}

#[test]
fn a_window_shows_each_frame_and_tells_when_it_is_resized_or_closed() -> Result<()> {
    show_in_a_window(&Xvfb::start(&[]))?;
    show_in_a_window(&Xvfb::start(&["-extension", "MIT-SHM"]))
}

/// vkcube clears its background to 0.2, and the cube covers about a quarter of it.
fn check_cube(frame: &Path) -> Result<()> {
    let (width, height, pixels) = read_png(frame)?;
    let cube = pixels.chunks(4).filter(|pixel| pixel[..3] != [51; 3]).count() as f32 / (width * height) as f32;
    assert!(pixels[..3] == [51; 3] && (0.2..0.35).contains(&cube), "{cube}");
    Ok(())
}

#[test]
fn vkcube_runs_with_validation_and_its_frames_show_a_turning_cube() -> Result<()> {
    let (server, directory) = (Xvfb::start(&[]), empty_directory("vkcube")?);
    let mut vkcube = options().setting("TILEPIPE_CAPTURE", &directory).command("vkcube");
    let output = output_of(vkcube.args(["--c", "3", "--validate"]).env("DISPLAY", &server.display));
    assert!(!output.contains("VUID"), "{output}");
    let [first, last] = [0, 2].map(|frame| directory.join(format!("frame-00000{frame}.png")));
    assert_ne!(read_png(&first)?, read_png(&last)?);
    check_cube(&first)
}

/// The other driver is the system's lavapipe, unless `TILEPIPE_TEST_PEERS` lists manifests, separated by colons.
#[test]
fn beside_other_drivers_every_device_is_listed_and_ours_renders() -> Result<()> {
    let system = ["lvp_icd.json".into(), format!("lvp_icd.{}.json", std::env::consts::ARCH)]
        .map(|name| format!("/usr/share/vulkan/icd.d/{name}"));
    let peers =
        std::env::var("TILEPIPE_TEST_PEERS").ok().or(system.into_iter().find(|path| std::fs::exists(path).unwrap()));
    let manifests =
        format!("{}:{}", peers.expect("lavapipe (Debian package mesa-vulkan-drivers)"), manifest().display());
    let (server, directory) = (Xvfb::start(&[]), empty_directory("beside")?);
    let command = |program: &str| {
        let mut command = options().setting("TILEPIPE_CAPTURE", &directory).command(program);
        command.env("VK_ICD_FILENAMES", &manifests).env("VK_DRIVER_FILES", &manifests).env("NODEVICE_SELECT", "1");
        command
    };
    // With a display, vulkaninfo asks each driver about extensions of the others, which crashes SwiftShader.
    let summary = output_of(command("vulkaninfo").arg("--summary").env_remove("DISPLAY"));
    let names: Vec<&str> = summary.lines().filter(|line| line.contains("deviceName")).collect();
    assert_eq!(names.len(), manifests.split(':').count(), "{summary}");
    let ours = names.iter().position(|line| line.ends_with("Tilepipe")).expect("our device");
    output_of(command("vkcube").args(["--c", "1", "--gpu_number", &ours.to_string()]).env("DISPLAY", &server.display));
    check_cube(&directory.join("frame-000000.png"))
}
