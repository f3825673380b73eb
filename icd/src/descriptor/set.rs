//! `VkDescriptorSet`, and the one routine behind writes, templates and push descriptors.

use std::sync::Arc;

use ash::vk::{self, DescriptorType as Kind};
use bytemuck::{cast_slice, cast_slice_mut};
use tilepipe_rasterizer::resources::{BindingLayout, BufferDescriptor, Descriptor, ImageDescriptor, SetLayout};

use crate::api::api;
use crate::buffer::{Span, optional_span};
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Array, Bytes, Chain, Resolve, object};

#[derive(Clone)]
pub struct DescriptorSet {
    pub layout: Arc<SetLayout>,
    /// Wide elements give the alignment that an inline uniform block needs.
    memory: Vec<u128>,
}

object!(DescriptorSet, vk::DescriptorSet);

impl DescriptorSet {
    pub fn new(layout: &Arc<SetLayout>, variable_count: u32) -> Result<Self> {
        let length: usize = layout.size(variable_count).div_ceil(size_of::<u128>());
        let mut memory: Vec<u128> = Vec::new();
        memory.try_reserve_exact(length).map_err(|_| vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        memory.resize(length, 0);
        layout.initialize(cast_slice_mut(&mut memory), variable_count);
        Ok(Self { layout: layout.clone(), memory })
    }

    /// It stays the same when the set is moved.
    pub fn address(&self) -> u64 {
        self.memory.as_ptr() as u64
    }

    /// Takes over the descriptors of a set with an identically defined layout.
    pub fn inherit(&mut self, other: &Self) {
        let shape = |binding: &BindingLayout| (binding.description.binding, binding.description.kind, binding.offset);
        let same_shape: bool = self.layout.bindings().iter().map(shape).eq(other.layout.bindings().iter().map(shape));
        if same_shape && self.memory.len() == other.memory.len() {
            for binding in self.layout.bindings().iter().map(|layout| &layout.description) {
                let bytes: Vec<u8> = other.layout.read(cast_slice(&other.memory), binding.binding, 0, binding.count);
                self.layout.write_copied(cast_slice_mut(&mut self.memory), binding.binding, 0, &bytes);
            }
        }
    }

    /// Updates the descriptors that `entry` names from the structures that it locates in `data`.
    pub fn update(&mut self, entry: &vk::DescriptorUpdateTemplateEntry, data: Bytes) {
        let memory: &mut [u8] = cast_slice_mut(&mut self.memory);
        if entry.descriptor_type == Kind::INLINE_UNIFORM_BLOCK {
            let bytes: &[u8] = data.bytes(entry.offset, entry.descriptor_count as usize);
            return self.layout.write_inline(memory, entry.dst_binding, entry.dst_array_element, bytes);
        }
        let elements = self.layout.elements(entry.dst_binding, entry.dst_array_element);
        for (index, (binding, element)) in elements.take(entry.descriptor_count as usize).enumerate() {
            binding.write(
                memory,
                element,
                &descriptor(entry.descriptor_type, binding, data, entry.offset + index * entry.stride),
            );
        }
    }

    pub fn write(&mut self, write: &vk::WriteDescriptorSet) {
        fn source<'a, T>(pointer: *const T) -> (Bytes<'a>, usize) {
            (Bytes::member(pointer.cast()), size_of::<T>())
        }
        let (data, stride): (Bytes, usize) = match write.descriptor_type {
            Kind::INLINE_UNIFORM_BLOCK => match write.next::<vk::WriteDescriptorSetInlineUniformBlock>() {
                Some(block) => source(block.p_data),
                None => return,
            },
            Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER => source(write.p_texel_buffer_view),
            kind if is_buffer(kind) => source(write.p_buffer_info),
            _ => source(write.p_image_info),
        };
        let entry: vk::DescriptorUpdateTemplateEntry = vk::DescriptorUpdateTemplateEntry {
            dst_binding: write.dst_binding,
            dst_array_element: write.dst_array_element,
            descriptor_count: write.descriptor_count,
            descriptor_type: write.descriptor_type,
            offset: 0,
            stride,
        };
        self.update(&entry, data);
    }
}

fn is_buffer(kind: Kind) -> bool {
    matches!(
        kind,
        Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER | Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC
    )
}

/// Looks only at the handles that the type uses, since the others may be anything.
fn descriptor(kind: Kind, binding: &BindingLayout, data: Bytes, offset: usize) -> Descriptor {
    if is_buffer(kind) {
        let info: vk::DescriptorBufferInfo = data.read(offset);
        let Span { address, size } = optional_span(info.buffer, info.offset, info.range);
        return Descriptor::Buffer(BufferDescriptor::new(address, size));
    }
    if matches!(kind, Kind::UNIFORM_TEXEL_BUFFER | Kind::STORAGE_TEXEL_BUFFER) {
        return Descriptor::Image(
            data.read::<vk::BufferView>(offset).optional().map(|view| view.0).unwrap_or_default(),
        );
    }
    let info: vk::DescriptorImageInfo = data.read(offset);
    let view = (kind != Kind::SAMPLER).then(|| info.image_view.optional()).flatten();
    let image: ImageDescriptor = view.map(|view| view.resource.descriptor()).unwrap_or_default();
    match binding.takes_samplers().then(|| info.sampler.optional()).flatten() {
        Some(sampler) => Descriptor::Combined(image, sampler.0),
        None => Descriptor::Image(image),
    }
}

pub fn update_sets(
    _: &Device,
    write_count: u32,
    writes: Array<vk::WriteDescriptorSet>,
    copy_count: u32,
    copies: Array<vk::CopyDescriptorSet>,
) {
    writes.take(write_count).iter().for_each(|write| write.dst_set.get_mut().write(write));
    for copy in copies.take(copy_count) {
        let source: &DescriptorSet = copy.src_set.get();
        let bytes: Vec<u8> = source.layout.read(
            cast_slice(&source.memory),
            copy.src_binding,
            copy.src_array_element,
            copy.descriptor_count,
        );
        let target: &mut DescriptorSet = copy.dst_set.get_mut();
        target.layout.write_copied(
            cast_slice_mut(&mut target.memory),
            copy.dst_binding,
            copy.dst_array_element,
            &bytes,
        );
    }
}

api! {
    core VK_VERSION_1_0 {
        commands { PFN_vkUpdateDescriptorSets => update_sets, }
    }
}
