//! Packs one texel on the CPU, for clear values. Gives the bits that the IR builders give.

use half::f16;

use crate::format::{Channel, Encoding, Format};
use crate::srgb;

impl Format {
    /// A texel's little-endian words, from the bits of its `f32`, `u32` or `i32` components, as in
    /// `VkClearColorValue`. Depth or stencil is the first. Integers keep their low bits.
    pub fn pack(&self, components: [u32; 4]) -> [u32; 4] {
        if self.encoding == Encoding::SharedExponent {
            return [shared_exponent(components.map(f32::from_bits)), 0, 0, 0];
        }
        let mut words: [u32; 4] = [0; 4];
        for (index, channel) in self.channels.into_iter().enumerate().filter(|(_, channel)| channel.bits != 0) {
            let field: u32 = encode(self.encoding_of(index), channel, components[index]);
            words[channel.word()] |= (field & channel.mask()) << channel.shift();
        }
        words
    }

    /// [`Self::pack`] for floating-point components.
    pub fn pack_floats(&self, components: [f32; 4]) -> [u32; 4] {
        self.pack(components.map(f32::to_bits))
    }
}

/// `x` within `low..=high`; `low` for NaN.
fn within(x: f32, low: f32, high: f32) -> f32 {
    if x > low { x.min(high) } else { low }
}

fn encode(encoding: Encoding, channel: Channel, bits: u32) -> u32 {
    let x: f32 = f32::from_bits(bits);
    let (unsigned, signed): (f32, f32) = (channel.mask() as f32, (channel.mask() >> 1) as f32);
    let round = |x: f32| x.round_ties_even() as i32 as u32;
    match encoding {
        Encoding::Unorm => round(within(x, 0.0, 1.0) * unsigned),
        Encoding::Snorm => round(within(x, -1.0, 1.0) * signed),
        Encoding::Uscaled => round(within(x, 0.0, unsigned)),
        Encoding::Sscaled => round(within(x, -signed - 1.0, signed)),
        Encoding::Srgb => srgb::encode(x).into(),
        Encoding::Sfloat if channel.bits == 16 => f16::from_f32(x).to_bits().into(),
        Encoding::Ufloat => unsigned_float(x, channel.bits - 5),
        Encoding::Uint | Encoding::Sint | Encoding::Sfloat | Encoding::SharedExponent => bits,
    }
}

fn unsigned_float(x: f32, mantissa_bits: u32) -> u32 {
    let infinity: u32 = 31 << mantissa_bits;
    if x.is_nan() {
        return infinity | 1 << (mantissa_bits - 1);
    }
    if x == f32::INFINITY {
        return infinity;
    }
    let dropped: u32 = 10 - mantissa_bits;
    let half: u32 = f16::from_f32(within(x, 0.0, f32::MAX)).to_bits().into();
    ((half + (1 << (dropped - 1))) >> dropped).min(infinity - 1)
}

/// "RGB to Shared Exponent Conversion".
fn shared_exponent([red, green, blue, _]: [f32; 4]) -> u32 {
    let components: [f32; 3] = [red, green, blue].map(|x| within(x, 0.0, 65408.0));
    let largest: f32 = components.into_iter().fold(0.0, f32::max);
    // Adding half a unit of a 9-bit mantissa carries into the exponent just when rounding would overflow.
    let exponent: u32 = ((largest.to_bits() + 0x4000) >> 23).max(111) - 111;
    let scale: f32 = f32::from_bits((151 - exponent) << 23);
    let [red, green, blue] = components.map(|x| x.mul_add(scale, 0.5) as u32);
    red | green << 9 | blue << 18 | exponent << 27
}
