//! Texels that are the average of a fixed set of others.

use std::mem::offset_of;

use smallvec::SmallVec;
use tilepipe_resources::format::{Words, load_words, pack, unpack};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use super::span::Span;

/// The source and the destination have one format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Average {
    /// How many adjacent texels of a row count: one or two.
    pub columns: u32,
    /// How many rows or samples count: a power of two.
    pub planes: u32,
}

#[repr(C)]
pub(crate) struct AverageParameters {
    pub address: u64,
    /// From the texels of one destination row to those of the next.
    pub row_pitch: u64,
    pub layer_pitch: u64,
    pub plane_pitch: u64,
}

impl Average {
    pub(super) fn texels(self, b: &Builder, parameters: Value, span: &Span, format: &'static Format) -> Words {
        let field = |offset: usize| b.load(Access::CONSTANT, Type::I64, parameters, offset);
        let step = |index: Value, pitch: usize| b.mul(b.zero_extend(index), field(pitch));
        let down: Value = step(span.y, offset_of!(AverageParameters, row_pitch));
        let layer: Value = step(span.layer, offset_of!(AverageParameters, layer_pitch));
        let row: Value = b.add(b.add(field(offset_of!(AverageParameters, address)), layer), down);
        let mut texels: SmallVec<[Words; 8]> = SmallVec::new();
        for plane in 0..self.planes {
            let row: Value = b.add(row, step(b.value(plane), offset_of!(AverageParameters, plane_pitch)));
            let (base, offset): (Value, Value) = span.locate(b, row, self.columns * format.bytes);
            let words: Words =
                load_words(b, Access::CONSTANT, self.columns * format.bytes, base, offset, b.value(true));
            if self.columns == 2 && format.bytes < 4 {
                let halves: [Value; 2] =
                    [b.and(words[0], (1 << (8 * format.bytes)) - 1), b.shr(words[0], 8 * format.bytes)];
                texels.extend(halves.map(|word| Words::from_slice(&[word])));
            } else {
                texels.extend(words.chunks(format.words()).map(Words::from_slice));
            }
        }
        if format.encoding == Encoding::Unorm && format.is_bytes() {
            of_bytes(b, &texels)
        } else {
            of_floats(b, format, &texels)
        }
    }
}

/// Sums even and odd bytes in 16-bit halves.
fn of_bytes(b: &Builder, texels: &[Words]) -> Words {
    let count: u32 = texels.len() as u32;
    let [even, odd] = [[0, 4, 2, 4], [1, 4, 3, 4]].map(|pattern| {
        let bytes = texels.iter().map(|words| b.byte_shuffle(words[0], pattern));
        bytes.fold(b.value(count / 2 * 0x1_0001), |sum, bytes| b.add(sum, bytes))
    });
    let (even, odd): (Value, Value) = (b.shr(even, count.ilog2()), b.shl(odd, 8 - count.ilog2()));
    Words::from_slice(&[b.or(b.and(even, 0x00ff_00ff), b.and(odd, 0xff00_ff00u32))])
}

fn of_floats(b: &Builder, format: &Format, texels: &[Words]) -> Words {
    let share: f32 = 1.0 / texels.len() as f32;
    let components: SmallVec<[[Value; 4]; 8]> = texels.iter().map(|words| unpack(b, format, words)).collect();
    let mean = |index: usize| {
        let first: Value = b.fmul(components[0][index], share);
        components[1..].iter().fold(first, |sum, texel| b.fma(texel[index], share, sum))
    };
    pack(b, format, [0, 1, 2, 3].map(mean))
}
