//! The three ways in which fragments fill a vector. All do the same arithmetic, so they give the same bits.

use std::mem::offset_of;

use tilepipe_shader::ir::{Access, Builder, LANES, Memory, Type, Value, Var, Width};

use super::coverage::Coverage;
use crate::coverage::{Block, Pixels, Planes, Quad, SampleMasks};
use crate::tile_memory::{BLOCK_SIZE, TILE_BLOCKS_ACROSS, TileAccess, TileContext, lane_x, lane_y};
use crate::vector::{lanes_at, load_chunks};
use crate::vertex::CHUNK_STRIDE;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Packing {
    /// A block of one primitive, whose data is then uniform and loaded once for all its blocks.
    Blocks,
    /// Any four quads.
    Quads,
    /// Any sixteen pixels, for the body of a split shader. Its prelude runs on blocks.
    Pixels,
}

/// A vector of fragments.
#[derive(Clone, Copy)]
pub(super) struct Fragments {
    /// The byte offset of the `Planes`.
    planes: Offsets,
    /// `F32` coordinates in the tile.
    pub pixels: [Value; 2],
    pub access: TileAccess,
    pub coverage: Coverage,
    /// The uniform byte offset of its entry in the routine's list.
    pub entry: Value,
}

/// Uniform offsets: one for all lanes, for each quad or for each lane.
#[derive(Clone, Copy)]
enum Offsets {
    Same(Value),
    ByQuad([Value; 4]),
    ByLane([Value; LANES]),
}

impl Offsets {
    fn map(self, f: impl Fn(Value) -> Value) -> Self {
        match self {
            Self::Same(offset) => Self::Same(f(offset)),
            Self::ByQuad(offsets) => Self::ByQuad(offsets.map(f)),
            Self::ByLane(offsets) => Self::ByLane(offsets.map(f)),
        }
    }

    /// A value from which [`Self::pick`] takes the word at `offset`: the word itself, or its whole chunk.
    fn load(self, b: &Builder, ty: Type, base: Value, offset: usize) -> Value {
        match self {
            Self::Same(start) => b.load(Access::CONSTANT, ty, base, b.add(start, offset)),
            Self::ByQuad(starts) => b.load_quads(Memory::Constant, ty, b.add(base, offset & !15), starts),
            Self::ByLane(starts) => load_chunks(b, b.add(base, offset & !15), |lane| starts[lane])[offset / 4 % 4],
        }
    }

    fn pick(self, b: &Builder, loaded: Value, offset: usize) -> Value {
        match self {
            Self::Same(_) | Self::ByLane(_) => loaded,
            Self::ByQuad(_) => b.quad_swizzle(loaded, [(offset / 4 % 4) as u8; 4]),
        }
    }
}

impl Fragments {
    /// A field of each lane's `Planes`.
    pub fn field(&self, b: &Builder, ty: Type, offset: usize) -> Value {
        let planes: Value = TileContext::address(b, offset_of!(TileContext, planes));
        b.bitcast(self.planes.pick(b, self.planes.load(b, Type::F32, planes, offset), offset), ty)
    }

    /// An `F32` word of one of the primitive's vertices.
    pub fn vertex(&self, b: &Builder, corner: usize, word: usize) -> Value {
        self.planes.pick(b, self.vertex_chunk(b, corner, word), 4 * word)
    }

    /// Something that `f` works out from how a word of vertices 1 and 2 differs from that of vertex 0. Its other
    /// operands must be the same throughout a quad, because it may be given four words at once.
    pub fn of_deltas(&self, b: &Builder, word: usize, f: impl FnOnce([Value; 2]) -> Value) -> Value {
        let deltas: [Value; 2] =
            [1, 2].map(|corner| b.fsub(self.vertex_chunk(b, corner, word), self.vertex_chunk(b, 0, word)));
        self.planes.pick(b, f(deltas), 4 * word)
    }

    fn vertex_chunk(&self, b: &Builder, corner: usize, word: usize) -> Value {
        let planes: Value = TileContext::address(b, offset_of!(TileContext, planes));
        let field: usize = offset_of!(Planes, vertices) + 4 * corner;
        let vertex: Offsets = self.planes.map(|start| b.load(Access::CONSTANT, Type::I32, planes, b.add(start, field)));
        let vertices: Value = TileContext::address(b, offset_of!(TileContext, vertices));
        vertex.load(b, Type::F32, vertices, word / 4 * CHUNK_STRIDE + word % 4 * 4)
    }
}

impl Packing {
    /// Writes the loop over the routine's list, which is not empty.
    pub(super) fn for_each(self, b: &Builder, samples: u8, body: impl FnOnce(&Fragments)) {
        let (list, length): (Value, Value) = (b.argument(1), b.low(b.argument(2)));
        match self {
            Self::Blocks => for_each_block(b, list, b.mul(length, size_of::<Block>()), samples, body),
            Self::Quads => {
                b.for_range(0, b.mul(length, size_of::<Quad>()), 4 * size_of::<Quad>() as u32, |at: Value| {
                    body(&quads(b, list, at, samples));
                })
            }
            Self::Pixels => {
                b.for_range(0, b.mul(length, size_of::<Pixels>()), size_of::<Pixels>() as u32, |at: Value| {
                    body(&pixels(b, list, at, samples));
                })
            }
        }
    }
}

/// A loop over primitives around one over their blocks. It may read one block past the end.
fn for_each_block(b: &Builder, list: Value, end: Value, samples: u8, body: impl FnOnce(&Fragments)) {
    let cursor: Var = b.var_of(0);
    let half = |at: Value, field: usize| b.load(Access::CONSTANT.with(Width::Half), Type::I32, list, b.add(at, field));
    b.repeat(|done| {
        let primitive: Value = half(b.get(cursor), offset_of!(Block, primitive));
        let planes: Offsets = Offsets::Same(b.mul(primitive, size_of::<Planes>()));
        b.repeat(|next_primitive| {
            let at: Value = b.get(cursor);
            let position: Value = half(at, offset_of!(Block, position));
            let coverage: Coverage = if samples == 1 {
                Coverage::Single(b.lane_bit(half(at, offset_of!(Block, pixels))))
            } else {
                let masks: Value = TileContext::address(b, offset_of!(TileContext, sample_masks));
                let own: Value = b.mul(half(at, offset_of!(Block, detail)), size_of::<SampleMasks>());
                let pairs = (0..usize::from(samples) / 2).map(|pair| {
                    let word: Value = b.load(Access::CONSTANT, Type::I32, masks, b.add(own, 4 * pair));
                    b.shl(b.and(b.shr(word, b.lane()), 0x1_0001), 4 * pair)
                });
                Coverage::Multi(pairs.fold(b.value(0), |all, pair| b.or(all, pair)))
            };
            body(&Fragments {
                planes,
                pixels: Block::coordinates(b, Type::F32, position),
                access: TileAccess::of_block(b, position),
                coverage,
                entry: at,
            });
            let next: Value = b.add(at, size_of::<Block>());
            b.set(cursor, next);
            b.leave_if(b.uge(next, end), done);
            b.leave_if(b.ne(half(next, offset_of!(Block, primitive)), primitive), next_primitive);
        });
    });
}

fn quads(b: &Builder, list: Value, at: Value, samples: u8) -> Fragments {
    let uniform = |field: usize| {
        [0, 1, 2, 3].map(|quad| b.load(Access::CONSTANT, Type::I32, list, b.add(at, quad * size_of::<Quad>() + field)))
    };
    let all: Value = b.load(Access::CONSTANT, Type::I32, list, lanes_at(b, at));
    let varying = |field: usize| b.quad_swizzle(all, [(field / 4) as u8; 4]);
    let pixel: Value =
        b.add(varying(offset_of!(Quad, pixel)), b.lane_ints(|lane| (lane & 1 | (lane & 2) << 15) as i32));
    let bits: Value = varying(offset_of!(Quad, coverage));
    let own_bit: Value = b.lane_ints(|lane| 1 << (lane % 4));
    Fragments {
        planes: Offsets::ByQuad(uniform(offset_of!(Quad, planes))),
        pixels: [b.and(pixel, 0xffff), b.shr(pixel, 16)].map(|whole| b.int_to_f32(whole)),
        access: TileAccess::Quads(uniform(offset_of!(Quad, memory))),
        coverage: match samples {
            1 => Coverage::Single(b.eq(b.and(bits, own_bit), own_bit)),
            _ => Coverage::Multi(b.and(b.shr(bits, b.lane_ints(|lane| lane as i32 % 4)), 0x1111_1111)),
        },
        entry: at,
    }
}

fn pixels(b: &Builder, list: Value, at: Value, samples: u8) -> Fragments {
    let word = |field: usize| b.load(Access::CONSTANT, Type::I32, list, b.add(at, field));
    let varying = |field: usize| b.load(Access::CONSTANT, Type::I32, list, lanes_at(b, b.add(at, field)));
    let (place, bits): (Value, Value) = (varying(offset_of!(Pixels, places)), varying(offset_of!(Pixels, coverage)));
    let (position, lane): (Value, Value) = (b.shr(place, LANES.ilog2()), b.and(place, LANES - 1));
    let in_block = |of_lane: fn(usize) -> u32| b.shuffle(b.lane_ints(|lane| of_lane(lane) as i32), lane);
    let x: Value = b.add(b.mul(b.and(position, TILE_BLOCKS_ACROSS - 1), BLOCK_SIZE), in_block(lane_x));
    let y: Value = b.add(b.mul(b.shr(position, TILE_BLOCKS_ACROSS.ilog2()), BLOCK_SIZE), in_block(lane_y));
    let block: Value = b.mul(position, TileContext::word(b, offset_of!(TileContext, block_bytes)));
    Fragments {
        planes: Offsets::ByLane(std::array::from_fn(|lane| word(offset_of!(Pixels, planes) + 4 * lane))),
        pixels: [x, y].map(|whole| b.int_to_f32(whole)),
        access: TileAccess::Pixels(b.add(block, b.mul(lane, 4))),
        coverage: if samples == 1 { Coverage::Single(b.ne(bits, 0)) } else { Coverage::Multi(bits) },
        entry: at,
    }
}
