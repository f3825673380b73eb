use ash::vk::{self, Format as Vk, SamplerAddressMode as Mode};
use fastrand::Rng;
use tilepipe_resources::sampling::{self, Bound, Operands};
use tilepipe_resources::{ImageView, SamplerDescription, SamplerDescriptor, ViewDescription};
use tilepipe_shader::interface::{Binding, Dim, ImageAccess, ImageOp, Numeric, Role};
use tilepipe_shader::ir::{LANES, Type};
use tilepipe_texel::{Aspect, Image, ImageDescription, ImageLayout};

use crate::reference::Texture;
use crate::{Kernel, Vector};

const FORMATS: [Vk; 9] = [
    Vk::R8G8B8A8_UNORM,
    Vk::B8G8R8A8_SRGB,
    Vk::R8_UNORM,
    Vk::R8G8_UNORM,
    Vk::R8G8B8_UNORM,
    Vk::R5G6B5_UNORM_PACK16,
    Vk::R16G16B16A16_SFLOAT,
    Vk::R32_SFLOAT,
    Vk::R32G32B32A32_SFLOAT,
];
const MODES: [Mode; 5] =
    [Mode::REPEAT, Mode::MIRRORED_REPEAT, Mode::CLAMP_TO_EDGE, Mode::CLAMP_TO_BORDER, Mode::MIRROR_CLAMP_TO_EDGE];
const XYZ: [Role; 3] = [Role::Coordinate(0), Role::Coordinate(1), Role::Coordinate(2)];

/// Bytes that belong to no texel are NaNs, where the format has any.
fn texture(
    format: Vk,
    extent: [u32; 3],
    layers: u32,
    levels: u32,
    mut color: impl FnMut(u32, [u32; 3]) -> [f32; 4],
) -> Texture {
    let layout =
        ImageLayout::new(ImageDescription { format, extent, levels, layers, samples: 1, mutable: false }).unwrap();
    let mut memory = vec![0xff; layout.size() as usize];
    for level in 0..levels {
        let surface = layout.surface(0, Aspect::Color, level);
        for index in 0..surface.width * surface.height * surface.layers {
            let [x, y, z] =
                [index % surface.width, index / surface.width % surface.height, index / surface.width / surface.height];
            let (words, bytes) = (surface.format.pack_floats(color(level, [x, y, z])), surface.format.bytes as usize);
            memory[surface.at(x, y, z, 0) as usize..][..bytes].copy_from_slice(&bytemuck::bytes_of(&words)[..bytes]);
        }
    }
    Texture { image: Image { address: memory.as_ptr() as u64, layout }, memory }
}

fn trilinear(mode: Mode) -> SamplerDescription {
    SamplerDescription {
        mag_filter: vk::Filter::LINEAR,
        min_filter: vk::Filter::LINEAR,
        mipmap_mode: vk::SamplerMipmapMode::LINEAR,
        address_modes: [mode; 3],
        max_lod: 1000.0,
        border_color: vk::BorderColor::FLOAT_OPAQUE_WHITE,
        ..Default::default()
    }
}

/// A kernel whose inputs are the operands of one access, and what it points to.
struct Access(Kernel, #[expect(dead_code, reason = "routines read them")] (ImageView, Box<SamplerDescriptor>));

fn access(texture: &Texture, sampler: &SamplerDescription, op: ImageOp, dim: Dim, roles: &[Role]) -> Access {
    let view = ViewDescription {
        view_type: if dim == Dim::D3 { vk::ImageViewType::TYPE_3D } else { vk::ImageViewType::TYPE_2D_ARRAY },
        format: texture.image.layout.description.format,
        range: vk::ImageSubresourceRange::default().level_count(!0).layer_count(!0),
        ..Default::default()
    };
    let (view, sampler) = (ImageView::new(&texture.image, &view).unwrap(), Box::new(SamplerDescriptor::new(sampler)));
    let image = Binding { set: 0, binding: 0 };
    let access = ImageAccess {
        op,
        dim,
        arrayed: false,
        multisampled: false,
        numeric: Numeric::Float,
        image,
        sampler: None,
        roles: roles.into(),
    };
    let kernel = Kernel::new(roles.len(), |b, inputs| {
        let bound = Bound {
            view_key: view.key(),
            view: b.constant(Type::I64, view.address()),
            elements: b.value(0),
            sampler: Some((sampler.key(), b.constant(Type::I64, std::ptr::from_ref(&*sampler) as u64))),
        };
        sampling::access(b, &access, &bound, &Operands::new(roles, inputs))
    });
    Access(kernel, (view, sampler))
}

fn floats(of_lane: impl FnMut(usize) -> f32) -> Vector {
    std::array::from_fn(of_lane).map(f32::to_bits)
}

fn assert_near(results: &[Vector; 4], lane: usize, expected: [f64; 4], tolerance: f64, what: &dyn std::fmt::Debug) {
    let actual = results.map(|component| f64::from(f32::from_bits(component[lane])));
    assert!((0..4).all(|i| (actual[i] - expected[i]).abs() <= tolerance), "{actual:?} for {expected:?}: {what:?}");
}

/// A random texture and sampler, and their dimensions.
fn random_case(rng: &mut Rng, component: fn(&mut Rng) -> f32) -> (Texture, SamplerDescription, usize) {
    let dimensions = rng.choice([1, 2, 2, 3]).unwrap();
    let extent = [0, 1, 2].map(|axis| if axis < dimensions { rng.u32(1..20) } else { 1 });
    let levels = if rng.bool() { extent.into_iter().max().unwrap().ilog2() + 1 } else { 1 };
    let texture = texture(rng.choice(FORMATS).unwrap(), extent, 1, levels, |_, _| [(); 4].map(|()| component(rng)));
    let sampler = SamplerDescription {
        mag_filter: vk::Filter::from_raw(rng.i32(0..4).min(1)),
        min_filter: vk::Filter::from_raw(rng.i32(0..4).min(1)),
        mipmap_mode: vk::SamplerMipmapMode::from_raw(rng.i32(0..2)),
        address_modes: [(); 3].map(|()| rng.choice(MODES).unwrap()),
        mip_lod_bias: rng.choice([0.0, -0.5, 1.25]).unwrap(),
        min_lod: rng.choice([-2.0, 0.0, 0.0, 0.25]).unwrap(),
        max_lod: rng.choice([0.25, 1.75, 1000.0, 1000.0]).unwrap(),
        ..trilinear(Mode::REPEAT)
    };
    (texture, sampler, dimensions)
}

/// Its inputs are the level of detail, the coordinates and perhaps the offsets.
fn explicit(texture: &Texture, sampler: &SamplerDescription, dimensions: usize, offsets: bool) -> Access {
    let mut roles = [&[Role::Lod], &XYZ[..dimensions]].concat();
    roles.extend((0..dimensions as u8).map(Role::Offset).filter(|_| offsets));
    access(texture, sampler, ImageOp::Sample, [Dim::D1, Dim::D2, Dim::D3][dimensions - 1], &roles)
}

#[test]
fn samples_follow_the_filtering_equations() {
    let mut rng = Rng::with_seed(1);
    for case in 0..400 {
        let ((texture, sampler, dimensions), offsets) = (random_case(&mut rng, Rng::f32), case % 4 == 0);
        let access = explicit(&texture, &sampler, dimensions, offsets);
        let tolerance = if texture.image.layout.description.format == Vk::B8G8R8A8_SRGB { 2.5e-3 } else { 4e-4 };
        for round in 0..8 {
            // Multiples of 1/256 need no rounding in any level, so the tolerance can be tight.
            let reach = if round % 2 == 0 { -700..700 } else { 100..156 };
            let level = rng.i32(0..3);
            let lods = if round % 4 < 2 { -16..64 } else { 16 * level..16 * level + 4 };
            let mut inputs = vec![floats(|_| rng.i32(lods.clone()) as f32 / 16.0)];
            inputs.extend((0..dimensions).map(|_| floats(|_| rng.i32(reach.clone()) as f32 / 256.0)));
            inputs.extend(
                (0..dimensions).map(|_| std::array::from_fn(|_| if offsets { rng.i32(-32..32) as u32 } else { 0 })),
            );
            let results = access.0.run(&inputs);
            for lane in 0..LANES {
                let own: Vec<u32> = inputs.iter().map(|input| input[lane]).collect();
                let float = |input: usize| f64::from(f32::from_bits(own[input]));
                let at: Vec<_> = (1..=dimensions).map(|axis| (float(axis), own[dimensions + axis] as i32)).collect();
                let what = (texture.image.layout.description, sampler, float(0), &at);
                assert_near(&results, lane, texture.sample(&sampler, float(0), &at), tolerance, &what);
            }
        }
    }
}

#[test]
fn a_lanes_bits_do_not_depend_on_its_neighbours_however_wild() {
    let mut rng = Rng::with_seed(2);
    let wild = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, 3e38, -3e38, 1e9, -1e9, -1e-30, 0.3, 0.999];
    for case in 0..200 {
        let (texture, sampler, dimensions) =
            random_case(&mut rng, |rng| rng.choice([-0.0, 0.2, 0.7, 0.9, f32::INFINITY, f32::NAN]).unwrap());
        let access = explicit(&texture, &sampler, dimensions, case % 4 == 0);
        let centre = texture.image.layout.extent(0).map(|size| (rng.u32(0..size) as f32 + 0.5) / size as f32);
        let mut alone = vec![[0; LANES]; 1 + 2 * dimensions];
        (0..dimensions).for_each(|axis| alone[1 + axis] = floats(|_| if case % 2 == 0 { centre[axis] } else { 0.43 }));
        let mut crowded = alone.clone();
        crowded.iter_mut().for_each(|input| input[1..].fill_with(|| rng.choice(wild).unwrap().to_bits()));
        let first =
            |inputs: &[Vector]| access.0.run(inputs).map(|component| format!("{:?}", f32::from_bits(component[0])));
        assert_eq!(first(&alone), first(&crowded), "{:?} {sampler:?}", texture.image.layout.description);
    }
}

#[test]
fn each_quad_finds_its_own_level() {
    let texture = texture(Vk::R32_SFLOAT, [64, 32, 1], 1, 7, |level, _| [level as f32; 4]);
    let access = access(&texture, &trilinear(Mode::REPEAT), ImageOp::Sample, Dim::D2, &XYZ[..2]);
    // For each quad, how many texels a step in x moves along u and v, and a step in y.
    let steps: [[f32; 4]; 4] =
        [[0.5, 0.0, 0.0, 0.5], [3.0, 4.0, 1.0, 0.0], [1.0, 0.0, 0.0, -8.0], [0.0, 1.5, 1.2, 0.0]];
    let coordinate = |axis: usize, size: f32| {
        floats(|lane| {
            ((lane & 1) as f32 * steps[lane / 4][axis] + (lane >> 1 & 1) as f32 * steps[lane / 4][2 + axis]) / size
        })
    };
    let results = access.0.run(&[coordinate(0, 64.0), coordinate(1, 32.0)]);
    for lane in 0..LANES {
        assert_near(&results, lane, [[1.0f64, 5.0, 8.0, 1.5][lane / 4].log2(), 0.0, 0.0, 1.0], 0.01, &lane);
    }
}

#[test]
fn anisotropy_blurs_only_along_the_longer_axis() {
    let stripes = |level: u32, [x, y, _]: [u32; 3]| {
        if level == 0 { [(x % 2) as f32, (y % 2) as f32, 0.0, 1.0] } else { [0.5; 4] }
    };
    let texture = texture(Vk::R8G8B8A8_UNORM, [32, 32, 1], 1, 6, stripes);
    let sampler = SamplerDescription { max_anisotropy: Some(16.0), ..trilinear(Mode::REPEAT) };
    let access = access(&texture, &sampler, ImageOp::Sample, Dim::D2, &XYZ[..2]);
    let u = floats(|lane| (lane & 1) as f32 * 8.0 / 32.0);
    let results = access.0.run(&[u, floats(|lane| ((lane >> 1 & 1) as f32 + 0.5) / 32.0)]);
    (0..LANES).for_each(|lane| assert_near(&results, lane, [0.5, (lane >> 1 & 1) as f64, 0.0, 1.0], 1e-3, &lane));
}

#[test]
fn cubes_are_seamless() {
    // Each texel holds the direction of its centre, from the specification's table of faces.
    let direction = |face: u32, s: f32, t: f32| {
        [[1.0, -t, -s], [-1.0, -t, s], [s, 1.0, t], [s, -1.0, -t], [s, -t, 1.0], [-s, -t, -1.0]][face as usize]
    };
    let color = |[x, y, z]: [f32; 3]| [0.5 + x / 2.0, 0.5 + y / 2.0, 0.5 + z / 2.0, 1.0];
    let mut rng = Rng::with_seed(3);
    for format in [Vk::R8G8B8A8_UNORM, Vk::R16G16B16A16_SFLOAT] {
        let centre = |index: u32| (index as f32 + 0.5) / 2.0 - 1.0;
        let texture = texture(format, [4, 4, 1], 6, 1, |_, [x, y, face]| color(direction(face, centre(x), centre(y))));
        let access = access(&texture, &trilinear(Mode::REPEAT), ImageOp::Sample, Dim::Cube, &XYZ);
        for _ in 0..100 {
            // Inside a face the filter reproduces the direction. Where n faces meet, each of their axes is 1 on one of
            // them and 0.75 on the others.
            let points: [[f32; 3]; LANES] = std::array::from_fn(|_| {
                let [s, t] = [(); 2].map(|()| rng.choice([-1.0, -0.75, -0.5, 0.125, 0.625, 1.0]).unwrap());
                direction(rng.u32(0..6), s, t)
            });
            let results = access.0.run(&[0, 1, 2].map(|axis| floats(|lane| 3.0 * points[lane][axis])));
            for (lane, point) in points.into_iter().enumerate() {
                let faces = point.iter().filter(|x| x.abs() == 1.0).count() as f32;
                let mean = point.map(|x| if x.abs() == 1.0 { x * (0.75 + 0.25 / faces) } else { x });
                assert_near(&results, lane, color(mean).map(f64::from), 4e-3, &point);
            }
        }
    }
}

#[test]
fn gathers_comparisons_and_reductions_see_the_same_four_texels() {
    let texture = texture(Vk::D32_SFLOAT, [4, 4, 1], 1, 1, |_, [x, y, _]| [(x + 4 * y) as f32 / 16.0; 4]);
    // A quarter of the way from column 3 to column 0, and halfway from row 1 to row 2.
    let inputs = [floats(|_| 3.75 / 4.0), floats(|_| 0.5), floats(|_| 7.5 / 16.0)];
    let run = |sampler: SamplerDescription, op: ImageOp, operands: usize| {
        let roles = &[XYZ[0], XYZ[1], Role::Reference][..operands];
        access(&texture, &sampler, op, Dim::D2, roles).0.run(&inputs).map(|component| f32::from_bits(component[0]))
    };
    let plain = trilinear(Mode::REPEAT);
    assert_eq!(run(plain, ImageOp::Gather(0), 2), [11.0, 8.0, 4.0, 7.0].map(|x| x / 16.0));
    let less = SamplerDescription { compare: Some(vk::CompareOp::LESS), ..plain };
    assert_eq!(run(less, ImageOp::Gather(0), 3), [1.0, 1.0, 0.0, 0.0]);
    assert_eq!(run(less, ImageOp::Sample, 3)[0], 0.5);
    for (reduction, expected) in [(vk::SamplerReductionMode::MIN, 4.0), (vk::SamplerReductionMode::MAX, 11.0)] {
        assert_eq!(run(SamplerDescription { reduction, ..plain }, ImageOp::Sample, 2)[0], expected / 16.0);
    }
}

#[test]
fn fetches_out_of_bounds_are_zero() {
    let mut rng = Rng::with_seed(4);
    for format in FORMATS {
        let texture = texture(format, [9, 5, 1], 1, 3, |_, _| [(); 4].map(|()| rng.f32()));
        let access = access(&texture, &trilinear(Mode::REPEAT), ImageOp::Fetch, Dim::D2, &[XYZ[0], XYZ[1], Role::Lod]);
        for _ in 0..50 {
            let mut pick = |_| rng.choice([0, 0, 1, 1, 2, 3, 4, 8, 9, !0, 1 << 30, 1 << 31]).unwrap();
            let inputs: [Vector; 3] = std::array::from_fn(|_| std::array::from_fn(&mut pick));
            let results = access.0.run(&inputs);
            for lane in 0..LANES {
                let [x, y, level] = inputs.map(|input| input[lane]);
                let inside = level < 3 && x < 9 >> level && y < 5 >> level;
                let zero = crate::reference::decode(texture.image.layout.format(), &[0; 16]);
                assert_near(
                    &results,
                    lane,
                    if inside { texture.texel(level, [x, y, 0]) } else { zero },
                    1e-3,
                    &[x, y, level],
                );
            }
        }
    }
}

#[test]
fn blocks_of_pixels_see_their_own_texels() {
    let mut rng = Rng::with_seed(5);
    for format in FORMATS {
        let texture = texture(format, [16, 8, 1], 1, 1, |_, _| [(); 4].map(|()| rng.f32()));
        let sampler = trilinear(Mode::CLAMP_TO_EDGE);
        let [sample, fetch, read] = [ImageOp::Sample, ImageOp::Fetch, ImageOp::Read]
            .map(|op| access(&texture, &sampler, op, Dim::D2, &XYZ[..2]));
        for round in 0..100 {
            let place = |lane: u32| {
                if round % 5 == 0 {
                    [lane % 8, lane / 8]
                } else {
                    [lane & 1 | lane >> 1 & 2, lane >> 1 & 1 | lane >> 2 & 2]
                }
            };
            let corner = [rng.u32(0..16), rng.u32(0..8)];
            let texels: [Vector; 2] =
                [0, 1].map(|axis| std::array::from_fn(|lane| corner[axis] + place(lane as u32)[axis]));
            let points = [(0, 16.0), (1, 8.0)].map(|(axis, size)| {
                let within = rng.choice([0.5, 0.75]).unwrap();
                floats(|lane| (texels[axis][lane] as f32 + within) / size)
            });
            let (sampled, fetched) = (sample.0.run(&points), fetch.0.run(&texels));
            assert_eq!(read.0.run(&texels), fetched);
            for lane in 0..LANES {
                let at = points.map(|axis| (f64::from(f32::from_bits(axis[lane])), 0));
                assert_near(&sampled, lane, texture.sample(&sampler, 0.0, &at), 2.5e-3, &(format, at));
                let [x, y] = texels.map(|axis| axis[lane]);
                if x < 16 && y < 8 {
                    assert_near(&fetched, lane, texture.texel(0, [x, y, 0]), 1e-3, &(format, x, y));
                }
            }
        }
    }
}
