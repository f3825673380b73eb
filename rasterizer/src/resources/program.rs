//! A shader with its pipeline layout, and the bound state that its code depends on.

use std::mem::offset_of;
use std::sync::Arc;

use smallvec::SmallVec;
use tilepipe_shader::interface::{Binding, Dim, ImageAccess, ImageOp, Intrinsic, Role, Shader};
use tilepipe_shader::ir::Value;

use super::indexed::IndexedAccess;
use super::{
    BindingLayout, Bindings, ImageDescriptor, ImageId, PipelineLayout, SamplerDescriptor, SamplerKey, ViewKey,
};

/// The keys of the descriptors that an image access uses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Keys {
    pub view: ViewKey,
    pub sampler: SamplerKey,
}

/// The descriptor state that a program's code is built for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Specialization(SmallVec<[Keys; 4]>);

/// An array of image or sampler descriptors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Array {
    pub set: usize,
    /// Of the first descriptor in the set.
    pub offset: u32,
    pub stride: u32,
    pub count: u32,
    pub variable_count: bool,
}

/// A descriptor that a shader uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub array: Array,
    /// `None` if it is known only when the shader runs.
    pub index: Option<u32>,
}

impl Element {
    /// The descriptor's key; if the index is not known, that of the first element, as a guess.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    unsafe fn key(&self, bindings: &Bindings, field: usize) -> Option<u32> {
        let set: *const u8 = bindings.sets[self.array.set] as *const u8;
        if set.is_null() {
            return None;
        }
        // SAFETY: the set is live, and the offsets below are those of its count and of an element that it has.
        let read = |offset: usize| unsafe { set.add(offset).cast::<u32>().read_unaligned() };
        let count: u32 = if self.array.variable_count { read(0).max(1) } else { self.array.count };
        let index: u32 = self.index.unwrap_or(0);
        (index < count).then(|| read((self.array.offset + index * self.array.stride) as usize + field))
    }

    /// Whether it may be a view of the image. No descriptor is followed, since one that goes unused may be stale.
    ///
    /// # Safety
    /// As for [`Program::specialization`].
    unsafe fn may_hold(&self, image: ImageId, bindings: &Bindings) -> bool {
        /// A longer array is not searched, and may hold any image.
        const MOST_SEARCHED: u32 = 64;
        let holds = |index: u32| {
            let element: Self = Self { index: Some(index), ..*self };
            // SAFETY: the set is live, and only its own memory is read.
            let id: Option<u32> = unsafe { element.key(bindings, offset_of!(ImageDescriptor, elements)) };
            id.is_some_and(|id| id == image.0 || id == ImageId::ANY.0)
        };
        self.index.map_or_else(|| self.array.count > MOST_SEARCHED || (0..self.array.count).any(holds), holds)
    }
}

/// The descriptors of an image access. Many accesses may share them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Site {
    pub image: Element,
    pub sampler: Option<Element>,
}

impl Site {
    /// `None` if the layout has no such descriptors.
    pub fn new(
        layout: &PipelineLayout,
        access: &ImageAccess,
        args: &[Value],
        constant: impl Fn(Value) -> Option<u64>,
    ) -> Option<Self> {
        let element = |binding: Binding, role: Role, part: fn(&BindingLayout) -> Option<usize>| {
            let found: &BindingLayout = layout.binding(binding)?;
            let array: Array = Array {
                set: binding.set as usize,
                offset: (found.offset + part(found)?) as u32,
                stride: found.stride as u32,
                count: found.description.count,
                variable_count: found.description.variable_count,
            };
            let operand: Value = args[access.roles.iter().position(|&other| other == role)?];
            let index: Option<u64> = constant(operand).or((array.count == 1).then_some(0));
            Some(Element { array, index: index.map(|index| index as u32) })
        };
        let image: Element = element(access.image, Role::ImageElement, BindingLayout::image_offset)?;
        let sampler: Option<Element> = match access.sampler {
            Some(binding) => Some(element(binding, Role::SamplerElement, BindingLayout::sampler_offset)?),
            None => None,
        };
        Some(Self { image, sampler })
    }

    pub fn is_indexed(&self) -> bool {
        self.image.index.is_none() || self.sampler.is_some_and(|sampler| sampler.index.is_none())
    }

    /// # Safety
    /// As for [`Program::specialization`].
    unsafe fn keys(&self, bindings: &Bindings) -> Option<Keys> {
        // SAFETY: the caller's promise.
        let key = |element: &Element, field: usize| unsafe { element.key(bindings, field) };
        let view: u32 = key(&self.image, offset_of!(ImageDescriptor, key))?;
        let sampler: u32 = self.sampler.map_or(Some(0), |sampler| key(&sampler, offset_of!(SamplerDescriptor, key)))?;
        Some(Keys { view: ViewKey(view), sampler: SamplerKey(sampler) })
    }
}

/// One stage of a pipeline. Routines built from it point into it, so it must outlive them.
#[derive(Debug)]
pub struct Program {
    pub shader: Shader,
    pub layout: Arc<PipelineLayout>,
    sites: Vec<Site>,
    /// The descriptors through which it reads images, other than input attachments.
    images_read: Vec<Element>,
    /// On the heap, so that addresses hold if the program moves.
    indexed: Vec<IndexedAccess>,
}

impl Program {
    pub fn new(shader: Shader, layout: Arc<PipelineLayout>) -> Self {
        let (mut sites, mut indexed): (Vec<Site>, Vec<IndexedAccess>) = (Vec::new(), Vec::new());
        let mut images_read: Vec<Element> = Vec::new();
        for (intrinsic, args) in shader.function.intrinsic_calls() {
            let Intrinsic::Image(access) = intrinsic else { continue };
            let Some(site) = Site::new(&layout, access, args, |value| shader.function.constant(value)) else {
                continue;
            };
            let reads: bool =
                matches!(access.op, ImageOp::Sample | ImageOp::Gather(_) | ImageOp::Fetch | ImageOp::Read);
            if reads && !matches!(access.dim, Dim::Buffer | Dim::SubpassData(_)) && !images_read.contains(&site.image) {
                images_read.push(site.image);
            }
            if !sites.contains(&site) {
                sites.push(site);
            }
            if site.is_indexed() && !indexed.iter().any(|other| other.serves(access)) {
                indexed.push(IndexedAccess::new(access));
            }
        }
        Self { shader, layout, sites, images_read, indexed }
    }

    /// Reads the keys of the image and sampler descriptors that the shader uses.
    ///
    /// # Safety
    /// Each set that the shader uses is zero or the address of live memory that its layout initialized.
    pub unsafe fn specialization(&self, bindings: &Bindings) -> Specialization {
        // SAFETY: the caller's promise.
        Specialization(self.sites.iter().map(|site| unsafe { site.keys(bindings) }.unwrap_or_default()).collect())
    }

    /// Whether the shader may read an image through its descriptors.
    ///
    /// # Safety
    /// As for [`Self::specialization`].
    pub unsafe fn may_read(&self, image: ImageId, bindings: &Bindings) -> bool {
        // SAFETY: the sets that the shader uses are live.
        self.images_read.iter().any(|descriptor| unsafe { descriptor.may_hold(image, bindings) })
    }

    /// The site of an access that is being inlined, and its keys. The inliner may know more constants than the shader
    /// had, in which case the site is the indexed one.
    pub(super) fn find(&self, site: Site, specialization: &Specialization) -> Option<(Site, Keys)> {
        let covers = |general: Element, exact: Element| general == exact || general == Element { index: None, ..exact };
        let wider = |other: &Site| {
            covers(other.image, site.image)
                && other.sampler.is_some() == site.sampler.is_some()
                && other.sampler.zip(site.sampler).is_none_or(|(general, exact)| covers(general, exact))
        };
        let index: usize = self.sites.iter().position(|&other| other == site).or(self.sites.iter().position(wider))?;
        Some((self.sites[index], specialization.0[index]))
    }

    pub(super) fn indexed(&self, access: &ImageAccess) -> Option<&IndexedAccess> {
        self.indexed.iter().find(|other| other.serves(access))
    }
}
