//! `VkDescriptorSetLayout`.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use tilepipe_rasterizer::resources::{BindingDescription, SetLayout};

use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Chain, Resolve, array, object};
use crate::physical_device::limits::{MAX_DESCRIPTORS, MAX_DYNAMIC_BUFFERS, MAX_INLINE_UNIFORM_BLOCK_BYTES};

pub struct DescriptorSetLayout(pub Arc<SetLayout>);

object!(DescriptorSetLayout, vk::DescriptorSetLayout);

fn descriptions(info: &vk::DescriptorSetLayoutCreateInfo) -> Vec<BindingDescription> {
    let flags: vk::DescriptorSetLayoutBindingFlagsCreateInfo = info.next().copied().unwrap_or_default();
    let flags: &[vk::DescriptorBindingFlags] = array!(flags.p_binding_flags, binding_count);
    let describe = |(index, binding): (usize, &vk::DescriptorSetLayoutBinding)| {
        let has_samplers: bool = matches!(binding.descriptor_type, Kind::SAMPLER | Kind::COMBINED_IMAGE_SAMPLER);
        let samplers: &[vk::Sampler] =
            if has_samplers { array!(binding.p_immutable_samplers, descriptor_count) } else { &[] };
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
    array!(info.p_bindings, binding_count).iter().enumerate().map(describe).collect()
}

pub fn create(
    device: &Device,
    info: &vk::DescriptorSetLayoutCreateInfo,
    allocator: Allocator,
    out: &mut vk::DescriptorSetLayout,
) -> Result {
    let flags: vk::DescriptorSetLayoutBindingFlagsCreateInfo = info.next().copied().unwrap_or_default();
    let partially_bound = array!(info.p_bindings, binding_count)
        .iter()
        .zip(array!(flags.p_binding_flags, binding_count))
        .filter(|(_, flags)| flags.contains(vk::DescriptorBindingFlags::PARTIALLY_BOUND))
        .map(|(binding, _)| binding.binding);
    let layout: SetLayout = SetLayout::new(descriptions(info)).with_partially_bound(partially_bound);
    device.create(DescriptorSetLayout(Arc::new(layout)), allocator, out)
}

pub fn get_support(_: &Device, info: &vk::DescriptorSetLayoutCreateInfo, out: &mut vk::DescriptorSetLayoutSupport) {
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
    out.supported = (room.is_some() && variable.iter().all(|binding| binding.count <= most(binding))).into();
    if let Some(out) = out.next_mut::<vk::DescriptorSetVariableDescriptorCountLayoutSupport>() {
        out.max_variable_descriptor_count = variable.first().map_or(0, |binding| most(binding));
    }
}
