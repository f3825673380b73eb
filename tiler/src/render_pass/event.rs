//! What a tile pass does between its draws.

use std::ops::Range;

use tilepipe_rasterizer::primitive::Rect;
use tilepipe_rasterizer::tile::{Plane, Resolve};

/// Something other than a draw, with how many draws came before it.
pub(super) type Event = (usize, Action);

#[derive(Clone, Debug)]
pub(super) enum Action {
    Fill(Fill),
    /// No later vertex is shaded until all earlier ones have been.
    WaitForVertices,
    /// Copies between single-sampled attachments and their implicit samples, other than at the end of a subpass.
    Resolve(Vec<Resolve>),
    EndSubpass(Vec<Resolve>),
    /// Copies the resident of this index to its image, where a shader is about to look for it.
    Store(usize),
    Timestamp,
    /// Where a [`FeedbackCommand`](super::FeedbackCommand) comes.
    Feedback,
}

/// Sets all samples of a plane in a rectangle of some layers.
#[derive(Clone, Debug)]
pub(super) struct Fill {
    pub plane: Plane,
    pub words: [u32; 4],
    pub rect: Rect,
    pub layers: Range<u32>,
}
