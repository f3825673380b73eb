//! Random render passes, all of whose contents are defined.

use fastrand::Rng;

use crate::vk::{self, AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format, ResolveModeFlags as Resolve};
use crate::{Attachment, Dependency, RenderPassInfo, Subpass, aspects_of};

const COLOR_FORMATS: [Format; 10] = [
    Format::R8G8B8A8_UNORM,
    Format::B8G8R8A8_SRGB,
    Format::R8_UNORM,
    Format::R5G6B5_UNORM_PACK16,
    Format::A2B10G10R10_UNORM_PACK32,
    Format::B10G11R11_UFLOAT_PACK32,
    Format::R16G16_UNORM,
    Format::R16G16B16A16_SFLOAT,
    Format::R32G32B32A32_SFLOAT,
    INTEGER_FORMAT,
];
pub(super) const INTEGER_FORMAT: Format = Format::R16G16_UINT;
const DEPTH_FORMATS: [Format; 4] =
    [Format::D16_UNORM, Format::D32_SFLOAT, Format::D24_UNORM_S8_UINT, Format::D32_SFLOAT_S8_UINT];

pub(super) fn is_color(format: Format) -> bool {
    aspects_of(format) == vk::ImageAspectFlags::COLOR
}

pub(super) fn has_stencil(format: Format) -> bool {
    aspects_of(format).contains(vk::ImageAspectFlags::STENCIL)
}

pub(super) fn one_in(rng: &mut Rng, count: u32) -> bool {
    rng.u32(0..count) == 0
}

pub(super) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.u32(0..choices.len() as u32) as usize]
}

/// Every attachment that a subpass reads or writes.
fn used(subpass: &Subpass) -> Vec<u32> {
    let resolve: Option<u32> = subpass.depth_stencil_resolve.map(|(attachment, ..)| attachment);
    let all = [&subpass.inputs, &subpass.colors, &subpass.resolves].into_iter().flatten().copied();
    all.chain(subpass.depth_stencil).chain(resolve).filter(|&index| index != vk::ATTACHMENT_UNUSED).collect()
}

struct Generator<'a> {
    rng: &'a mut Rng,
    attachments: Vec<Attachment>,
    /// The attachments that the subpass being made has already been given.
    taken: Vec<u32>,
}

impl Generator<'_> {
    /// An attachment that `fits`: mostly one that an earlier subpass used, or else a new one.
    fn attachment(
        &mut self,
        formats: &[Format],
        samples: u32,
        fits: impl Fn(&Attachment) -> bool,
        loads: &[Load],
    ) -> u32 {
        let free: Vec<u32> = (0..self.attachments.len() as u32)
            .filter(|index| !self.taken.contains(index) && fits(&self.attachments[*index as usize]))
            .collect();
        let index: u32 = if free.is_empty() || one_in(self.rng, 5) {
            let stores: [Store; 3] = [Store::STORE, Store::STORE, Store::DONT_CARE];
            let new = Attachment::new(pick(self.rng, formats), pick(self.rng, loads), pick(self.rng, &stores));
            let (stencil_load, stencil_store) = (pick(self.rng, loads), pick(self.rng, &stores));
            self.attachments.push(Attachment { stencil_load, stencil_store, ..new.samples(samples) });
            self.attachments.len() as u32 - 1
        } else {
            pick(self.rng, &free)
        };
        self.taken.push(index);
        index
    }

    fn target(&mut self, formats: &[Format], samples: u32) -> u32 {
        let fits = |attachment: &Attachment| attachment.samples == samples && formats.contains(&attachment.format);
        self.attachment(formats, samples, fits, &[Load::CLEAR, Load::CLEAR, Load::LOAD])
    }

    fn resolve_target(&mut self, source: u32) -> u32 {
        let format: Format = self.attachments[source as usize].format;
        let index: u32 = self.target(&[format], 1);
        // Debian 12's validation layer overlooks resolves, and would refuse a later read as a cleared first use.
        self.attachments[index as usize].load = Load::LOAD;
        index
    }

    fn subpass(&mut self, samples: u32, is_first: bool) -> Subpass {
        self.taken.clear();
        let mut subpass: Subpass = Subpass::default();
        // A view with both aspects cannot be an input, and an attachment that starts as one cannot be cleared.
        for _ in 0..pick(self.rng, if is_first { &[0, 0, 0, 1] } else { &[0, 1, 1, 2] }) {
            let fits = |attachment: &Attachment| !has_stencil(attachment.format);
            subpass.inputs.push(self.attachment(&COLOR_FORMATS, 1, fits, &[Load::LOAD]));
        }
        for _ in 0..self.rng.u32(1..=3) {
            subpass.colors.push(self.target(&COLOR_FORMATS, samples));
        }
        subpass.depth_stencil = (!one_in(self.rng, 3)).then(|| self.target(&DEPTH_FORMATS, samples));
        if samples > 1 && !one_in(self.rng, 3) {
            let resolve =
                |&color: &u32| if self.rng.bool() { self.resolve_target(color) } else { vk::ATTACHMENT_UNUSED };
            subpass.resolves = subpass.colors.iter().map(resolve).collect();
            let resolved: Option<u32> = subpass.depth_stencil.filter(|_| self.rng.bool());
            subpass.depth_stencil_resolve =
                resolved.map(|source| (self.resolve_target(source), Resolve::SAMPLE_ZERO, Resolve::SAMPLE_ZERO));
        }
        subpass.disallow_merging = one_in(self.rng, 12);
        subpass
    }
}

pub(super) fn render_pass(rng: &mut Rng) -> RenderPassInfo {
    let sample_counts: &[u32] = pick(rng, &[&[1][..], &[1], &[1], &[4], &[4, 4, 1]]);
    let view_masks: &[u32] = pick(rng, &[&[0][..], &[0], &[0], &[0], &[3], &[3, 3, 1, 2]]);
    let count: u32 = rng.u32(2..=5);
    let mut generator: Generator<'_> = Generator { rng, attachments: Vec::new(), taken: Vec::new() };
    let mut subpasses: Vec<Subpass> = Vec::new();
    for index in 0..count {
        let (samples, view_mask) = (pick(generator.rng, sample_counts), pick(generator.rng, view_masks));
        subpasses.push(generator.subpass(samples, index == 0).view_mask(if index == 0 {
            view_masks[0]
        } else {
            view_mask
        }));
    }
    let attachments: Vec<Attachment> = generator.attachments;
    let uses: Vec<Vec<u32>> = subpasses.iter().map(used).collect();
    for (index, subpass) in subpasses.iter_mut().enumerate() {
        subpass.preserves =
            (0..attachments.len() as u32).filter(|attachment| !uses[index].contains(attachment)).collect();
    }
    let mut info: RenderPassInfo = RenderPassInfo::chained(attachments, subpasses);
    let flags: vk::DependencyFlags = info.dependencies[0].raw.dependency_flags;
    for (source, destination) in (0..count).flat_map(|source| (source + 2..count).map(move |later| (source, later))) {
        let flags: vk::DependencyFlags = if one_in(rng, 12) { vk::DependencyFlags::empty() } else { flags };
        info.dependencies.push(Dependency::by_region(source, destination).flags(flags));
    }
    info
}
