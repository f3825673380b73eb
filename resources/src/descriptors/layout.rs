//! Where descriptors lie in a set's memory, and which sets are bound.

use std::ops::Range;
use std::sync::Arc;

use ash::vk::DescriptorType as Kind;
use bytemuck::{Pod, Zeroable, bytes_of};
use tilepipe_shader::interface::{Binding, BindingInfo};

use super::descriptor::{BufferDescriptor, Descriptor, ImageDescriptor};
use super::sampler::SamplerDescriptor;

/// `maxBoundDescriptorSets`.
pub const MAX_SETS: usize = 8;
/// Dynamic uniform buffers and dynamic storage buffers together, in one pipeline layout.
pub const MAX_DYNAMIC_BUFFERS: usize = 32;
/// A set starts with the `u32` count of its variable-sized binding, padded to this.
const HEADER_BYTES: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct BindingDescription {
    pub binding: u32,
    pub kind: Kind,
    /// Elements, or the bytes of an inline uniform block.
    pub count: u32,
    /// `VK_DESCRIPTOR_BINDING_VARIABLE_DESCRIPTOR_COUNT_BIT`.
    pub variable_count: bool,
    /// Empty, or one for each element.
    pub immutable_samplers: Vec<SamplerDescriptor>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct BindingLayout {
    pub description: BindingDescription,
    /// In bytes, from the start of the set.
    pub offset: usize,
    /// In bytes; one for an inline uniform block.
    pub stride: usize,
    /// Which of the set's dynamic offsets belongs to the first element.
    pub dynamic_index: Option<u32>,
    /// See [`SetLayout::with_partially_bound`].
    pub partially_bound: bool,
}

impl BindingLayout {
    /// Where in an element its buffer descriptor is, if it has one.
    pub(crate) fn buffer_offset(&self) -> Option<usize> {
        let plain: bool = matches!(self.description.kind, Kind::UNIFORM_BUFFER | Kind::STORAGE_BUFFER);
        (plain || self.dynamic_index.is_some() || self.is_mutable()).then_some(0)
    }

    pub(crate) fn image_offset(&self) -> Option<usize> {
        let other: bool = matches!(self.description.kind, Kind::SAMPLER | Kind::INLINE_UNIFORM_BLOCK);
        (self.is_mutable() || !other && self.buffer_offset().is_none()).then_some(0)
    }

    pub(crate) fn sampler_offset(&self) -> Option<usize> {
        match self.description.kind {
            Kind::SAMPLER => Some(0),
            Kind::COMBINED_IMAGE_SAMPLER => Some(size_of::<ImageDescriptor>()),
            Kind::MUTABLE_EXT if self.stride > size_of::<ImageDescriptor>() => Some(size_of::<ImageDescriptor>()),
            _ => None,
        }
    }

    /// Whether each element may be of another type.
    pub fn is_mutable(&self) -> bool {
        self.description.kind == Kind::MUTABLE_EXT
    }

    /// What an element holds, in each of the forms that its type may have. [`Self::write`] takes those that fit.
    pub fn contents(&self, set: &[u8], element: u32) -> [Option<Descriptor>; 3] {
        fn part<T: Pod>(element: &[u8], offset: Option<usize>) -> Option<T> {
            Some(bytemuck::pod_read_unaligned(element.get(offset?..)?.get(..size_of::<T>())?))
        }
        let bytes: &[u8] = set.get(self.offset + element as usize * self.stride..).unwrap_or_default();
        [
            part(bytes, self.buffer_offset()).map(Descriptor::Buffer),
            part(bytes, self.image_offset()).map(Descriptor::Image),
            part(bytes, self.sampler_offset()).map(Descriptor::Sampler),
        ]
    }

    /// Whether updates set its samplers. If not, the sampler handles of an update must not be looked at.
    pub fn takes_samplers(&self) -> bool {
        self.sampler_offset().is_some() && self.description.immutable_samplers.is_empty()
    }

    /// The bytes of an element that updates change.
    fn mutable_bytes(&self, element: u32) -> Range<usize> {
        let start: usize = self.offset + element as usize * self.stride;
        start..start + self.sampler_offset().filter(|_| !self.takes_samplers()).unwrap_or(self.stride)
    }

    /// Updates an element of a set. What does not fit the binding's type, or the set, is ignored.
    pub fn write(&self, set: &mut [u8], element: u32, descriptor: &Descriptor) {
        let Some(bytes) = set.get_mut(self.mutable_bytes(element)) else { return };
        let mut put = |offset: Option<usize>, source: &[u8]| {
            if let Some(place) = offset.and_then(|offset| bytes.get_mut(offset..offset + source.len())) {
                place.copy_from_slice(source);
            }
        };
        match descriptor {
            Descriptor::Buffer(buffer) => put(self.buffer_offset(), bytes_of(buffer)),
            Descriptor::Image(image) => put(self.image_offset(), bytes_of(image)),
            Descriptor::Sampler(sampler) => put(self.sampler_offset(), bytes_of(sampler)),
            Descriptor::Combined(image, sampler) => {
                put(self.image_offset(), bytes_of(image));
                put(self.sampler_offset(), bytes_of(sampler));
            }
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SetLayout {
    /// Sorted by binding number, without empty ones.
    bindings: Vec<BindingLayout>,
    dynamic_count: u32,
    in_buffer: bool,
}

impl SetLayout {
    pub fn new(descriptions: Vec<BindingDescription>) -> Self {
        Self::with_mutable_samplers(descriptions, &[])
    }

    /// The mutable bindings with these numbers get room for a sampler. The others hold only buffers and images.
    pub fn with_mutable_samplers(mut descriptions: Vec<BindingDescription>, numbers: &[u32]) -> Self {
        descriptions.retain(|description| description.count != 0);
        descriptions.sort_by_key(|description| description.binding);
        let (mut end, mut dynamic_count): (usize, u32) = (HEADER_BYTES, 0);
        let place = |description: BindingDescription| {
            let mutable: bool = description.kind == Kind::MUTABLE_EXT;
            let widened: bool = mutable && numbers.contains(&description.binding);
            let stride: usize = Self::stride(if widened { Kind::COMBINED_IMAGE_SAMPLER } else { description.kind });
            let dynamic: bool = matches!(description.kind, Kind::UNIFORM_BUFFER_DYNAMIC | Kind::STORAGE_BUFFER_DYNAMIC);
            let (offset, dynamic_index): (usize, Option<u32>) = (end, dynamic.then_some(dynamic_count));
            end = (end + stride * description.count as usize).next_multiple_of(16);
            dynamic_count = dynamic_count.saturating_add(if dynamic { description.count } else { 0 });
            // An element that a shader does not use may be of another type than the shader declares.
            BindingLayout { description, offset, stride, dynamic_index, partially_bound: mutable }
        };
        let bindings: Vec<BindingLayout> = descriptions.into_iter().map(place).collect();
        Self { bindings, dynamic_count, in_buffer: false }
    }

    /// Makes it the layout of a descriptor buffer, whose memory the application manages. Such a set has no header,
    /// may end before the last binding does, and holds anything in the elements that shaders do not use.
    pub fn in_buffer(mut self) -> Self {
        assert!(!self.in_buffer, "the header is taken out once");
        for binding in &mut self.bindings {
            (binding.partially_bound, binding.description.variable_count) = (true, false);
            binding.offset -= HEADER_BYTES;
        }
        Self { in_buffer: true, ..self }
    }

    pub(crate) fn is_in_buffer(&self) -> bool {
        self.in_buffer
    }

    /// Gives the bindings with these numbers `VK_DESCRIPTOR_BINDING_PARTIALLY_BOUND_BIT`. A descriptor of theirs may
    /// outlive its resource, so routines follow it only once an invocation uses it.
    pub fn with_partially_bound(mut self, numbers: impl IntoIterator<Item = u32>) -> Self {
        for number in numbers {
            if let Ok(index) = self.bindings.binary_search_by_key(&number, |layout| layout.description.binding) {
                self.bindings[index].partially_bound = true;
            }
        }
        self
    }

    /// The bytes that one descriptor of a type takes.
    pub fn stride(kind: Kind) -> usize {
        match kind {
            Kind::INLINE_UNIFORM_BLOCK => 1,
            Kind::SAMPLER => size_of::<SamplerDescriptor>(),
            Kind::COMBINED_IMAGE_SAMPLER => size_of::<ImageDescriptor>() + size_of::<SamplerDescriptor>(),
            _ => size_of::<ImageDescriptor>().max(size_of::<BufferDescriptor>()),
        }
    }

    pub fn bindings(&self) -> &[BindingLayout] {
        &self.bindings
    }

    pub fn binding(&self, binding: u32) -> Option<&BindingLayout> {
        self.bindings_from(binding).first().filter(|layout| layout.description.binding == binding)
    }

    fn bindings_from(&self, binding: u32) -> &[BindingLayout] {
        &self.bindings[self.bindings.partition_point(|layout| layout.description.binding < binding)..]
    }

    /// How many dynamic offsets binding such a set takes.
    pub fn dynamic_count(&self) -> u32 {
        self.dynamic_count
    }

    /// The bytes of a set. A variable-sized binding has room for at least one element, to which wild indices lead.
    pub fn size(&self, variable_count: u32) -> usize {
        self.bindings.last().map_or(HEADER_BYTES, |last| {
            let BindingDescription { count, variable_count: variable, .. } = last.description;
            let count: u32 = if variable { variable_count.clamp(1, count) } else { count };
            (last.offset + last.stride * count as usize).next_multiple_of(16)
        })
    }

    /// Gives a set of [`Self::size`] bytes null descriptors and its immutable samplers.
    pub fn initialize(&self, set: &mut [u8], variable_count: u32) {
        set.fill(0);
        let most: u32 = self.bindings.last().map_or(0, |last| last.description.count);
        if !self.in_buffer {
            set[..4].copy_from_slice(&variable_count.min(most).to_ne_bytes());
        }
        for layout in &self.bindings {
            let Some(offset) = layout.sampler_offset() else { continue };
            let elements = set[layout.offset..].chunks_exact_mut(layout.stride);
            for (element, sampler) in elements.zip(&layout.description.immutable_samplers) {
                element[offset..].copy_from_slice(bytes_of(sampler));
            }
        }
    }

    /// The elements that an update runs through, going on into later bindings as "consecutive binding updates" do.
    pub fn elements(&self, binding: u32, element: u32) -> impl Iterator<Item = (&BindingLayout, u32)> {
        let mut skip: u32 = element;
        self.bindings_from(binding).iter().flat_map(move |layout| {
            let start: u32 = skip.min(layout.description.count);
            skip -= start;
            (start..layout.description.count).map(move |element| (layout, element))
        })
    }

    /// Updates an inline uniform block from byte `offset` on.
    pub fn write_inline(&self, set: &mut [u8], binding: u32, offset: u32, data: &[u8]) {
        for ((layout, element), &byte) in self.elements(binding, offset).zip(data) {
            if layout.description.kind == Kind::INLINE_UNIFORM_BLOCK
                && let Some(place) = set.get_mut(layout.offset + element as usize)
            {
                *place = byte;
            }
        }
    }

    /// The first half of a `VkCopyDescriptorSet`, whose two sets may be the same: the bytes of `count` elements.
    pub fn read(&self, set: &[u8], binding: u32, element: u32, count: u32) -> Vec<u8> {
        let elements = self.elements(binding, element).take(count as usize);
        let bytes = elements.filter_map(|(layout, element)| {
            set.get(layout.offset + element as usize * layout.stride..)?.get(..layout.stride)
        });
        bytes.flatten().copied().collect()
    }

    /// The second half: writes what [`Self::read`] gave, leaving immutable samplers as they are.
    pub fn write_copied(&self, set: &mut [u8], binding: u32, element: u32, mut bytes: &[u8]) {
        for (layout, element) in self.elements(binding, element) {
            let Some((source, rest)) = bytes.split_at_checked(layout.stride) else { return };
            let Some(place) = set.get_mut(layout.mutable_bytes(element)) else { return };
            place.copy_from_slice(&source[..place.len()]);
            bytes = rest;
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct PipelineLayout {
    sets: Vec<Arc<SetLayout>>,
}

impl PipelineLayout {
    /// Sets past [`MAX_SETS`] are dropped.
    pub fn new(mut sets: Vec<Arc<SetLayout>>) -> Self {
        sets.truncate(MAX_SETS);
        Self { sets }
    }

    pub fn sets(&self) -> &[Arc<SetLayout>] {
        &self.sets
    }

    pub fn binding(&self, binding: Binding) -> Option<&BindingLayout> {
        self.sets.get(binding.set as usize)?.binding(binding.binding)
    }

    /// What the front end needs to know of a binding.
    pub fn binding_info(&self, binding: Binding) -> BindingInfo {
        // An inline uniform block lies in the set itself, so it has nothing that could be freed.
        let layout = self.binding(binding).filter(|layout| layout.description.kind != Kind::INLINE_UNIFORM_BLOCK);
        layout.map_or_else(BindingInfo::default, |layout| BindingInfo {
            count: layout.description.count,
            partially_bound: layout.partially_bound,
        })
    }

    /// Where a set's dynamic offsets start in [`Bindings::dynamic_offsets`].
    pub fn dynamic_base(&self, set: u32) -> usize {
        self.sets.iter().take(set as usize).map(|layout| layout.dynamic_count as usize).sum()
    }
}

/// The descriptor sets of one bind point.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct Bindings {
    /// The address of each set's memory, or zero.
    pub sets: [u64; MAX_SETS],
    pub dynamic_offsets: [u32; MAX_DYNAMIC_BUFFERS],
}
