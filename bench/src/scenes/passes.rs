//! Scenes of several passes or subpasses.

use std::rc::Rc;

use glam::{Mat4, Vec3, vec3};
use tilepipe_client::vk::Format;
use tilepipe_client::{Binding, Image, ImageInfo, Result, Stage, Subpass};
use tilepipe_scenery::camera::sunlight;
use tilepipe_scenery::demo::Demo;
use tilepipe_scenery::mesh::solid;
use tilepipe_scenery::texture::{marble, shadow_sampler};

use super::geometry::Knots;
use crate::setup::{COLOR, Canvas, Constants, DEPTH, HDR, Material, Scene, Setup, glsl};

pub fn deferred(setup: &Setup) -> Result<Scene> {
    let transients: [ImageInfo; 5] = [COLOR, HDR, HDR, DEPTH, HDR].map(|format| setup.full_hd(format));
    let subpasses: Vec<Subpass> = vec![
        Subpass::new(&[0, 1, 2]).depth_stencil(3),
        Subpass::new(&[4]).inputs(&[0, 1, 2]),
        Subpass::new(&[5]).inputs(&[4]),
    ];
    let canvas: Canvas = setup.canvas_of(&transients, setup.full_hd(COLOR), subpasses)?;
    let input = |index: usize| Binding::input(&canvas.images[index]);
    let screen = |subpass: u32, fragment: &str, bindings: &[Binding]| -> Result<Material> {
        setup.screen_with(&canvas, fragment, bindings, |info| info.subpass(&canvas.pass, subpass))
    };
    let geometry: Material = setup.surface(&canvas, glsl!("g_buffer.frag"), &[setup.texture(256, marble)?])?;
    let lighting: Material =
        screen(1, glsl!("deferred_lights.frag"), &[input(0), input(1), input(2), setup.lights(4)?])?;
    let tone_map: Material = screen(2, glsl!("deferred_tone_map.frag"), &[input(4)])?;
    let knots: Knots = Knots::new(setup)?;
    Ok(Scene::on(canvas, move |commands| {
        knots.draw(commands, &geometry, Constants::new());
        lighting.fill_screen(commands.next_subpass(), &Constants::new());
        tone_map.fill_screen(commands.next_subpass(), &Constants::new());
    }))
}

pub fn shadow(setup: &Setup) -> Result<Scene> {
    let sun: Mat4 = sunlight(vec3(0.48, 0.8, 0.36), 16.0);
    let map: Canvas =
        setup.canvas_of(&[], setup.image_info(DEPTH, 2048, 2048), vec![Subpass::new(&[]).depth_stencil(0)])?;
    let vertex: Vec<u32> = setup.shader(Stage::Vertex, &[glsl!("mesh.vert")])?;
    let caster: Material = setup.material(solid(&vertex, &[]).subpass(&map.pass, 0), &[])?;
    let canvas: Canvas = setup.deep_canvas(setup.full_hd(COLOR))?;
    let shadows: Binding = Binding::texture(&map.result, &setup.keep(shadow_sampler(&setup.gpu)?));
    let bindings: [Binding; 3] = [setup.texture(256, marble)?, shadows, setup.uniform(&[sun])?];
    let receiver: Material = setup.surface(&canvas, glsl!("shadowed.frag"), &bindings)?;
    let knots: Knots = Knots::new(setup)?;
    Ok(Scene::new(canvas.result.clone(), move |commands| {
        map.render(commands, || knots.draw(commands, &caster, Constants { view_projection: sun, ..Constants::new() }));
        canvas.render(commands, || knots.draw(commands, &receiver, Constants::new()));
    }))
}

/// The chain starts from a picture that is rendered once.
pub fn post_processing(setup: &Setup) -> Result<Scene> {
    let source: Canvas = setup.deep_canvas(setup.full_hd(HDR))?;
    let lit: Material =
        setup.surface(&source, glsl!("lights.frag"), &[setup.texture(256, marble)?, setup.lights(8)?])?;
    let knots: Knots = Knots::new(setup)?;
    setup.gpu.run(|commands| source.render(commands, || knots.draw(commands, &lit, Constants::new())))?;

    let half: ImageInfo = setup.image_info(HDR, 960, 540);
    let steps: [(&str, ImageInfo, Vec3, &[usize]); 6] = [
        (glsl!("bright_pass.frag"), half, Vec3::ZERO, &[0]),
        (glsl!("blur.frag"), half, Vec3::X, &[1]),
        (glsl!("blur.frag"), half, Vec3::Y, &[2]),
        (glsl!("blur.frag"), setup.image_info(HDR, 480, 270), vec3(2.0, 2.0, 0.0), &[3]),
        (glsl!("composite.frag"), setup.full_hd(COLOR), Vec3::ZERO, &[0, 4]),
        (glsl!("sharpen.frag"), setup.full_hd(Format::R8G8B8A8_SRGB), Vec3::ZERO, &[5]),
    ];
    let mut images: Vec<Rc<Image>> = vec![setup.keep(source).result.clone()];
    let mut chain: Vec<(Canvas, Material, Vec3)> = Vec::new();
    for (fragment, info, direction, inputs) in steps {
        let bindings: Vec<Binding> =
            inputs.iter().map(|input| setup.bilinear(&images[*input])).collect::<Result<_>>()?;
        let canvas: Canvas = setup.flat_canvas(info)?;
        let material: Material = setup.screen(&canvas, fragment, &bindings)?;
        images.push(canvas.result.clone());
        chain.push((canvas, material, direction));
    }
    Ok(Scene::new(images[steps.len()].clone(), move |commands| {
        for (canvas, material, direction) in &chain {
            canvas.render(commands, || material.fill_screen(commands, &Constants::new().at(*direction, 1.0)));
        }
    }))
}

pub fn demo(setup: &Setup) -> Result<Scene> {
    let extent = setup.full_hd(COLOR).extent;
    let demo: Rc<Demo> = Rc::new(Demo::new(&setup.gpu, extent.width, extent.height, false)?);
    let shared: Rc<Demo> = demo.clone();
    let record = Box::new(move |commands: &tilepipe_client::Commands<'_>| demo.record(commands));
    Ok(Scene { record, read: Box::new(move || shared.picture.read()), width: extent.width })
}
