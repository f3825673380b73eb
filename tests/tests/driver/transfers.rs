//! Copies, fills, clears, blits and resolves.

use tilepipe_tests::*;
use vk::{Filter, Format, ImageLayout as Layout};

fn offset([x, y, z]: [u32; 3]) -> vk::Offset3D {
    vk::Offset3D { x: x as i32, y: y as i32, z: z as i32 }
}

fn extent([width, height, depth]: [u32; 3]) -> vk::Extent3D {
    vk::Extent3D { width, height, depth }
}

fn random_bytes(count: u32, seed: u64) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|_| rng.u8(..)).collect()
}

fn blit(from: &Image, source: [[u32; 3]; 2], to: &Image, destination: [[u32; 3]; 2], filter: Filter) -> Result<()> {
    let region = vk::ImageBlit {
        src_subresource: from.info.level(0),
        src_offsets: source.map(offset),
        dst_subresource: to.info.level(0),
        dst_offsets: destination.map(offset),
    };
    from.raw.gpu().run(|commands| {
        commands.blit(from, to, &[region], filter);
    })
}

#[test]
fn large_fills_and_copies_touch_only_their_ranges() -> Result<()> {
    let gpu = gpu();
    let data = random_bytes(3 << 20, 1);
    let (source, destination) = (gpu.buffer_with(&data)?, gpu.buffer_with(&vec![7u8; 4 << 20])?);
    let region = vk::BufferCopy { src_offset: 3, dst_offset: 1_000_001, size: 2_000_003 };
    // SAFETY: the command buffer is recording, and the ranges are inside the buffers.
    gpu.run(|commands| unsafe {
        gpu.raw().cmd_fill_buffer(commands.raw, *destination.raw, 4, 999_992, 0x0403_0201);
        gpu.raw().cmd_copy_buffer(commands.raw, *source.raw, *destination.raw, &[region]);
    })?;
    let mut expected = vec![7; 4 << 20];
    expected[4..999_996].copy_from_slice(&[1, 2, 3, 4].repeat(249_998));
    expected[1_000_001..3_000_004].copy_from_slice(&data[3..2_000_006]);
    assert!(destination.read::<u8>() == expected);
    Ok(())
}

#[test]
fn buffer_regions_have_their_own_pitches() -> Result<()> {
    let gpu = gpu();
    for (format, bytes) in [(Format::R8_UNORM, 1), (Format::R8G8B8_UNORM, 3), (Format::R32G32B32A32_UINT, 16)] {
        let image = gpu.image_with(&ImageInfo::new(format, 300, 90).depth(4), &vec![0u8; 300 * 90 * 4 * bytes])?;
        let data = random_bytes(310 * 100 * 3 * bytes as u32, 2);
        let region =
            image.info.copy(image.info.level(0)).image_offset(offset([5, 7, 1])).image_extent(extent([290, 80, 2]));
        let buffer = gpu.buffer_with(&data)?;
        gpu.run(|commands| {
            let region = region.buffer_offset(48).buffer_row_length(310).buffer_image_height(100);
            commands.copy_buffer_to_image(&buffer, &image, &[region]);
        })?;
        let mut expected = vec![0; 300 * 90 * 4 * bytes];
        for (z, y) in (0..2).flat_map(|z| (0..80).map(move |y| (z, y))) {
            let row = &data[48 + (z * 100 + y) * 310 * bytes..][..290 * bytes];
            expected[(((z + 1) * 90 + y + 7) * 300 + 5) * bytes..][..row.len()].copy_from_slice(row);
        }
        assert!(image.read::<u8>()? == expected, "{format:?}");
    }
    Ok(())
}

#[test]
fn layers_are_copied_to_slices() -> Result<()> {
    let gpu = gpu();
    let texels: Vec<u32> = (0..4 * 2 * 3).collect();
    let layers = gpu.image_with(&ImageInfo::new(Format::R32_UINT, 4, 2).layers(3), &texels)?;
    let volume = gpu.image_with(&ImageInfo::new(Format::R8G8B8A8_UNORM, 2, 1).depth(3), &[99u32; 6])?;
    let region = vk::ImageCopy {
        src_subresource: layers.info.level(0).base_array_layer(1).layer_count(2),
        src_offset: offset([1, 1, 0]),
        dst_subresource: volume.info.level(0),
        dst_offset: offset([0, 0, 1]),
        extent: extent([2, 1, 2]),
    };
    // SAFETY: the command buffer is recording, and the region is inside both images.
    gpu.run(|commands| unsafe {
        gpu.raw().cmd_copy_image(commands.raw, *layers.raw, Layout::GENERAL, *volume.raw, Layout::GENERAL, &[region]);
    })?;
    assert_eq!(volume.read::<u32>()?, [99, 99, 13, 14, 21, 22]);
    Ok(())
}

#[test]
fn clears_keep_to_their_levels_layers_and_aspects() -> Result<()> {
    let gpu = gpu();
    let color = gpu.image(&ImageInfo::new(Format::R8G8B8A8_SRGB, 6, 2).layers(3).levels(2))?;
    let depth = gpu.image(&ImageInfo::new(Format::D32_SFLOAT_S8_UINT, 3, 1))?;
    let stencil_only = depth.info.range().aspect_mask(vk::ImageAspectFlags::STENCIL);
    let part =
        color.info.range().base_mip_level(1).level_count(1).base_array_layer(1).layer_count(vk::REMAINING_ARRAY_LAYERS);
    for (float32, range, stencil, aspects) in
        [([0.0; 4], color.info.range(), 1, depth.info.range()), ([1.0, 0.5, 0.0, 0.2], part, 0x142, stencil_only)]
    {
        let value = vk::ClearDepthStencilValue { depth: 0.25 + float32[1], stencil };
        // SAFETY: the command buffer is recording, and the ranges are the images' own.
        gpu.run(|commands| unsafe {
            gpu.raw().cmd_clear_color_image(
                commands.raw,
                *color.raw,
                Layout::GENERAL,
                &vk::ClearColorValue { float32 },
                &[range],
            );
            gpu.raw().cmd_clear_depth_stencil_image(commands.raw, *depth.raw, Layout::GENERAL, &value, &[aspects]);
        })?;
    }
    assert_eq!(color.read::<u32>()?, [0; 36]);
    let second: Vec<[u8; 4]> = color.read_layers(color.info.level(1))?;
    assert_eq!(second[..3], [[0; 4]; 3]);
    assert!(second[3..].iter().all(|texel| matches!(texel, [255, 187 | 188, 0, 51])), "{second:?}");
    assert_eq!((depth.read::<f32>()?, depth.read_stencil()?), (vec![0.25; 3], vec![0x42; 3]));
    Ok(())
}

#[test]
fn mip_levels_are_means_of_four_texels() -> Result<()> {
    let gpu = gpu();
    let linear = |code: u8| {
        let x = f64::from(code) / 255.0;
        if x <= 0.04045 { x / 12.92 } else { ((x + 0.055) / 1.055).powf(2.4) }
    };
    for (format, bytes) in
        [(Format::R8_UNORM, 1), (Format::R8G8_UNORM, 2), (Format::B8G8R8A8_UNORM, 4), (Format::R8G8B8A8_SRGB, 4)]
    {
        let data = random_bytes(602 * 200 * bytes as u32, 3);
        let image = gpu.image_with(&ImageInfo::new(format, 602, 200).levels(2), &data)?;
        gpu.run(|commands| {
            commands.generate_mipmaps(&image);
        })?;
        for (index, actual) in image.read_layers::<u8>(image.info.level(1))?.into_iter().enumerate() {
            let (x, y, byte) = (index / bytes % 301, index / bytes / 301, index % bytes);
            let value = |code: u8| if format == Format::R8G8B8A8_SRGB && byte < 3 { linear(code) } else { code.into() };
            let four = [0, 1, 602, 603].map(|step| value(data[(2 * y * 602 + 2 * x + step) * bytes + byte]));
            let around = value(actual.saturating_sub(1))..=value(actual.saturating_add(1));
            assert!(around.contains(&(four.iter().sum::<f64>() / 4.0)), "{format:?} at {x}, {y}: {actual}");
        }
    }
    Ok(())
}

#[test]
fn blits_flip_scale_and_convert() -> Result<()> {
    let gpu = gpu();
    let ramp = gpu.image_with(&ImageInfo::new(Format::R8_UNORM, 4, 2), &[0u8, 51, 102, 153, 255, 255, 255, 255])?;
    let floats = gpu.image_with(&ImageInfo::new(Format::R32_SFLOAT, 6, 2), &[-1f32; 12])?;
    blit(&ramp, [[1, 0, 0], [3, 1, 1]], &floats, [[5, 0, 0], [1, 1, 1]], Filter::LINEAR)?;
    blit(&ramp, [[0, 1, 0], [3, 0, 1]], &floats, [[0, 1, 0], [2, 2, 1]], Filter::NEAREST)?;
    let expected = [-1.0, 0.45, 0.35, 0.25, 0.15, -1.0, 0.0, 0.4, -1.0, -1.0, -1.0, -1.0];
    let actual: Vec<f32> = floats.read()?;
    assert!(actual.iter().zip(expected).all(|(actual, expected)| (actual - expected).abs() < 3e-3), "{actual:?}");

    let volume = gpu.image_with(&ImageInfo::new(Format::R32_SFLOAT, 1, 1).depth(4), &[1f32, 3.0, 8.0, 16.0])?;
    let half = gpu.image(&ImageInfo::new(Format::R32_SFLOAT, 1, 1).depth(2))?;
    blit(&volume, [[0; 3], [1, 1, 4]], &half, [[0; 3], [1, 1, 2]], Filter::LINEAR)?;
    assert_eq!(half.read::<f32>()?, [2.0, 12.0]);
    Ok(())
}

#[test]
fn blocks_copied_into_part_of_an_image_are_seen_decoded() -> Result<()> {
    let gpu = gpu();
    // A BC1 block of one colour.
    let block = |color: u32| [color << 16 | color, 0];
    let image = gpu.image_with(&ImageInfo::new(Format::BC1_RGB_UNORM_BLOCK, 10, 6), &[block(0xf800); 6])?;
    let green = gpu.image_with(&ImageInfo::new(Format::R32G32_UINT, 1, 1), &[block(0x07e0)])?;
    let (src_subresource, dst_subresource) = (green.info.level(0), image.info.level(0));
    let region = vk::ImageCopy {
        src_subresource,
        src_offset: offset([0; 3]),
        dst_subresource,
        dst_offset: offset([4, 0, 0]),
        extent: extent([1; 3]),
    };
    // SAFETY: the command buffer is recording, and the region is one block of both images.
    gpu.run(|commands| unsafe {
        gpu.raw().cmd_copy_image(commands.raw, *green.raw, Layout::GENERAL, *image.raw, Layout::GENERAL, &[region]);
    })?;
    let decoded = gpu.image(&ImageInfo::new(Format::R8G8B8A8_UNORM, 10, 6))?;
    blit(&image, [[0; 3], [10, 6, 1]], &decoded, [[0; 3], [10, 6, 1]], Filter::NEAREST)?;
    let expected: Vec<u32> =
        (0..60).map(|index| if index % 10 / 4 == 1 && index / 10 < 4 { 0xff00_ff00 } else { 0xff00_00ff }).collect();
    assert_eq!(decoded.read::<u32>()?, expected);
    Ok(())
}

#[test]
fn resolves_average_the_samples() -> Result<()> {
    let gpu = gpu();
    let code = compute(
        "#version 450
        layout(binding = 0) writeonly uniform image2DMS samples;
        void main() {
            ivec3 at = ivec3(gl_GlobalInvocationID);
            imageStore(samples, at.xy, at.z, vec4(at.x * 4 + at.z * at.z * 2, at.y, 0, 255) / 255.0);
        }",
    );
    for format in [Format::R8G8B8A8_UNORM, Format::R16G16B16A16_UNORM] {
        let samples = gpu.image(&ImageInfo::new(format, 20, 2).samples(4).storage())?;
        let (resolved, bytes) =
            (gpu.image(&ImageInfo::new(format, 20, 2))?, gpu.image(&ImageInfo::new(Format::R8G8B8A8_UNORM, 20, 2))?);
        let set = gpu.descriptor_set(&[Binding::storage_image(&samples)])?;
        let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
        let layers = samples.info.level(0);
        let region =
            vk::ImageResolve::default().src_subresource(layers).dst_subresource(layers).extent(extent([20, 2, 1]));
        // SAFETY: the command buffer is recording, and the region is the whole of both images.
        gpu.run(|commands| unsafe {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(20, 2, 4).barrier();
            gpu.raw().cmd_resolve_image(
                commands.raw,
                *samples.raw,
                Layout::GENERAL,
                *resolved.raw,
                Layout::GENERAL,
                &[region],
            );
        })?;
        blit(&resolved, [[0; 3], [20, 2, 1]], &bytes, [[0; 3], [20, 2, 1]], Filter::NEAREST)?;
        let expected: Vec<[u8; 4]> = (0..40).map(|index| [index % 20 * 4 + 7, index / 20, 0, 255]).collect();
        assert_eq!(bytes.read::<[u8; 4]>()?, expected, "{format:?}");
    }
    Ok(())
}
