//! `VkSwapchainKHR`. Presenting is a task on the queue, so it follows the rendering that it waits for.

use std::collections::VecDeque;
use std::sync::Arc;

use ash::vk;

use super::claim::Claim;
use super::output::Output;
use super::surface::{self, AnySurface, Surface};
use super::wayland;
use super::x11::{Visual, Window};
use crate::api::api;
use crate::counter::Counter;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Count, Enumeration, Owned, Valid, borrow_mut, members, object};
use crate::image::Image;
use crate::monitor::FOREVER;
use crate::queue::{Batch, Queue, Task};
use crate::sync::fence::Fence;
use crate::sync::semaphore::Semaphore;

pub struct Swapchain {
    window: Option<Window>,
    wayland: Option<wayland::Presenter>,
    extent: vk::Extent2D,
    images: Vec<Owned<Image>>,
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
        let task: Task = Box::new(move |_| {
            // SAFETY: the queue runs the task after the rendering, and `acquire` waits for the signal that follows it.
            unsafe { output.present(index as usize) };
            Ok(())
        });
        self.queued_presents += 1;
        self.released.push_back((index, self.queued_presents));
        let mut signals: Vec<(Counter, u64)> = vec![(self.finished_presents.clone(), self.queued_presents)];
        signals.extend(fence.map(Fence::signaled));
        queue.push(vec![Batch { task: status.is_ok().then_some(task), signals, ..Batch::default() }]).and(status)?;
        self.commit(queue, index)
    }

    /// The specification has a Wayland surface committed before the command returns, so this waits for the rendering.
    fn commit(&mut self, queue: &Queue, index: u32) -> Result {
        let Some(presenter) = &mut self.wayland else { return Ok(()) };
        let _ = queue.monitor().wait(FOREVER, || self.finished_presents.get() >= self.queued_presents)?;
        // SAFETY: the rendering has ended, and the swapchain is this thread's, so no image can be acquired.
        let (image, pixels) = unsafe { self.output.pixels(index as usize) };
        presenter.show(&image, pixels)
    }
}

fn image_template(info: &vk::SwapchainCreateInfoKHR) -> Result<Image> {
    let mutable: bool = info.flags.contains(vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT);
    Image::without_chain(&vk::ImageCreateInfo {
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
    info: &Valid<vk::SwapchainCreateInfoKHR>,
    allocator: Allocator,
    out: &mut vk::SwapchainKHR,
) -> Result {
    // The old swapchain is retired even if this fails.
    // SAFETY: it is externally synchronized, and this is the only reference to it.
    if let Some(old) = unsafe { info.old_swapchain() } {
        old.claim = None;
    }
    device.monitor.check()?;
    let surface: &Surface = info.surface().get();
    let (window, visual): (Option<Window>, Option<Visual>) = (surface.window()?.cloned(), surface.visual()?);
    let claim: Claim = Claim::new(surface.window_key()?)?;
    if !surface.is_supported()? || !surface.formats()?.contains(&info.image_format) {
        let message = format_args!("the surface cannot show images of format {:?}", info.image_format);
        return Err(fail(vk::Result::ERROR_INITIALIZATION_FAILED, message));
    }
    let (template, count): (Image, u32) = (image_template(info)?, info.min_image_count);
    let output: Arc<Output> = Arc::new(Output::new(device, info, window.clone().zip(visual), template.texels.layout)?);
    let image = |index: usize| {
        let mut image: Image = template.clone();
        image.texels.address = output.image_address(index);
        Owned::new(image, allocator.or(device.allocator))
    };
    let swapchain: Swapchain = Swapchain {
        window,
        wayland: surface.wayland().map(|window| wayland::Presenter::new(window, info.composite_alpha)).transpose()?,
        extent: info.image_extent,
        images: (0..count as usize).map(image).collect::<Result<_>>()?,
        output,
        released: (0..count).map(|index| (index, 0)).collect(),
        queued_presents: 0,
        finished_presents: Counter::default(),
        claim: Some(claim),
    };
    device.create(swapchain, allocator, out)
}

/// The application may close its connection right after this, so nothing must be left to present.
pub fn destroy(device: &Device, swapchain: Option<Owned<Swapchain>>, allocator: Allocator) {
    if let Some(swapchain) = swapchain {
        let _ = device.monitor.wait(FOREVER, || swapchain.finished_presents.get() >= swapchain.queued_presents);
        swapchain.destroy(allocator);
    }
}

pub fn get_images(_: &Device, swapchain: &Swapchain, _: Count, out: Enumeration<vk::Image>) -> vk::Result {
    out.fill_with(&swapchain.images, |out, image| *out = image.handle())
}

/// Gives only an image that is free already, so its semaphore and its fence are signaled at once.
pub fn acquire(
    device: &Device,
    swapchain: &mut Swapchain,
    timeout_ns: u64,
    semaphore: Option<&Semaphore>,
    fence: Option<&Fence>,
    out: &mut u32,
) -> Result<vk::Result> {
    if swapchain.claim.is_none() {
        return Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
    }
    swapchain.check_window()?;
    let free = || swapchain.released.front().filter(|&&(_, presents)| swapchain.finished_presents.get() >= presents);
    let _ = device.monitor.wait(timeout_ns, || free().is_some())?;
    let Some(&(index, _)) = free() else {
        return Ok(if timeout_ns == 0 { vk::Result::NOT_READY } else { vk::Result::TIMEOUT });
    };
    swapchain.released.pop_front();
    swapchain.output.reclaim(index as usize);
    for (counter, value) in semaphore.and_then(|it| it.submit_signal(0)).into_iter().chain(fence.map(Fence::signaled)) {
        device.monitor.signal(&counter, value);
    }
    *out = index;
    Ok(vk::Result::SUCCESS)
}

pub fn acquire2(device: &Device, info: &Valid<vk::AcquireNextImageInfoKHR>, out: &mut u32) -> Result<vk::Result> {
    // SAFETY: the swapchain is externally synchronized, and this is the only reference to it.
    acquire(device, unsafe { info.swapchain() }, info.timeout, info.semaphore(), info.fence(), out)
}

pub fn release_images(_: &Device, info: &Valid<vk::ReleaseSwapchainImagesInfoEXT>) -> Result {
    // SAFETY: the swapchain is externally synchronized, and this is the only reference to it.
    let swapchain: &mut Swapchain = unsafe { info.swapchain() };
    info.image_indices().iter().for_each(|&index| swapchain.released.push_front((index, 0)));
    Ok(())
}

/// The specification leaves the use of the metadata to the presentation engine, and none here shows high dynamic range.
fn set_hdr_metadata(_: &Device, _: Count, _: &[vk::SwapchainKHR], _: &[vk::HdrMetadataEXT]) {}

/// The regions of an incremental present are a hint; the whole image is shown.
pub fn present(queue: &Queue, info: &Valid<vk::PresentInfoKHR>) -> Result {
    let fences: &[Valid<vk::Fence>] = info.next::<vk::SwapchainPresentFenceInfoEXT>().map_or(&[], |it| it.fences());
    // SAFETY: the results are the driver's to write, and this is the only reference to them.
    let results: &mut [vk::Result] = unsafe { info.results() };
    let waiting: Batch = Batch::between(info.wait_semaphores(), &[], None);
    let mut outcome: Result = if waiting.waits.is_empty() { Ok(()) } else { queue.push(vec![waiting]) };
    for (position, (&handle, &index)) in info.swapchains().iter().zip(info.image_indices()).enumerate() {
        // SAFETY: each swapchain is live and externally synchronized, and one at a time is borrowed.
        let swapchain: &mut Swapchain = unsafe { borrow_mut(handle) }.expect("a swapchain to present to");
        let result: Result = swapchain.present(queue, index, fences.get(position).and_then(Valid::optional));
        if let Some(out) = results.get_mut(position) {
            *out = result.err().unwrap_or(vk::Result::SUCCESS);
        }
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

members! {
    unsafe impl vk::SwapchainCreateInfoKHR<'_> {
        fn surface -> AnySurface<'_> = surface;
        unsafe fn old_swapchain -> Option<&mut Swapchain> = old_swapchain;
    }
    unsafe impl vk::AcquireNextImageInfoKHR<'_> {
        unsafe fn swapchain -> &mut Swapchain = swapchain;
        fn semaphore -> Option<&Semaphore> = semaphore;
        fn fence -> Option<&Fence> = fence;
    }
    unsafe impl vk::ReleaseSwapchainImagesInfoEXT<'_> {
        unsafe fn swapchain -> &mut Swapchain = swapchain;
        fn image_indices -> &[u32] = p_image_indices[image_index_count];
    }
    unsafe impl vk::PresentInfoKHR<'_> {
        fn wait_semaphores -> &[Valid<vk::Semaphore>] = p_wait_semaphores[wait_semaphore_count];
        fn swapchains -> &[vk::SwapchainKHR] = p_swapchains[swapchain_count];
        fn image_indices -> &[u32] = p_image_indices[swapchain_count];
        unsafe fn results -> &mut [vk::Result] = p_results[swapchain_count];
    }
    unsafe impl vk::SwapchainPresentFenceInfoEXT<'_> {
        fn fences -> &[Valid<vk::Fence>] = p_fences[swapchain_count];
    }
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
    device VK_KHR_swapchain_maintenance1 revision 1 {
        needs [VK_KHR_swapchain, VK_KHR_surface_maintenance1]
        commands { PFN_vkReleaseSwapchainImagesEXT as vkReleaseSwapchainImagesKHR => release_images, }
    }
    device VK_EXT_hdr_metadata revision 3 {
        needs [VK_KHR_swapchain]
        commands { PFN_vkSetHdrMetadataEXT => set_hdr_metadata, }
    }
}
