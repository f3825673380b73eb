//! Filtering of any format, a value for each component.

use std::mem::offset_of;

use ash::vk::{CompareOp, SamplerReductionMode as Reduction};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use super::footprint::Each;
use super::sample::{Channels, Sampling};
use super::wrap::ONE;
use crate::format::{component_type, saturate, unpack_component};
use crate::resources::SamplerDescriptor;

impl Sampling<'_> {
    /// Where `border` holds, the texel is the border colour.
    pub fn decode(&self, words: &[Value], border: Option<Value>) -> Channels {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        let component = |&component: &usize| {
            let stored: Value = unpack_component(b, format, words, component);
            let value: Value = border.map_or(stored, |border| b.select(border, self.border(component), stored));
            self.reference.map_or(value, |reference| self.compare(reference, value))
        };
        self.components.iter().map(component).collect()
    }

    /// The low byte of `weight` is the second's share. Two equal ones, or a weight of zero, give the first exactly, if
    /// they are finite.
    pub fn mix(&self, first: &Channels, second: &Channels, weight: Value) -> Channels {
        let b: &Builder = self.texture.b;
        let each = |mix: &dyn Fn(Value, Value) -> Value| first.iter().zip(second).map(|(&x, &y)| mix(x, y)).collect();
        let weight: Value = b.and(weight, ONE - 1);
        match self.key.reduction() {
            Reduction::MIN => each(&|x, y| b.select(b.eq(weight, 0), x, b.fmin(x, y))),
            Reduction::MAX => each(&|x, y| b.select(b.eq(weight, 0), x, b.fmax(x, y))),
            _ => {
                let share: Value = b.fmul(b.int_to_f32(weight), 1.0 / ONE as f32);
                each(&|x, y| b.fma(b.fsub(y, x), share, x))
            }
        }
    }

    /// Whether a texel with no weight can still change a mix, by being infinite or NaN.
    pub fn unbounded(&self) -> bool {
        matches!(self.texture.format.encoding, Encoding::Sfloat | Encoding::Ufloat) && self.reference.is_none()
    }

    /// `mixed`, but exactly `first` where no other texel has weight, so that a shortcut past the mix changes no bits.
    pub fn exact(&self, first: &Channels, mixed: Channels, weightless: Value) -> Channels {
        if !self.unbounded() {
            return mixed;
        }
        first.iter().zip(mixed).map(|(&first, mixed)| self.texture.b.select(weightless, first, mixed)).collect()
    }

    /// Replaces each of four texels that is `missing` with the mean of the other three.
    pub fn fill_corner(&self, texels: &[Channels], missing: [Value; 4]) -> Each<Channels> {
        let b: &Builder = self.texture.b;
        let mean = |channel: usize| {
            let [t0, t1, t2, t3] = [0, 1, 2, 3].map(|tap| b.select(missing[tap], 0.0, texels[tap][channel]));
            b.fdiv(b.fadd(b.fadd(t0, t1), b.fadd(t2, t3)), 3.0)
        };
        let means: Channels = (0..texels[0].len()).map(mean).collect();
        let filled = |(texel, missing): (&Channels, Value)| {
            texel.iter().zip(&means).map(|(&value, &mean)| b.select(missing, mean, value)).collect()
        };
        texels.iter().zip(missing).map(filled).collect()
    }

    /// A component of the border colour, within the format's range.
    fn border(&self, component: usize) -> Value {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        let offset: usize = offset_of!(SamplerDescriptor, border) + 4 * component;
        let value: Value = b.load(Access::CONSTANT, component_type(format), self.sampler, offset);
        match format.encoding {
            Encoding::Unorm | Encoding::Srgb => b.fclamp(value, 0.0, 1.0),
            Encoding::Snorm => b.fclamp(value, -1.0, 1.0),
            Encoding::Ufloat | Encoding::SharedExponent => b.fmax(value, 0.0),
            _ => saturate(b, format, component, value),
        }
    }

    /// "Depth Compare Operation".
    fn compare(&self, reference: Value, depth: Value) -> Value {
        let b: &Builder = self.texture.b;
        let depth: Value = b.bitcast(depth, Type::F32);
        let passes: Value = match self.key.compare() {
            CompareOp::LESS => b.flt(reference, depth),
            CompareOp::EQUAL => b.feq(reference, depth),
            CompareOp::LESS_OR_EQUAL => b.fle(reference, depth),
            CompareOp::GREATER => b.fgt(reference, depth),
            CompareOp::NOT_EQUAL => b.fne(reference, depth),
            CompareOp::GREATER_OR_EQUAL => b.fge(reference, depth),
            other => b.value(other == CompareOp::ALWAYS),
        };
        b.select(passes, 1.0, 0.0)
    }
}
