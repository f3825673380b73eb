//! The state of the fixed-function stages, as plain values, and their limits.

use ash::vk;
use smallvec::SmallVec;

pub const MAX_COLOR_ATTACHMENTS: usize = 8;
pub const MAX_VIEWPORTS: usize = 16;
pub const MAX_VERTEX_BINDINGS: usize = 32;
/// Of clip distances, and of cull distances.
pub const MAX_DISTANCES: usize = 8;
pub const MAX_TESSELLATION_LEVEL: u32 = 64;
pub const MAX_SAMPLES: usize = 8;
pub const MAX_POINT_SIZE: f32 = 256.0;
pub const MAX_LINE_WIDTH: f32 = 64.0;
/// Of a framebuffer's width and height.
pub const MAX_EXTENT: u32 = 16384;

/// A bound range of a vertex buffer. A null buffer has size zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct VertexBuffer {
    pub address: u64,
    pub size: u64,
    pub stride: u32,
}

/// A bound range of an index buffer. Indices past its end read as zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IndexBuffer {
    pub address: u64,
    pub size: u64,
    /// 1, 2 or 4.
    pub index_bytes: u8,
}

/// The state that selects code.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct FixedState {
    pub attributes: SmallVec<[VertexAttribute; 4]>,
    pub topology: vk::PrimitiveTopology,
    pub primitive_restart: bool,
    pub tessellation: Tessellation,
    pub rasterization: Rasterization,
    pub multisample: Multisample,
    pub depth_stencil: DepthStencil,
    /// By colour attachment of the subpass.
    pub blend: [Blend; MAX_COLOR_ATTACHMENTS],
    pub logic_op: Option<vk::LogicOp>,
    /// Dynamic rendering's `pColorAttachmentLocations`; `None` maps each attachment to its own index.
    pub color_locations: Option<[Option<u8>; MAX_COLOR_ATTACHMENTS]>,
    /// `Some` in dynamic rendering, where subpasses have no list of input attachments.
    pub input_indices: Option<InputIndices>,
    /// `None` for the standard locations. Those of a single sample are always standard.
    pub sample_locations: Option<SampleOffsets>,
    /// The colour attachments, by index, that blend by an advanced operation in place of their equations.
    pub advanced_blends: Vec<(u8, AdvancedBlend)>,
}

/// Each sample's distance from the pixel's centre along x and y, in sixteenths of a pixel from -8 to 7.
pub type SampleOffsets = [[i8; 2]; MAX_SAMPLES];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VertexAttribute {
    pub location: u8,
    pub binding: u8,
    pub format: vk::Format,
    pub offset: u32,
    /// `None` for the vertex rate, or the instance rate's divisor.
    pub divisor: Option<u32>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tessellation {
    pub patch_control_points: u8,
    pub origin_lower_left: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rasterization {
    pub discard: bool,
    pub polygon_mode: vk::PolygonMode,
    pub cull_mode: vk::CullModeFlags,
    pub front_face: vk::FrontFace,
    pub depth_clamp: bool,
    /// Without `VK_EXT_depth_clip_enable`, the opposite of `depth_clamp`.
    pub depth_clip: bool,
    /// `VK_EXT_depth_clip_control`'s `negativeOneToOne`.
    pub negative_one_to_one: bool,
    pub depth_bias: bool,
    pub provoking_last: bool,
    pub line_mode: vk::LineRasterizationModeKHR,
    pub line_stipple: bool,
    /// The geometry shader's stream that is rasterized.
    pub stream: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Multisample {
    pub samples: u8,
    /// Sample shading is enabled and `minSampleShading * samples` is over one.
    pub sample_shading: bool,
    pub sample_mask: u8,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
}

impl Default for Multisample {
    fn default() -> Self {
        Self { samples: 1, sample_shading: false, sample_mask: !0, alpha_to_coverage: false, alpha_to_one: false }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct DepthStencil {
    pub depth_test: bool,
    pub depth_write: bool,
    pub depth_compare: vk::CompareOp,
    pub bounds_test: bool,
    pub stencil_test: bool,
    /// Front, then back.
    pub stencil: [StencilOps; 2],
}

impl DepthStencil {
    pub fn writes_depth(&self) -> bool {
        self.depth_test && self.depth_write
    }

    pub fn writes_stencil(&self) -> bool {
        self.stencil_test && self.stencil.iter().any(StencilOps::changes_stencil)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct StencilOps {
    pub fail: vk::StencilOp,
    pub pass: vk::StencilOp,
    pub depth_fail: vk::StencilOp,
    pub compare: vk::CompareOp,
}

impl StencilOps {
    pub fn changes_stencil(&self) -> bool {
        [self.fail, self.pass, self.depth_fail] != [vk::StencilOp::KEEP; 3]
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Blend {
    /// Colour, then alpha; `None` with blending off.
    pub equations: Option<[BlendEquation; 2]>,
    /// Empty where `VK_EXT_color_write_enable` turns the attachment off.
    pub write_mask: vk::ColorComponentFlags,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct BlendEquation {
    pub source: vk::BlendFactor,
    pub destination: vk::BlendFactor,
    pub op: vk::BlendOp,
}

/// `VkColorBlendAdvancedEXT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AdvancedBlend {
    pub op: vk::BlendOp,
    pub source_premultiplied: bool,
    pub destination_premultiplied: bool,
    pub overlap: vk::BlendOverlapEXT,
    pub clamp_results: bool,
}

/// `VkRenderingInputAttachmentIndexInfo`: the `InputAttachmentIndex` that reads each attachment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InputIndices {
    /// `vk::ATTACHMENT_UNUSED` for none.
    pub color: [u32; MAX_COLOR_ATTACHMENTS],
    /// `None`: an input attachment without an index reads it.
    pub depth: Option<u32>,
    pub stencil: Option<u32>,
}

impl Default for InputIndices {
    fn default() -> Self {
        Self { color: std::array::from_fn(|index| index as u32), depth: None, stencil: None }
    }
}

/// The state that code reads as data.
#[derive(Clone, Debug, Default)]
pub struct DynamicValues {
    pub viewports: SmallVec<[vk::Viewport; 1]>,
    pub scissors: SmallVec<[vk::Rect2D; 1]>,
    pub line_width: f32,
    pub line_stipple_factor: u32,
    pub line_stipple_pattern: u16,
    pub depth_bias: DepthBias,
    pub depth_bias_unit: DepthBiasUnit,
    pub depth_bounds: [f32; 2],
    pub blend_constants: [f32; 4],
    /// Front, then back.
    pub stencil: [StencilValues; 2],
}

#[derive(Clone, Copy, Debug, Default)]
pub struct DepthBias {
    pub constant: f32,
    pub clamp: f32,
    pub slope: f32,
}

/// `VkDepthBiasRepresentationInfoEXT`: what the constant factor of the depth bias is a factor of.
#[derive(Clone, Copy, Debug, Default)]
pub struct DepthBiasUnit {
    pub representation: vk::DepthBiasRepresentationEXT,
    pub exact: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct StencilValues {
    pub compare_mask: u32,
    pub write_mask: u32,
    pub reference: u32,
}
