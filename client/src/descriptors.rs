//! Descriptor sets, each with a layout and a pool of its own.

use ash::vk::{self, DescriptorType as Type};

use crate::{Buffer, Gpu, Image, Owned, Result};

/// The descriptors of one binding: one, or an array.
#[derive(Clone, Debug)]
pub struct Binding {
    ty: vk::DescriptorType,
    buffers: Vec<vk::DescriptorBufferInfo>,
    images: Vec<vk::DescriptorImageInfo>,
    texel_buffers: Vec<vk::BufferView>,
    immutable_samplers: Vec<vk::Sampler>,
}

impl Binding {
    fn empty(ty: Type) -> Self {
        Self { ty, buffers: Vec::new(), images: Vec::new(), texel_buffers: Vec::new(), immutable_samplers: Vec::new() }
    }

    pub fn buffer(ty: Type, buffer: &Buffer, offset: u64, range: u64) -> Self {
        Self::raw_buffer(ty, *buffer.raw, offset, range)
    }

    pub fn raw_buffer(ty: Type, buffer: vk::Buffer, offset: u64, range: u64) -> Self {
        Self { buffers: vec![vk::DescriptorBufferInfo { buffer, offset, range }], ..Self::empty(ty) }
    }

    pub fn image(ty: Type, image_view: vk::ImageView, sampler: vk::Sampler) -> Self {
        let info = vk::DescriptorImageInfo { sampler, image_view, image_layout: vk::ImageLayout::GENERAL };
        Self { images: vec![info], ..Self::empty(ty) }
    }

    /// For images that are not in the general layout.
    pub fn in_layout(mut self, layout: vk::ImageLayout) -> Self {
        self.images.iter_mut().for_each(|image| image.image_layout = layout);
        self
    }

    pub fn texel_buffer(ty: Type, view: vk::BufferView) -> Self {
        Self { texel_buffers: vec![view], ..Self::empty(ty) }
    }

    pub fn uniform(buffer: &Buffer) -> Self {
        Self::buffer(Type::UNIFORM_BUFFER, buffer, 0, vk::WHOLE_SIZE)
    }

    pub fn storage(buffer: &Buffer) -> Self {
        Self::buffer(Type::STORAGE_BUFFER, buffer, 0, vk::WHOLE_SIZE)
    }

    /// A combined image sampler.
    pub fn texture(image: &Image, sampler: &Owned<vk::Sampler>) -> Self {
        Self::image(Type::COMBINED_IMAGE_SAMPLER, *image.view, **sampler)
    }

    pub fn storage_image(image: &Image) -> Self {
        Self::image(Type::STORAGE_IMAGE, *image.view, vk::Sampler::null())
    }

    pub fn input(image: &Image) -> Self {
        Self::image(Type::INPUT_ATTACHMENT, *image.view, vk::Sampler::null())
    }

    /// Appends array elements of the same type.
    pub fn and(mut self, next: Self) -> Self {
        assert_eq!(self.ty, next.ty, "an array has one descriptor type");
        self.buffers.extend(next.buffers);
        self.images.extend(next.images);
        self.texel_buffers.extend(next.texel_buffers);
        self
    }

    /// Puts its samplers in the set's layout.
    pub fn immutable(self) -> Self {
        Self { immutable_samplers: self.images.iter().map(|info| info.sampler).collect(), ..self }
    }

    fn count(&self) -> u32 {
        (self.buffers.len() + self.images.len() + self.texel_buffers.len()) as u32
    }

    fn layout(&self, number: u32) -> vk::DescriptorSetLayoutBinding<'_> {
        let is_input: bool = self.ty == Type::INPUT_ATTACHMENT;
        let layout = vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(self.ty)
            .descriptor_count(self.count())
            .stage_flags(if is_input { vk::ShaderStageFlags::FRAGMENT } else { vk::ShaderStageFlags::ALL });
        if self.immutable_samplers.is_empty() { layout } else { layout.immutable_samplers(&self.immutable_samplers) }
    }

    pub fn write(&self, set: vk::DescriptorSet, number: u32) -> vk::WriteDescriptorSet<'_> {
        vk::WriteDescriptorSet::default()
            .dst_set(set)
            .dst_binding(number)
            .descriptor_type(self.ty)
            .buffer_info(&self.buffers)
            .image_info(&self.images)
            .texel_buffer_view(&self.texel_buffers)
            .descriptor_count(self.count())
    }
}

/// Sets made from bindings of the same types and counts are compatible.
pub struct DescriptorSet {
    pub raw: vk::DescriptorSet,
    pub layout: Owned<vk::DescriptorSetLayout>,
    _pool: Owned<vk::DescriptorPool>,
}

impl Gpu {
    /// A set whose bindings are numbered from 0 and visible to every stage.
    pub fn descriptor_set(&self, bindings: &[Binding]) -> Result<DescriptorSet> {
        let numbered = || bindings.iter().zip(0..);
        let entries: Vec<vk::DescriptorSetLayoutBinding<'_>> =
            numbered().map(|(binding, number)| binding.layout(number)).collect();
        let layout = self.set_layout(&vk::DescriptorSetLayoutCreateInfo::default().bindings(&entries))?;
        let sizes: Vec<vk::DescriptorPoolSize> = bindings
            .iter()
            .map(|binding| vk::DescriptorPoolSize { ty: binding.ty, descriptor_count: binding.count() })
            .collect();
        let pool = self.descriptor_pool(&vk::DescriptorPoolCreateInfo::default().max_sets(1).pool_sizes(&sizes))?;
        let layouts: [vk::DescriptorSetLayout; 1] = [*layout];
        let info = vk::DescriptorSetAllocateInfo::default().descriptor_pool(*pool).set_layouts(&layouts);
        // SAFETY: the pool is new and was sized for this set.
        let raw: vk::DescriptorSet = unsafe { self.raw().allocate_descriptor_sets(&info) }?[0];
        let writes: Vec<vk::WriteDescriptorSet<'_>> =
            numbered().map(|(binding, number)| binding.write(raw, number)).collect();
        // SAFETY: the writes match the layout, which was made from the same bindings.
        unsafe { self.raw().update_descriptor_sets(&writes, &[]) };
        Ok(DescriptorSet { raw, layout, _pool: pool })
    }
}
