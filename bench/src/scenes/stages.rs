//! Scenes of geometry shaders, tessellation and transform feedback.

use glam::{Vec2, Vec3, Vec4, vec2, vec3};
use tilepipe_client::vk::{self, BlendFactor, Format, PrimitiveTopology};
use tilepipe_client::{Binding, Buffer, GraphicsPipelineInfo, Result, Stage, TransformFeedback, blending};
use tilepipe_scenery::mesh::solid;
use tilepipe_scenery::texture::{clouds, paving, random};

use super::geometry::{Knots, in_view};
use crate::scale::Axis;
use crate::setup::{COLOR, Canvas, Constants, Material, Scene, Setup, glsl};

const VEC3: Format = Format::R32G32B32_SFLOAT;

fn of_positions<'a>(canvas: &Canvas, vertex: &'a [u32], fragment: &'a [u32]) -> GraphicsPipelineInfo<'a> {
    let info = GraphicsPipelineInfo::new(vertex, fragment).vertex_buffer(12, &[(VEC3, 0)]);
    info.depth(vk::CompareOp::LESS, true).subpass(&canvas.pass, 0)
}

/// Draws so many positions at a time.
fn draws(
    setup: &Setup,
    canvas: Canvas,
    material: Material,
    color: Vec3,
    (positions, each): (&[Vec3], usize),
) -> Result<Scene> {
    let (buffer, count): (Buffer, u32) = (setup.gpu.buffer_with(positions)?, positions.len() as u32);
    Ok(Scene::on(canvas, move |commands| {
        material.bind_with(commands, &Constants::new().colored(color, 1.0));
        commands.vertex_buffer(0, &buffer);
        for first in (0..count).step_by(each) {
            commands.draw(first..count.min(first + each as u32), 0..1);
        }
    }))
}

pub fn grass(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("pass_on.vert")])?;
    let geometry: Vec<u32> = setup.shader(Stage::Geometry, &[glsl!("grass.geom")])?;
    let fragment: Vec<u32> = setup.shader(Stage::Fragment, &[glsl!("surface.glsl"), glsl!("plain.frag")])?;
    let info = of_positions(&canvas, &vertex, &fragment).topology(PrimitiveTopology::POINT_LIST).geometry(&geometry);
    let material: Material = setup.material(info, &[])?;
    let root = |index: u32| in_view(random(1, index), random(2, index));
    let roots: Vec<Vec3> = (0..setup.scale.count(Axis::Triangles, 100_000)).map(root).collect();
    draws(setup, canvas, material, vec3(0.4, 0.9, 0.3), (&roots, roots.len()))
}

pub fn cube_map(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.image_info(COLOR, 512, 512).layers(6))?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("mesh.vert")])?;
    let geometry: Vec<u32> = setup.shader(Stage::Geometry, &[glsl!("cube_faces.geom")])?;
    let fragment: Vec<u32> = setup.shader(Stage::Fragment, &[glsl!("surface.glsl"), glsl!("plain.frag")])?;
    let material: Material =
        setup.material(solid(&vertex, &fragment).geometry(&geometry).subpass(&canvas.pass, 0), &[])?;
    let knots: Knots = Knots::new(setup)?;
    Ok(Scene::on(canvas, move |commands| knots.draw(commands, &material, Constants::new())))
}

pub fn terrain(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("pass_on.vert")])?;
    let control: Vec<u32> = setup.shader(Stage::TessellationControl, &[glsl!("terrain.tesc")])?;
    let evaluation: Vec<u32> = setup.shader(Stage::TessellationEvaluation, &[glsl!("terrain.tese")])?;
    let fragment: Vec<u32> = setup.shader(Stage::Fragment, &[glsl!("surface.glsl"), glsl!("textured.frag")])?;
    let normal_and_height = |uv: Vec2| -> Vec4 {
        let slope = |step: Vec2| (clouds(uv - step, 4) - clouds(uv + step, 4)) * 8.0;
        (vec3(slope(vec2(0.004, 0.0)), 1.0, slope(vec2(0.0, 0.004))).normalize() * 0.5 + 0.5).extend(clouds(uv, 4))
    };
    let maps: [Binding; 2] = [setup.texture(512, paving)?, setup.texture(256, normal_and_height)?];
    let info = of_positions(&canvas, &vertex, &fragment).tessellation(&control, &evaluation, 4);
    let material: Material =
        setup.material(info.cull(vk::CullModeFlags::BACK, vk::FrontFace::COUNTER_CLOCKWISE), &maps)?;
    let side: u32 = setup.scale.side(Axis::Triangles, 32);
    let corner = |index: u32| {
        let (patch, corner): (u32, u32) = (index / 4, index % 4);
        in_view((patch % side + corner % 2) as f32 / side as f32, (patch / side + corner / 2) as f32 / side as f32)
    };
    let corners: Vec<Vec3> = (0..4 * side * side).map(corner).collect();
    draws(setup, canvas, material, Vec3::ONE, (&corners, 4 * 16))
}

pub fn particles(setup: &Setup) -> Result<Scene> {
    const STRIDE: u32 = size_of::<[Vec3; 2]>() as u32;
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let stepping: Canvas = setup.flat_canvas(setup.image_info(COLOR, 64, 64))?;
    let step: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("particle_step.vert")])?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("particle.vert")])?;
    let fragment: Vec<u32> = setup.shader(Stage::Fragment, &[glsl!("particle.frag")])?;
    let points = |vertex, fragment, canvas: &Canvas| {
        let info = GraphicsPipelineInfo::new(vertex, fragment).vertex_buffer(STRIDE, &[(VEC3, 0), (VEC3, 12)]);
        info.topology(PrimitiveTopology::POINT_LIST).subpass(&canvas.pass, 0)
    };
    let unseen = points(&step, &[], &stepping).with(|it| it.rasterization.rasterizer_discard_enable = vk::TRUE);
    let mover: Material = setup.material(unseen, &[])?;
    let painter: Material =
        setup.material(points(&vertex, &fragment, &canvas).blend(blending(BlendFactor::ONE, BlendFactor::ONE)), &[])?;

    let count: u32 = setup.scale.count(Axis::Triangles, 250_000);
    let particle = |index: u32| -> [Vec3; 2] {
        let velocity: Vec3 = vec3(random(4, index), random(5, index), random(6, index)) - 0.5;
        [in_view(random(1, index), random(2, index)) + Vec3::Y * random(3, index), velocity]
    };
    let feedback: TransformFeedback = TransformFeedback::new(&setup.gpu);
    let bytes: u64 = u64::from(count * STRIDE);
    let start: Buffer = setup.gpu.buffer_with(&(0..count).map(particle).collect::<Vec<_>>())?;
    let buffers: [Buffer; 2] = [feedback.buffer(bytes)?, feedback.buffer(bytes)?];
    Ok(Scene::new(canvas.result.clone(), move |commands| {
        let mut latest: &Buffer = &start;
        for next in buffers.iter().cycle().take(4) {
            stepping.render(commands, || {
                mover.bind(commands.vertex_buffer(0, latest));
                feedback.capture(commands, &[(next, bytes)], &[], || _ = commands.draw(0..count, 0..1));
            });
            latest = next;
        }
        canvas.render(commands, || {
            painter.bind_with(commands, &Constants::new());
            commands.vertex_buffer(0, latest).draw(0..count, 0..1);
        });
    }))
}
