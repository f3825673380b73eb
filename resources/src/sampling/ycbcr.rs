//! Samples through a Y'CbCr conversion: each plane as an ordinary texture, then one affine map.

use std::mem::offset_of;

use tilepipe_shader::interface::{ImageAccess, Role};
use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::{Source, Ycbcr};

use super::operands::Operands;
use super::sample::sample;
use super::texture::{Texture, swizzled};
use crate::descriptors::{SamplerKey, ViewData};

/// `view` is luma's. The data of red's plane follows its own, and then that of blue's.
pub(super) fn sample_converted(
    view: Texture,
    format: &Ycbcr,
    sampler: (SamplerKey, Value),
    access: &ImageAccess,
    operands: &Operands,
) -> [Value; 4] {
    let b: &Builder = view.b;
    let mut moved: Operands = operands.clone();
    for axis in 0..2 {
        let shift: Value = view.field(Type::F32, offset_of!(ViewData, chroma_shift) + 4 * usize::from(axis));
        if let Some(coordinate) = operands.float(b, Role::Coordinate(axis)) {
            moved.set(Role::Coordinate(axis), b.fadd(coordinate, shift));
        }
    }
    let plane = |source: Source, index: usize, operands: &Operands| {
        let data: Value = b.add(view.data, index * size_of::<ViewData>());
        sample(
            Texture { b, key: view.key.of_plane(source.format), format: source.format, data },
            sampler,
            access,
            operands,
        )
    };
    let [red, green, blue] = format.sources();
    let reds: [Value; 4] = plane(red, 1, &moved);
    let blues: [Value; 4] = if blue.plane == red.plane { reds } else { plane(blue, 2, &moved) };
    let stored: [Value; 3] = [reds[red.component], plane(green, 0, operands)[green.component], blues[blue.component]];

    let inputs: [Value; 4] = view.key.swizzle().map(|swizzle| swizzled(b, view.format, swizzle, |index| stored[index]));
    let entry =
        |row: usize, column: usize| view.field(Type::F32, offset_of!(ViewData, conversion) + 16 * row + 4 * column);
    let converted =
        |row: usize| (0..3).fold(entry(row, 3), |sum, column| b.fma(inputs[column], entry(row, column), sum));
    [converted(0), converted(1), converted(2), inputs[3]]
}
