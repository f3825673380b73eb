//! `VkSwapchainKHR`. Presenting is a task on the queue, so it follows the rendering that it waits for.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;

use super::claim::Claim;
use super::output::Output;
use super::surface;
use super::surface::Surface;
use super::x11::{Visual, Window};
use crate::api::api;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, ArrayMut, Chain, Object, Resolve, array, array_mut, create_all, enumerate, object};
use crate::image::Image;
use crate::monitor::{Counter, FOREVER};
use crate::queue::{Batch, Queue};
use crate::sync::fence::Fence;

pub struct Swapchain {
    allocator: Allocator,
    window: Option<Window>,
    extent: vk::Extent2D,
    images: Vec<vk::Image>,
    output: Arc<Output>,
    /// The images that the application does not hold, oldest first, each with the presents that must finish first.
    released: VecDeque<(u32, u64)>,
    queued_presents: u64,
    finished_presents: Counter,
    /// `None` once the swapchain is retired.
    claim: Option<Claim>,
}

object!(Swapchain, vk::SwapchainKHR);

impl Swapchain {
    pub fn image_address(&self, index: u32) -> u64 {
        self.output.image_address(index as usize)
    }

    /// Fails if the window is gone or has another size.
    fn check_window(&self) -> Result {
        let fits: bool = self.window.as_ref().map_or(Ok(self.extent), Window::extent)? == self.extent;
        if fits { Ok(()) } else { Err(vk::Result::ERROR_OUT_OF_DATE_KHR) }
    }

    /// The image goes back to the swapchain, and the fence is signaled, even if the window cannot take it.
    fn present(&mut self, queue: &Queue, index: u32, fence: Option<&Fence>) -> Result {
        let status: Result = self.check_window();
        let output: Arc<Output> = self.output.clone();
        let task: Box<dyn FnOnce() + Send> = Box::new(move || output.present(index as usize));
        self.queued_presents += 1;
        self.released.push_back((index, self.queued_presents));
        let mut signals: Vec<(Counter, u64)> = vec![(self.finished_presents.clone(), self.queued_presents)];
        signals.extend(fence.map(|fence| (fence.state.clone(), 1)));
        queue.push(vec![Batch { task: status.is_ok().then_some(task), signals, ..Batch::default() }]).and(status)
    }
}

impl Drop for Swapchain {
    fn drop(&mut self) {
        self.images.iter().for_each(|image| image.destroy(self.allocator));
    }
}

fn image_template(info: &vk::SwapchainCreateInfoKHR) -> Result<Image> {
    let mutable: bool = info.flags.contains(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT);
    Image::new(&vk::ImageCreateInfo {
        flags: if mutable { vk::ImageCreateFlags::MUTABLE_FORMAT } else { vk::ImageCreateFlags::empty() },
        image_type: vk::ImageType::TYPE_2D,
        format: info.image_format,
        extent: info.image_extent.into(),
        mip_levels: 1,
        array_layers: 1,
        samples: vk::SampleCountFlags::TYPE_1,
        usage: info.image_usage,
        ..Default::default()
    })
}

pub fn create(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR,
    allocator: Allocator,
    out: &mut vk::SwapchainKHR,
) -> Result {
    // The old swapchain is retired even if this fails.
    if info.old_swapchain.optional().is_some() {
        info.old_swapchain.get_mut().claim = None;
    }
    device.monitor.check()?;
    let surface: &Surface = Surface::of(info.surface);
    let (window, visual): (Option<Window>, Option<Visual>) = (surface.window()?.cloned(), surface.visual()?);
    let claim: Claim = Claim::new(surface.window_key()?)?;
    if !surface.is_supported()? || !surface.formats()?.contains(&info.image_format) {
        let message = format_args!("the surface cannot show images of format {:?}", info.image_format);
        return Err(fail(vk::Result::ERROR_INITIALIZATION_FAILED, message));
    }
    let (template, count): (Image, u32) = (image_template(info)?, info.min_image_count);
    let mut swapchain: Swapchain = Swapchain {
        allocator: allocator.or(device.allocator),
        window: window.clone(),
        extent: info.image_extent,
        output: Arc::new(Output::new(device, info, window.zip(visual), template.texels.layout)?),
        images: vec![vk::Image::null(); count as usize],
        released: (0..count).map(|index| (index, 0)).collect(),
        queued_presents: 0,
        finished_presents: Counter::default(),
        claim: Some(claim),
    };
    create_all(&mut swapchain.images, swapchain.allocator, |index| {
        let mut image: Image = template.clone();
        image.texels.address = swapchain.output.image_address(index);
        image.into_handle(swapchain.allocator)
    })?;
    device.create(swapchain, allocator, out)
}

/// The application may close its connection right after this, so nothing must be left to present.
pub fn destroy(device: &Device, handle: vk::SwapchainKHR, allocator: Allocator) {
    if let Some(swapchain) = handle.optional() {
        let _ = device.monitor.wait(FOREVER, || swapchain.finished_presents.get() >= swapchain.queued_presents);
    }
    handle.destroy(allocator.or(device.allocator));
}

pub fn get_images(_: &Device, swapchain: &Swapchain, count: &mut u32, out: ArrayMut<vk::Image>) -> vk::Result {
    enumerate(count, out, &swapchain.images)
}

pub fn acquire(
    device: &Device,
    swapchain: vk::SwapchainKHR,
    timeout: u64,
    semaphore: vk::Semaphore,
    fence: vk::Fence,
    index: &mut u32,
) -> Result<vk::Result> {
    acquire2(device, &vk::AcquireNextImageInfoKHR { swapchain, timeout, semaphore, fence, ..Default::default() }, index)
}

/// Gives only an image that is free already, so its semaphore has nothing to wait for.
pub fn acquire2(device: &Device, info: &vk::AcquireNextImageInfoKHR, out: &mut u32) -> Result<vk::Result> {
    let swapchain: &mut Swapchain = info.swapchain.get_mut();
    if swapchain.claim.is_none() {
        return Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
    }
    swapchain.check_window()?;
    let free = || swapchain.released.front().filter(|&&(_, presents)| swapchain.finished_presents.get() >= presents);
    let _ = device.monitor.wait(info.timeout, || free().is_some())?;
    let Some(&(index, _)) = free() else {
        return Ok(if info.timeout == 0 { vk::Result::NOT_READY } else { vk::Result::TIMEOUT });
    };
    swapchain.released.pop_front();
    swapchain.output.reclaim(index as usize);
    info.fence.optional().into_iter().for_each(|fence| device.monitor.signal(&fence.state, 1));
    *out = index;
    Ok(vk::Result::SUCCESS)
}

pub fn release_images(_: &Device, info: &vk::ReleaseSwapchainImagesInfoEXT) -> Result {
    let swapchain: &mut Swapchain = info.swapchain.get_mut();
    array!(info.p_image_indices, image_index_count).iter().for_each(|&index| swapchain.released.push_front((index, 0)));
    Ok(())
}

/// The regions of an incremental present are a hint; the whole image is shown.
pub fn present(queue: &Queue, info: &vk::PresentInfoKHR) -> Result {
    let fences: vk::SwapchainPresentFenceInfoEXT = info.next().copied().unwrap_or_default();
    let fences: &[vk::Fence] = array!(fences.p_fences, swapchain_count);
    let results: &mut [vk::Result] = array_mut!(info.p_results, swapchain_count);
    let presents = array!(info.p_swapchains, swapchain_count).iter().zip(array!(info.p_image_indices, swapchain_count));
    let mut outcome: Result = Ok(());
    for (position, (swapchain, &index)) in presents.enumerate() {
        let result: Result = swapchain.get_mut().present(queue, index, fences.get(position).and_then(|f| f.optional()));
        results.get_mut(position).into_iter().for_each(|out| *out = result.err().unwrap_or(vk::Result::SUCCESS));
        // A lost device counts before a lost surface, and that before one that is out of date.
        if outcome.is_ok()
            || outcome == Err(vk::Result::ERROR_OUT_OF_DATE_KHR)
            || result == Err(vk::Result::ERROR_DEVICE_LOST)
        {
            outcome = result.and(outcome);
        }
    }
    outcome
}

api! {
    device VK_KHR_swapchain revision 70 {
        needs [VK_KHR_surface]
        commands {
            PFN_vkGetPhysicalDevicePresentRectanglesKHR => surface::get_present_rectangles,
            PFN_vkCreateSwapchainKHR => create,
            PFN_vkDestroySwapchainKHR => destroy,
            PFN_vkGetSwapchainImagesKHR => get_images,
            PFN_vkAcquireNextImageKHR => acquire,
            PFN_vkAcquireNextImage2KHR => acquire2,
            PFN_vkQueuePresentKHR => present,
            PFN_vkGetDeviceGroupPresentCapabilitiesKHR => surface::get_group_capabilities,
            PFN_vkGetDeviceGroupSurfacePresentModesKHR => surface::get_group_present_modes,
        }
    }
    device VK_KHR_swapchain_mutable_format revision 1 {
        needs [VK_KHR_swapchain]
    }
    device VK_KHR_incremental_present revision 2 {
        needs [VK_KHR_swapchain]
    }
    device VK_EXT_swapchain_maintenance1 revision 1 {
        needs [VK_KHR_swapchain, VK_EXT_surface_maintenance1]
        features [PhysicalDeviceSwapchainMaintenance1FeaturesEXT] { swapchain_maintenance1 }
        commands { PFN_vkReleaseSwapchainImagesEXT => release_images, }
    }
}
