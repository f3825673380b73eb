//! Filtering of any format, a value for each component.

use std::mem::offset_of;

use ash::vk::{CompareOp, SamplerReductionMode as Reduction};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use super::branch::Each;
use super::fixed_point::Fraction;
use super::state::{Channels, Sampling};
use crate::descriptors::SamplerDescriptor;
use crate::format::{component_type, saturate, unpack_component};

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

    /// Where the second has no share the result is exactly the first, whatever the second is, so a shortcut past the
    /// mix changes no bits.
    pub fn mix(&self, first: &Channels, second: &Channels, fraction: Fraction) -> Channels {
        let b: &Builder = self.texture.b;
        let each = |mix: &dyn Fn(Value, Value) -> Value| first.iter().zip(second).map(|(&x, &y)| mix(x, y)).collect();
        let (weight, one): (Value, f32) = (fraction.numerator(b), fraction.precision.one() as f32);
        let weightless: Value = b.eq(weight, 0);
        let finite: bool = !matches!(self.texture.format.encoding, Encoding::Sfloat | Encoding::Ufloat);
        match self.key.reduction() {
            Reduction::MIN => each(&|x, y| b.select(weightless, x, b.fmin(x, y))),
            Reduction::MAX => each(&|x, y| b.select(weightless, x, b.fmax(x, y))),
            _ if finite || self.reference.is_some() => {
                let share: Value = b.fmul(b.int_to_f32(weight), 1.0 / one);
                each(&|x, y| b.fma(b.fsub(y, x), share, x))
            }
            _ => {
                // No weight is a negative zero, which is the only number whose addition keeps both zeros as they are.
                let share: Value = b.fmul(b.int_to_f32(b.sub(0, weight)), -1.0 / one);
                let rest: Value = b.fsub(1.0, share);
                each(&|x, y| b.fma(b.select(weightless, 0.0, y), share, b.fmul(x, rest)))
            }
        }
    }

    /// Replaces the components of each of four texels that is `missing` with the mean of the other three.
    pub fn fill_corner(&self, values: &[Value], missing: [Value; 4]) -> Each<Value> {
        let (b, count): (&Builder, usize) = (self.texture.b, self.components.len());
        let mean = |channel: usize| {
            let [t0, t1, t2, t3] = [0, 1, 2, 3].map(|tap| b.select(missing[tap], 0.0, values[tap * count + channel]));
            b.fdiv(b.fadd(b.fadd(t0, t1), b.fadd(t2, t3)), 3.0)
        };
        let means: Channels = (0..count).map(mean).collect();
        values
            .iter()
            .zip(0..)
            .map(|(&value, index)| b.select(missing[index / count], means[index % count], value))
            .collect()
    }

    /// A component of the border colour, within the format's range.
    fn border(&self, component: usize) -> Value {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        if self.key.has_border_of_ones() {
            return b.value(1.0);
        }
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
