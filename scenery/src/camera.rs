//! Projections into Vulkan's clip space, from a world in which y is up and front faces are counter-clockwise.

use glam::{Mat4, Vec3};

const Y_DOWN: Mat4 = Mat4::from_diagonal(glam::Vec4::new(1.0, -1.0, 1.0, 1.0));

pub fn perspective(eye: Vec3, target: Vec3, aspect: f32) -> Mat4 {
    Y_DOWN * Mat4::perspective_rh(0.8, aspect, 0.5, 400.0) * Mat4::look_at_rh(eye, target, Vec3::Y)
}

/// What the sun sees of a ball around the origin.
pub fn sunlight(towards_sun: Vec3, radius: f32) -> Mat4 {
    let projection: Mat4 = Mat4::orthographic_rh(-radius, radius, -radius, radius, 0.0, 4.0 * radius);
    Y_DOWN * projection * Mat4::look_at_rh(towards_sun * radius, Vec3::ZERO, Vec3::Y)
}
