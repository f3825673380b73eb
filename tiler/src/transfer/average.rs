//! Transfers that average a fixed set of texels: resolves, and the blits that make mip levels.

use std::mem::offset_of;

use ash::vk;
use smallvec::SmallVec;
use tilepipe_resources::format::{Words, load_words, pack, unpack};
use tilepipe_shader::ir::{Access, Builder, Type, Value};
use tilepipe_texel::{Aspect, Encoding, Format, Image, Surface};

use super::rows::{Source, Span};
use super::{limited, window};
use crate::Engine;

/// The source and the destination have one format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Average {
    /// How many adjacent texels of a row count: one or two.
    columns: u32,
    /// How many rows or samples count: a power of two.
    planes: u32,
}

#[repr(C)]
struct Parameters {
    address: u64,
    /// From the texels of one destination row to those of the next.
    row_pitch: u64,
    layer_pitch: u64,
    plane_pitch: u64,
}

impl Average {
    pub fn texels(self, b: &Builder, parameters: Value, span: &Span, format: &'static Format) -> Words {
        let field = |offset: usize| b.load(Access::CONSTANT, Type::I64, parameters, offset);
        let step = |index: Value, pitch: usize| b.mul(b.zero_extend(index), field(pitch));
        let down: Value = step(span.y, offset_of!(Parameters, row_pitch));
        let layer: Value = step(span.layer, offset_of!(Parameters, layer_pitch));
        let row: Value = b.add(b.add(field(offset_of!(Parameters, address)), layer), down);
        let mut texels: SmallVec<[Words; 8]> = SmallVec::new();
        for plane in 0..self.planes {
            let row: Value = b.add(row, step(b.value(plane), offset_of!(Parameters, plane_pitch)));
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

impl Engine {
    /// # Safety
    /// See [the module](super).
    pub unsafe fn resolve_image(&self, source: &Image, destination: &Image, region: &vk::ImageResolve) {
        let (from, to) = (&region.src_subresource, &region.dst_subresource);
        let samples: Surface = window(source, Aspect::Color, from, region.src_offset);
        let samples: Surface = limited(samples, region.extent, from.layer_count);
        let room = vk::Extent3D { width: samples.width, height: samples.height, depth: samples.layers };
        let texels: Surface = limited(window(destination, Aspect::Color, to, region.dst_offset), room, 0);
        let parameters: Parameters = Parameters {
            address: samples.address,
            row_pitch: samples.row_pitch.into(),
            layer_pitch: samples.layer_pitch,
            plane_pitch: samples.sample_pitch,
        };
        // SAFETY: the caller's promise; `texels` is no larger than `samples`.
        unsafe {
            if samples.format.is_integer() || samples.format.bytes != texels.format.bytes {
                self.copy_surface(&samples, &texels);
            } else {
                self.fill_rows(&texels, Source::Average(Average { columns: 1, planes: samples.samples }), &parameters);
            }
        }
    }

    /// Averages each 2x2 block of texels.
    ///
    /// # Safety
    /// Both are live memory, of one format whose texel size is a power of two, and `source` is twice as wide and high.
    pub(super) unsafe fn halve(&self, source: &Surface, destination: &Surface) {
        let pitch: u64 = source.row_pitch.into();
        let parameters: Parameters = Parameters {
            address: source.address,
            row_pitch: 2 * pitch,
            layer_pitch: source.layer_pitch,
            plane_pitch: pitch,
        };
        // SAFETY: the caller's promise.
        unsafe { self.fill_rows(destination, Source::Average(Average { columns: 2, planes: 2 }), &parameters) };
    }
}
