//! `VkDescriptorSetLayout`.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use tilepipe_resources::{BindingDescription, SetLayout};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Output, Valid, members, object};
use crate::limits;
use crate::limits::{MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS, MAX_INLINE_UNIFORM_BLOCK_BYTES};

pub struct DescriptorSetLayout(pub Arc<SetLayout>);

object!(DescriptorSetLayout, vk::DescriptorSetLayout);

/// Empty, or the flags of each binding.
fn binding_flags<'a>(info: &'a Valid<vk::DescriptorSetLayoutCreateInfo>) -> &'a [vk::DescriptorBindingFlags] {
    info.next::<vk::DescriptorSetLayoutBindingFlagsCreateInfo>().map_or(&[], |flags| flags.binding_flags())
}

/// Each mutable binding's number, and the types that its elements may have.
fn mutable_types<'a>(info: &'a Valid<vk::DescriptorSetLayoutCreateInfo>) -> impl Iterator<Item = (u32, &'a [Kind])> {
    let lists = info.next::<vk::MutableDescriptorTypeCreateInfoEXT>().map_or(&[][..], |mutable| mutable.lists());
    let mutable = info.bindings().iter().zip(lists).filter(|(binding, _)| binding.descriptor_type == Kind::MUTABLE_EXT);
    mutable.map(|(binding, list)| (binding.binding, list.types()))
}

fn is_for_buffer(info: &vk::DescriptorSetLayoutCreateInfo) -> bool {
    info.flags.contains(vk::DescriptorSetLayoutCreateFlags::DESCRIPTOR_BUFFER_EXT)
}

fn descriptions(info: &Valid<vk::DescriptorSetLayoutCreateInfo>) -> Vec<BindingDescription> {
    let flags: &[vk::DescriptorBindingFlags] = binding_flags(info);
    let describe = |(index, binding): (usize, &Valid<vk::DescriptorSetLayoutBinding>)| {
        let has_samplers: bool = matches!(binding.descriptor_type, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
        // SAFETY: only the other types of descriptor ignore their immutable samplers.
        let samplers: &[Valid<vk::Sampler>] = if has_samplers { unsafe { binding.immutable_samplers() } } else { &[] };
        BindingDescription {
            binding: binding.binding,
            kind: binding.descriptor_type,
            count: binding.descriptor_count,
            variable_count: flags
                .get(index)
                .is_some_and(|f| f.contains(vk::DescriptorBindingFlags::VARIABLE_DESCRIPTOR_COUNT)),
            immutable_samplers: samplers.iter().map(|sampler| sampler.get().0).collect(),
        }
    };
    info.bindings().iter().enumerate().map(describe).collect()
}

pub fn create(
    device: &Device,
    info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
    allocator: Allocator,
    out: &mut vk::DescriptorSetLayout,
) -> Result {
    let partially_bound = info
        .bindings()
        .iter()
        .zip(binding_flags(info))
        .filter(|(_, flags)| flags.contains(vk::DescriptorBindingFlags::PARTIALLY_BOUND))
        .map(|(binding, _)| binding.binding);
    let has_sampler = |types: &[Kind]| types.contains(&Kind::SAMPLER) || types.contains(&Kind::COMBINED_IMAGE_SAMPLER);
    let with_samplers: Vec<u32> =
        mutable_types(info).filter(|(_, types)| has_sampler(types)).map(|(number, _)| number).collect();
    let layout: SetLayout =
        SetLayout::with_mutable_samplers(descriptions(info), &with_samplers).with_partially_bound(partially_bound);
    let layout: SetLayout = if is_for_buffer(info) { layout.in_buffer() } else { layout };
    device.create(DescriptorSetLayout(Arc::new(layout)), allocator, out)
}

pub fn get_support(
    _: &Device,
    info: &Valid<vk::DescriptorSetLayoutCreateInfo>,
    mut out: Output<vk::DescriptorSetLayoutSupport>,
) {
    let bindings: Vec<BindingDescription> = descriptions(info);
    let weight = |binding: &BindingDescription| match binding.kind {
        Kind::INLINE_UNIFORM_BLOCK => 1,
        _ => u64::from(binding.count),
    };
    let (variable, fixed): (Vec<&BindingDescription>, Vec<_>) = bindings.iter().partition(|b| b.variable_count);
    let room: Option<u64> = u64::from(MAX_DESCRIPTORS).checked_sub(fixed.into_iter().map(weight).sum());
    let most = |binding: &BindingDescription| match binding.kind {
        Kind::INLINE_UNIFORM_BLOCK => MAX_INLINE_UNIFORM_BLOCK_BYTES,
        Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC => MAX_DYNAMIC_BUFFERS,
        _ => room.unwrap_or(0) as u32,
    };
    // In a descriptor buffer a lone sampler would lie at the start of its element, where routines look for an image.
    let misplaces_sampler: bool =
        is_for_buffer(info) && mutable_types(info).any(|(_, types)| types.contains(&Kind::SAMPLER));
    out.supported =
        (room.is_some() && !misplaces_sampler && variable.iter().all(|binding| binding.count <= most(binding))).into();
    if let Some(out) = out.next_mut::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>() {
        out.max_variable_descriptor_count = variable.first().map_or(0, |binding| most(binding));
    }
}

members! {
    unsafe impl vk::MutableDescriptorTypeCreateInfoEXT<'_> {
        fn lists -> &[Valid<vk::MutableDescriptorTypeListEXT<'_>>] =
            p_mutable_descriptor_type_lists[mutable_descriptor_type_list_count];
    }
    unsafe impl vk::MutableDescriptorTypeListEXT<'_> {
        fn types -> &[Kind] = p_descriptor_types[descriptor_type_count];
    }
    unsafe impl vk::DescriptorSetLayoutCreateInfo<'_> {
        fn bindings -> &[Valid<vk::DescriptorSetLayoutBinding<'_>>] = p_bindings[binding_count];
    }
    unsafe impl vk::DescriptorSetLayoutBinding<'_> {
        unsafe fn immutable_samplers -> &[Valid<vk::Sampler>] = p_immutable_samplers[descriptor_count];
    }
    unsafe impl vk::DescriptorSetLayoutBindingFlagsCreateInfo<'_> {
        fn binding_flags -> &[vk::DescriptorBindingFlags] = p_binding_flags[binding_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateDescriptorSetLayout => create,
            PFN_vkDestroyDescriptorSetLayout => destroy_child::<vk::DescriptorSetLayout>,
        }
    }
    device VK_EXT_descriptor_indexing revision 2 {
        features [PhysicalDeviceDescriptorIndexingFeatures, PhysicalDeviceVulkan12Features] {
            shader_input_attachment_array_dynamic_indexing shader_input_attachment_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_dynamic_indexing shader_storage_texel_buffer_array_dynamic_indexing
            shader_uniform_buffer_array_non_uniform_indexing shader_sampled_image_array_non_uniform_indexing
            shader_storage_buffer_array_non_uniform_indexing shader_storage_image_array_non_uniform_indexing
            shader_uniform_texel_buffer_array_non_uniform_indexing
            shader_storage_texel_buffer_array_non_uniform_indexing descriptor_binding_uniform_buffer_update_after_bind
            descriptor_binding_sampled_image_update_after_bind descriptor_binding_storage_image_update_after_bind
            descriptor_binding_storage_buffer_update_after_bind
            descriptor_binding_uniform_texel_buffer_update_after_bind
            descriptor_binding_storage_texel_buffer_update_after_bind descriptor_binding_update_unused_while_pending
            descriptor_binding_partially_bound descriptor_binding_variable_descriptor_count runtime_descriptor_array
        }
        properties [PhysicalDeviceDescriptorIndexingProperties, PhysicalDeviceVulkan12Properties] {
            max_update_after_bind_descriptors_in_all_pools: u32::MAX,
            robust_buffer_access_update_after_bind: vk::TRUE,
            max_per_stage_descriptor_update_after_bind_samplers: limits::MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_uniform_buffers: limits::MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_storage_buffers: limits::MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_sampled_images: limits::MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_storage_images: limits::MAX_DESCRIPTORS,
            max_per_stage_descriptor_update_after_bind_input_attachments: limits::MAX_INPUT_ATTACHMENTS,
            max_per_stage_update_after_bind_resources: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_samplers: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_uniform_buffers: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_uniform_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_storage_buffers: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_storage_buffers_dynamic: limits::MAX_DYNAMIC_BUFFERS,
            max_descriptor_set_update_after_bind_sampled_images: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_storage_images: limits::MAX_DESCRIPTORS,
            max_descriptor_set_update_after_bind_input_attachments: limits::MAX_INPUT_ATTACHMENTS,
        }
    }
    device VK_EXT_inline_uniform_block revision 1 {
        features [PhysicalDeviceInlineUniformBlockFeatures, PhysicalDeviceVulkan13Features] {
            inline_uniform_block descriptor_binding_inline_uniform_block_update_after_bind
        }
        properties [PhysicalDeviceInlineUniformBlockProperties, PhysicalDeviceVulkan13Properties] {
            max_inline_uniform_block_size: limits::MAX_INLINE_UNIFORM_BLOCK_BYTES,
            max_per_stage_descriptor_inline_uniform_blocks: limits::INLINE_UNIFORM_BLOCKS,
            max_per_stage_descriptor_update_after_bind_inline_uniform_blocks: limits::INLINE_UNIFORM_BLOCKS,
            max_descriptor_set_inline_uniform_blocks: limits::INLINE_UNIFORM_BLOCKS,
            max_descriptor_set_update_after_bind_inline_uniform_blocks: limits::INLINE_UNIFORM_BLOCKS,
        }
    }
    device VK_EXT_mutable_descriptor_type revision 1 {
        features [PhysicalDeviceMutableDescriptorTypeFeaturesEXT] { mutable_descriptor_type }
    }
}
