//! Level prediction, the fast path of a mipmapped sample. It predicts that every lane has the level that the sample had
//! when it last ran, and is clear of the edges. While the processor's branch predictor agrees, texels are loaded
//! without waiting for the level of detail, with uniform sizes and pitches and no wrapping.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, Type, Value};

use super::lod::Levels;
use super::state::Point;
use super::texture::{LevelIndex, Texture};
use crate::descriptors::LevelData;

pub(super) struct LevelPrediction {
    /// Safe to sample in every lane, even if the prediction is wrong.
    pub point: Point,
    pub levels: Levels,
    /// Uniform.
    pub is_wrong: Value,
    actual: Value,
    /// Where the last level is kept. It starts undefined, which makes no difference to any result.
    memory: Value,
}

impl LevelPrediction {
    /// `None` where a prediction would not pay.
    pub fn new(texture: &Texture, point: &Point, levels: Levels) -> Option<Self> {
        let b: &Builder = texture.b;
        let (Levels::One(actual) | Levels::Between(actual, _)) = levels else { return None };
        if actual.is_uniform || !point.is_flat() || !point.axes.iter().all(|axis| axis.can_keep_inside()) {
            return None;
        }
        let memory: Value = b.scratch(4);
        let value: Value = b.umin(b.load(Access::PRIVATE, Type::I32, memory, 0), texture.last_level());
        let level: LevelIndex = LevelIndex { value, is_uniform: true };
        let (levels, coarsest): (Levels, LevelIndex) = match levels {
            Levels::Between(_, fraction) => {
                (Levels::Between(level, fraction), LevelIndex { value: b.add(value, 1), ..level })
            }
            _ => (Levels::One(level), level),
        };
        let (mut point, mut is_wrong): (Point, Value) = (point.clone(), b.ne(actual.value, value));
        for (index, axis) in point.axes.iter_mut().enumerate() {
            let centre = |end: usize| {
                texture.level_field(Some(coarsest), Type::F32, offset_of!(LevelData, centres) + 8 * index + 4 * end)
            };
            if let Some(moved) = axis.keep_inside(b, [0, 1].map(centre)) {
                is_wrong = b.or(is_wrong, moved);
            }
        }
        Some(Self { point, levels, is_wrong: b.any(is_wrong), actual: actual.value, memory })
    }

    /// Remembers a level for next time.
    pub fn update(&self, b: &Builder) {
        b.store(Access::PRIVATE, self.memory, 0, b.first(self.actual));
    }
}
