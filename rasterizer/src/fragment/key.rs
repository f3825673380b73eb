//! Decides where a draw's fragment tests run and whether it is opaque, and keeps the state that its code depends on.

use ash::vk;
use smallvec::SmallVec;
use tilepipe_resources::Specialization;
use tilepipe_shader::interface::{At, Dim, Info, Input, Intrinsic, Output, Shader, TileImage};
use tilepipe_shader::passes::work;
use tilepipe_texel::{Encoding, Format};

use crate::coverage::{DepthStencilKey, SamplePattern};
use crate::fixed_function::{AdvancedBlend, Blend, BlendEquation, FixedState, InputIndices, MAX_COLOR_ATTACHMENTS};
use crate::tile_memory::{Plane, Targets};

/// What a fragment shader reads and writes.
#[derive(Clone, Debug, Default)]
pub(crate) struct FragmentUse {
    info: Info,
    /// A bit for each location.
    colors: u32,
    exports_depth_or_stencil: bool,
    /// It discards, or writes the sample mask.
    drops_samples: bool,
    reads_sample_mask: bool,
    reads_helper: bool,
    uses_centroid: bool,
    reads_attachments: bool,
    /// By [`TileImage`].
    reads_tile_images: [bool; 3],
    /// Roughly how many vector instructions it takes.
    pub work: usize,
}

impl FragmentUse {
    pub fn new(shader: &Shader) -> Self {
        let mut uses: Self = Self { info: shader.info.clone(), work: work(&shader.function), ..Self::default() };
        for (intrinsic, args) in shader.function.intrinsic_calls() {
            match intrinsic {
                Intrinsic::Output(Output::Color(slot, _)) => uses.colors |= 1u32.unbounded_shl(slot.location.into()),
                Intrinsic::Output(Output::FragDepth | Output::FragStencilRef) => uses.exports_depth_or_stencil = true,
                Intrinsic::Output(Output::SampleMask) => uses.drops_samples = true,
                Intrinsic::Output(Output::Discarded) => {
                    uses.drops_samples |= shader.function.constant(args[0]) != Some(0)
                }
                Intrinsic::Input(Input::SampleMask) => uses.reads_sample_mask = true,
                Intrinsic::Input(Input::HelperInvocation) => uses.reads_helper = true,
                Intrinsic::Input(Input::Varying(_, _, At::Centroid)) => uses.uses_centroid = true,
                Intrinsic::TileImage(kind) => uses.reads_tile_images[*kind as usize] = true,
                Intrinsic::Image(access) => uses.reads_attachments |= matches!(access.dim, Dim::SubpassData(_)),
                _ => {}
            }
        }
        uses
    }
}

/// Where the depth and stencil tests, and the counting of samples, are done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Tests {
    /// In the coverage routine.
    Early,
    /// In the fragment routine, because the shader has to see the coverage as it was before them.
    BeforeShader(DepthStencilKey),
    /// With a test that may spare the shader.
    AfterShader { tests: DepthStencilKey, conservative: DepthStencilKey },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ColorTarget {
    pub plane: Plane,
    pub location: u8,
    pub equations: Option<[BlendEquation; 2]>,
    /// It takes the place of the equations.
    pub advanced: Option<AdvancedBlend>,
    pub logic_op: Option<vk::LogicOp>,
    /// The bits of each word that are written, unless all are.
    pub written_bits: Option<[u32; 4]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FragmentKey {
    pub specialization: Specialization,
    pub samples: SamplePattern,
    /// Lines, if there are any, fade at their edges.
    pub smooth_lines: bool,
    pub per_sample: bool,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
    pub tests: Tests,
    pub counts_samples: bool,
    pub colors: SmallVec<[ColorTarget; 2]>,
    /// The planes of each input attachment index, or of none.
    pub inputs: Vec<(Option<u32>, Plane)>,
    /// The planes that the shader may read as tile images, each with its location.
    pub tile_images: Vec<(TileImage, u8, Plane)>,
}

/// How a draw's fragments are processed.
pub(crate) struct FragmentPlan {
    /// What the coverage routine does.
    pub early_tests: DepthStencilKey,
    /// The sample mask applies only after those tests.
    pub masks_after_tests: bool,
    /// `None` if shading would have no effect.
    pub key: Option<FragmentKey>,
    /// Each sample that passes the early tests gets new colours in every attachment, which depend neither on what it
    /// held nor on which of its neighbours are covered; and nothing else happens.
    pub opaque: bool,
    /// The result could show which quads share a vector.
    pub needs_blocks: bool,
    /// The fixed-function work lets the shader be split, and its body run on single pixels.
    pub may_split: bool,
}

impl FragmentPlan {
    pub fn new(
        uses: &FragmentUse,
        state: &FixedState,
        targets: &Targets,
        specialization: &Specialization,
        counted: bool,
    ) -> Self {
        let samples: u8 = state.multisample.samples;
        let colors: SmallVec<[ColorTarget; 2]> =
            (0..MAX_COLOR_ATTACHMENTS).filter_map(|index| color_target(uses, state, targets, index)).collect();
        let inputs: Vec<(Option<u32>, Plane)> = if uses.reads_attachments { inputs(state, targets) } else { vec![] };
        let tile_images: Vec<(TileImage, u8, Plane)> = tile_images(uses, state, targets);
        let read_planes = || inputs.iter().map(|input| input.1).chain(tile_images.iter().map(|image| image.2));
        let reads = |plane: &Option<Plane>| plane.is_some_and(|plane| read_planes().any(|read| read.overlaps(plane)));
        let reads_depth_or_stencil: bool = reads(&targets.depth) || reads(&targets.stencil);
        let alpha_to_coverage: bool = state.multisample.alpha_to_coverage && uses.colors & 1 != 0;
        let drops_samples: bool = uses.drops_samples || alpha_to_coverage;

        let all: DepthStencilKey = DepthStencilKey::new(&state.depth_stencil, targets);
        let none: DepthStencilKey = DepthStencilKey::default();
        let masks_after_tests: bool = uses.info.post_depth_coverage;
        let sees_coverage: bool = uses.reads_sample_mask && !masks_after_tests && samples > 1 && !all.is_empty();
        let always_shaded: bool = uses.exports_depth_or_stencil || uses.info.side_effects;
        let must_wait: bool = (drops_samples && (all.writes() || counted)) || (reads_depth_or_stencil && all.writes());
        let (early_tests, tests): (DepthStencilKey, Tests) =
            if !uses.info.early_fragment_tests && (always_shaded || must_wait) {
                let conservative: DepthStencilKey = if always_shaded { none } else { all.conservative() };
                (if sees_coverage { none } else { conservative }, Tests::AfterShader { tests: all, conservative })
            } else if sees_coverage {
                (none, Tests::BeforeShader(all))
            } else {
                (all, Tests::Early)
            };

        let replaces = |target: &ColorTarget| {
            target.equations.is_none() && target.logic_op.is_none() && target.written_bits.is_none()
        };
        let replaces_all: bool = colors.len() == targets.colors.iter().flatten().count() && colors.iter().all(replaces);
        let feeds_back: bool = reads_depth_or_stencil || targets.colors.iter().any(reads);
        // Other shaders run in every lane, covered or not.
        let sees_running_lanes: bool = uses.info.subgroup_operations && uses.info.unchecked_accesses;
        let per_sample: bool = samples > 1 && (uses.info.per_sample || state.multisample.sample_shading);
        let sees_neighbours: bool =
            uses.reads_sample_mask || uses.reads_helper || sees_running_lanes || (uses.uses_centroid && samples > 1);
        let opaque: bool = tests == Tests::Early
            && replaces_all
            && !(drops_samples || feeds_back || sees_neighbours || uses.info.side_effects);
        let has_effect: bool = !colors.is_empty() || uses.info.side_effects || tests != Tests::Early;
        let key: Option<FragmentKey> = has_effect.then(|| FragmentKey {
            specialization: specialization.clone(),
            samples: SamplePattern::of(state),
            smooth_lines: state.rasterization.line_mode == vk::LineRasterizationModeKHR::RECTANGULAR_SMOOTH,
            per_sample,
            alpha_to_coverage,
            alpha_to_one: state.multisample.alpha_to_one,
            tests,
            counts_samples: counted && tests != Tests::Early,
            colors,
            inputs,
            tile_images,
        });
        // Two primitives' quads at one pixel may share a vector if they share no sample, which an interlock forbids.
        let needs_blocks: bool = uses.info.subgroup_operations || uses.info.interlock || feeds_back;
        // A prelude does no tests, and so would not know the coverage that they leave.
        let sees_tests: bool =
            tests != Tests::Early && (uses.reads_sample_mask || uses.reads_helper || sees_running_lanes);
        let may_split: bool =
            !(per_sample || sees_tests || uses.info.interlock || feeds_back || uses.info.side_effects);
        Self { early_tests, masks_after_tests, key, opaque, needs_blocks, may_split }
    }
}

/// The location of a colour attachment, if it has one.
fn location_of(state: &FixedState, index: usize) -> Option<u8> {
    state.color_locations.map_or(Some(index as u8), |locations| locations[index])
}

fn tile_images(uses: &FragmentUse, state: &FixedState, targets: &Targets) -> Vec<(TileImage, u8, Plane)> {
    let colors =
        (0..MAX_COLOR_ATTACHMENTS).map(|index| (TileImage::Color, location_of(state, index), targets.colors[index]));
    let all =
        colors.chain([(TileImage::Depth, Some(0), targets.depth), (TileImage::Stencil, Some(0), targets.stencil)]);
    all.filter(|(kind, ..)| uses.reads_tile_images[*kind as usize])
        .filter_map(|(kind, location, plane)| Some((kind, location?, plane?)))
        .collect()
}

fn color_target(uses: &FragmentUse, state: &FixedState, targets: &Targets, index: usize) -> Option<ColorTarget> {
    let (plane, Blend { equations, write_mask }): (Plane, Blend) = (targets.colors[index]?, state.blend[index]);
    let format: &Format = plane.format;
    let location: u8 = location_of(state, index)?;
    let bits: [u32; 4] = format.component_bits(write_mask.as_raw());
    let has_logic: bool =
        matches!(format.encoding, Encoding::Uint | Encoding::Sint | Encoding::Unorm | Encoding::Snorm);
    (uses.colors.unbounded_shr(location.into()) & 1 != 0 && bits != [0; 4]).then(|| ColorTarget {
        plane,
        location,
        equations: equations.filter(|_| state.logic_op.is_none() && !format.is_integer()),
        advanced: state.advanced_blends.iter().find(|(other, _)| usize::from(*other) == index).map(|(_, blend)| *blend),
        logic_op: state.logic_op.filter(|&op| has_logic && op != vk::LogicOp::COPY),
        written_bits: (bits != format.component_bits(0xf)).then_some(bits),
    })
}

fn inputs(state: &FixedState, targets: &Targets) -> Vec<(Option<u32>, Plane)> {
    let Some(InputIndices { color, depth, stencil }) = state.input_indices else {
        let listed = targets.inputs.iter().zip(0..);
        return listed
            .flat_map(|(planes, index)| planes.iter().flatten().map(move |&plane| (Some(index), plane)))
            .collect();
    };
    let colors = color.into_iter().map(Some).zip(targets.colors);
    let all = colors.chain([(depth, targets.depth), (stencil, targets.stencil)]);
    all.filter_map(|(index, plane)| Some((index, plane?))).collect()
}
