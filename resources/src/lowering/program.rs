//! A shader with its pipeline layout, and the bound state that its code depends on.

use std::sync::Arc;

use smallvec::SmallVec;
use tilepipe_shader::interface::{Dim, ImageAccess, ImageOp, Intrinsic, Shader};
use tilepipe_shader::ir::Value;
use tilepipe_shader::passes::{Split, split_cross_lane};
use tilepipe_trace::Name;

use super::indexed::IndexedAccess;
use super::reach::Reach;
use super::site::{Element, Keys, Site};
use crate::descriptors::{Bindings, ImageId, PipelineLayout};
use crate::sampling::needs_lod;

/// The descriptor state that a program's code is built for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Specialization(SmallVec<[Keys; 4]>);

impl Specialization {
    /// Adds that of a later stage. [`Program::split_off`] parts them again.
    pub fn append(&mut self, later: Self) {
        self.0.extend(later.0);
    }
}

/// One stage of a pipeline. Routines built from it point into it, so it must outlive them.
#[derive(Debug)]
pub struct Program {
    pub shader: Shader,
    pub layout: Arc<PipelineLayout>,
    /// For its routines, in traces and profiles.
    pub name: Name,
    /// The entry point's name, if it came from SPIR-V.
    pub entry_point: Option<String>,
    pub reach: Reach,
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
                indexed.extend(access.has_implicit_lod().then(|| IndexedAccess::new(&access.with_quad_gradients())));
            }
        }
        Self {
            reach: Reach::new(&shader, &layout),
            shader,
            layout,
            name: Name::default(),
            entry_point: None,
            sites,
            images_read,
            indexed,
        }
    }

    /// Reads the keys of the image and sampler descriptors that the shader uses.
    ///
    /// # Safety
    /// Each set that the shader uses is zero or the address of live memory that its layout initialized.
    pub unsafe fn specialization(&self, bindings: &Bindings) -> Specialization {
        // SAFETY: each site names sets that the shader uses, which are zero or live and have this program's layout.
        Specialization(self.sites.iter().map(|site| unsafe { site.keys(bindings) }.unwrap_or_default()).collect())
    }

    /// Takes this program's own part from the start of some appended specializations.
    pub fn split_off(&self, appended: &mut Specialization) -> Specialization {
        Specialization(appended.0.drain(..self.sites.len()).collect())
    }

    /// Whether the shader may read an image through its descriptors.
    ///
    /// # Safety
    /// As for [`Self::specialization`].
    pub unsafe fn may_read(&self, image: ImageId, bindings: &Bindings) -> bool {
        // SAFETY: the sets that the shader uses are live.
        self.images_read.iter().any(|descriptor| unsafe { descriptor.may_hold(image, bindings) })
    }

    /// The fragment shader as a prelude and a body, if it can be split under this specialization.
    pub fn split(&self, specialization: &Specialization) -> Option<Split> {
        split_cross_lane(&self.shader, &|access: &ImageAccess, args: &[Value]| {
            let site: Option<Site> =
                Site::new(&self.layout, access, args, |value| self.shader.function.constant(value));
            site.and_then(|site| self.find(site, specialization)).is_some_and(|(site, Keys { view, sampler })| {
                access.op == ImageOp::QueryLod || site.is_indexed() || needs_lod(view, sampler)
            })
        })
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
        let exact: Option<usize> = self.sites.iter().position(|&other| other == site);
        let index: usize = exact.or_else(|| self.sites.iter().position(wider))?;
        Some((self.sites[index], specialization.0[index]))
    }

    pub(super) fn indexed(&self, access: &ImageAccess) -> Option<&IndexedAccess> {
        self.indexed.iter().find(|other| other.serves(access))
    }
}
