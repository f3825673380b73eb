//! Procedural indexed triangle meshes.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use glam::{Affine3A, Quat, Vec2, Vec3, vec2, vec3};
use tilepipe_client::{Buffer, Commands, Gpu, GraphicsPipelineInfo, Result, vk};

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Vertex {
    pub position: Vec3,
    pub normal: Vec3,
    pub uv: Vec2,
}

#[derive(Clone, Debug, Default)]
pub struct Mesh {
    pub vertices: Vec<Vertex>,
    pub indices: Vec<u32>,
}

impl Mesh {
    /// A grid of quads over the unit square. It faces along the cross product of its derivatives by u and by v.
    pub fn surface(columns: u32, rows: u32, point: impl Fn(f32, f32) -> Vec3) -> Self {
        let step: Vec2 = vec2(0.25 / columns.max(16) as f32, 0.25 / rows.max(16) as f32);
        let vertex = |uv: Vec2| -> Vertex {
            // At a pole the derivative by u vanishes, so it is taken just inside the edge.
            let inside: f32 = uv.y.clamp(step.y, 1.0 - step.y);
            let by_u: Vec3 = point(uv.x + step.x, inside) - point(uv.x - step.x, inside);
            let by_v: Vec3 = point(uv.x, inside + step.y) - point(uv.x, inside - step.y);
            Vertex { position: point(uv.x, uv.y), normal: by_u.cross(by_v).normalize_or(Vec3::Y), uv }
        };
        let vertices: Vec<Vertex> = (0..=rows)
            .flat_map(|y| (0..=columns).map(move |x| vec2(x as f32 / columns as f32, y as f32 / rows as f32)))
            .map(vertex)
            .collect();
        let indices: Vec<u32> = (0..rows)
            .flat_map(|y| (0..columns).map(move |x| y * (columns + 1) + x))
            .flat_map(|corner| [0, 1, columns + 2, 0, columns + 2, columns + 1].map(|offset| corner + offset))
            .collect();
        Self { vertices, indices }
    }

    /// A square at y = 0 that reaches `half` along x and z.
    pub fn ground(half: f32) -> Self {
        Self::surface(1, 1, |u, v| vec3(2.0 * u - 1.0, 0.0, 1.0 - 2.0 * v) * half)
    }

    pub fn sphere(columns: u32) -> Self {
        Self::surface(columns, columns / 2, |u, v| around(u, (v * PI).sin(), -(v * PI).cos()))
    }

    /// From -1 to 1 along each axis.
    pub fn cube() -> Self {
        let face: Self = Self::surface(1, 1, |u, v| vec3(2.0 * u - 1.0, 2.0 * v - 1.0, 1.0));
        let mut cube: Self = Self::default();
        for normal in [Vec3::X, Vec3::NEG_X, Vec3::Y, Vec3::NEG_Y, Vec3::Z, Vec3::NEG_Z] {
            cube.add(&face, Affine3A::from_quat(Quat::from_rotation_arc(Vec3::Z, normal)));
        }
        cube
    }

    /// Turns a profile of radii and heights, which runs upwards on the outside, about the y axis. Its corners stay sharp.
    pub fn lathe(columns: u32, profile: &[(f32, f32)]) -> Self {
        let mut mesh: Self = Self::default();
        let mut length: f32 = 0.0;
        for pair in profile.windows(2) {
            let (from, to) = (Vec2::from(pair[0]), Vec2::from(pair[1]));
            let mut band: Self = Self::surface(columns, 1, |u, v| around(u, from.lerp(to, v).x, from.lerp(to, v).y));
            band.vertices.iter_mut().for_each(|vertex| vertex.uv.y = length + vertex.uv.y * from.distance(to));
            mesh.add(&band, Affine3A::IDENTITY);
            length += from.distance(to);
        }
        mesh
    }

    /// A tube along the (2, 3) torus knot, which lies in the xy plane within a radius of 1.
    pub fn knot(columns: u32, rows: u32, thickness: f32) -> Self {
        let ring = |u: f32| -> Vec3 { Vec2::from_angle(2.0 * TAU * u).extend(0.0) };
        let outwards = |u: f32| -> Vec3 { ring(u) * (3.0 * TAU * u).cos() + Vec3::Z * (3.0 * TAU * u).sin() };
        let curve = |u: f32| -> Vec3 { 0.68 * ring(u) + 0.32 * outwards(u) };
        Self::surface(columns, rows, |u, v| {
            let side: Vec3 = outwards(u).cross(curve(u + 0.002) - curve(u - 0.002)).normalize();
            curve(u) + thickness * (outwards(u) * (TAU * v).cos() + side * (TAU * v).sin())
        })
    }

    /// Appends a moved copy of `other`.
    pub fn add(&mut self, other: &Self, transform: Affine3A) {
        let normals: glam::Mat3A = transform.matrix3.inverse().transpose();
        let base: u32 = self.vertices.len() as u32;
        self.indices.extend(other.indices.iter().map(|index| base + index));
        self.vertices.extend(other.vertices.iter().map(|vertex| Vertex {
            position: transform.transform_point3(vertex.position),
            normal: (normals * vertex.normal).normalize(),
            uv: vertex.uv,
        }));
    }

    pub fn repeat_texture(mut self, u: f32, v: f32) -> Self {
        self.vertices.iter_mut().for_each(|vertex| vertex.uv *= vec2(u, v));
        self
    }

    pub fn upload(&self, gpu: &Gpu) -> Result<MeshBuffers> {
        let (vertices, indices) = (gpu.buffer_with(&self.vertices)?, gpu.buffer_with(&self.indices)?);
        Ok(MeshBuffers { vertices, indices, count: self.indices.len() as u32 })
    }
}

/// The point `turns` of the way around the y axis.
pub fn around(turns: f32, radius: f32, height: f32) -> Vec3 {
    vec3(radius * (turns * TAU).sin(), height, radius * (turns * TAU).cos())
}

/// Scales, and then moves.
pub fn placed(position: Vec3, scale: Vec3) -> Affine3A {
    Affine3A::from_scale_rotation_translation(scale, Quat::IDENTITY, position)
}

/// Depth-tested front faces, with a [`Vertex`] at locations 0 to 2.
pub fn solid<'a>(vertex: &'a [u32], fragment: &'a [u32]) -> GraphicsPipelineInfo<'a> {
    let attributes: [(vk::Format, u32); 3] =
        [(vk::Format::R32G32B32_SFLOAT, 0), (vk::Format::R32G32B32_SFLOAT, 12), (vk::Format::R32G32_SFLOAT, 24)];
    GraphicsPipelineInfo::new(vertex, fragment)
        .vertex_buffer(size_of::<Vertex>() as u32, &attributes)
        .cull(vk::CullModeFlags::BACK, vk::FrontFace::COUNTER_CLOCKWISE)
        .depth(vk::CompareOp::LESS, true)
}

pub struct MeshBuffers {
    vertices: Buffer,
    indices: Buffer,
    count: u32,
}

impl MeshBuffers {
    pub fn indices(&self) -> Range<u32> {
        0..self.count
    }

    pub fn bind(&self, commands: &Commands<'_>) {
        commands.vertex_buffer(0, &self.vertices).index_buffer(&self.indices, vk::IndexType::UINT32);
    }

    pub fn draw(&self, commands: &Commands<'_>, instances: u32) {
        self.bind(commands);
        commands.draw_indexed(self.indices(), 0, 0..instances);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the divergence theorem; it is positive only if the faces turn outwards.
    fn volume(mesh: &Mesh) -> f32 {
        let corner = |index: u32| mesh.vertices[index as usize].position;
        mesh.indices.chunks(3).map(|it| corner(it[0]).dot(corner(it[1]).cross(corner(it[2]))) / 6.0).sum()
    }

    #[test]
    fn solids_are_closed_and_face_outwards() {
        let cylinder = Mesh::lathe(128, &[(0.0, 0.0), (1.0, 0.0), (1.0, 2.0), (0.0, 2.0)]);
        for (mesh, expected) in [(Mesh::cube(), 8.0), (Mesh::sphere(128), 4.0 / 3.0 * PI), (cylinder, TAU)] {
            assert!((volume(&mesh) / expected - 1.0).abs() < 0.01, "{} is not {expected}", volume(&mesh));
        }
        assert!(volume(&Mesh::knot(64, 8, 0.1)) > 0.0);
        assert!(Mesh::sphere(32).vertices.iter().all(|vertex| vertex.normal.dot(vertex.position) > 0.99));
    }
}
