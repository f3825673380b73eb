//! Scenes whose cost is in their pixels.

use glam::Vec3;
use tilepipe_client::{Binding, Result};
use tilepipe_scenery::mesh::{Mesh, MeshBuffers};
use tilepipe_scenery::texture::{hue, marble};

use crate::setup::{COLOR, Canvas, Constants, Material, Scene, Setup, alpha_blending, glsl};

pub fn blend(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let material: Material =
        setup.screen_with(&canvas, glsl!("gradient.frag"), &[], |it| it.blend(alpha_blending()))?;
    Ok(Scene::on(canvas, move |commands| {
        for layer in 0..16 {
            material.fill_screen(commands, &Constants::new().colored(hue(layer as f32 * 0.23), 0.3));
        }
    }))
}

pub fn overdraw(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let bindings: [Binding; 2] = [setup.texture(256, marble)?, setup.lights(8)?];
    let material: Material = setup.surface(&canvas, glsl!("lights.frag"), &bindings)?;
    let ground: MeshBuffers = Mesh::ground(32.0).repeat_texture(8.0, 8.0).upload(&setup.gpu)?;
    Ok(Scene::on(canvas, move |commands| {
        for layer in (0..6).map(|layer| layer as f32) {
            let color: Vec3 = hue(layer / 6.0);
            material.bind_with(commands, &Constants::new().at(Vec3::Y * 0.2 * layer, 1.0).colored(color, 1.0));
            ground.draw(commands, 1);
        }
    }))
}

pub fn ray_march(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.flat_canvas(setup.image_info(COLOR, 1280, 720))?;
    let material: Material = setup.screen(&canvas, glsl!("ray_march.frag"), &[])?;
    Ok(Scene::on(canvas, move |commands| material.fill_screen(commands, &Constants::new())))
}
