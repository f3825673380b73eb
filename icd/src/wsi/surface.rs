//! `VkSurfaceKHR`, and what a swapchain for one may be like.

use ash::vk::{self, CompositeAlphaFlagsKHR as Alpha, ImageUsageFlags as Usage, PresentModeKHR as Mode};

use super::claim::WindowKey;
use super::wayland;
use super::x11::{ChannelOrder, Connection, Visual, Window, XcbArgument, XlibArgument};
use crate::api::api;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{
    Allocator, Count, Enumeration, Length, Output, Owned, Param, Valid, borrow, is_ours, members, object,
};
use crate::instance::Instance;
use crate::limits::MAX_IMAGE_SIZE;
use crate::physical_device::PhysicalDevice;

/// There is no vertical blank to wait for, so all of these show each image as soon as it is rendered.
const MODES: [Mode; 4] = [Mode::FIFO, Mode::FIFO_RELAXED, Mode::MAILBOX, Mode::IMMEDIATE];
const BGRA: [vk::Format; 2] = [vk::Format::B8G8R8A8_UNORM, vk::Format::B8G8R8A8_SRGB];
const RGBA: [vk::Format; 2] = [vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB];
const LOST: vk::Result = vk::Result::ERROR_SURFACE_LOST_KHR;
const LARGEST: vk::Extent2D = vk::Extent2D { width: MAX_IMAGE_SIZE, height: MAX_IMAGE_SIZE };

pub enum Surface {
    Headless,
    X11(Window),
    /// As with a headless one, its swapchain decides its size.
    Wayland(wayland::Window),
    /// Its connection to the window system had failed before it was made.
    Lost,
}

object!(Surface, vk::SurfaceKHR);

/// A surface's handle as the loader passes it. It is `None` for a platform that only another driver has.
#[derive(Clone, Copy)]
pub struct AnySurface<'a>(Option<&'a Surface>);

impl<'a> AnySurface<'a> {
    /// Another driver's surface counts as lost.
    pub fn get(self) -> &'a Surface {
        self.0.unwrap_or(&Surface::Lost)
    }
}

impl Param<vk::SurfaceKHR> for AnySurface<'_> {
    unsafe fn from_raw(handle: vk::SurfaceKHR, _: Length) -> Self {
        // SAFETY: the surface lives during the call, and is borrowed only if it is the driver's.
        Self(unsafe { if is_ours(handle) { borrow(handle) } else { None } })
    }
}

/// As [`AnySurface`], in the command that destroys it.
pub struct ReturnedSurface(Option<Owned<Surface>>);

impl Param<vk::SurfaceKHR> for ReturnedSurface {
    unsafe fn from_raw(handle: vk::SurfaceKHR, _: Length) -> Self {
        // SAFETY: the application is destroying the surface, which is taken only if it is the driver's.
        Self(unsafe { if is_ours(handle) { Owned::from_handle(handle) } else { None } })
    }
}

impl Surface {
    /// `None` unless it is X's.
    pub(super) fn window(&self) -> Result<Option<&Window>> {
        match self {
            Self::Headless | Self::Wayland(_) => Ok(None),
            Self::X11(window) => Ok(Some(window)),
            Self::Lost => Err(LOST),
        }
    }

    pub(super) fn wayland(&self) -> Option<&wayland::Window> {
        if let Self::Wayland(window) = self { Some(window) } else { None }
    }

    pub(super) fn window_key(&self) -> Result<WindowKey> {
        if let Some(window) = self.wayland() {
            return Ok(WindowKey::Wayland { surface_address: window.address() });
        }
        Ok(match self.window()? {
            None => WindowKey::Headless { surface_address: std::ptr::from_ref(self).addr() },
            Some(window) => WindowKey::X11 { server: window.server()?, window: window.id },
        })
    }

    /// `None` unless it is X's, or if the driver cannot present to its window.
    pub(super) fn visual(&self) -> Result<Option<Visual>> {
        self.window()?.map_or(Ok(None), Window::visual)
    }

    pub(super) fn is_supported(&self) -> Result<bool> {
        Ok(self.window()?.is_none() || self.visual()?.is_some())
    }

    /// The window's own channel order comes first. BGRA is always there, since many programs take it for granted.
    pub(super) fn formats(&self) -> Result<Vec<vk::Format>> {
        Ok(match self.visual()? {
            None if matches!(self, Self::Headless) => [BGRA, RGBA].concat(),
            Some(Visual { order: ChannelOrder::Rgb, .. }) => [RGBA, BGRA].concat(),
            _ => BGRA.into(),
        })
    }

    /// A compositor takes a window's colours as premultiplied.
    fn composite_alpha(&self) -> Result<Alpha> {
        let has_alpha: bool = self.wayland().is_some() || self.visual()?.is_some_and(Visual::has_alpha);
        Ok(Alpha::OPAQUE | Alpha::INHERIT | if has_alpha { Alpha::PRE_MULTIPLIED } else { Alpha::empty() })
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        self.window()?.map(Window::extent).transpose()
    }

    fn in_x11(connection: Connection, window: u32) -> Result<Self> {
        match connection.0 {
            Ok(connection) => Ok(Self::X11(Window::new(connection, window))),
            // The commands that make a surface have no such error.
            Err(LOST) => Ok(Self::Lost),
            Err(code) => Err(code),
        }
    }
}

fn create(instance: &Instance, surface: Surface, allocator: Allocator, out: &mut vk::SurfaceKHR) -> Result {
    *out = Owned::new(surface, allocator.or(instance.allocator))?.into_handle();
    Ok(())
}

pub fn create_headless(
    instance: &Instance,
    _: &vk::HeadlessSurfaceCreateInfoEXT,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, Surface::Headless, allocator, out)
}

pub fn create_xcb(
    instance: &Instance,
    info: &Valid<vk::XcbSurfaceCreateInfoKHR>,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, Surface::in_x11(info.connection().0, info.window)?, allocator, out)
}

pub fn create_xlib(
    instance: &Instance,
    info: &Valid<vk::XlibSurfaceCreateInfoKHR>,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, Surface::in_x11(info.dpy().0, info.window as u32)?, allocator, out)
}

pub fn create_wayland(
    instance: &Instance,
    info: &Valid<vk::WaylandSurfaceCreateInfoKHR>,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, Surface::Wayland(wayland::Window::new(info)), allocator, out)
}

pub fn destroy(_: &Instance, surface: ReturnedSurface, allocator: Allocator) {
    surface.0.into_iter().for_each(|surface| surface.destroy(allocator));
}

pub fn get_support(_: &PhysicalDevice, _family: u32, surface: AnySurface, supported: &mut vk::Bool32) -> Result {
    *supported = surface.0.map_or(Ok(false), Surface::is_supported)?.into();
    Ok(())
}

pub fn get_xcb_support(_: &PhysicalDevice, _family: u32, connection: XcbArgument, visual: vk::xcb_visualid_t) -> bool {
    connection.0.supports_visual(visual)
}

pub fn get_xlib_support(_: &PhysicalDevice, _family: u32, display: XlibArgument, visual: vk::VisualID) -> bool {
    display.0.supports_visual(visual)
}

/// Shared memory is part of the core protocol.
pub fn get_wayland_support(_: &PhysicalDevice, _family: u32, _: *mut vk::wl_display) -> bool {
    true
}

pub fn get_capabilities(_: &PhysicalDevice, surface: AnySurface, out: &mut vk::SurfaceCapabilitiesKHR) -> Result {
    let surface: &Surface = surface.get();
    let extent: Option<vk::Extent2D> = surface.extent()?;
    let transfers: Usage = Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
    *out = vk::SurfaceCapabilitiesKHR {
        min_image_count: 2,
        max_image_count: 0,
        current_extent: extent.unwrap_or(vk::Extent2D { width: u32::MAX, height: u32::MAX }),
        min_image_extent: extent.unwrap_or(vk::Extent2D { width: 1, height: 1 }),
        max_image_extent: extent.unwrap_or(LARGEST),
        max_image_array_layers: 1,
        supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
        current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
        supported_composite_alpha: surface.composite_alpha()?,
        supported_usage_flags: transfers
            | Usage::SAMPLED
            | Usage::STORAGE
            | Usage::COLOR_ATTACHMENT
            | Usage::INPUT_ATTACHMENT,
    };
    Ok(())
}

pub fn get_capabilities2(
    physical_device: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
    mut out: Output<vk::SurfaceCapabilities2KHR>,
) -> Result {
    get_capabilities(physical_device, info.surface(), &mut out.surface_capabilities)?;
    let vk::SurfaceCapabilitiesKHR { min_image_extent, max_image_extent, .. } = out.surface_capabilities;
    if let Some(scaling) = out.next_mut::<vk::SurfacePresentScalingCapabilitiesEXT>() {
        *scaling = vk::SurfacePresentScalingCapabilitiesEXT { p_next: scaling.p_next, ..Default::default() }
            .min_scaled_image_extent(min_image_extent)
            .max_scaled_image_extent(max_image_extent);
    }
    if let Some(protected) = out.next_mut::<vk::SurfaceProtectedCapabilitiesKHR>() {
        protected.supports_protected = vk::FALSE;
    }
    let asked: Option<Mode> = info.next::<vk::SurfacePresentModeEXT>().map(|asked| asked.present_mode);
    if let Some(compatible) = out.next_mut::<vk::SurfacePresentModeCompatibilityEXT>() {
        // Even a list that is cut short must have the mode that was asked about.
        let mut modes: [Mode; 4] = MODES;
        modes.sort_by_key(|&mode| Some(mode) != asked);
        // SAFETY: the count and the pointer are still the application's, and the count is the array's room.
        let _ =
            unsafe { Enumeration::new(&mut compatible.present_mode_count, compatible.p_present_modes) }.fill(&modes);
    }
    Ok(())
}

fn surface_format(format: vk::Format) -> vk::SurfaceFormatKHR {
    vk::SurfaceFormatKHR { format, color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR }
}

pub fn get_formats(
    _: &PhysicalDevice,
    surface: AnySurface,
    _: Count,
    out: Enumeration<vk::SurfaceFormatKHR>,
) -> Result<vk::Result> {
    let formats: Vec<vk::Format> = surface.get().formats()?;
    Ok(out.fill_with(&formats, |out, &format| *out = surface_format(format)))
}

pub fn get_formats2(
    _: &PhysicalDevice,
    info: &Valid<vk::PhysicalDeviceSurfaceInfo2KHR>,
    _: Count,
    out: Enumeration<vk::SurfaceFormat2KHR>,
) -> Result<vk::Result> {
    let formats: Vec<vk::Format> = info.surface().get().formats()?;
    Ok(out.fill_with(&formats, |out, &format| out.surface_format = surface_format(format)))
}

pub fn get_present_modes(
    _: &PhysicalDevice,
    surface: AnySurface,
    _: Count,
    out: Enumeration<Mode>,
) -> Result<vk::Result> {
    surface.get().window()?;
    Ok(out.fill(&MODES))
}

/// A lost surface has no rectangle. The command has no error for it.
pub fn get_present_rectangles(
    _: &PhysicalDevice,
    surface: AnySurface,
    _: Count,
    out: Enumeration<vk::Rect2D>,
) -> vk::Result {
    let rectangle: Option<vk::Rect2D> = surface.get().extent().ok().map(|size| size.unwrap_or(LARGEST).into());
    out.fill(rectangle.as_slice())
}

pub fn get_group_capabilities(_: &Device, out: &mut vk::DeviceGroupPresentCapabilitiesKHR) -> Result {
    out.present_mask = std::array::from_fn(|device| (device == 0).into());
    out.modes = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    Ok(())
}

pub fn get_group_present_modes(
    _: &Device,
    surface: AnySurface,
    out: &mut vk::DeviceGroupPresentModeFlagsKHR,
) -> Result {
    surface.get().window()?;
    *out = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    Ok(())
}

members! {
    unsafe impl vk::XcbSurfaceCreateInfoKHR<'_> {
        fn connection -> XcbArgument = connection;
    }
    unsafe impl vk::XlibSurfaceCreateInfoKHR<'_> {
        fn dpy -> XlibArgument = dpy;
    }
    unsafe impl vk::PhysicalDeviceSurfaceInfo2KHR<'_> {
        fn surface -> AnySurface<'_> = surface;
    }
}

api! {
    instance VK_KHR_surface revision 25 {
        commands {
            PFN_vkDestroySurfaceKHR => destroy,
            PFN_vkGetPhysicalDeviceSurfaceSupportKHR => get_support,
            PFN_vkGetPhysicalDeviceSurfaceCapabilitiesKHR => get_capabilities,
            PFN_vkGetPhysicalDeviceSurfaceFormatsKHR => get_formats,
            PFN_vkGetPhysicalDeviceSurfacePresentModesKHR => get_present_modes,
        }
    }
    instance VK_KHR_get_surface_capabilities2 revision 1 {
        needs [VK_KHR_surface]
        commands {
            PFN_vkGetPhysicalDeviceSurfaceCapabilities2KHR => get_capabilities2,
            PFN_vkGetPhysicalDeviceSurfaceFormats2KHR => get_formats2,
        }
    }
    instance VK_KHR_xcb_surface revision 6 {
        needs [VK_KHR_surface]
        commands {
            PFN_vkCreateXcbSurfaceKHR => create_xcb,
            PFN_vkGetPhysicalDeviceXcbPresentationSupportKHR => get_xcb_support,
        }
    }
    instance VK_KHR_xlib_surface revision 6 {
        needs [VK_KHR_surface]
        commands {
            PFN_vkCreateXlibSurfaceKHR => create_xlib,
            PFN_vkGetPhysicalDeviceXlibPresentationSupportKHR => get_xlib_support,
        }
    }
    instance VK_KHR_wayland_surface revision 6 {
        needs [VK_KHR_surface]
        commands {
            PFN_vkCreateWaylandSurfaceKHR => create_wayland,
            PFN_vkGetPhysicalDeviceWaylandPresentationSupportKHR => get_wayland_support,
        }
    }
    instance VK_EXT_headless_surface revision 1 {
        needs [VK_KHR_surface]
        commands { PFN_vkCreateHeadlessSurfaceEXT => create_headless, }
    }
    instance VK_EXT_surface_maintenance1 revision 1 {
        needs [VK_KHR_surface, VK_KHR_get_surface_capabilities2]
    }
    instance VK_KHR_surface_maintenance1 revision 1 {
        needs [VK_KHR_surface, VK_KHR_get_surface_capabilities2]
    }
    instance VK_KHR_surface_protected_capabilities revision 1 {
        needs [VK_KHR_get_surface_capabilities2]
    }
    // It lets a surface list further colour spaces. No surface here has any.
    instance VK_EXT_swapchain_colorspace revision 5 {
        needs [VK_KHR_surface]
    }
}
