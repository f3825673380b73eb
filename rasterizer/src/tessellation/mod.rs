//! Tessellation. The control shader runs with a patch in each lane, the tessellator makes each patch's pattern of points and
//! primitives, and the evaluation shader runs with a point in each lane.

mod control;
mod evaluation;
mod levels;
mod patch_layout;
mod pattern;

pub(crate) use self::control::{ControlKey, control_routine};
pub(crate) use self::evaluation::{EvaluationContext, EvaluationKey, Mesh, evaluation_routine};
pub(crate) use self::levels::{Levels, Modes};
pub(crate) use self::patch_layout::PatchLayout;
pub(crate) use self::pattern::Pattern;
