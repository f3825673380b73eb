//! Shortcuts for lanes whose texels lie side by side in memory, as they do in passes over a whole image.

use smallvec::smallvec;
use tilepipe_shader::ir::{Access, Builder, LANES, Memory, Type, Value};

use super::branch::branch;
use super::texture::{load_texels, quad_offsets};
use crate::format::Words;

/// A lane's column and row in a block of 4x4 pixels, which is 2x2 quads.
fn position(lane: usize) -> [i32; 2] {
    [lane & 1 | lane >> 1 & 2, lane >> 1 & 1 | lane >> 2 & 2].map(|index| index as i32)
}

/// Some adjacent texels for each lane. Every lane's offset is inside the image.
#[derive(Clone, Copy)]
pub(super) struct Texels {
    pub access: Access,
    /// Uniform.
    pub base: Value,
    pub offset: Value,
    /// Of one texel.
    pub bytes: u32,
    pub count: u32,
}

impl Texels {
    fn anywhere(self, b: &Builder) -> Words {
        load_texels(b, self.access, self.count * self.bytes, self.base, self.offset)
    }

    /// Loads them, faster if the lanes of each quad run along a row, as those of compute shaders tend to.
    pub fn likely_in_rows(self, b: &Builder) -> Words {
        if (self.bytes, self.count) != (4, 1) {
            return self.anywhere(b);
        }
        let offsets: Value = quad_offsets(b, self.offset, 0);
        let rows = || smallvec![b.load(self.access, Type::I32, self.base, offsets)];
        branch(b, b.all(b.eq(self.offset, offsets)), rows, || self.anywhere(b))
    }

    /// Loads them, faster if they are a block of texels that matches a block of pixels. `pitch` is uniform.
    pub fn likely_in_block(self, b: &Builder, pitch: Value) -> Words {
        if !matches!((self.bytes, self.count), (4, 1) | (8, _)) {
            return self.anywhere(b);
        }
        let [x, y] = [0, 1].map(|axis| b.lane_ints(|lane| position(lane)[axis]));
        let corner: Value = b.shuffle(self.offset, 0);
        let matches: Value = b.eq(b.sub(self.offset, b.add(b.mul(x, self.bytes), b.mul(y, pitch))), corner);
        let block = || {
            let base: Value = b.add(self.base, b.zero_extend(corner));
            // A load of constant memory could be hoisted above the test that keeps it inside the image.
            let load = |starts: [[u32; 2]; 4]| {
                b.load_quads(
                    Memory::Shared,
                    Type::I32,
                    base,
                    starts.map(|[x, y]| b.add(b.mul(pitch, y), x * self.bytes)),
                )
            };
            if self.bytes == 4 {
                let order: Value = b.lane_ints(|lane| position(lane)[0] + 4 * position(lane)[1]);
                return smallvec![b.shuffle(load([0, 1, 2, 3].map(|row| [0, row])), order)];
            }
            let texel = |x: u32| {
                let [top, bottom] = [0, 1].map(|y| load([[x, y], [x + 2, y], [x, y + 2], [x + 2, y + 2]]));
                [[0, 2, 4, 6], [1, 3, 5, 7]].map(|pattern| b.quad_shuffle(top, bottom, pattern))
            };
            (0..self.count).flat_map(texel).collect()
        };
        branch(b, b.eq(b.ballot(matches), (1u32 << LANES) - 1), block, || self.anywhere(b))
    }
}
