//! Descriptors for `VK_EXT_descriptor_buffer`. They have the bytes that they would have in a set.

use ash::vk::{self, DescriptorType as Kind};
use bytemuck::bytes_of;
use tilepipe_resources::{BufferDescriptor, ImageDescriptor, SamplerDescriptor};
use tilepipe_texel::Format;

use super::set_layout::DescriptorSetLayout;
use crate::device::Device;
use crate::error::{Result, fail};
use crate::ffi::{Count, Valid, borrow};

pub fn get_layout_size(_: &Device, layout: &DescriptorSetLayout, size: &mut u64) {
    *size = layout.0.size(0) as u64;
}

pub fn get_binding_offset(_: &Device, layout: &DescriptorSetLayout, binding: u32, offset: &mut u64) {
    // A binding without elements has no place of its own.
    *offset = layout.0.binding(binding).map_or(0, |binding| binding.offset as u64);
}

/// # Safety
/// The pointer is null, or reaches a structure whose view is null or live.
unsafe fn image(kind: Kind, info: *const vk::DescriptorImageInfo) -> ImageDescriptor {
    // SAFETY: both the pointer and the handle are null or valid.
    let view = unsafe { info.as_ref().and_then(|info| borrow(info.image_view)) };
    view.map(|view| view.descriptor(kind)).unwrap_or_default()
}

fn texel_buffer(info: &vk::DescriptorAddressInfoEXT) -> Option<ImageDescriptor> {
    let format: &'static Format = Format::of(info.format).filter(|_| info.address != 0)?;
    Some(ImageDescriptor::texel_buffer(info.address, info.range, format))
}

pub fn get_descriptor(_: &Device, info: &Valid<vk::DescriptorGetInfoEXT>, _: Count, out: &mut [u8]) {
    out.fill(0);
    let mut put =
        |offset: usize, bytes: &[u8]| out.iter_mut().skip(offset).zip(bytes).for_each(|(out, byte)| *out = *byte);
    // SAFETY: each arm reads the member of the union that goes with its type. That pointer, and the handles that the type
    // uses, are null or valid.
    unsafe {
        let sampler = |handle: vk::Sampler| borrow(handle).map_or(bytemuck::Zeroable::zeroed(), |sampler| sampler.0);
        match info.ty {
            Kind::SAMPLER => put(0, bytes_of::<SamplerDescriptor>(&sampler(*info.data.p_sampler))),
            Kind::COMBINED_IMAGE_SAMPLER => {
                let combined: *const vk::DescriptorImageInfo = info.data.p_combined_image_sampler;
                put(0, bytes_of(&image(info.ty, combined)));
                let handle: vk::Sampler = combined.as_ref().map(|combined| combined.sampler).unwrap_or_default();
                put(size_of::<ImageDescriptor>(), bytes_of(&sampler(handle)));
            }
            Kind::SAMPLED_IMAGE | Kind::STORAGE_IMAGE | Kind::INPUT_ATTACHMENT => {
                put(0, bytes_of(&image(info.ty, info.data.p_sampled_image)))
            }
            Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => {
                put(0, bytes_of(&info.data.p_uniform_texel_buffer.as_ref().and_then(texel_buffer).unwrap_or_default()));
            }
            Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER => {
                if let Some(buffer) = info.data.p_uniform_buffer.as_ref().filter(|buffer| buffer.address != 0) {
                    put(0, bytes_of(&BufferDescriptor::new(buffer.address, buffer.range)));
                }
            }
            _ => {}
        }
    }
}

/// The commands of `descriptorBufferCaptureReplay`.
pub fn get_capture_data<Info>(_: &Device, _: *const Info, _: *mut std::ffi::c_void) -> Result {
    Err(fail(vk::Result::ERROR_UNKNOWN, "the feature descriptorBufferCaptureReplay is not supported"))
}
