//! Whatever can be allocated can be addressed: images of nearly 4 GiB, of which only a few pages are ever touched.

use ash::vk::{self, Format, ImageUsageFlags as Usage};
use tilepipe_tests::*;

use crate::kernels::dispatch;

/// The last 2x2 texels of a layer of a level, to or from the start of a buffer.
fn corner(image: &Image, level: u32, layer: u32) -> vk::BufferImageCopy {
    let vk::Extent3D { width, height, depth } = image.info.level_extent(level);
    let layers = image.info.level(level).base_array_layer(layer).layer_count(1);
    let offset = vk::Offset3D { x: width as i32 - 2, y: height as i32 - 2, z: depth as i32 - 1 };
    image.info.copy(layers).image_offset(offset).image_extent(vk::Extent3D { width: 2, height: 2, depth: 1 })
}

fn write_corner(gpu: &Gpu, image: &Image, region: vk::BufferImageCopy, bytes: &[u8]) -> Result<()> {
    let staging: Buffer = gpu.buffer_with(bytes)?;
    gpu.run(|commands| {
        commands.copy_buffer_to_image(&staging, image, &[region]);
    })
}

/// The first four bytes of a corner.
fn read_corner(gpu: &Gpu, image: &Image, region: vk::BufferImageCopy) -> Result<[u8; 4]> {
    let staging: Buffer = gpu.buffer(64)?;
    gpu.run(|commands| {
        commands.copy_image_to_buffer(image, &staging, &[region]);
    })?;
    Ok(staging.read()[0])
}

/// The values of a GLSL expression of `t`, which is binding 1, for `i` from 0 to 3, in steps of an 8-bit format.
fn evaluate(gpu: &Gpu, ty: &str, expression: &str, binding: Binding) -> Result<Vec<u32>> {
    let code: &[u32] = compute(&format!(
        "layout(local_size_x = 4) in; layout(binding = 0) buffer Results {{ uint results[]; }};
        layout(binding = 1) {ty} t;
        void main() {{ int i = int(gl_LocalInvocationIndex); results[i] = uint(round(255 * {expression})); }}"
    ));
    let results: Buffer = gpu.buffer(16)?;
    dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage(&results), binding], [1; 3])?;
    Ok(results.read())
}

#[test]
fn the_last_texels_of_layers_levels_and_slices_are_sampled_and_fetched() -> Result<()> {
    let bytes = ImageInfo::new(Format::R8_UNORM, 16384, 16384);
    // Each image, the level and layer of its last texels, its type, their coordinates, and the point between them.
    let cases: [(ImageInfo, u32, u32, &str, &str, &str); 3] = [
        (bytes.layers(15), 0, 14, "2DArray", "16382 + ivec2(i % 2, i / 2), 14", "vec2(16383.0 / 16384), 14"),
        (bytes.layers(12).levels(2), 1, 11, "2DArray", "8190 + ivec2(i % 2, i / 2), 11", "vec2(8191.0 / 8192), 11"),
        (
            ImageInfo::new(Format::R8_UNORM, 2048, 2048).depth(960),
            0,
            0,
            "3D",
            "2046 + ivec2(i % 2, i / 2), 959",
            "vec2(2047.0 / 2048), 1",
        ),
    ];
    for isa in isas() {
        let gpu = gpu_with(options().setting("TILEPIPE_ISA", isa));
        let sampler = gpu.simple_sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE)?;
        for (info, level, layer, dimensions, texel, between) in cases {
            let image: Image = gpu.image(&info.storage())?;
            write_corner(&gpu, &image, corner(&image, level, layer), &[10, 20, 40, 90])?;
            let ty: String = format!("uniform sampler{dimensions}");
            let sampled = |expression: String| evaluate(&gpu, &ty, &expression, Binding::texture(&image, &sampler));
            assert_eq!(sampled(format!("texelFetch(t, ivec3({texel}), {level}).x"))?, [10, 20, 40, 90]);
            assert_eq!(sampled(format!("textureLod(t, vec3({between}), {level} + i / 4).x"))?, [40; 4]);
            if level == 0 {
                let ty: String = format!("layout(r8) uniform image{dimensions}");
                let load: String = format!("imageLoad(t, ivec3({texel})).x");
                assert_eq!(evaluate(&gpu, &ty, &load, Binding::storage_image(&image))?, [10, 20, 40, 90]);
            }
        }
    }
    Ok(())
}

#[test]
fn the_far_corner_of_an_attachment_is_loaded_drawn_stored_and_blitted() -> Result<()> {
    let gpu = gpu();
    let usage: Usage = Usage::COLOR_ATTACHMENT | Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
    let image: Image = gpu.image(&ImageInfo::new(Format::R8_UNORM, 16384, 16384).layers(15).usage(usage))?;
    let region: vk::BufferImageCopy = corner(&image, 0, 14);
    write_corner(&gpu, &image, region, &[10, 20, 40, 90])?;

    let area = vk::Rect2D { offset: vk::Offset2D { x: 16382, y: 16382 }, extent: vk::Extent2D { width: 2, height: 2 } };
    let rendering = Rendering { area, layers: 15, ..Rendering::default() }.color(Target::load(&image));
    let to_last_layer: &[u32] = vertex(
        "#extension GL_ARB_shader_viewport_layer_array : require
        void main() { gl_Position = vec4(gl_VertexIndex / 2 * 4 - 1, gl_VertexIndex % 2 * 4 - 1, 0, 1); gl_Layer = 14; }",
    );
    let add_five: &[u32] = fragment("layout(location = 0) out float result; void main() { result = 5.0 / 255; }");
    let info = GraphicsPipelineInfo::new(to_last_layer, add_five).rendering(&rendering);
    let pipeline: Pipeline =
        gpu.graphics_pipeline(&info.blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE)))?;
    gpu.run(|commands| {
        commands.begin_rendering(&rendering).bind(&pipeline).draw(0..3, 0..1).end_rendering();
    })?;
    assert_eq!(read_corner(&gpu, &image, region)?, [15, 25, 45, 95]);

    // Mirrored, so that it goes through the sampler.
    let at = |x: i32, y: i32, z: i32| vk::Offset3D { x, y, z };
    let blit = vk::ImageBlit {
        src_subresource: region.image_subresource,
        src_offsets: [at(16384, 16382, 0), at(16382, 16384, 1)],
        dst_subresource: region.image_subresource.base_array_layer(9),
        dst_offsets: [at(16382, 16382, 0), at(16384, 16384, 1)],
    };
    gpu.run(|commands| {
        commands.blit(&image, &image, &[blit], vk::Filter::NEAREST);
    })?;
    assert_eq!(read_corner(&gpu, &image, corner(&image, 0, 9))?, [25, 15, 95, 45]);
    Ok(())
}

#[test]
fn a_conversion_samples_planes_past_two_gibibytes() -> Result<()> {
    // The client does not enable the feature of this extension, which the layer would report.
    let gpu = gpu_with(options().extension(ash::ext::ycbcr_image_arrays::NAME).validation(false));
    let info = ImageInfo::new(Format::G8_B8R8_2PLANE_420_UNORM, 16384, 16384).layers(10);
    // The default model leaves the components as they are.
    let identity = vk::SamplerYcbcrConversionCreateInfo::default().format(info.format);
    // SAFETY: `identity` has no chain. The conversion is destroyed below, after all that uses it.
    let conversion = unsafe { gpu.raw().create_sampler_ycbcr_conversion(&identity, None) }?;
    let chained = vk::SamplerYcbcrConversionInfo::default().conversion(conversion);
    let edge = vk::SamplerAddressMode::CLAMP_TO_EDGE;
    let clamped = vk::SamplerCreateInfo::default().address_mode_u(edge).address_mode_v(edge).address_mode_w(edge);
    let sampler = gpu.sampler(&clamped.push_next(&mut { chained }))?;

    let create = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(info.format).mip_levels(1);
    let create = create.extent(info.extent).array_layers(info.layers).samples(vk::SampleCountFlags::TYPE_1);
    let raw = gpu.raw_image(&create.usage(Usage::SAMPLED | Usage::TRANSFER_DST))?;
    let memory: Memory = gpu.bind_image(*raw, false)?;
    let view = vk::ImageViewCreateInfo::default().image(*raw).view_type(info.view_type).format(info.format);
    let view = gpu.image_view(&view.subresource_range(info.range()).push_next(&mut { chained }))?;
    let image: Image = Image { view, raw, memory, info };
    gpu.run(|commands| {
        commands.discard(&image);
    })?;
    let of_plane = |aspect: vk::ImageAspectFlags, side: i32| {
        let region: vk::BufferImageCopy = corner(&image, 0, 9);
        let offset = vk::Offset3D { x: side - 2, y: side - 2, z: 0 };
        region.image_subresource(region.image_subresource.aspect_mask(aspect)).image_offset(offset)
    };
    write_corner(&gpu, &image, of_plane(vk::ImageAspectFlags::PLANE_0, 16384), &[1, 2, 3, 50])?;
    write_corner(&gpu, &image, of_plane(vk::ImageAspectFlags::PLANE_1, 8192), &[1, 2, 3, 4, 5, 6, 60, 70])?;

    let binding: Binding = Binding::texture(&image, &sampler).immutable();
    let components = evaluate(&gpu, "uniform sampler2DArray", "textureLod(t, vec3(1, 1, 9), 0)[i]", binding)?;
    assert_eq!(components, [70, 50, 60, 255]);
    drop((image, sampler));
    // SAFETY: nothing that uses the conversion is left.
    unsafe { gpu.raw().destroy_sampler_ycbcr_conversion(conversion, None) };
    Ok(())
}
