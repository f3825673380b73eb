//! What a command buffer holds: commands, and the immutable snapshots of state that they refer to by index.

use std::sync::Arc;

use tilepipe_rasterizer::state::{DynamicValues, FixedState, IndexBuffer, VertexBuffer};
use tilepipe_resources::Bindings;
use tilepipe_shader::interface::PUSH_CONSTANT_BYTES;
use tilepipe_texel::Image;
use tilepipe_tiler::render_pass::{Clear, FeedbackCommand};

use crate::buffer::Span;
use crate::counter::Counter;
use crate::descriptor::set::DescriptorSet;
use crate::pipeline::{Compute, Graphics};
use crate::query_pool::{Queries, ResultLayout};
use crate::render_pass::PassBegin;
use crate::vk;

#[derive(Default)]
pub struct Recording {
    pub commands: Vec<Command>,
    /// With the state that selects code, if dynamic state makes it differ from the pipeline's own.
    pub pipelines: Vec<(Arc<Graphics>, Option<Box<FixedState>>)>,
    pub values: Vec<DynamicValues>,
    pub vertex_buffers: Vec<VertexBuffer>,
    pub index_buffers: Vec<IndexBuffer>,
    pub bindings: Vec<Bindings>,
    /// A snapshot takes only the bytes that have been pushed; the rest of its range overlaps what follows.
    pub push_constants: Vec<u8>,
    /// The memory of push descriptors and of embedded samplers.
    pub pushed_sets: Vec<DescriptorSet>,
}

/// The snapshots that any shader needs.
#[derive(Clone, Copy, Default)]
pub struct Resources {
    pub bindings: u32,
    pub push_constants: u32,
}

/// The snapshots that a draw needs.
#[derive(Clone, Copy, Default)]
pub struct Snapshot {
    pub pipeline: u32,
    pub values: u32,
    /// The start and the end.
    pub vertex_buffers: [u32; 2],
    /// `None` for a draw that is not indexed.
    pub index_buffer: Option<u32>,
    pub resources: Resources,
}

/// A draw's own arguments.
#[derive(Clone, Copy, Default)]
pub struct DrawRange {
    /// The first index, or vertex.
    pub first: u32,
    pub count: u32,
    pub vertex_offset: i32,
    pub first_instance: u32,
    pub instance_count: u32,
    pub draw_index: u32,
}

pub struct IndirectDraws {
    pub arguments: Span,
    pub stride: u32,
    pub max_count: u32,
    pub count: Option<Span>,
}

/// A draw of as many vertices as transform feedback has written.
pub struct ByteCountDraw {
    /// Without its count.
    pub range: DrawRange,
    pub counter: Span,
    pub skipped_bytes: u32,
    pub stride: u32,
}

pub enum Groups {
    Direct { base: [u32; 3], count: [u32; 3] },
    Indirect(Span),
}

pub struct QueryCopy {
    pub queries: Arc<Queries>,
    pub first: u32,
    pub count: u32,
    pub layout: ResultLayout,
    pub destination: Span,
}

pub enum Transfer {
    CopyBuffer {
        source: u64,
        destination: Span,
    },
    Update(Span, Box<[u8]>),
    Fill(Span, u32),
    CopyImage(Image, Image, vk::ImageCopy),
    BufferToImage(u64, Image, vk::BufferImageCopy),
    ImageToBuffer(Image, u64, vk::BufferImageCopy),
    Blit(Image, Image, vk::ImageBlit, vk::Filter),
    Resolve(Image, Image, vk::ImageResolve),
    /// One aspect, by a mode that the application chose.
    ResolveByMode(Image, Image, vk::ImageResolve, vk::ResolveModeFlags),
    /// `VK_KHR_copy_memory_indirect`.
    CopyMemoryIndirect(IndirectCopies),
    MemoryToImageIndirect(IndirectCopies, Image),
    ClearColor(Image, vk::ImageSubresourceRange, [u32; 4]),
    ClearDepthStencil(Image, vk::ImageSubresourceRange, vk::ClearDepthStencilValue),
    /// A transition from `VK_IMAGE_LAYOUT_UNDEFINED`.
    Poison(Image, vk::ImageSubresourceRange),
    /// The same, where the range's layers are depth slices.
    PoisonSlices(Image, vk::ImageSubresourceRange),
    /// Decodes the compressed blocks that the image's memory holds already.
    Decode(Image, vk::ImageSubresourceRange),
}

impl Transfer {
    /// Whether it does nothing unless poison is on.
    pub fn is_poison(&self) -> bool {
        matches!(self, Self::Poison(..) | Self::PoisonSlices(..))
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::CopyBuffer { .. } | Self::CopyMemoryIndirect(_) => "copy buffer",
            Self::Update(..) => "update buffer",
            Self::Fill(..) => "fill buffer",
            Self::CopyImage(..) => "copy image",
            Self::BufferToImage(..) | Self::MemoryToImageIndirect(..) => "copy buffer to image",
            Self::ImageToBuffer(..) => "copy image to buffer",
            Self::Blit(..) => "blit",
            Self::Resolve(..) | Self::ResolveByMode(..) => "resolve",
            Self::ClearColor(..) | Self::ClearDepthStencil(..) => "clear image",
            Self::Poison(..) | Self::PoisonSlices(..) => "poison",
            Self::Decode(..) => "decode",
        }
    }

    /// What a transition from the layout `old` takes, if anything. Layouts do not differ in memory.
    pub fn of_transition(
        image: &crate::image::Image,
        range: vk::ImageSubresourceRange,
        old: vk::ImageLayout,
    ) -> Option<Self> {
        let texels: Image = image.texels;
        match old {
            vk::ImageLayout::UNDEFINED if image.has_sliced_barriers => Some(Self::PoisonSlices(texels, range)),
            vk::ImageLayout::UNDEFINED => Some(Self::Poison(texels, range)),
            // A block of zeroes need not stand for texels of zero.
            vk::IMAGE_LAYOUT_ZERO_INITIALIZED_EXT if texels.layout.format().is_compressed() => {
                Some(Self::Decode(texels, range))
            }
            _ => None,
        }
    }
}

/// The arguments of some copies, in device memory.
#[derive(Clone, Copy)]
pub struct IndirectCopies {
    pub arguments: Span,
    pub stride: u64,
    pub count: u32,
}

/// Rare and large commands are boxed, so that a draw takes one cache line.
pub enum Command {
    Draw(Snapshot, DrawRange),
    DrawIndirect(Snapshot, Box<IndirectDraws>),
    DrawByteCount(Snapshot, Box<ByteCountDraw>),
    Feedback(Box<FeedbackCommand<'static>>),
    Dispatch(Arc<Compute>, Resources, Groups),
    BeginPass(Box<PassBegin>),
    NextSubpass,
    EndPass,
    ClearAttachment(Box<Clear>),
    Transfer(Box<Transfer>),
    /// Inside a render pass, it is `global` if it makes later work wait for the fragments of other pixels.
    Barrier {
        global: bool,
    },
    SetEvent(Counter, bool),
    WaitEvent(Counter),
    /// With the query's index, and its vertex stream.
    BeginQuery(Arc<Queries>, u32, usize),
    EndQuery(Arc<Queries>, u32, usize),
    WriteTimestamp(Arc<Queries>, u32),
    ResetQueries {
        queries: Arc<Queries>,
        first: u32,
        count: u32,
    },
    CopyQueries(Box<QueryCopy>),
    BeginConditional {
        predicate: Span,
        inverted: bool,
    },
    EndConditional,
    BeginLabel(Option<String>),
    EndLabel,
    Execute(Arc<Recording>),
}

const _: () = assert!(size_of::<Command>() <= 64);

impl Recording {
    /// Empties it, but keeps its memory.
    pub fn clear(&mut self) {
        let Self { commands, pipelines, values, vertex_buffers, index_buffers, bindings, push_constants, pushed_sets } =
            self;
        commands.clear();
        pipelines.clear();
        values.clear();
        vertex_buffers.clear();
        index_buffers.clear();
        bindings.clear();
        push_constants.clear();
        pushed_sets.clear();
    }

    /// Of the lists that grow with each draw.
    pub fn reserved_bytes(&self) -> usize {
        fn of<T>(list: &Vec<T>) -> usize {
            list.capacity() * size_of::<T>()
        }
        let state: usize = of(&self.pipelines) + of(&self.values) + of(&self.bindings) + of(&self.pushed_sets);
        of(&self.commands) + of(&self.push_constants) + of(&self.vertex_buffers) + of(&self.index_buffers) + state
    }

    /// Gives the last snapshot of push constants its whole range.
    pub fn finish(&mut self) {
        self.push_constants.extend([0; PUSH_CONSTANT_BYTES]);
    }

    #[inline]
    pub fn resources(&self, resources: Resources) -> (&Bindings, &[u8; PUSH_CONSTANT_BYTES]) {
        let constants = self.push_constants[resources.push_constants as usize..].first_chunk();
        (&self.bindings[resources.bindings as usize], constants.expect("a finished recording is padded"))
    }
}
