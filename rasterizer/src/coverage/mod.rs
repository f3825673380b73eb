//! Which samples a primitive has: set-up, the blocks that it touches, coverage, and the depth and stencil tests.

mod blocks;
mod census;
mod depth_stencil;
mod interior;
mod pixels;
mod quads;
mod routine;
mod samples;
mod setup;
mod small;
mod spans;

pub(crate) use self::blocks::{Block, SampleMasks, add_small_blocks, find_blocks};
pub(crate) use self::census::Census;
pub(crate) use self::depth_stencil::{DepthStencilKey, Surfaces};
pub(crate) use self::interior::Interior;
pub(crate) use self::pixels::{HandoffLayout, PixelPacker, Pixels, Prepared};
pub(crate) use self::quads::{Quad, pack_quads};
pub(crate) use self::routine::{CoverageForm, CoverageKey, coverage_routine};
pub(crate) use self::samples::SamplePattern;
pub(crate) use self::setup::{DepthPlane, Edges, Planes, SetupContext, Staged, WINDOW, setup_routine};
pub(crate) use self::small::{NOT_SMALL, SmallBlocks};
