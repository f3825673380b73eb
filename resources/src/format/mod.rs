//! IR builders that move texels between memory, their packed words and their components.
//!
//! A texel's *words* are its bytes as little-endian `I32`s, the last one zero-extended. Its *components* are `F32`, or
//! `I32` for an integer format; depth or stencil is the first.

mod pack;
mod unpack;

use smallvec::SmallVec;
use tilepipe_shader::ir::{Access, Builder, Type, Value, Width};
use tilepipe_texel::Format;

pub use pack::{encode_srgb, pack, saturate};
pub use unpack::{decode_srgb, default_component, unpack, unpack_component};

pub type Words = SmallVec<[Value; 4]>;

/// The type of a format's components.
pub fn component_type(format: &Format) -> Type {
    if format.is_integer() { Type::I32 } else { Type::F32 }
}

/// Loads the words of a texel of `bytes` bytes, or zeros where the predicate does not hold.
pub fn load_words(b: &Builder, access: Access, bytes: u32, base: Value, offset: Value, predicate: Value) -> Words {
    let load = |at: u32, ty: Type, width: Width| {
        let base: Value = if at == 0 { base } else { b.add(base, at) };
        b.load_if(access.with(width), ty, base, offset, predicate)
    };
    let mut words: Words = Words::new();
    while words.len() < bytes.div_ceil(4) as usize {
        let at: u32 = 4 * words.len() as u32;
        match bytes - at {
            1 => words.push(load(at, Type::I32, Width::Byte)),
            2 => words.push(load(at, Type::I32, Width::Half)),
            3 => words.push(b.or(load(at, Type::I32, Width::Half), b.shl(load(at + 2, Type::I32, Width::Byte), 16))),
            4..8 => words.push(load(at, Type::I32, Width::Full)),
            _ => {
                let pair: Value = load(at, Type::I64, Width::Full);
                words.extend([b.low(pair), b.high(pair)]);
            }
        }
    }
    words
}

/// Stores the words of a texel of `bytes` bytes where the predicate holds.
pub fn store_words(b: &Builder, access: Access, bytes: u32, base: Value, offset: Value, words: &[Value], only: Value) {
    let store = |at: u32, value: Value, width: Width| {
        let base: Value = if at == 0 { base } else { b.add(base, at) };
        b.store_if(access.with(width), base, offset, value, only);
    };
    for (pair, at) in words.chunks(2).zip((0..bytes).step_by(8)) {
        if bytes - at >= 8 {
            store(at, b.join(pair[0], pair[1]), Width::Full);
            continue;
        }
        for (&word, at) in pair.iter().zip([at, at + 4]) {
            match bytes - at {
                1 => store(at, word, Width::Byte),
                2 => store(at, word, Width::Half),
                3 => {
                    store(at, word, Width::Half);
                    store(at + 2, b.shr(word, 16), Width::Byte);
                }
                _ => store(at, word, Width::Full),
            }
        }
    }
}

/// Evaluates coefficients that run from the highest power down.
fn polynomial(b: &Builder, coefficients: &[f32], x: Value) -> Value {
    coefficients[1..].iter().fold(b.value(coefficients[0]), |sum, &coefficient| b.fma(sum, x, coefficient))
}
