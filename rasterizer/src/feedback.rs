//! Transform feedback.
//!
//! Batches are shaded in any order, and where a primitive goes depends on all those before it. So each batch keeps what it
//! has [`Captured`]. Space is then reserved in order, which is only a sum, and the batches are written in parallel.

use std::sync::Arc;

use tilepipe_shader::interface::{Capture, FEEDBACK_BUFFERS, Feedback, Output};

use crate::assembly::Assembled;
use crate::screen::VertexOffset;
use crate::vertex::{CHUNK_STRIDE, Group, VertexStore};

/// Up to four adjacent words of a captured vertex. Each piece is one chunk of the last stage's exports.
#[derive(Clone, Copy)]
struct Piece {
    first: Capture,
    words: u32,
}

/// What a pipeline captures.
#[derive(Default)]
pub struct FeedbackLayout {
    pieces: Vec<Piece>,
    strides: [u32; FEEDBACK_BUFFERS],
    pub(crate) exports: Arc<[Output]>,
}

impl FeedbackLayout {
    pub(crate) fn new(Feedback { captures, strides }: &Feedback) -> Self {
        let follows = |a: &Capture, b: &Capture| (a.buffer, a.stream, a.offset + 4) == (b.buffer, b.stream, b.offset);
        let chunks = || captures.chunk_by(follows).flat_map(|adjacent| adjacent.chunks(4));
        Self {
            pieces: chunks().map(|chunk| Piece { first: chunk[0], words: chunk.len() as u32 }).collect(),
            strides: *strides,
            exports: chunks().flat_map(|chunk| [0, 1, 2, 3].map(|word| chunk[word % chunk.len()].output)).collect(),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    /// With the index of each one's chunk.
    fn pieces_of(&self, stream: u8) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces.iter().enumerate().filter(move |(_, piece)| piece.first.stream == stream)
    }
}

/// Consecutive primitives of one stream of one draw.
#[derive(Clone, Copy, Debug)]
pub struct StreamRun {
    /// Which of its batch's draws it is of.
    pub draw: u16,
    pub stream: u8,
    pub primitives: u32,
    corners: u32,
    /// An index into [`Captured::vertices`].
    first_vertex: usize,
}

/// What the last stage before rasterization has made in one batch.
#[derive(Default)]
pub struct Captured {
    /// Nothing is kept unless transform feedback or a query may want it.
    pub is_wanted: bool,
    pub runs: Vec<StreamRun>,
    /// In `exports`, for each corner of each primitive of the runs that have captures.
    vertices: Vec<VertexOffset>,
    pub(crate) exports: VertexStore,
}

impl Captured {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.vertices.clear();
        self.exports.clear();
    }

    pub fn capacity_bytes(&self) -> usize {
        let lists: usize =
            self.runs.capacity() * size_of::<StreamRun>() + self.vertices.capacity() * size_of::<VertexOffset>();
        lists + self.exports.capacity_bytes()
    }

    /// `order` is the primitives' corners as they are to be written, and `group` holds their exports.
    pub(crate) fn add(
        &mut self,
        layout: &FeedbackLayout,
        (draw, stream): (u16, u8),
        primitives: &[Assembled],
        order: &[usize],
        group: Group,
    ) {
        let (count, corners, first_vertex) = (primitives.len() as u32, order.len() as u32, self.vertices.len());
        self.runs.push(StreamRun { draw, stream, primitives: count, corners, first_vertex });
        if layout.pieces_of(stream).next().is_some() {
            let vertex = |primitive: &Assembled, corner: usize| group.vertex(primitive.slots[corner]);
            match *order {
                [a] => self.vertices.extend(primitives.iter().map(|it| vertex(it, a))),
                [a, b] => self.vertices.extend(primitives.iter().flat_map(|it| [vertex(it, a), vertex(it, b)])),
                [a, b, c] => {
                    self.vertices.extend(primitives.iter().flat_map(|it| [vertex(it, a), vertex(it, b), vertex(it, c)]))
                }
                _ => unreachable!("a primitive has one to three corners"),
            }
        }
    }

    /// # Safety
    /// The reservation was made for this run and layout, in buffers that are live and that nothing else is using.
    pub unsafe fn write(&self, layout: &FeedbackLayout, run: &StreamRun, reservation: &Reservation) {
        let count: usize = (reservation.primitives * run.corners) as usize;
        for (chunk, &Piece { first: Capture { buffer, offset, .. }, words }) in layout.pieces_of(run.stream) {
            let Some(address) = reservation.addresses[usize::from(buffer)] else { continue };
            let (chunks, stride) =
                (&self.exports.chunks()[chunk * CHUNK_STRIDE / 16..], layout.strides[usize::from(buffer)]);
            let vertices: &[VertexOffset] = &self.vertices[run.first_vertex..][..count];
            let copy = match words {
                1 => scatter::<1>,
                2 => scatter::<2>,
                3 => scatter::<3>,
                _ => scatter::<4>,
            };
            // SAFETY: a stride has been reserved for each vertex, and the front end keeps each piece within its stride.
            unsafe { copy(chunks, vertices, address + u64::from(offset), stride.into()) };
        }
    }
}

/// # Safety
/// `WORDS` words are writable at `address`, and at each further stride, once for each vertex.
unsafe fn scatter<const WORDS: usize>(chunks: &[[u32; 4]], vertices: &[VertexOffset], address: u64, stride: u64) {
    for (&vertex, index) in vertices.iter().zip(0..) {
        let to: *mut u8 = std::ptr::with_exposed_provenance_mut((address + index * stride) as usize);
        // SAFETY: the chunk has four words, and this is one of the places that are writable.
        unsafe { to.copy_from_nonoverlapping(chunks[vertex as usize / 16].as_ptr().cast(), 4 * WORDS) };
    }
}

/// A bound range of a transform feedback buffer.
#[derive(Clone, Copy, Debug, Default)]
pub struct FeedbackBuffer {
    pub address: u64,
    pub size: u64,
    /// How many bytes have been written.
    pub position: u64,
}

/// Space for the first primitives of a run.
pub struct Reservation {
    pub primitives: u32,
    addresses: [Option<u64>; FEEDBACK_BUFFERS],
}

impl Reservation {
    /// Reserves as many whole primitives as fit in every buffer that their stream is captured to. One that is not bound is
    /// ignored.
    pub fn new(
        buffers: &mut [Option<FeedbackBuffer>; FEEDBACK_BUFFERS],
        layout: &FeedbackLayout,
        run: &StreamRun,
    ) -> Self {
        let bytes_of_primitive = |buffer: usize| {
            let is_used: bool =
                layout.pieces_of(run.stream).any(|(_, piece)| usize::from(piece.first.buffer) == buffer);
            is_used.then(|| u64::from(layout.strides[buffer] * run.corners))
        };
        let room = |(index, buffer): (usize, &Option<FeedbackBuffer>)| {
            buffer
                .zip(bytes_of_primitive(index))
                .map(|(buffer, bytes)| buffer.size.saturating_sub(buffer.position) / bytes)
        };
        let primitives: u64 = buffers.iter().enumerate().filter_map(room).fold(run.primitives.into(), u64::min);
        let addresses = std::array::from_fn(|index| {
            let (buffer, bytes): (&mut FeedbackBuffer, u64) = buffers[index].as_mut().zip(bytes_of_primitive(index))?;
            let start: u64 = buffer.address + buffer.position;
            buffer.position += primitives * bytes;
            Some(start)
        });
        Self { primitives: primitives as u32, addresses }
    }
}
