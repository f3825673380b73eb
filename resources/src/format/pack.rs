//! From a texel's components to its words. [`Format::pack`] gives the same bits on the CPU.

use smallvec::smallvec;
use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::{Channel, Encoding, Format, srgb};

use super::{Words, component_type, polynomial};

/// A texel's words. Numbers are clamped to the format's range, except that integers keep their low bits.
pub fn pack(b: &Builder, format: &Format, components: [Value; 4]) -> Words {
    let components: [Value; 4] = components.map(|component| b.bitcast(component, component_type(format)));
    if format.encoding == Encoding::SharedExponent {
        return smallvec![shared_exponent(b, components)];
    }
    if let Some(bytes) = unorm_bytes(b, format, components) {
        return smallvec![b.pack_bytes(bytes)];
    }
    let word = |word: usize| {
        let fields = (0..4).filter(|&index| format.has(index) && format.channels[index].word() == word).map(|index| {
            let channel: Channel = format.channels[index];
            let field: Value = encode(b, format.encoding_of(index), channel, components[index]);
            if channel.shift() == 0 { field } else { b.shl(field, channel.shift()) }
        });
        fields.reduce(|low, high| b.or(low, high)).expect("every word holds a component")
    };
    (0..format.words()).map(word).collect()
}

/// A component of an integer format, within its range. Those of other formats are unchanged.
pub fn saturate(b: &Builder, format: &Format, component: usize, value: Value) -> Value {
    let (mask, bits): (u32, Value) = (format.channels[component].mask(), b.bitcast(value, Type::I32));
    match format.encoding {
        Encoding::Uint => b.umin(bits, mask),
        Encoding::Sint => b.smax(b.smin(bits, mask >> 1), !(mask >> 1)),
        _ => value,
    }
}

/// The bytes of a texel of four 8-bit normalised components, not yet clamped.
fn unorm_bytes(b: &Builder, format: &Format, components: [Value; 4]) -> Option<[Value; 4]> {
    let is_byte = |index: usize| format.has(index) && format.channels[index].bits == 8;
    (matches!(format.encoding, Encoding::Unorm | Encoding::Srgb) && (0..4).all(is_byte)).then(|| {
        let mut bytes: [Value; 4] = components;
        for (index, x) in components.into_iter().enumerate() {
            // A NaN passes the minimum, and converts to the most negative number, as all that is too small does.
            bytes[format.channels[index].shift() as usize / 8] = match format.encoding_of(index) {
                Encoding::Srgb => encode_srgb(b, x),
                _ => b.round_to_int(b.fmin(255.0, b.fmul(x, 255.0))),
            };
        }
        bytes
    })
}

/// The sRGB code for an amount of light.
pub fn encode_srgb(b: &Builder, light: Value) -> Value {
    let light: Value = b.fclamp(light, 0.0, 1.0);
    let curved: Value = polynomial(b, &srgb::ENCODE, b.sqrt(light));
    b.round_to_int(b.select(b.fle(light, srgb::LINEAR_END), b.fmul(light, srgb::SLOPE), curved))
}

fn encode(b: &Builder, encoding: Encoding, channel: Channel, x: Value) -> Value {
    let (unsigned, signed): (f32, f32) = (channel.mask() as f32, (channel.mask() >> 1) as f32);
    let low_bits = |x: Value| if channel.shift() + channel.bits == 32 { x } else { b.and(x, channel.mask()) };
    match encoding {
        Encoding::Uint | Encoding::Sint => low_bits(x),
        Encoding::Unorm => b.round_to_int(b.fmul(b.fclamp(x, 0.0, 1.0), unsigned)),
        Encoding::Snorm => low_bits(b.round_to_int(b.fmul(b.fclamp(x, -1.0, 1.0), signed))),
        Encoding::Uscaled => b.round_to_int(b.fclamp(x, 0.0, unsigned)),
        Encoding::Sscaled => low_bits(b.round_to_int(b.fclamp(x, -signed - 1.0, signed))),
        Encoding::Srgb => encode_srgb(b, x),
        Encoding::Sfloat if channel.bits == 32 => b.bitcast(b.canonical(x), Type::I32),
        Encoding::Sfloat => b.to_half(b.canonical(x)),
        Encoding::Ufloat | Encoding::SharedExponent => unsigned_float(b, x, channel.bits - 5),
    }
}

/// Rounds a half float's mantissa further. Finite numbers stay finite.
fn unsigned_float(b: &Builder, x: Value, mantissa_bits: u32) -> Value {
    let (infinity, dropped): (u32, u32) = (31 << mantissa_bits, 10 - mantissa_bits);
    let half: Value = b.to_half(b.fmax(x, 0.0));
    let finite: Value = b.umin(b.shr(b.add(half, 1u32 << (dropped - 1)), dropped), infinity - 1);
    let special: Value = b.select(b.feq(x, x), infinity, infinity | 1 << (mantissa_bits - 1));
    b.select(b.flt(x, f32::INFINITY), finite, special)
}

/// "RGB to Shared Exponent Conversion".
fn shared_exponent(b: &Builder, [red, green, blue, _]: [Value; 4]) -> Value {
    let [red, green, blue] = [red, green, blue].map(|x| b.fclamp(x, 0.0, 65408.0));
    let largest: Value = b.bitcast(b.fmax(b.fmax(red, green), blue), Type::I32);
    let exponent: Value = b.sub(b.umax(b.shr(b.add(largest, 0x4000), 23), 111), 111);
    let scale: Value = b.bitcast(b.shl(b.sub(151, exponent), 23), Type::F32);
    let fields =
        [(red, 0), (green, 9), (blue, 18)].map(|(x, shift)| b.shl(b.float_to_int(b.fma(x, scale, 0.5)), shift));
    fields.into_iter().fold(b.shl(exponent, 27), |word, field| b.or(word, field))
}
