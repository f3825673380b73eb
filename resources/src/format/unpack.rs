//! From a texel's words to its components.

use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::{Channel, Encoding, Format, srgb};

use super::polynomial;

/// A texel's components. Those that the format lacks are 0, 0, 0 and 1.
pub fn unpack(b: &Builder, format: &Format, words: &[Value]) -> [Value; 4] {
    std::array::from_fn(|component| unpack_component(b, format, words, component))
}

/// The value of a component that a format lacks.
pub fn default_component(b: &Builder, format: &Format, component: usize) -> Value {
    let value: u8 = (component == 3).into();
    if format.is_integer() { b.value(u32::from(value)) } else { b.value(f32::from(value)) }
}

pub fn unpack_component(b: &Builder, format: &Format, words: &[Value], component: usize) -> Value {
    if !format.has(component) {
        return default_component(b, format, component);
    }
    let channel: Channel = format.channels[component];
    let word: Value = b.bitcast(words[channel.word()], Type::I32);
    let unsigned = || unsigned_field(b, word, channel, format.bytes);
    let signed = || signed_field(b, word, channel);
    match format.encoding_of(component) {
        Encoding::Uint => unsigned(),
        Encoding::Sint => signed(),
        Encoding::Uscaled => b.int_to_f32(unsigned()),
        Encoding::Sscaled => b.int_to_f32(signed()),
        Encoding::Unorm => normalize(b, unsigned(), channel.mask()),
        Encoding::Snorm => b.fmax(normalize(b, signed(), channel.mask() >> 1), -1.0),
        Encoding::Srgb => decode_srgb(b, unsigned()),
        Encoding::Sfloat if channel.bits == 32 => b.bitcast(word, Type::F32),
        Encoding::Sfloat => b.from_half(if channel.shift() == 0 { word } else { b.shr(word, 16) }),
        Encoding::Ufloat => {
            let (from, to): (u32, u32) = (channel.shift(), 15 - channel.bits);
            let moved: Value = if from > to { b.shr(word, from - to) } else { b.shl(word, to - from) };
            b.from_half(b.and(moved, channel.mask() << to))
        }
        Encoding::SharedExponent => {
            let scale: Value = b.shl(b.add(b.shr(word, 27), 127 - 15 - 9), 23);
            b.fmul(b.int_to_f32(unsigned()), b.bitcast(scale, Type::F32))
        }
    }
}

/// The light that an sRGB code in `0..=255` stands for.
pub fn decode_srgb(b: &Builder, code: Value) -> Value {
    let code: Value = b.int_to_f32(code);
    let linear: Value = b.fmul(code, 1.0 / srgb::SLOPE);
    b.select(b.fle(code, srgb::LAST_LINEAR_CODE), linear, polynomial(b, &srgb::DECODE, code))
}

fn normalize(b: &Builder, field: Value, largest: u32) -> Value {
    let (field, largest): (Value, f32) = (b.int_to_f32(field), largest as f32);
    // The reciprocal serves only where it maps the largest code to one, and leaves precision for the way back.
    if largest < 65536.0 && largest * (1.0 / largest) == 1.0 {
        b.fmul(field, 1.0 / largest)
    } else {
        b.fdiv(field, largest)
    }
}

fn unsigned_field(b: &Builder, word: Value, channel: Channel, texel_bytes: u32) -> Value {
    let topmost: bool = channel.shift() + channel.bits == 32 || channel.offset + channel.bits == 8 * texel_bytes;
    match (channel.shift(), topmost) {
        (0, true) => word,
        (0, false) => b.and(word, channel.mask()),
        (shift, true) => b.shr(word, shift),
        (shift, false) if channel.bits == 8 => b.byte_shuffle(word, [shift as u8 / 8, 4, 4, 4]),
        (shift, false) => b.and(b.shr(word, shift), channel.mask()),
    }
}

fn signed_field(b: &Builder, word: Value, channel: Channel) -> Value {
    let above: u32 = 32 - channel.shift() - channel.bits;
    let raised: Value = if above == 0 { word } else { b.shl(word, above) };
    if channel.bits == 32 { raised } else { b.sar(raised, 32 - channel.bits) }
}
