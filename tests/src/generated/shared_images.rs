//! Random render passes whose shaders also sample or load the attachments' images, with aliases and every load and
//! store operation. A model works out, a pixel at a time, what the specification defines of the result.

use fastrand::Rng;

use super::render_pass::{one_in, pick};
use crate::vk::{self, AccessFlags as Access, AttachmentLoadOp as Load, AttachmentStoreOp as Store};
use crate::*;

/// The images are three of integers and then one of depth.
const DEPTH: usize = 3;
const FORMATS: [vk::Format; 4] =
    [vk::Format::R32_UINT, vk::Format::R32_UINT, vk::Format::R32_UINT, vk::Format::D32_SFLOAT];
/// As bits, these serve as integers and as depths.
const FIRST_VALUE: u32 = 0.125f32.to_bits();
const CLEAR_VALUE: u32 = 0.25f32.to_bits();
const DRAWN_DEPTH: u32 = 0.5f32.to_bits();

/// The bits of each texel, or `None` where they are undefined.
pub type Texels = Vec<Option<u32>>;

/// A subpass and its one draw. Images are named by index.
#[derive(Clone, Copy)]
struct Step {
    area: Area,
    target: usize,
    /// If the subpass has the depth attachment: whether it writes to it.
    depth: Option<bool>,
    sampled: usize,
    input: Option<usize>,
    /// It reads `sampled` as a storage image.
    loads: bool,
}

pub struct SharedImages {
    pub info: RenderPassInfo,
    /// The image of each attachment.
    images: Vec<usize>,
    steps: Vec<Step>,
}

impl Step {
    fn random(rng: &mut Rng) -> Self {
        let mut colors: [usize; 3] = [0, 1, 2];
        rng.shuffle(&mut colors);
        let depth: Option<bool> = pick(rng, &[None, Some(false), Some(true)]);
        let sampled: usize = if depth != Some(true) && rng.bool() { DEPTH } else { colors[1] };
        let input: Option<usize> = one_in(rng, 3).then_some(colors[2]);
        let area: Area = if rng.bool() { Area::WHOLE } else { Area::random(rng) };
        Self { area, target: colors[0], depth, sampled, input, loads: sampled != DEPTH && one_in(rng, 3) }
    }

    fn shader(&self) -> &'static [u32] {
        let (image, read): (&str, &str) = match self.sampled {
            DEPTH => (") uniform sampler2D", "floatBitsToUint(texelFetch(image, at, 0).x)"),
            _ if self.loads => (", r32ui) uniform readonly uimage2D", "imageLoad(image, at).x"),
            _ => (") uniform usampler2D", "texelFetch(image, at, 0).x"),
        };
        let mut source: String = format!("layout(binding = 0{image} image;");
        let mut body: String = format!("ivec2 at = ivec2(gl_FragCoord.xy); result = {read} * 3 + at.x;");
        if self.input.is_some() {
            source += "layout(binding = 1, input_attachment_index = 0) uniform usubpassInput before;";
            body += "result += subpassLoad(before).x * 5;";
        }
        fragment(&format!("{source} layout(location = 0) out uint result; void main() {{ {body} }}"))
    }

    fn draw(&self, images: &mut [Texels]) {
        for (x, y) in coordinates().filter(|&(x, y)| self.area.contains(x, y)) {
            let at: usize = index_of(x, y);
            let input: Option<u32> = self.input.map_or(Some(0), |input| images[input][at]);
            let result: Option<u32> = images[self.sampled][at]
                .zip(input)
                .map(|(a, b)| a.wrapping_mul(3).wrapping_add(x).wrapping_add(b.wrapping_mul(5)));
            images[self.target][at] = result;
            if self.depth == Some(true) {
                images[DEPTH][at] = Some(DRAWN_DEPTH);
            }
        }
    }
}

impl SharedImages {
    pub fn new(seed: u64) -> Self {
        let rng: &mut Rng = &mut Rng::with_seed(seed);
        let steps: Vec<Step> = (0..rng.u32(2..=5)).map(|_| Step::random(rng)).collect();
        let mut pass: Self = Self { info: RenderPassInfo::default(), images: Vec::new(), steps: Vec::new() };
        for (step, index) in steps.iter().zip(0..) {
            let mut subpass: Subpass = Subpass::new(&[pass.attachment(rng, step.target, true)]);
            subpass.depth_stencil = step.depth.map(|writes| pass.attachment(rng, DEPTH, writes));
            subpass.inputs.extend(step.input.map(|image| pass.attachment(rng, image, false)));
            pass.info.subpasses.push(subpass);
            pass.steps.push(*step);
            for source in 0..index {
                let mut dependency: Dependency = Dependency::by_region(source, index);
                dependency.raw.dst_access_mask |= Access::SHADER_READ;
                pass.info.dependencies.push(dependency);
            }
        }
        for subpass in &mut pass.info.subpasses {
            subpass.preserves = (0..pass.images.len() as u32).filter(|&index| !uses(subpass, index)).collect();
        }
        pass
    }

    /// The image's latest attachment, or a new one. Only one that is `written` can be a new alias, or be cleared.
    fn attachment(&mut self, rng: &mut Rng, image: usize, written: bool) -> u32 {
        let latest: Option<usize> = self.images.iter().rposition(|&other| other == image);
        // An image that a shader has already used must not start in the undefined layout.
        let was_used: bool = self.steps.iter().any(|step| step.sampled == image);
        let loads: &[Load] = match latest {
            Some(latest) if !(written && one_in(rng, 4)) => return latest as u32,
            Some(_) => &[Load::CLEAR, Load::CLEAR, Load::DONT_CARE],
            None if written && !was_used => {
                &[Load::LOAD, Load::LOAD, Load::CLEAR, Load::CLEAR, Load::DONT_CARE, Load::NONE_EXT]
            }
            None if image == DEPTH => &[Load::LOAD, Load::NONE_EXT],
            None => &[Load::LOAD],
        };
        let store: Store = pick(rng, &[Store::STORE, Store::STORE, Store::STORE, Store::DONT_CARE, Store::NONE]);
        let attachment: Attachment = Attachment::new(FORMATS[image], pick(rng, loads), store);
        latest.into_iter().for_each(|latest| self.info.attachments[latest].may_alias = true);
        self.info.attachments.push(Attachment { may_alias: latest.is_some(), ..attachment });
        self.images.push(image);
        self.images.len() as u32 - 1
    }

    /// The subpasses that use an attachment.
    fn users(&self, attachment: usize) -> Vec<usize> {
        (0..self.steps.len()).filter(|&index| uses(&self.info.subpasses[index], attachment as u32)).collect()
    }

    fn is_written(&self, attachment: usize) -> bool {
        let image: usize = self.images[attachment];
        let writes = |step: &Step| step.target == image || (image == DEPTH && step.depth == Some(true));
        self.users(attachment).into_iter().any(|index| writes(&self.steps[index]))
    }

    /// Each image after the render pass.
    pub fn expected(&self) -> Vec<Texels> {
        let filled = |value: Option<u32>| vec![value; (WIDTH * HEIGHT) as usize];
        let mut images: Vec<Texels> = vec![filled(Some(FIRST_VALUE)); FORMATS.len()];
        let attachments = || self.info.attachments.iter().zip(&self.images).enumerate();
        for (index, step) in self.steps.iter().enumerate() {
            for (number, (attachment, &image)) in attachments() {
                // A transition from the undefined layout may come at any time after the last use of the alias before.
                let alias: Option<usize> = self.images[..number].iter().rposition(|&other| other == image);
                let earliest: usize = alias.and_then(|alias| self.users(alias).pop()).map_or(0, |last| last + 1);
                let first_use: usize = self.users(number)[0];
                match attachment.load {
                    Load::CLEAR if index == first_use => images[image] = filled(Some(CLEAR_VALUE)),
                    Load::CLEAR | Load::DONT_CARE if (earliest..=first_use).contains(&index) => {
                        images[image] = filled(None)
                    }
                    Load::NONE_EXT if index == first_use && self.is_written(number) => images[image] = filled(None),
                    _ => {}
                }
            }
            let discarded = attachments().filter(|&(number, (attachment, _))| {
                let kept: bool =
                    attachment.store == Store::STORE || (attachment.store == Store::NONE && !self.is_written(number));
                !kept && self.users(number).last() == Some(&index)
            });
            step.draw(&mut images);
            discarded.for_each(|(_, (_, &image))| images[image] = filled(None));
        }
        images
    }

    /// Gives the number of tile passes, and each image.
    pub fn run(&self, gpu: &Gpu, disallow_merging: bool) -> Result<(u32, Vec<Vec<u32>>)> {
        let image = |format: vk::Format| {
            use vk::ImageUsageFlags as Usage;
            let attachment: Usage = if format == FORMATS[DEPTH] {
                Usage::DEPTH_STENCIL_ATTACHMENT
            } else {
                Usage::COLOR_ATTACHMENT | Usage::STORAGE
            };
            let usage: Usage =
                attachment | Usage::INPUT_ATTACHMENT | Usage::SAMPLED | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
            gpu.image_with(&canvas_image(format).usage(usage), &vec![FIRST_VALUE; (WIDTH * HEIGHT) as usize])
        };
        let images: Vec<Image> = FORMATS.into_iter().map(image).collect::<Result<_>>()?;
        let pass: RenderPass = gpu.render_pass(&self.info.clone().disallow_merging(disallow_merging))?;
        let framebuffer: Framebuffer =
            gpu.framebuffer(&pass, &self.images.iter().map(|&image| &images[image]).collect::<Vec<_>>())?;
        let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
        let prepare = |(step, index): (&Step, u32)| -> Result<(Pipeline, DescriptorSet)> {
            let read: &Image = &images[step.sampled];
            let mut bindings: Vec<Binding> =
                vec![if step.loads { Binding::storage_image(read) } else { Binding::texture(read, &sampler) }];
            bindings.extend(step.input.map(|image| Binding::input(&images[image])));
            let set: DescriptorSet = gpu.descriptor_set(&bindings)?;
            let info = GraphicsPipelineInfo::new(full_screen(), step.shader()).sets(&[&set]).subpass(&pass, index);
            Ok((gpu.graphics_pipeline(&info.depth(vk::CompareOp::ALWAYS, step.depth == Some(true)))?, set))
        };
        let prepared: Vec<(Pipeline, DescriptorSet)> =
            self.steps.iter().zip(0..).map(prepare).collect::<Result<_>>()?;
        let clears: Vec<vk::ClearValue> = vec![clear_color([f32::from_bits(CLEAR_VALUE); 4]); self.images.len()];
        gpu.run(|commands| {
            commands.begin_render_pass(&pass, &framebuffer, &clears);
            for (index, (step, (pipeline, set))) in self.steps.iter().zip(&prepared).enumerate() {
                if index > 0 {
                    commands.next_subpass();
                }
                commands.bind(pipeline).bind_sets(pipeline, &[set]).scissors(&[step.area.rect()]).draw(0..3, 0..1);
            }
            commands.end_render_pass();
        })?;
        let tile_passes: u32 = pass.feedback.as_ref().map_or(0, |feedback| feedback.post_merge_subpass_count);
        Ok((tile_passes, images.iter().map(Image::read).collect::<Result<_>>()?))
    }
}

fn uses(subpass: &Subpass, attachment: u32) -> bool {
    subpass.colors.iter().chain(&subpass.inputs).chain(&subpass.depth_stencil).any(|&used| used == attachment)
}
