//! What the demo shows: a rotunda at sunset, with a knot on its pedestal and a swarm of lanterns.

use std::f32::consts::TAU;

use bytemuck::{Pod, Zeroable};
use glam::{Affine3A, Quat, Vec2, Vec3, Vec3Swizzles, Vec4, vec3};

use crate::mesh::{Mesh, around, placed};
use crate::texture::{clouds, random};

pub const EYE: Vec3 = vec3(0.9, 2.0, 10.2);
pub const TARGET: Vec3 = vec3(0.0, 2.1, 0.0);
pub const TOWARDS_SUN: Vec3 = vec3(-0.42, 0.17, -0.89);
/// Everything that casts a shadow is this near the origin.
pub const RADIUS: f32 = 12.0;

const COLUMNS: u32 = 20;
const COLUMN_RING: f32 = 8.5;
const BALLS: u32 = 12;
const LANTERNS: u32 = 64;
/// As in `sunlight.frag`.
const OCCLUSION_MAP_SIZE: f32 = 28.0;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Material {
    tint: Vec3,
    metal: f32,
    roughness: f32,
    patterned: f32,
}

const fn stone(tint: Vec3, roughness: f32) -> Material {
    Material { tint, metal: 0.0, roughness, patterned: 1.0 }
}

const fn metal(tint: Vec3, roughness: f32) -> Material {
    Material { tint, metal: 1.0, roughness, patterned: 0.0 }
}

#[derive(Clone, Copy)]
pub enum Pattern {
    Marble,
    Paving,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Lantern {
    position_and_reach: Vec4,
    color: Vec4,
}

pub fn objects() -> Vec<(Mesh, Material, Pattern)> {
    let gold: Material = metal(vec3(1.0, 0.7, 0.28), 0.42);
    let finishes: [Material; 4] = [
        metal(vec3(0.9, 0.92, 0.95), 0.2),
        stone(vec3(0.7, 0.04, 0.03), 0.25),
        metal(vec3(0.95, 0.5, 0.35), 0.32),
        stone(vec3(0.04, 0.45, 0.4), 0.25),
    ];
    let mut objects: Vec<(Mesh, Material, Pattern)> = vec![
        (Mesh::ground(120.0).repeat_texture(48.0, 48.0), stone(Vec3::ONE, 1.0), Pattern::Paving),
        (colonnade(), stone(vec3(0.95, 0.9, 0.82), 0.7), Pattern::Marble),
        (pedestal(), stone(Vec3::splat(0.8), 0.45), Pattern::Marble),
    ];
    let pose = Affine3A::from_scale_rotation_translation(Vec3::splat(1.45), Quat::from_rotation_y(0.4), Vec3::Y * 2.65);
    let moved = |mesh: &Mesh, transform: Affine3A| -> Mesh {
        let mut copy: Mesh = Mesh::default();
        copy.add(mesh, transform);
        copy
    };
    objects.push((moved(&Mesh::knot(320, 28, 0.17), pose), gold, Pattern::Marble));
    let sphere: Mesh = Mesh::sphere(56);
    objects.extend(
        balls()
            .zip(finishes.into_iter().cycle())
            .map(|(centre, finish)| (moved(&sphere, placed(centre, Vec3::splat(centre.y))), finish, Pattern::Marble)),
    );
    objects
}

/// The feet of the columns. Those that would block the view have fallen.
fn columns() -> impl Iterator<Item = Vec3> {
    (2..COLUMNS - 2).map(|index| around((index as f32 + 0.5) / COLUMNS as f32, COLUMN_RING, 0.0))
}

/// The centres of the balls, which rest on the ground.
fn balls() -> impl Iterator<Item = Vec3> {
    (0..BALLS).map(|index| around((index as f32 + 0.6) / BALLS as f32, 4.3, 0.36 + 0.24 * random(2, index)))
}

fn colonnade() -> Mesh {
    let fluted = |u: f32, v: f32| around(u, 0.44 - 0.08 * v * v - 0.025 * (u * 8.0 * TAU).sin().abs(), 0.5 + 4.4 * v);
    let mut column: Mesh = Mesh::surface(96, 5, fluted).repeat_texture(1.0, 2.0);
    let base: [(f32, f32); 6] = [(0.58, 0.24), (0.61, 0.31), (0.58, 0.38), (0.5, 0.42), (0.52, 0.5), (0.3, 0.52)];
    column.add(&Mesh::lathe(32, &base), Affine3A::IDENTITY);
    column.add(
        &Mesh::lathe(32, &[(0.3, 4.8), (0.42, 4.84), (0.39, 4.94), (0.56, 5.12), (0.56, 5.2)]),
        Affine3A::IDENTITY,
    );
    column.add(&Mesh::cube(), placed(Vec3::Y * 0.12, vec3(0.66, 0.12, 0.66)));
    column.add(&Mesh::cube(), placed(Vec3::Y * 5.3, vec3(0.6, 0.1, 0.6)));

    let beam: [(f32, f32); 9] = [
        (-0.5, 0.0),
        (0.5, 0.0),
        (0.5, 1.1),
        (-0.8, 1.1),
        (-0.8, 0.92),
        (-0.6, 0.75),
        (-0.6, 0.4),
        (-0.5, 0.36),
        (-0.5, 0.0),
    ];
    let mut mesh: Mesh = Mesh::lathe(120, &beam.map(|(x, y)| (COLUMN_RING + x, 5.4 + y))).repeat_texture(16.0, 0.3);
    for foot in columns() {
        mesh.add(&column, Affine3A::from_rotation_translation(Quat::from_rotation_y(foot.x.atan2(foot.z)), foot));
    }
    mesh
}

fn pedestal() -> Mesh {
    let steps = [(2.7, 0.0), (2.1, 0.2), (1.5, 0.4)]
        .map(|(radius, y)| [(radius, y), (radius, y + 0.17), (radius - 0.03, y + 0.2)]);
    let stem: [(f32, f32); 6] = [(0.8, 0.6), (0.8, 0.68), (0.55, 0.8), (0.55, 0.95), (0.75, 1.05), (0.0, 1.12)];
    Mesh::lathe(96, &[steps.as_flattened(), &stem].concat()).repeat_texture(4.0, 0.4)
}

/// A light at the foot of each column, two that light the knot, and a spiral that climbs around it.
pub fn lanterns() -> Vec<Lantern> {
    let colors: [Vec3; 4] = [vec3(1.0, 0.45, 0.12), vec3(0.1, 0.6, 1.0), vec3(1.0, 0.6, 0.25), vec3(1.0, 0.15, 0.4)];
    let lantern = |position: Vec3, reach: f32, color: Vec3| Lantern {
        position_and_reach: position.extend(reach),
        color: color.extend(0.0),
    };
    let uplights = columns().map(|foot| lantern(foot * 0.87 + Vec3::Y * 0.7, 2.4, colors[0] * 2.0));
    let swarm = (0..).map(|index: u32| {
        let rise: f32 = index as f32 / 48.0;
        let radius: f32 = 5.6 - 5.0 * rise + 1.6 * rise * rise + 0.7 * random(3, index);
        let position: Vec3 = around(index as f32 * 0.382, radius, 0.45 + 4.2 * rise * rise * rise + 0.5 * rise);
        lantern(position, 1.5, colors[index as usize % colors.len()] * 1.3)
    });
    let around_knot = [(vec3(-1.9, 3.5, 1.7), colors[2] * 4.0), (vec3(2.1, 2.2, 1.6), colors[0] * 4.0)];
    uplights
        .chain(around_knot.map(|(position, color)| lantern(position, 4.0, color)))
        .chain(swarm)
        .take(LANTERNS as usize)
        .collect()
}

/// How much sky the ground sees, in red, and the clouds, in green.
pub fn occlusion_map() -> impl Fn(Vec2) -> Vec4 {
    let discs: Vec<(Vec2, f32)> = (columns().map(|foot| (foot.xz(), 0.75)))
        .chain(balls().map(|centre| (centre.xz(), centre.y * 0.6)))
        .chain([(Vec2::ZERO, 2.7)])
        .collect();
    move |uv: Vec2| {
        let at: Vec2 = (uv - 0.5) * OCCLUSION_MAP_SIZE;
        let gap: f32 = discs.iter().map(|(centre, radius)| at.distance(*centre) - radius).fold(f32::MAX, f32::min);
        Vec4::new(1.0 - 0.8 * (-3.0 * gap.max(0.0)).exp(), clouds(uv, 12), 0.0, 0.0)
    }
}
