//! Scenes of many primitives or draws.

use bytemuck::{Pod, Zeroable};
use glam::{Affine3A, EulerRot, Quat, Vec2, Vec3, Vec4, vec2, vec3};
use tilepipe_client::vk::{self, Format};
use tilepipe_client::{Binding, Buffer, Commands, GraphicsPipelineInfo, Image, ImageInfo, Result, Stage, Subpass};
use tilepipe_scenery::mesh::{Mesh, MeshBuffers};
use tilepipe_scenery::texture::{clouds, hash, hue, marble, paving, random};

use crate::scale::Axis;
use crate::setup::{COLOR, Canvas, Constants, DEPTH, Material, Scene, Setup, alpha_blending, glsl};

/// The point of the ground that the eye sees about `u` of the way across the picture and `v` of the way up.
pub fn in_view(u: f32, v: f32) -> Vec3 {
    let range: f32 = 1.0 / (0.157 - 0.122 * v);
    vec3((2.0 * u - 1.0) * 0.75 * range, 0.0, 16.5 - 1.25 * range)
}

/// Knots that stand on the ground, each drawn by itself.
pub struct Knots {
    knot: MeshBuffers,
    ground: MeshBuffers,
}

impl Knots {
    pub fn new(setup: &Setup) -> Result<Self> {
        let [columns, rows] = [128, 8].map(|side| setup.scale.side(Axis::Triangles, side));
        let knot: MeshBuffers = Mesh::knot(columns, rows, 0.17).repeat_texture(6.0, 1.0).upload(&setup.gpu)?;
        Ok(Self { knot, ground: Mesh::ground(32.0).repeat_texture(8.0, 8.0).upload(&setup.gpu)? })
    }

    /// 65,538 triangles.
    pub fn draw(&self, commands: &Commands<'_>, material: &Material, constants: Constants) {
        material.bind_with(commands, &constants);
        self.knot.bind(commands);
        for index in 0..32 {
            let at: Vec3 = vec3((index % 8) as f32 * 2.4 - 8.4, 1.1, 5.5 - (index / 8) as f32 * 3.5);
            commands.push(&material.pipeline, &constants.at(at, 1.0).colored(hue(index as f32 * 0.13), 1.0));
            commands.draw_indexed(self.knot.indices(), 0, 0..1);
        }
        commands.push(&material.pipeline, &constants);
        self.ground.draw(commands, 1);
    }
}

fn one_mesh(setup: &Setup, canvas: Canvas, material: Material, mesh: &Mesh) -> Result<Scene> {
    let mesh: MeshBuffers = mesh.upload(&setup.gpu)?;
    Ok(Scene::on(canvas, move |commands| {
        material.bind_with(commands, &Constants::new());
        mesh.draw(commands, 1);
    }))
}

pub fn triangles(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let material: Material = setup.surface(&canvas, glsl!("textured.frag"), &[setup.texture(512, paving)?])?;
    let [columns, rows] = [1000, 500].map(|side| setup.scale.side(Axis::Triangles, side));
    let hill = |at: Vec3| -> Vec3 { at + Vec3::Y * 0.4 * (at.x * 1.3).sin() * (at.z * 1.1).sin() };
    let hills: Mesh = Mesh::surface(columns, rows, |u, v| hill(in_view(u, v))).repeat_texture(3.0, 2.0);
    one_mesh(setup, canvas, material, &hills)
}

pub fn draws(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let material: Material = setup.surface(&canvas, glsl!("plain.frag"), &[])?;
    let cube: MeshBuffers = Mesh::cube().upload(&setup.gpu)?;
    let object = |index: u32| -> Constants {
        let at: Vec3 = in_view(random(1, index), random(2, index)) + Vec3::Y * random(3, index);
        Constants::new().at(at, 0.05).colored(hue(random(4, index)), 1.0)
    };
    let objects: Vec<Constants> = (0..setup.scale.count(Axis::Draws, 10_000)).map(object).collect();
    Ok(Scene::on(canvas, move |commands| {
        material.bind(commands);
        cube.bind(commands);
        for object in &objects {
            commands.push(&material.pipeline, object).draw_indexed(cube.indices(), 0, 0..1);
        }
    }))
}

pub fn msaa(setup: &Setup) -> Result<Scene> {
    let transients: [ImageInfo; 2] = [COLOR, DEPTH].map(|format| setup.full_hd(format).samples(4));
    let subpass: Subpass = Subpass::new(&[0]).depth_stencil(1).resolves(&[2]);
    let canvas: Canvas = setup.canvas_of(&transients, setup.full_hd(COLOR), vec![subpass])?;
    let material: Material = setup.surface(&canvas, glsl!("textured.frag"), &[setup.texture(256, marble)?])?;
    let knots: Knots = Knots::new(setup)?;
    Ok(Scene::on(canvas, move |commands| knots.draw(commands, &material, Constants::new())))
}

pub fn foliage(setup: &Setup) -> Result<Scene> {
    let leaf = |uv: Vec2| -> Vec4 {
        let half_width: f32 = 1.7 * uv.y * (1.0 - uv.y) * (0.85 + 0.15 * (uv.y * 50.0).sin());
        (vec3(0.3, 0.8, 0.2) * (0.4 + 0.6 * clouds(uv, 4))).extend(f32::from((uv.x - 0.5).abs() < half_width))
    };
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let material: Material =
        setup.surface_with(&canvas, glsl!("foliage.frag"), &[setup.texture(128, leaf)?], |it| {
            it.cull(vk::CullModeFlags::NONE, vk::FrontFace::COUNTER_CLOCKWISE)
        })?;
    let mut leaves: Mesh = Mesh::default();
    for index in 0..setup.scale.count(Axis::Triangles, 6000) {
        let at: Vec3 = in_view(random(1, index), random(2, index)) + Vec3::Y * random(3, index);
        let turn: Quat = Quat::from_euler(EulerRot::YXZ, 6.3 * random(4, index), 1.2 * random(5, index), 0.0);
        leaves.add(&Mesh::ground(0.2), Affine3A::from_rotation_translation(turn, at));
    }
    one_mesh(setup, canvas, material, &leaves)
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct GlyphVertex {
    position: Vec2,
    uv: Vec2,
    tint: [u8; 4],
}

const PANELS: u32 = 48;
const PANEL_SIZE: Vec2 = vec2(300.0, 230.0);
const GLYPHS_A_PANEL: u32 = 32 * 13;

fn panel_corner(panel: u32) -> Vec2 {
    vec2((panel % 8) as f32 * 231.0, (panel / 8) as f32 * 170.0)
}

/// A backdrop and its text. Cell 0 of the atlas of 16 by 16 glyphs is solid.
fn panel_quads(panel: u32) -> impl Iterator<Item = [GlyphVertex; 4]> {
    let quad = |at: Vec2, size: Vec2, uv: Vec2, uv_size: f32, tint: Vec4| -> [GlyphVertex; 4] {
        let tint: [u8; 4] = tint.to_array().map(|component| (component * 255.0) as u8);
        [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|corner| GlyphVertex {
            position: at + corner * size,
            uv: uv + corner * uv_size,
            tint,
        })
    };
    let color: Vec3 = hue(panel as f32 * 0.17);
    let glyph = move |index: u32| -> [GlyphVertex; 4] {
        let cell: u32 = 16 + hash(panel * GLYPHS_A_PANEL + index) % 240;
        let at: Vec2 = panel_corner(panel) + vec2(6.0 + (index % 32) as f32 * 9.3, 4.0 + (index / 32) as f32 * 17.0);
        quad(at, vec2(10.0, 16.0), vec2((cell % 16) as f32, (cell / 16) as f32) / 16.0, 1.0 / 16.0, color.extend(1.0))
    };
    let backdrop = quad(panel_corner(panel), PANEL_SIZE, Vec2::splat(0.03), 0.0, (color * 0.2).extend(0.85));
    [backdrop].into_iter().chain((0..GLYPHS_A_PANEL).map(glyph))
}

fn glyph_atlas(setup: &Setup) -> Result<Binding> {
    let texel = |index: u32| -> u8 {
        let (x, y) = (index % 256, index / 256);
        let inside: bool = (2..14).contains(&(x % 16)) && (2..14).contains(&(y % 16));
        if (x < 16 && y < 16) || (inside && hash(y / 2 * 256 + x / 3) & 1 == 0) { 255 } else { 0 }
    };
    let texels: Vec<u8> = (0..256 * 256).map(texel).collect();
    let atlas: Image = setup.gpu.image_with(&ImageInfo::new(Format::R8_UNORM, 256, 256), &texels)?;
    setup.bilinear(&setup.keep(atlas))
}

pub fn glyphs(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("glyph.vert")])?;
    let fragment: Vec<u32> = setup.shader(Stage::Fragment, &[glsl!("glyph.frag")])?;
    let attributes: [(Format, u32); 3] = [(Format::R32G32_SFLOAT, 0), (Format::R32G32_SFLOAT, 8), (COLOR, 16)];
    let info =
        GraphicsPipelineInfo::new(&vertex, &fragment).vertex_buffer(size_of::<GlyphVertex>() as u32, &attributes);
    let material: Material =
        setup.material(info.blend(alpha_blending()).subpass(&canvas.pass, 0), &[glyph_atlas(setup)?])?;
    let vertices: Buffer = setup.gpu.buffer_with(&(0..PANELS).flat_map(panel_quads).collect::<Vec<_>>())?;
    let quads: u32 = GLYPHS_A_PANEL + 1;
    let indices: Vec<u16> = (0..quads as u16).flat_map(|quad| [0, 1, 2, 2, 1, 3].map(|it| 4 * quad + it)).collect();
    let indices: Buffer = setup.gpu.buffer_with(&indices)?;
    let zoom: f32 = canvas.result.info.extent.width as f32 / 1920.0;
    Ok(Scene::on(canvas, move |commands| {
        material.bind_with(commands, &Constants::new().at(vec3(2.0 / 1920.0, 2.0 / 1080.0, 0.0), 1.0));
        commands.vertex_buffer(0, &vertices).index_buffer(&indices, vk::IndexType::UINT16);
        for panel in 0..PANELS {
            let (corner, size) = ((panel_corner(panel) * zoom).as_ivec2(), (PANEL_SIZE * zoom).as_uvec2());
            let offset: vk::Offset2D = vk::Offset2D { x: corner.x, y: corner.y };
            commands.scissors(&[vk::Rect2D { offset, extent: vk::Extent2D { width: size.x, height: size.y } }]);
            commands.draw_indexed(0..6 * quads, (4 * quads * panel) as i32, 0..1);
        }
    }))
}
