//! Scenes that weigh on the shader compiler.

use glam::Vec3;
use tilepipe_client::{Binding, ImageInfo, Result};
use tilepipe_scenery::mesh::{Mesh, MeshBuffers};
use tilepipe_scenery::texture::{hash, hue, random};

use super::geometry::in_view;
use crate::scale::Axis;
use crate::setup::{COLOR, Canvas, Constants, Material, Scene, Setup, glsl};

/// One step of a material graph. Each is continuous and bounded, so that rounding cannot change the picture much.
fn statement(seed: u32) -> String {
    let number = |stream: u32| -> String { format!("{:.3}", 0.2 + random(stream, seed)) };
    let (x, y) = (number(1), number(2));
    let vector: String = format!("vec3({}, {}, {})", number(3), number(4), number(5));
    let [to, from] = [0, 1 + hash(!seed) % 3].map(|offset| ["a", "b", "c", "d"][((seed + offset) % 4) as usize]);
    let value: String = match hash(seed) % 8 {
        0 => format!("vec3(0.5 + 0.5 * sin(dot(position, {vector}) + {from}.x))"),
        1 => format!("smoothstep(0.0, 1.0 + {x}, {from} + {vector} * uv.x * 0.1)"),
        2 => format!("normalize({from} + {vector})"),
        3 => format!("{vector} * pow(max(dot(n, normalize({vector})), 0.01), 4.0 * {x})"),
        4 => format!("abs(fract(position * {x} * 0.3 + {from}.yzx * 0.2) - 0.5) * 2.0"),
        5 => format!("{vector} / (1.0 + {y} * length(position - {from}))"),
        6 => format!("clamp(cross({from}, {vector}) + {y}, 0.0, 1.0)"),
        _ => return format!("if ({from}.y > {x} * 0.5) {to} = mix({to}, {vector}, min({from}.y - {x} * 0.5, 0.2));\n"),
    };
    format!("{to} = mix({to}, {value}, {y} * 0.2);\n")
}

/// Takes the bindings of [`graph_bindings`].
fn material_graph(seeds: std::ops::Range<u32>) -> String {
    format!(
        "layout(binding = 1) uniform sampler2D detail_map;
        layout(binding = 2) uniform Lights {{ Light lights[2]; }};
        void main() {{
            vec3 n = normalize(normal);
            vec3 a = texture(albedo_map, uv).rgb, b = texture(detail_map, uv * 2.0).rgb, c = 0.5 + 0.5 * n, d = a * c;
            {}
            vec3 albedo = 0.25 * (a + b + c + d);
            color = vec4(sunlit(albedo, n) * 0.5, 1.0);
            for (int i = 0; i < lights.length(); i++) color.rgb += 0.2 * blinn_phong(lights[i], position, n, albedo);
        }}",
        seeds.map(statement).collect::<String>()
    )
}

/// Small, so that making it adds little to the cold scenes.
fn small_texture(setup: &Setup) -> Result<Binding> {
    setup.texture(32, |uv| hue(uv.x + uv.y).extend(1.0))
}

fn graph_bindings(setup: &Setup) -> Result<[Binding; 3]> {
    Ok([small_texture(setup)?, small_texture(setup)?, setup.lights(2)?])
}

fn objects(canvas: Canvas, mesh: MeshBuffers, materials: Vec<(Material, Constants)>) -> Scene {
    Scene::on(canvas, move |commands| {
        for (material, constants) in &materials {
            material.bind_with(commands, constants);
            mesh.draw(commands, 1);
        }
    })
}

pub fn large(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.image_info(COLOR, 960, 540))?;
    let source: String = material_graph(0..setup.scale.count(Axis::Shader, 300));
    let material: Material = setup.surface(&canvas, &source, &graph_bindings(setup)?)?;
    let ground: MeshBuffers = Mesh::ground(32.0).repeat_texture(8.0, 8.0).upload(&setup.gpu)?;
    Ok(objects(canvas, ground, vec![(material, Constants::new())]))
}

pub fn first_frame(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(ImageInfo::new(COLOR, 256, 144))?;
    let material: Material = setup.surface(&canvas, glsl!("textured.frag"), &[small_texture(setup)?])?;
    let constants: Constants = Constants::new().at(Vec3::new(2.5, 0.0, 4.0), 1.8);
    Ok(objects(canvas, Mesh::cube().upload(&setup.gpu)?, vec![(material, constants)]))
}

pub fn pipelines(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(ImageInfo::new(COLOR, 256, 144))?;
    let bindings: [Binding; 3] = graph_bindings(setup)?;
    let length: u32 = setup.scale.count(Axis::Shader, 12);
    let object = |index: u32| -> Result<(Material, Constants)> {
        let at: Vec3 = in_view(((index % 10) as f32 + 0.5) / 10.0, ((index / 10) as f32 + 0.5) / 6.0);
        let material: Material =
            setup.surface(&canvas, &material_graph(index * length..(index + 1) * length), &bindings)?;
        Ok((material, Constants::new().at(at, 0.4)))
    };
    let materials: Vec<(Material, Constants)> = (0..60).map(object).collect::<Result<_>>()?;
    Ok(objects(canvas, Mesh::cube().upload(&setup.gpu)?, materials))
}
