//! Scenes whose cost is in sampling and transfers.

use std::rc::Rc;

use glam::{Vec2, Vec3, vec2};
use tilepipe_client::vk::Format;
use tilepipe_client::{Binding, Buffer, Image, ImageInfo, Result};
use tilepipe_scenery::mesh::{Mesh, MeshBuffers};
use tilepipe_scenery::texture::{clouds, hash, hue, marble, paving, texels, trilinear_sampler};

use crate::setup::{COLOR, Canvas, Constants, Material, Scene, Setup, alpha_blending, glsl};

fn ground(setup: &Setup) -> Result<MeshBuffers> {
    Mesh::ground(32.0).repeat_texture(12.0, 12.0).upload(&setup.gpu)
}

pub fn trilinear(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let bindings: [Binding; 2] = [setup.texture(1024, paving)?, setup.texture(512, marble)?];
    let material: Material =
        setup.surface_with(&canvas, glsl!("two_textures.frag"), &bindings, |info| info.blend(alpha_blending()))?;
    let ground: MeshBuffers = ground(setup)?;
    Ok(Scene::on(canvas, move |commands| {
        for layer in (0..4).map(|layer| layer as f32) {
            material
                .bind_with(commands, &Constants::new().at(Vec3::Y * 0.4 * layer, 1.0).colored(hue(layer / 4.0), 0.5));
            ground.draw(commands, 1);
        }
    }))
}

/// Two end points near the picture's colour at a block.
type Ends = [[u8; 3]; 2];

fn bc1_block(ends: Ends, selectors: u64) -> u64 {
    let [high, low] = ends.map(|[r, g, b]| u64::from(r >> 3) << 11 | u64::from(g >> 2) << 5 | u64::from(b >> 3));
    high | low << 16 | selectors << 32
}

fn bc5_block([high, low]: Ends, selectors: u64) -> [u64; 2] {
    [0, 1].map(|channel| u64::from(high[channel]) | u64::from(low[channel]) << 8 | selectors << 16)
}

/// Mode 6: one subset, with end points of 7 bits.
fn bc7_block([high, low]: Ends, selectors: u64) -> [u64; 2] {
    let fields: [u8; 8] = [high[0], low[0], high[1], low[1], high[2], low[2], 255, 255];
    [fields.iter().rev().fold(0, |bits, field| bits << 7 | u64::from(field >> 1)) << 7 | 1 << 6, selectors]
}

fn block_texture<T: bytemuck::Pod>(setup: &Setup, format: Format, encode: fn(Ends, u64) -> T) -> Result<Binding> {
    let image: Image = setup.gpu.image(&ImageInfo::new(format, 1024, 1024).mipmapped())?;
    for level in 0..image.info.levels {
        let blocks: u32 = image.info.level_extent(level).width.div_ceil(4);
        let block = |index: u32| -> T {
            let uv: Vec2 = (vec2((index % blocks) as f32, (index / blocks) as f32) + 0.5) / blocks as f32;
            let color: Vec3 = hue(clouds(uv, 4));
            let ends: Ends = [230.0, 190.0].map(|gain| (color * gain).to_array().map(|it| it as u8));
            encode(ends, u64::from(hash(index)) << 32 | u64::from(hash(!index)))
        };
        image.upload(level, &(0..blocks * blocks).map(block).collect::<Vec<T>>())?;
    }
    setup.trilinear(image)
}

pub fn compressed(setup: &Setup) -> Result<Scene> {
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let bindings: [Binding; 3] = [
        block_texture(setup, Format::BC1_RGB_SRGB_BLOCK, bc1_block)?,
        block_texture(setup, Format::BC5_UNORM_BLOCK, bc5_block)?,
        block_texture(setup, Format::BC7_UNORM_BLOCK, bc7_block)?,
    ];
    let material: Material = setup.surface(&canvas, glsl!("compressed.frag"), &bindings)?;
    let ground: MeshBuffers = ground(setup)?;
    Ok(Scene::on(canvas, move |commands| {
        material.bind_with(commands, &Constants::new());
        ground.draw(commands, 1);
    }))
}

pub fn upload(setup: &Setup) -> Result<Scene> {
    let image: Image = setup.gpu.image(&ImageInfo::new(COLOR, 2048, 2048).mipmapped())?;
    let staging: Buffer = setup.gpu.buffer(2048 * 2048 * 4)?;
    let pattern: Vec<[u8; 4]> = texels(256, paving);
    for (row, texels) in (0..2048).zip(pattern.chunks(256).cycle()) {
        staging.write(row * 2048 * 4, &texels.repeat(8));
    }
    let canvas: Canvas = setup.flat_canvas(setup.full_hd(COLOR))?;
    let picture: Rc<Image> = canvas.result.clone();
    let read_back: Buffer = setup.gpu.buffer(picture.packed_size(picture.info.level(0)))?;
    let binding: Binding = Binding::texture(&image, &setup.keep(trilinear_sampler(&setup.gpu)?));
    let material: Material = setup.surface(&canvas, glsl!("textured.frag"), &[binding])?;
    let ground: MeshBuffers = Mesh::ground(32.0).repeat_texture(3.0, 3.0).upload(&setup.gpu)?;
    Ok(Scene::new(picture.clone(), move |commands| {
        commands.copy_buffer_to_image(&staging, &image, &[image.info.copy(image.info.level(0))]);
        commands.generate_mipmaps(&image).barrier();
        canvas.render(commands, || {
            material.bind_with(commands, &Constants::new());
            ground.draw(commands, 1);
        });
        commands.copy_image_to_buffer(&picture, &read_back, &[picture.info.copy(picture.info.level(0))]);
    }))
}
