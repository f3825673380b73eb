//! `VkSurfaceKHR`, and what a swapchain for one may be like.

use ash::vk::{self, ImageUsageFlags as Usage, PresentModeKHR as Mode};

use super::x11::{self, Window};
use super::xcb::Connection;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, ArrayMut, Chain, Object, Resolve, enumerate, enumerate_with, object};
use crate::instance::Instance;
use crate::physical_device::PhysicalDevice;
use crate::physical_device::limits::MAX_IMAGE_SIZE;

/// There is no vertical blank to wait for, so all of these show each image as soon as it is rendered.
const MODES: [Mode; 4] = [Mode::FIFO, Mode::FIFO_RELAXED, Mode::MAILBOX, Mode::IMMEDIATE];
/// A window takes the first two.
const FORMATS: [vk::Format; 4] =
    [vk::Format::B8G8R8A8_UNORM, vk::Format::B8G8R8A8_SRGB, vk::Format::R8G8B8A8_UNORM, vk::Format::R8G8B8A8_SRGB];
const LARGEST: vk::Extent2D = vk::Extent2D { width: MAX_IMAGE_SIZE, height: MAX_IMAGE_SIZE };

pub struct Surface {
    /// `None` if it is headless.
    pub window: Option<Window>,
}

object!(Surface, vk::SurfaceKHR);

impl Surface {
    pub fn formats(&self) -> &'static [vk::Format] {
        if self.window.is_some() { &FORMATS[..2] } else { &FORMATS }
    }

    fn extent(&self) -> Result<Option<vk::Extent2D>> {
        self.window.map(Window::extent).transpose()
    }
}

fn create(instance: &Instance, window: Option<Window>, allocator: Allocator, out: &mut vk::SurfaceKHR) -> Result {
    *out = Surface { window }.into_handle(allocator.or(instance.allocator))?;
    Ok(())
}

pub fn create_headless(
    instance: &Instance,
    _: &vk::HeadlessSurfaceCreateInfoEXT,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, None, allocator, out)
}

pub fn create_xcb(
    instance: &Instance,
    info: &vk::XcbSurfaceCreateInfoKHR,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(instance, Some(Window { connection: Connection::of_xcb(info.connection)?, id: info.window }), allocator, out)
}

pub fn create_xlib(
    instance: &Instance,
    info: &vk::XlibSurfaceCreateInfoKHR,
    allocator: Allocator,
    out: &mut vk::SurfaceKHR,
) -> Result {
    create(
        instance,
        Some(Window { connection: Connection::of_xlib(info.dpy)?, id: info.window as u32 }),
        allocator,
        out,
    )
}

pub fn destroy(instance: &Instance, surface: vk::SurfaceKHR, allocator: Allocator) {
    surface.destroy(allocator.or(instance.allocator));
}

pub fn get_support(_: &PhysicalDevice, _family: u32, surface: &Surface, supported: &mut vk::Bool32) -> Result {
    *supported = surface.window.map_or(Ok(true), Window::is_supported)?.into();
    Ok(())
}

pub fn get_xcb_support(
    _: &PhysicalDevice,
    _family: u32,
    connection: *mut vk::xcb_connection_t,
    visual: vk::xcb_visualid_t,
) -> bool {
    Connection::of_xcb(connection).is_ok_and(|connection| x11::supports_visual(connection, visual))
}

pub fn get_xlib_support(_: &PhysicalDevice, _family: u32, display: *mut vk::Display, visual: vk::VisualID) -> bool {
    Connection::of_xlib(display).is_ok_and(|connection| x11::supports_visual(connection, visual))
}

pub fn get_capabilities(_: &PhysicalDevice, surface: &Surface, out: &mut vk::SurfaceCapabilitiesKHR) -> Result {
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
        supported_composite_alpha: vk::CompositeAlphaFlagsKHR::OPAQUE | vk::CompositeAlphaFlagsKHR::INHERIT,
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
    info: &vk::PhysicalDeviceSurfaceInfo2KHR,
    out: &mut vk::SurfaceCapabilities2KHR,
) -> Result {
    get_capabilities(physical_device, info.surface.get(), &mut out.surface_capabilities)?;
    let vk::SurfaceCapabilitiesKHR { min_image_extent, max_image_extent, .. } = out.surface_capabilities;
    if let Some(scaling) = out.next_mut::<vk::SurfacePresentScalingCapabilitiesEXT>() {
        *scaling = vk::SurfacePresentScalingCapabilitiesEXT { p_next: scaling.p_next, ..Default::default() }
            .min_scaled_image_extent(min_image_extent)
            .max_scaled_image_extent(max_image_extent);
    }
    let asked: Option<Mode> = info.next::<vk::SurfacePresentModeEXT>().map(|asked| asked.present_mode);
    if let Some(compatible) = out.next_mut::<vk::SurfacePresentModeCompatibilityEXT>() {
        // Even a list that is cut short must have the mode that was asked about.
        let mut modes: [Mode; 4] = MODES;
        modes.sort_by_key(|&mode| Some(mode) != asked);
        let _ = enumerate(&mut compatible.present_mode_count, ArrayMut::member(compatible.p_present_modes), &modes);
    }
    Ok(())
}

fn surface_format(format: vk::Format) -> vk::SurfaceFormatKHR {
    vk::SurfaceFormatKHR { format, color_space: vk::ColorSpaceKHR::SRGB_NONLINEAR }
}

pub fn get_formats(
    _: &PhysicalDevice,
    surface: &Surface,
    count: &mut u32,
    out: ArrayMut<vk::SurfaceFormatKHR>,
) -> vk::Result {
    enumerate_with(count, out, surface.formats(), |out, &format| *out = surface_format(format))
}

pub fn get_formats2(
    _: &PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR,
    count: &mut u32,
    out: ArrayMut<vk::SurfaceFormat2KHR>,
) -> vk::Result {
    enumerate_with(count, out, info.surface.get().formats(), |out, &format| out.surface_format = surface_format(format))
}

pub fn get_present_modes(_: &PhysicalDevice, _: vk::SurfaceKHR, count: &mut u32, out: ArrayMut<Mode>) -> vk::Result {
    enumerate(count, out, &MODES)
}

pub fn get_present_rectangles(
    _: &PhysicalDevice,
    surface: &Surface,
    count: &mut u32,
    out: ArrayMut<vk::Rect2D>,
) -> vk::Result {
    enumerate(count, out, surface.extent().map(|extent| extent.unwrap_or(LARGEST).into()).ok().as_slice())
}

pub fn get_group_capabilities(_: &Device, out: &mut vk::DeviceGroupPresentCapabilitiesKHR) -> Result {
    out.present_mask = std::array::from_fn(|device| (device == 0).into());
    out.modes = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    Ok(())
}

pub fn get_group_present_modes(_: &Device, _: vk::SurfaceKHR, out: &mut vk::DeviceGroupPresentModeFlagsKHR) -> Result {
    *out = vk::DeviceGroupPresentModeFlagsKHR::LOCAL;
    Ok(())
}
