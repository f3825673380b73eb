//! A picture to draw coloured vertices on, and to check pixel by pixel.

use bytemuck::{Pod, Zeroable};

use crate::{
    Binding, Buffer, Commands, ComputePipelineInfo, DescriptorSet, Gpu, GraphicsPipelineInfo, Image, ImageInfo,
    Pipeline, Rendering, Result, Target, blending, compute, fragment, vertex, vk,
};

/// The canvas spans several tiles and ends inside one.
pub const WIDTH: u32 = 203;
pub const HEIGHT: u32 = 150;
/// The viewport is a square of a power of two, so that positions given in pixels reach the rasterizer exactly.
pub const VIEWPORT: vk::Viewport =
    vk::Viewport { x: 0.0, y: 0.0, width: 256.0, height: 256.0, min_depth: 0.0, max_depth: 1.0 };

pub const RGBA8: vk::Format = vk::Format::R8G8B8A8_UNORM;
pub const RGBA32F: vk::Format = vk::Format::R32G32B32A32_SFLOAT;

pub type Color = [f32; 4];
pub const BLANK: Color = [0.0; 4];
pub const WHITE: Color = [1.0; 4];

/// The inputs of [`Vertex`], and the output that [`FRAGMENT_HEADER`] reads.
pub const VERTEX_HEADER: &str = "layout(location = 0) in vec4 position; layout(location = 1) in vec4 attribute_color;
    layout(location = 0) out vec4 color;";
pub const FRAGMENT_HEADER: &str = "layout(location = 0) in vec4 color; layout(location = 0) out vec4 result;";

/// A vertex shader that passes a [`Vertex`] on, as a point of one pixel, and then runs `body`.
pub fn vertex_main(declarations: &str, body: &str) -> &'static [u32] {
    let pass_on: &str = "gl_Position = position; gl_PointSize = 1.0; color = attribute_color;";
    vertex(&format!("{declarations}\n{VERTEX_HEADER} void main() {{ {pass_on} {body} }}"))
}

/// A fragment shader whose `body` makes `result` from `color`.
pub fn fragment_main(declarations: &str, body: &str) -> &'static [u32] {
    fragment(&format!("{declarations}\n{FRAGMENT_HEADER} void main() {{ {body} }}"))
}

/// A vertex shader without inputs, whose three vertices cover the viewport at depth 0.5.
pub fn full_screen() -> &'static [u32] {
    vertex("void main() { gl_Position = vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0.5, 1); }")
}

/// A pipeline that draws [`Vertex`] values in their colours.
pub fn colored<'a>() -> GraphicsPipelineInfo<'a> {
    GraphicsPipelineInfo::new(vertex_main("", ""), fragment_main("", "result = color;"))
        .vertex_buffer(size_of::<Vertex>() as u32, &[(RGBA32F, 0), (RGBA32F, 16)])
}

/// As [`colored`], with another fragment shader: see [`fragment_main`].
pub fn shaded<'a>(declarations: &str, body: &str) -> GraphicsPipelineInfo<'a> {
    GraphicsPipelineInfo { fragment: fragment_main(declarations, body), ..colored() }
}

/// As [`colored`], adding to what is there, so that white vertices count the fragments of each pixel.
pub fn counting<'a>() -> GraphicsPipelineInfo<'a> {
    colored().blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE))
}

/// `color` where a condition holds, and [`BLANK`] elsewhere.
pub fn only(condition: bool, color: Color) -> Color {
    if condition { color } else { BLANK }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    /// In clip coordinates.
    pub position: [f32; 4],
    pub color: Color,
}

impl Vertex {
    /// A white vertex that [`VIEWPORT`] puts at these framebuffer coordinates, at depth 0.5.
    pub fn at(x: f32, y: f32) -> Self {
        Self { position: [x / 128.0 - 1.0, y / 128.0 - 1.0, 0.5, 1.0], color: WHITE }
    }

    pub fn depth(mut self, depth: f32) -> Self {
        self.position[2] = depth * self.position[3];
        self
    }

    /// The same place in the framebuffer, `w` times as far from the eye.
    pub fn distance(self, w: f32) -> Self {
        Self { position: self.position.map(|coordinate| coordinate * w), ..self }
    }

    pub fn color(self, color: Color) -> Self {
        Self { color, ..self }
    }

    /// Where [`VIEWPORT`] puts it.
    pub fn framebuffer_position(&self) -> [f64; 2] {
        [0, 1].map(|axis| (f64::from(self.position[axis]) / f64::from(self.position[3]) + 1.0) * 128.0)
    }
}

/// Whole pixels, from the first corner up to the second.
#[derive(Clone, Copy, Debug)]
pub struct Area(pub [u32; 2], pub [u32; 2]);

impl Area {
    pub const WHOLE: Self = Self([0, 0], [WIDTH, HEIGHT]);

    pub fn random(rng: &mut fastrand::Rng) -> Self {
        let (x, y) = (rng.u32(0..WIDTH - 1), rng.u32(0..HEIGHT - 1));
        Self([x, y], [rng.u32(x + 1..=WIDTH), rng.u32(y + 1..=HEIGHT)])
    }

    /// Cell `index` of a grid of small areas that do not touch. There are 180.
    pub fn cell(index: u32) -> Self {
        let [x, y] = [index % 15 * 13, index / 15 * 12];
        Self([x, y], [x + 11, y + 10])
    }

    /// The index of the cell that holds a pixel.
    pub fn cell_at(x: u32, y: u32) -> Option<u32> {
        let index: u32 = y / 12 * 15 + x / 13;
        (index < 180 && Self::cell(index).contains(x, y)).then_some(index)
    }

    pub fn clear_rect(self) -> vk::ClearRect {
        vk::ClearRect::default().rect(self.rect()).layer_count(1)
    }

    pub fn contains(self, x: u32, y: u32) -> bool {
        (self.0[0]..self.1[0]).contains(&x) && (self.0[1]..self.1[1]).contains(&y)
    }

    /// Two triangles, which are clockwise on the screen.
    pub fn vertices(self, depth: f32, color: Color) -> [Vertex; 6] {
        let Self([left, top], [right, bottom]) = self;
        [(left, top), (right, top), (left, bottom), (left, bottom), (right, top), (right, bottom)]
            .map(|(x, y)| Vertex::at(x as f32, y as f32).depth(depth).color(color))
    }

    pub fn rect(self) -> vk::Rect2D {
        let Self([left, top], [right, bottom]) = self;
        let offset: vk::Offset2D = vk::Offset2D { x: left as i32, y: top as i32 };
        vk::Rect2D { offset, extent: vk::Extent2D { width: right - left, height: bottom - top } }
    }
}

pub fn canvas_image(format: vk::Format) -> ImageInfo {
    ImageInfo::new(format, WIDTH, HEIGHT)
}

/// Attachments for dynamic rendering. Colour is cleared to [`BLANK`], depth to 1 and stencil to 0.
pub struct Canvas {
    pub gpu: Gpu,
    pub color: Image,
    pub depth_stencil: Option<Image>,
    pub rendering: Rendering,
}

impl Canvas {
    /// A canvas of 32-bit floats.
    pub fn new(gpu: &Gpu) -> Result<Self> {
        Self::of(gpu, canvas_image(RGBA32F))
    }

    pub fn of(gpu: &Gpu, info: ImageInfo) -> Result<Self> {
        let color: Image = gpu.image(&info)?;
        let rendering = Rendering::new(info.extent.width, info.extent.height).color(Target::clear(&color, BLANK));
        Ok(Self { gpu: gpu.clone(), color, depth_stencil: None, rendering })
    }

    pub fn with_depth_stencil(self, format: vk::Format) -> Result<Self> {
        let image: Image = self.gpu.image(&ImageInfo { format, usage: Default::default(), ..self.color.info })?;
        let rendering: Rendering = self.rendering.depth_stencil(Target::clear_depth(&image, 1.0, 0));
        Ok(Self { depth_stencil: Some(image), rendering, ..self })
    }

    pub fn depth_stencil(&self) -> &Image {
        self.depth_stencil.as_ref().expect("a canvas with a depth/stencil attachment")
    }

    pub fn pipeline(&self, info: GraphicsPipelineInfo<'_>) -> Result<Pipeline> {
        self.gpu.graphics_pipeline(&info.rendering(&self.rendering))
    }

    /// Runs one render pass instance, with [`VIEWPORT`] set and `vertices` bound.
    pub fn render(&self, vertices: &[Vertex], record: impl FnOnce(&Commands<'_>)) -> Result<()> {
        let buffer: Option<Buffer> = (!vertices.is_empty()).then(|| self.gpu.buffer_with(vertices)).transpose()?;
        self.gpu.run(|commands| {
            commands.begin_rendering(&self.rendering).viewports(&[VIEWPORT]);
            if let Some(buffer) = &buffer {
                commands.vertex_buffer(0, buffer);
            }
            record(commands);
            commands.end_rendering();
        })
    }

    /// Draws all of `vertices` once.
    pub fn draw_only(&self, info: GraphicsPipelineInfo<'_>, vertices: &[Vertex]) -> Result<()> {
        let pipeline: Pipeline = self.pipeline(info)?;
        self.render(vertices, |commands| {
            commands.bind(&pipeline).draw(0..vertices.len() as u32, 0..1);
        })
    }

    /// Draws all of `vertices` once, and gives the picture.
    pub fn draw(&self, info: GraphicsPipelineInfo<'_>, vertices: &[Vertex]) -> Result<Vec<Color>> {
        self.draw_only(info, vertices)?;
        self.pixels()
    }

    pub fn pixels(&self) -> Result<Vec<Color>> {
        pixels_of(&self.color)
    }
}

/// The colours of an [`RGBA8`] or [`RGBA32F`] image: a whole picture for each layer, or for each sample.
pub fn pixels_of(image: &Image) -> Result<Vec<Color>> {
    match image.info.format {
        _ if image.info.samples > 1 => samples_of(image),
        RGBA8 => Ok(image.read::<[u8; 4]>()?.iter().map(|texel| texel.map(|byte| f32::from(byte) / 255.0)).collect()),
        RGBA32F => image.read(),
        format => panic!("{format:?} is not read as colours"),
    }
}

fn samples_of(image: &Image) -> Result<Vec<Color>> {
    let code: &[u32] = compute(
        "layout(binding = 0) uniform sampler2DMS image; layout(binding = 1) buffer Samples { vec4 samples[]; };
        void main() {
            uvec3 id = gl_WorkGroupID, size = gl_NumWorkGroups;
            samples[(id.z * size.y + id.y) * size.x + id.x] = texelFetch(image, ivec2(id.xy), int(id.z));
        }",
    );
    let (gpu, ImageInfo { extent, samples, .. }) = (image.raw.gpu(), image.info);
    let buffer: Buffer = gpu.buffer(u64::from(extent.width * extent.height * samples) * 16)?;
    let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
    let set: DescriptorSet = gpu.descriptor_set(&[Binding::texture(image, &sampler), Binding::storage(&buffer)])?;
    let pipeline: Pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    gpu.run(|commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(extent.width, extent.height, samples);
    })?;
    Ok(buffer.read())
}

/// The first aspect of a depth image, as numbers from 0 to 1.
pub fn depths_of(image: &Image) -> Result<Vec<[f32; 1]>> {
    Ok(match image.info.format {
        vk::Format::D16_UNORM => image.read::<u16>()?.iter().map(|&depth| [f32::from(depth) / 65535.0]).collect(),
        vk::Format::D24_UNORM_S8_UINT | vk::Format::X8_D24_UNORM_PACK32 => {
            image.read::<u32>()?.iter().map(|&depth| [(depth & 0xff_ffff) as f32 / 16_777_215.0]).collect()
        }
        _ => image.read()?,
    })
}

pub fn stencils_of(image: &Image) -> Result<Vec<[f32; 1]>> {
    Ok(image.read_stencil()?.iter().map(|&stencil| [stencil.into()]).collect())
}

/// A pixel's place in a picture of the canvas.
pub fn index_of(x: u32, y: u32) -> usize {
    (y * WIDTH + x) as usize
}

/// One of the pictures that [`pixels_of`] gives.
pub fn plane<T>(pixels: &[T], index: u32) -> &[T] {
    let size: usize = (WIDTH * HEIGHT) as usize;
    &pixels[index as usize * size..][..size]
}

/// Every pixel of the canvas, in the order of memory.
pub fn coordinates() -> impl Iterator<Item = (u32, u32)> {
    (0..HEIGHT).flat_map(|y| (0..WIDTH).map(move |x| (x, y)))
}

/// Checks a canvas-sized picture. `expected` gives `None` where the specification leaves a pixel open.
#[track_caller]
pub fn check_pixels<const N: usize, E: Into<Option<[f32; N]>>>(
    what: &str,
    pixels: &[[f32; N]],
    tolerance: f32,
    mut expected: impl FnMut(u32, u32) -> E,
) {
    assert_eq!(pixels.len(), (WIDTH * HEIGHT) as usize, "{what}: the picture's size");
    let mut checked: usize = 0;
    let mut wrong: Vec<(u32, u32, [f32; N], [f32; N])> = Vec::new();
    for ((x, y), actual) in coordinates().zip(pixels) {
        let Some(wanted) = expected(x, y).into() else { continue };
        checked += 1;
        if !actual.iter().zip(wanted).all(|(actual, wanted)| (actual - wanted).abs() <= tolerance) {
            wrong.push((x, y, *actual, wanted));
        }
    }
    let first: String = wrong
        .iter()
        .take(5)
        .map(|(x, y, actual, wanted)| format!("\n  ({x}, {y}) is {actual:?}, not {wanted:?}"))
        .collect();
    assert!(wrong.is_empty(), "{what}: {} of {checked} pixels are wrong{first}", wrong.len());
    assert!(checked * 2 > pixels.len(), "{what}: only {checked} pixels were checked");
}

/// Like `assert_eq!`, but says where two long slices first differ instead of printing them.
#[track_caller]
pub fn check_same<T: PartialEq + std::fmt::Debug>(what: &str, actual: &[T], expected: &[T]) {
    assert_eq!(actual.len(), expected.len(), "{what}: the lengths");
    let mut differing = (0..actual.len()).filter(|&index| actual[index] != expected[index]);
    if let Some(index) = differing.next() {
        let (actual, expected, more) = (&actual[index], &expected[index], differing.count());
        panic!("{what}: element {index} is {actual:?}, not {expected:?}, and {more} more differ");
    }
}
