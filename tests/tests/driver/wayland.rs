//! Presenting to a Wayland surface. The compositor is the test's own, so that it sees every byte and holds what it likes.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use ash::khr::{surface, swapchain, wayland_surface};
use tilepipe_tests::*;

mod compositor {
    use wayland_server::protocol::{wl_buffer, wl_compositor, wl_shm, wl_shm_pool, wl_surface};
    use wayland_server::{Client, DataInit, Dispatch, Display, DisplayHandle, GlobalDispatch, New, Resource};

    use super::*;

    #[derive(Debug, PartialEq)]
    pub struct Frame {
        pub size: [i32; 2],
        pub has_alpha: bool,
        /// The last pixel of this frame, and that of the frame before as it is now.
        pub pixels: [Option<[u8; 4]>; 2],
    }

    struct Pixels {
        file: Arc<File>,
        size: [i32; 2],
        has_alpha: bool,
        last_pixel_at: i32,
    }

    /// It holds each buffer until the next is committed.
    struct State {
        frames: Sender<Frame>,
        frames_left: u32,
        attached: Option<wl_buffer::WlBuffer>,
        shown: Option<wl_buffer::WlBuffer>,
    }

    fn last_pixel(buffer: &wl_buffer::WlBuffer) -> [u8; 4] {
        let (pixels, mut bytes) = (buffer.data::<Pixels>().unwrap(), [0; 4]);
        pixels.file.read_exact_at(&mut bytes, pixels.last_pixel_at as u64).unwrap();
        bytes
    }

    impl State {
        fn commit(&mut self) {
            let buffer = self.attached.take().unwrap();
            let &Pixels { size, has_alpha, .. } = buffer.data().unwrap();
            let pixels = [Some(last_pixel(&buffer)), self.shown.as_ref().map(last_pixel)];
            self.frames.send(Frame { size, has_alpha, pixels }).unwrap();
            self.shown.replace(buffer).inspect(|earlier| earlier.release());
            self.frames_left -= 1;
        }
    }

    impl<I: Resource + 'static> GlobalDispatch<I, ()> for State
    where
        Self: Dispatch<I, ()>,
    {
        fn bind(_: &mut Self, _: &DisplayHandle, _: &Client, new: New<I>, _: &(), init: &mut DataInit<Self>) {
            init.init(new, ());
        }
    }

    macro_rules! requests {
        ($($module:ident::$interface:ident, $data:ty: |$state:pat_param, $own:pat_param, $init:pat_param| { $($arms:tt)* })*) => {$(
            impl Dispatch<$module::$interface, $data> for State {
                fn request($state: &mut Self, _: &Client, _: &$module::$interface, request: $module::Request, $own: &$data, _: &DisplayHandle, $init: &mut DataInit<Self>) {
                    use $module::Request::*;
                    match request { $($arms)* _ => {} }
                }
            }
        )*};
    }

    requests! {
        wl_compositor::WlCompositor, (): |_, _, init| { CreateSurface { id } => _ = init.init(id, ()), }
        wl_shm::WlShm, (): |_, _, init| { CreatePool { id, fd, .. } => _ = init.init(id, Arc::new(File::from(fd))), }
        wl_shm_pool::WlShmPool, Arc<File>: |_, file, init| {
            CreateBuffer { id, offset, width, height, stride, format } => {
                let last_pixel_at = offset + (height - 1) * stride + (width - 1) * 4;
                let has_alpha = matches!(format.into_result(), Ok(wl_shm::Format::Argb8888));
                init.init(id, Pixels { file: file.clone(), size: [width, height], has_alpha, last_pixel_at });
            }
        }
        wl_buffer::WlBuffer, Pixels: |_, _, _| { Destroy => {} }
        wl_surface::WlSurface, (): |state, _, _| {
            Attach { buffer, .. } => state.attached = buffer,
            Commit => state.commit(),
        }
    }

    /// Serves one client, and hangs up after `frames_left` frames.
    pub fn start(frames_left: u32) -> (UnixStream, Receiver<Frame>) {
        let ((near, far), (frames, received)) = (UnixStream::pair().unwrap(), channel());
        std::thread::spawn(move || {
            let mut display: Display<State> = Display::new().unwrap();
            display.handle().create_global::<State, wl_compositor::WlCompositor, ()>(1, ());
            display.handle().create_global::<State, wl_shm::WlShm, ()>(1, ());
            display.handle().insert_client(far, Arc::new(())).unwrap();
            let mut state = State { frames, frames_left, attached: None, shown: None };
            while state.frames_left > 0 {
                display.dispatch_clients(&mut state).unwrap();
                display.flush_clients().unwrap();
                std::thread::sleep(std::time::Duration::from_millis(1));
            }
        });
        (near, received)
    }
}

mod application {
    use wayland_client::globals::{GlobalListContents, registry_queue_init};
    use wayland_client::protocol::{wl_compositor::WlCompositor, wl_registry, wl_surface::WlSurface};
    use wayland_client::{Connection, Dispatch, QueueHandle, delegate_noop};

    struct State;
    delegate_noop!(State: WlCompositor);
    delegate_noop!(State: ignore WlSurface);

    impl Dispatch<wl_registry::WlRegistry, GlobalListContents> for State {
        fn event(
            _: &mut Self,
            _: &wl_registry::WlRegistry,
            _: wl_registry::Event,
            _: &GlobalListContents,
            _: &Connection,
            _: &QueueHandle<Self>,
        ) {
        }
    }

    pub fn open(socket: super::UnixStream) -> (Connection, WlSurface) {
        let connection = Connection::from_socket(socket).unwrap();
        let (globals, queue) = registry_queue_init::<State>(&connection).unwrap();
        let compositor: WlCompositor = globals.bind(&queue.handle(), 1..=1, ()).unwrap();
        (connection, compositor.create_surface(&queue.handle(), ()))
    }
}

#[test]
fn each_present_commits_its_pixels_and_spares_the_held_buffer_until_the_compositor_is_gone() -> Result<()> {
    use vk::{CompositeAlphaFlagsKHR as Alpha, ImageLayout as Layout};
    use wayland_client::Proxy;
    const FRAMES: u8 = 6;
    let options = options().instance_extension(surface::NAME).instance_extension(wayland_surface::NAME);
    let gpu = gpu_with(options.extension(swapchain::NAME));
    let (entry, instance, device) = (gpu.instance().entry(), gpu.instance().raw(), gpu.raw());
    let swapchains = swapchain::Device::new(instance, device);
    for alpha in [Alpha::OPAQUE, Alpha::PRE_MULTIPLIED] {
        let (socket, frames) = compositor::start(FRAMES.into());
        let (connection, window) = application::open(socket);
        let native = vk::WaylandSurfaceCreateInfoKHR::default().display(connection.backend().display_ptr().cast());
        // SAFETY: the connection outlives the surface and the swapchain, and each frame is waited for.
        unsafe {
            let native = native.surface(window.id().as_ptr().cast());
            let surface = wayland_surface::Instance::new(entry, instance).create_wayland_surface(&native, None)?;
            let info = vk::SwapchainCreateInfoKHR::default()
                .surface(surface)
                .min_image_count(2)
                .image_format(vk::Format::B8G8R8A8_UNORM)
                .image_extent(vk::Extent2D { width: 257, height: 3 })
                .image_array_layers(1)
                .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
                .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
                .composite_alpha(alpha)
                .present_mode(vk::PresentModeKHR::FIFO);
            let swapchain = swapchains.create_swapchain(&info, None)?;
            let images = swapchains.get_swapchain_images(swapchain)?;
            let present = |red: u8| -> Result<_> {
                let fence = gpu.fence(&Default::default())?;
                let (index, _) = swapchains.acquire_next_image(swapchain, u64::MAX, vk::Semaphore::null(), *fence)?;
                device.wait_for_fences(&[*fence], true, u64::MAX)?;
                let (image, range) = (images[index as usize], ImageInfo::new(info.image_format, 1, 1).range());
                gpu.run(|commands| {
                    let transition = |old: Layout, new: Layout| {
                        let barriers = [vk::ImageMemoryBarrier2::default()
                            .old_layout(old)
                            .new_layout(new)
                            .image(image)
                            .subresource_range(range)];
                        device.cmd_pipeline_barrier2(
                            commands.raw,
                            &vk::DependencyInfo::default().image_memory_barriers(&barriers),
                        );
                    };
                    transition(Layout::UNDEFINED, Layout::GENERAL);
                    let color = vk::ClearColorValue { float32: [f32::from(red) / 255.0, 0.0, 0.2, 1.0] };
                    device.cmd_clear_color_image(commands.raw, image, Layout::GENERAL, &color, &[range]);
                    transition(Layout::GENERAL, Layout::PRESENT_SRC_KHR);
                })?;
                Ok(swapchains.queue_present(
                    *gpu.queue(),
                    &vk::PresentInfoKHR::default().swapchains(&[swapchain]).image_indices(&[index]),
                ))
            };
            for red in 0..FRAMES {
                present(red)??;
                let pixels = [Some(red), red.checked_sub(1)].map(|red| Some([51, 0, red?, 255]));
                assert_eq!(
                    frames.recv().unwrap(),
                    compositor::Frame { size: [257, 3], has_alpha: alpha != Alpha::OPAQUE, pixels }
                );
            }
            assert!(frames.recv().is_err());
            assert_eq!(present(0)?, Err(vk::Result::ERROR_SURFACE_LOST_KHR));
            swapchains.destroy_swapchain(swapchain, None);
            surface::Instance::new(entry, instance).destroy_surface(surface, None);
        }
    }
    Ok(())
}
