//! A courtyard of lit, shadowed, textured shapes on Bevy, without a window.
//!
//! Arguments: `forward` (4x MSAA) or `effects` (SSAO, TAA and bloom), the width, the height, the number of timed frames,
//! and a PNG file for the last frame. It prints a line before the first timed frame and after each one.

use std::f32::consts::TAU;

use bevy::anti_alias::taa::TemporalAntiAliasing;
use bevy::asset::RenderAssetUsages;
use bevy::camera::{Hdr, RenderTarget};
use bevy::image::{ImageAddressMode, ImageSampler, ImageSamplerDescriptor};
use bevy::math::Affine2;
use bevy::pbr::ScreenSpaceAmbientOcclusion;
use bevy::post_process::bloom::Bloom;
use bevy::prelude::*;
use bevy::render::RenderPlugin;
use bevy::render::render_resource::{Extent3d, PollType, TextureDimension, TextureFormat};
use bevy::render::renderer::{RenderAdapterInfo, RenderDevice};
use bevy::render::view::screenshot::{Screenshot, save_to_disk};
use bevy::window::ExitCondition;

const WARM_UP_FRAMES: u32 = 8;
const SHAPES_A_SIDE: i32 = 9;
const LAMPS: u32 = 6;
const TEXTURE_SIDE: u32 = 256;

fn paving() -> Image {
    let texel = |index: u32| -> [u8; 4] {
        let (x, y) = (index % TEXTURE_SIDE, index / TEXTURE_SIDE);
        let is_joint = x % 64 < 3 || y % 64 < 3;
        let grain = (index.wrapping_mul(2_654_435_761) >> 28) as u8;
        let grey = if is_joint { 90 } else { 170 + 20 * ((x / 64 + y / 64) % 2) as u8 + grain };
        [grey, grey - 8, grey - 20, 255]
    };
    let size = Extent3d { width: TEXTURE_SIDE, height: TEXTURE_SIDE, depth_or_array_layers: 1 };
    let texels = (0..TEXTURE_SIDE * TEXTURE_SIDE).flat_map(texel).collect();
    let mut image =
        Image::new(size, TextureDimension::D2, texels, TextureFormat::Rgba8UnormSrgb, RenderAssetUsages::RENDER_WORLD);
    image.sampler = ImageSampler::Descriptor(ImageSamplerDescriptor {
        address_mode_u: ImageAddressMode::Repeat,
        address_mode_v: ImageAddressMode::Repeat,
        ..ImageSamplerDescriptor::linear()
    });
    image
}

fn spawn_shapes(
    mut commands: Commands,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
    mut images: ResMut<Assets<Image>>,
) {
    let texture = images.add(paving());
    let ground = StandardMaterial {
        base_color_texture: Some(texture.clone()),
        uv_transform: Affine2::from_scale(Vec2::splat(10.0)),
        perceptual_roughness: 0.8,
        ..default()
    };
    commands
        .spawn((Mesh3d(meshes.add(Plane3d::default().mesh().size(40.0, 40.0))), MeshMaterial3d(materials.add(ground))));
    let shapes = [
        meshes.add(Sphere::new(0.6).mesh().uv(32, 18)),
        meshes.add(Cuboid::from_length(1.0)),
        meshes.add(Torus::new(0.3, 0.7)),
        meshes.add(Capsule3d::new(0.35, 0.6)),
    ];
    for index in 0..SHAPES_A_SIDE * SHAPES_A_SIDE {
        let (column, row) = (index % SHAPES_A_SIDE, index / SHAPES_A_SIDE);
        let color = Color::hsl((index * 47 % 360) as f32, 0.6, 0.55);
        let material = StandardMaterial {
            base_color: color,
            base_color_texture: (index % 3 == 0).then(|| texture.clone()),
            emissive: color.to_linear() * if index % 11 == 5 { 6.0 } else { 0.0 },
            metallic: (row % 2) as f32 * 0.7,
            perceptual_roughness: 0.2 + 0.08 * column as f32,
            ..default()
        };
        let place = |step: i32| 1.8 * (step - SHAPES_A_SIDE / 2) as f32;
        commands.spawn((
            Mesh3d(shapes[index as usize % shapes.len()].clone()),
            MeshMaterial3d(materials.add(material)),
            Transform::from_xyz(place(column), 0.65, place(row)).with_rotation(Quat::from_rotation_y(index as f32)),
        ));
    }
}

fn spawn_lights(mut commands: Commands) {
    commands.spawn((
        DirectionalLight { illuminance: 2500.0, shadow_maps_enabled: true, ..default() },
        Transform::from_xyz(6.0, 8.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
    ));
    for index in 0..LAMPS {
        let share = index as f32 / LAMPS as f32;
        let (sine, cosine) = (TAU * share).sin_cos();
        let lamp = PointLight {
            color: Color::hsl(360.0 * share, 0.8, 0.7),
            intensity: 200_000.0,
            range: 7.0,
            shadow_maps_enabled: index == 0,
            ..default()
        };
        commands.spawn((lamp, Transform::from_xyz(5.0 * sine, 2.5, 5.0 * cosine)));
    }
}

/// Draws a frame from a camera that circles the courtyard, and waits for it.
fn draw(app: &mut App, camera: Entity, frame: u32) {
    let (sine, cosine) = (0.5 + 0.01 * frame as f32).sin_cos();
    let view = Transform::from_xyz(11.0 * sine, 6.0, 11.0 * cosine).looking_at(Vec3::ZERO, Vec3::Y);
    app.world_mut().entity_mut(camera).insert(view);
    app.update();
    let device = app.world().resource::<RenderDevice>().wgpu_device();
    device.poll(PollType::wait_indefinitely()).expect("the device finishes the frame");
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [style, width, height, frames, picture] = &arguments[..] else {
        panic!("usage: bevy-scene forward|effects WIDTH HEIGHT FRAMES PICTURE");
    };
    let [width, height, frames] = [width, height, frames].map(|word| word.parse::<u32>().expect("a whole number"));

    let mut app = App::new();
    let plugins = DefaultPlugins
        .set(WindowPlugin { primary_window: None, exit_condition: ExitCondition::DontExit, ..default() })
        .set(RenderPlugin { synchronous_pipeline_compilation: true, ..default() });
    app.add_plugins(plugins).add_systems(Startup, (spawn_shapes, spawn_lights));
    app.finish();
    app.cleanup();
    println!("adapter: {}", app.world().resource::<RenderAdapterInfo>().name);

    let target = Image::new_target_texture(width, height, TextureFormat::Rgba8UnormSrgb, None);
    let target = app.world_mut().resource_mut::<Assets<Image>>().add(target);
    let mut camera = app.world_mut().spawn((Camera3d::default(), RenderTarget::from(target.clone())));
    match style.as_str() {
        "forward" => camera.insert(Msaa::Sample4),
        "effects" => camera.insert((
            Hdr,
            Msaa::Off,
            ScreenSpaceAmbientOcclusion::default(),
            TemporalAntiAliasing::default(),
            Bloom::NATURAL,
        )),
        other => panic!("there is no style {other}"),
    };
    let camera = camera.id();

    let last = WARM_UP_FRAMES + frames;
    for frame in 0..=last {
        draw(&mut app, camera, frame);
        if frame >= WARM_UP_FRAMES {
            println!("frame ended");
        }
    }
    app.world_mut().spawn(Screenshot::image(target)).observe(save_to_disk(picture.clone()));
    // The picture comes back over the next frames.
    (0..3).for_each(|_| draw(&mut app, camera, last));
}
