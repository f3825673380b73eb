//! Decides when a barrier inside a subpass has to hold a draw back.
//!
//! Vertices are shaded in any order, and all of them before any fragment. That differs from the order of the commands
//! only where a shader stores to memory, so a barrier costs nothing unless a draw on one side of it does.

use tilepipe_rasterizer::state::Draw;

/// What has to finish before a draw starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wait {
    Vertices,
    Fragments,
}

/// The draws that some stages may still be working on.
#[derive(Default)]
struct InFlight {
    any: bool,
    stores: bool,
    /// A barrier follows one of them, or one that stores.
    barrier_after_any: bool,
    barrier_after_stores: bool,
}

impl InFlight {
    fn barrier(&mut self) {
        (self.barrier_after_any, self.barrier_after_stores) = (self.any, self.stores);
    }

    /// A read or a write after a write, or a write after a read.
    fn conflicts_with(&self, stores: bool) -> bool {
        self.barrier_after_stores || (self.barrier_after_any && stores)
    }

    fn add(&mut self, stores: bool) {
        self.any = true;
        self.stores |= stores;
    }
}

#[derive(Default)]
pub(super) struct Barriers {
    vertices: InFlight,
    /// As barriers that are not by region see them.
    fragments: InFlight,
    stores_before_barrier: bool,
}

impl Barriers {
    pub fn barrier(&mut self, waits_for_all_fragments: bool) {
        self.vertices.barrier();
        if waits_for_all_fragments {
            self.fragments.barrier();
        }
        self.stores_before_barrier = self.fragments.stores;
    }

    /// Whether a draw that has not run yet stores to memory, and a barrier follows it.
    pub fn has_stores_before_barrier(&self) -> bool {
        self.stores_before_barrier
    }

    /// Ending transform feedback stores its counters, in order with the vertices.
    pub fn add_counter_stores(&mut self) {
        self.vertices.add(true);
        self.fragments.add(true);
    }

    /// Adds a draw. The caller must see to the wait that it needs.
    #[inline]
    pub fn add(&mut self, draw: &Draw) -> Option<Wait> {
        let vertex_stores: bool = draw.pipeline.vertex_shader_has_side_effects();
        let stores: bool = vertex_stores || draw.pipeline.fragment_shader_has_side_effects();
        let wait: Option<Wait> = if self.fragments.conflicts_with(stores) {
            *self = Self::default();
            Some(Wait::Fragments)
        } else if self.vertices.conflicts_with(vertex_stores) {
            self.vertices = InFlight::default();
            Some(Wait::Vertices)
        } else {
            None
        };
        self.vertices.add(vertex_stores);
        self.fragments.add(stores);
        wait
    }
}
