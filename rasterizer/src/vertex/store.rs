//! Where shaded vertices are kept.
//!
//! A vertex is a few chunks of four words, so that one 16-byte load brings four varyings. Sixteen vertices form a
//! group, which holds all their first chunks, then all their second chunks, and so on. That is what transposing
//! within quads gives, so the vertex routine stores whole vectors.

use bytemuck::{Pod, Zeroable};
use tilepipe_shader::ir::{Builder, LANES, Value};

use crate::fixed_function::MAX_DISTANCES;
use crate::screen::{ScreenPosition, VertexOffset};
use crate::vector::{VECTOR_BYTES, Vector, address_of, prefetch};

/// The bytes from one chunk of a vertex to its next.
pub const CHUNK_STRIDE: usize = 4 * VECTOR_BYTES;

/// Why a vertex is not simply visible.
pub(crate) mod outcode {
    /// One bit for each side: left, right, top, bottom.
    pub const SIDES: u32 = 0xf;
    pub const NEAR: u32 = 1 << 4;
    pub const FAR: u32 = 1 << 5;
    /// It has no screen position: it is behind the eye, beyond the guard band, or not a number.
    pub const GUARD: u32 = 1 << 6;
    pub const FIRST_CLIP_DISTANCE: u32 = 8;
    pub const FIRST_CULL_DISTANCE: u32 = 16;
    /// For a filled triangle, whose sides the scissor cuts.
    pub const NEEDS_CLIPPING: u32 = NEAR | FAR | GUARD | 0xff << FIRST_CLIP_DISTANCE;
}

/// What only primitive processing needs of a group of vertices. It does not outlive their part of the draw.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct ClipGroup {
    pub outcode: [u32; LANES],
    pub position: [[f32; LANES]; 4],
    pub point_size: [f32; LANES],
    pub layer: [u32; LANES],
    pub viewport: [u32; LANES],
    pub clip_distance: [[f32; LANES]; MAX_DISTANCES],
}

/// A run of groups of one size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Group {
    pub start: u32,
    pub stride: u32,
}

impl Group {
    #[inline]
    pub fn vertex(self, slot: u32) -> VertexOffset {
        self.start + (slot >> 4) * self.stride + (slot & 3) * VECTOR_BYTES as u32 + (slot & 12) * 4
    }

    /// [`Self::vertex`] in a routine.
    pub fn vertex_in(b: &Builder, start: Value, stride: Value, slot: Value) -> Value {
        let in_group: Value = b.add(b.mul(b.and(slot, 3), VECTOR_BYTES), b.mul(b.and(slot, 12), 4));
        b.add(b.add(start, b.mul(b.shr(slot, 4), stride)), in_group)
    }
}

#[derive(Default)]
pub struct VertexStore {
    /// Never shrinks, so that a reused store is not zeroed again.
    vectors: Vec<Vector>,
    used: usize,
}

impl VertexStore {
    pub fn clear(&mut self) {
        self.used = 0;
    }

    pub fn bytes(&self) -> usize {
        self.used * VECTOR_BYTES
    }

    pub fn capacity_bytes(&self) -> usize {
        self.vectors.len() * VECTOR_BYTES
    }

    /// Makes room for `count` vertices, in whole groups.
    pub(crate) fn allocate(&mut self, count: usize, chunks: usize) -> Group {
        let group: Group = Group { start: self.bytes() as u32, stride: (chunks * CHUNK_STRIDE) as u32 };
        self.reallocate(group, count);
        group
    }

    /// Grows or shrinks the last allocation.
    pub(crate) fn reallocate(&mut self, group: Group, count: usize) {
        self.used = (group.start as usize + count.div_ceil(LANES) * group.stride as usize) / VECTOR_BYTES;
        assert!(self.bytes() <= i32::MAX as usize, "a batch's vertices are past the reach of an offset");
        if self.used > self.vectors.len() {
            self.vectors.resize(self.used, Vector::default());
        }
    }

    /// Each chunk of each vertex, by its byte offset over 16.
    pub(crate) fn chunks(&self) -> &[[u32; 4]] {
        bytemuck::cast_slice(&self.vectors)
    }

    /// Of its first vertex.
    #[inline]
    pub fn address(&self) -> u64 {
        address_of(self.as_ptr())
    }

    pub(crate) fn as_ptr(&self) -> *const Vector {
        self.vectors.as_ptr()
    }

    pub(crate) fn as_mut_ptr(&mut self) -> *mut Vector {
        self.vectors.as_mut_ptr()
    }

    #[inline]
    pub fn position(&self, vertex: VertexOffset) -> ScreenPosition {
        bytemuck::cast_slice::<Vector, ScreenPosition>(&self.vectors)[vertex as usize / 16]
    }

    /// Prefetches the vertex's position and first varyings.
    #[inline]
    pub fn prefetch(&self, vertex: VertexOffset) {
        for chunk in 0..2 {
            prefetch(self.vectors.as_ptr().wrapping_byte_add(vertex as usize + chunk * CHUNK_STRIDE));
        }
    }

    /// Prefetches the vertex's first two chunks of varyings.
    #[inline]
    pub(crate) fn prefetch_varyings(&self, vertex: VertexOffset) {
        self.prefetch(vertex + CHUNK_STRIDE as u32);
    }

    #[inline]
    pub(crate) fn set_position(&mut self, vertex: VertexOffset, position: ScreenPosition) {
        bytemuck::cast_slice_mut::<Vector, ScreenPosition>(&mut self.vectors)[vertex as usize / 16] = position;
    }

    pub(crate) fn word(&self, vertex: VertexOffset, word: usize) -> u32 {
        bytemuck::cast_slice::<Vector, u32>(&self.vectors)[word_index(vertex, word)]
    }

    pub(crate) fn set_word(&mut self, vertex: VertexOffset, word: usize, value: u32) {
        bytemuck::cast_slice_mut::<Vector, u32>(&mut self.vectors)[word_index(vertex, word)] = value;
    }

    #[inline]
    pub(crate) fn copy(&mut self, from: VertexOffset, to: VertexOffset, chunks: usize) {
        let all: &mut [[u32; 4]] = bytemuck::cast_slice_mut(&mut self.vectors);
        for chunk in (0..chunks).map(|chunk| chunk * CHUNK_STRIDE) {
            all[(to as usize + chunk) / 16] = all[(from as usize + chunk) / 16];
        }
    }
}

fn word_index(vertex: VertexOffset, word: usize) -> usize {
    (vertex as usize + word / 4 * CHUNK_STRIDE) / 4 + word % 4
}
