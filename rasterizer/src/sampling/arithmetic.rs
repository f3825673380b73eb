//! The numbers that a filter works on, and how it mixes them.

use std::mem::offset_of;

use ash::vk::{CompareOp, SamplerReductionMode as Reduction};
use smallvec::{SmallVec, smallvec};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use super::sample::Sampling;
use super::wrap::ONE;
use crate::format::{component_type, unpack_component};
use crate::resources::SamplerDescriptor;

/// A texel, or a mix of texels, in the form that its [`Arithmetic`] gives it.
pub(super) type Channels = SmallVec<[Value; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arithmetic {
    /// A value for each stored component that is used.
    Components,
    /// Two bytes of a texel to a value, in its 16-bit halves, with eight bits of fraction once they have been mixed.
    Packed,
}

impl Arithmetic {
    /// Whether a format's texels are one word of unsigned normalized bytes.
    pub fn packs(format: &Format) -> bool {
        let bytes: bool = format.channels.iter().all(|channel| channel.bits == 0 || channel.bits == 8);
        bytes && format.encoding == Encoding::Unorm && format.bytes.is_power_of_two()
    }
}

/// For each packed value, which bytes of the texel are in its low and high half; 4 for none.
fn packing(format: &Format) -> &'static [[u8; 2]] {
    match format.bytes {
        1 => &[[0, 4]],
        2 => &[[0, 1]],
        _ => &[[0, 2], [1, 3]],
    }
}

impl Sampling<'_> {
    /// A texel that is ready for [`Self::mix_texels`]. Where `border` holds, it is the border colour.
    pub fn decode(&self, words: &[Value], border: Option<Value>) -> Channels {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        if self.arithmetic == Arithmetic::Packed {
            return packing(format).iter().map(|&[low, high]| b.byte_shuffle(words[0], [low, 4, high, 4])).collect();
        }
        let component = |&component: &usize| {
            let stored: Value = unpack_component(b, format, words, component);
            let value: Value = border.map_or(stored, |border| b.select(border, self.border(component), stored));
            self.reference.map_or(value, |reference| self.compare(reference, value))
        };
        self.components.iter().map(component).collect()
    }

    /// A decoded texel in the form of a mix.
    pub fn alone(&self, texel: Channels) -> Channels {
        match self.arithmetic {
            Arithmetic::Components => texel,
            Arithmetic::Packed => texel.iter().map(|&bytes| self.texture.b.shl(bytes, 8)).collect(),
        }
    }

    /// Mixes two decoded texels. The low byte of `weight` is the second's share.
    pub fn mix_texels(&self, first: &Channels, second: &Channels, weight: Value) -> Channels {
        let b: &Builder = self.texture.b;
        if self.arithmetic == Arithmetic::Components {
            return self.mix(first, second, weight);
        }
        let share: Value = b.byte_shuffle(weight, [0, 4, 0, 4]);
        let rest: Value = b.sub(ONE * 0x1_0001, share);
        first.iter().zip(second).map(|(&x, &y)| b.add(b.mul16(x, rest), b.mul16(y, share))).collect()
    }

    /// Mixes two mixes. Two equal ones, or a weight of zero, give the first exactly, if they are finite.
    pub fn mix(&self, first: &Channels, second: &Channels, weight: Value) -> Channels {
        let b: &Builder = self.texture.b;
        let each = |mix: &dyn Fn(Value, Value) -> Value| first.iter().zip(second).map(|(&x, &y)| mix(x, y)).collect();
        if self.arithmetic == Arithmetic::Packed {
            let share: Value = b.byte_shuffle(weight, [4, 0, 4, 0]);
            return each(&|x, y| b.add(b.sub(x, b.umul_high16(x, share)), b.umul_high16(y, share)));
        }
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

    /// Replaces each decoded texel that is `missing` with the mean of the other three.
    pub fn fill_corner(&self, texels: &[Channels], missing: [Value; 4]) -> SmallVec<[Channels; 8]> {
        let b: &Builder = self.texture.b;
        let mean = |channel: usize| {
            let packed: bool = self.arithmetic == Arithmetic::Packed;
            let zero: Value = if packed { b.value(0) } else { b.value(0.0) };
            let present = [0, 1, 2, 3].map(|tap| b.select(missing[tap], zero, texels[tap][channel]));
            let sum =
                |add: &dyn Fn(Value, Value) -> Value| add(add(present[0], present[1]), add(present[2], present[3]));
            if packed {
                b.mul_round16(sum(&|x, y| b.add(x, y)), 0x2aab_2aab)
            } else {
                b.fdiv(sum(&|x, y| b.fadd(x, y)), 3.0)
            }
        };
        let means: Channels = (0..texels[0].len()).map(mean).collect();
        let filled = |(texel, missing): (&Channels, Value)| {
            texel.iter().zip(&means).map(|(&value, &mean)| b.select(missing, mean, value)).collect()
        };
        texels.iter().zip(missing).map(filled).collect()
    }

    /// A mix as a value for each stored component that is used.
    pub fn finish(&self, mix: Channels) -> Channels {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        if self.arithmetic == Arithmetic::Components {
            return mix;
        }
        let mut components: Channels = smallvec![];
        for &component in &self.components {
            let byte: u8 = (format.channels[component].offset / 8) as u8;
            let index: usize = packing(format).iter().position(|bytes| bytes.contains(&byte)).unwrap_or(0);
            let half: Value = match packing(format)[index] {
                [_, 4] => mix[index],
                [low, _] if low == byte => b.and(mix[index], 0xffff),
                _ => b.shr(mix[index], 16),
            };
            components.push(b.fmul(b.int_to_f32(half), 1.0 / (255 * ONE) as f32));
        }
        components
    }

    /// A component of the border colour, within the format's range.
    fn border(&self, component: usize) -> Value {
        let (b, format): (&Builder, &Format) = (self.texture.b, self.texture.format);
        let offset: usize = offset_of!(SamplerDescriptor, border) + 4 * component;
        let value: Value = b.load(Access::CONSTANT, component_type(format), self.sampler, offset);
        let mask: u32 = format.channels[component].mask();
        match format.encoding {
            Encoding::Unorm | Encoding::Srgb => b.fclamp(value, 0.0, 1.0),
            Encoding::Snorm => b.fclamp(value, -1.0, 1.0),
            Encoding::Ufloat | Encoding::SharedExponent => b.fmax(value, 0.0),
            Encoding::Uint => b.umin(value, mask),
            Encoding::Sint => b.smax(b.smin(value, mask >> 1), !(mask >> 1)),
            _ => value,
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
