//! Images and their descriptors, as shaders see them.

use tilepipe_tests::*;
use vk::{ComponentSwizzle as Swizzle, DescriptorType as Type, Filter, Format, SamplerAddressMode as Address};

/// Runs `body` in `count` invocations, each with its index `i`, and gives the `vec4` that each returns. The bindings
/// start at 1.
fn evaluate(gpu: &Gpu, declarations: &str, body: &str, bindings: &[Binding], count: u32) -> Result<Vec<[f32; 4]>> {
    let code = compute(&format!(
        "#version 450
        #extension GL_EXT_nonuniform_qualifier : require
        #extension GL_EXT_shader_image_load_formatted : require
        layout(local_size_x = {count}) in;
        layout(binding = 0) buffer Results {{ vec4 results[]; }};
        {declarations}
        vec4 evaluate(int i) {{ {body} }}
        void main() {{ results[gl_LocalInvocationIndex] = evaluate(int(gl_LocalInvocationIndex)); }}"
    ));
    let results = gpu.buffer(16 * u64::from(count))?;
    let set = gpu.descriptor_set(&[&[Binding::storage(&results)], bindings].concat())?;
    let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    gpu.run(|commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1);
    })?;
    Ok(results.read())
}

fn reds(results: Vec<[f32; 4]>) -> Vec<f32> {
    results.into_iter().map(|result| result[0]).collect()
}

fn array(bindings: impl IntoIterator<Item = Binding>) -> Binding {
    bindings.into_iter().reduce(Binding::and).unwrap()
}

#[test]
fn a_view_chooses_levels_layers_and_components() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image(&ImageInfo::new(Format::R32G32_SFLOAT, 8, 4).layers(4).levels(3))?;
    for level in 0..3 {
        let texels = (0..4).flat_map(|layer| vec![[level as f32, layer as f32]; 32 >> (2 * level)]);
        image.upload(level, &texels.collect::<Vec<_>>())?;
    }
    let range = image.info.range().base_mip_level(1).level_count(2).base_array_layer(1).layer_count(2);
    let components = vk::ComponentMapping { r: Swizzle::G, g: Swizzle::R, b: Swizzle::A, a: Swizzle::ZERO };
    let view = gpu.image_view(&image.view_info().subresource_range(range).components(components))?;
    let sampler = gpu.simple_sampler(Filter::LINEAR, Address::REPEAT)?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2DArray t;",
        "return i < 3 ? textureLod(t, vec3(0.3, 0.3, i * 4 - 2), i * 0.75) : vec4(textureSize(t, 1), textureQueryLevels(t));",
        &[Binding::image(Type::COMBINED_IMAGE_SAMPLER, *view, *sampler)],
        4,
    )?;
    assert_eq!(results, [[1.0, 1.0, 1.0, 0.0], [2.0, 1.75, 1.0, 0.0], [2.0, 2.0, 1.0, 0.0], [2.0, 1.0, 2.0, 2.0]]);
    Ok(())
}

#[test]
fn each_lane_may_index_its_own_image_and_sampler() -> Result<()> {
    for (name, options) in configurations() {
        let gpu = gpu_with(options);
        let row = |format: Format| ImageInfo::new(format, 2, 1);
        let images = [
            gpu.image_with(&row(Format::R32_SFLOAT), &[1f32, 2.0])?,
            gpu.image_with(&row(Format::R8_UNORM), &[0u8, 255])?,
            gpu.image_with(&row(Format::R32_SFLOAT), &[5f32, 6.0])?,
            gpu.image_with(&row(Format::R16_SFLOAT), &[0x4800u16, 0x4c00])?,
        ];
        let samplers = [
            gpu.simple_sampler(Filter::NEAREST, Address::REPEAT)?,
            gpu.simple_sampler(Filter::LINEAR, Address::CLAMP_TO_EDGE)?,
        ];
        let bindings = [
            array(images.iter().map(|image| Binding::image(Type::SAMPLED_IMAGE, *image.view, vk::Sampler::null()))),
            array(samplers.iter().map(|sampler| Binding::image(Type::SAMPLER, vk::ImageView::null(), **sampler))),
        ];
        let results = evaluate(
            &gpu,
            "layout(binding = 1) uniform texture2D t[4]; layout(binding = 2) uniform sampler s[2];",
            "return textureLod(nonuniformEXT(sampler2D(t[nonuniformEXT(i % 4)], s[nonuniformEXT(i / 3 % 2)])), vec2(1.1), 0);",
            &bindings,
            24,
        )?;
        let expected: Vec<f32> =
            (0..24).map(|i| [[1.0, 2.0], [0.0, 1.0], [5.0, 6.0], [8.0, 16.0]][i % 4][i / 3 % 2]).collect();
        assert_eq!(reds(results), expected, "{name}");
    }
    Ok(())
}

#[test]
fn a_wild_index_stays_inside_its_array() -> Result<()> {
    let gpu = gpu();
    let (image, buffer) =
        (gpu.image_with(&ImageInfo::new(Format::R32_SFLOAT, 1, 1), &[3f32])?, gpu.buffer_with(&[4f32; 4])?);
    let sampler = gpu.simple_sampler(Filter::NEAREST, Address::REPEAT)?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2D t[2]; layout(binding = 2) buffer B { float x; } b[2];",
        "int k = i * 123456789; return vec4(texelFetch(t[nonuniformEXT(k)], ivec2(0), 0).r, b[nonuniformEXT(k)].x, 0, 0);",
        &[array(vec![Binding::texture(&image, &sampler); 2]), array(vec![Binding::storage(&buffer); 2])],
        32,
    )?;
    assert_eq!(results[0], [3.0, 4.0, 0.0, 0.0]);
    assert!(results.iter().all(|result| [0.0, 3.0].contains(&result[0]) && [0.0, 4.0].contains(&result[1])));
    Ok(())
}

#[test]
fn null_descriptors_read_as_zero() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::robustness2::NAME));
    let sampler = gpu.simple_sampler(Filter::LINEAR, Address::REPEAT)?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2D t; layout(binding = 2) uniform samplerBuffer b;",
        "return vec4(textureLod(t, vec2(0.5), 0).r, textureSize(t, 0).x, texelFetch(b, i).r, textureSize(b)) + 1.0;",
        &[
            Binding::image(Type::COMBINED_IMAGE_SAMPLER, vk::ImageView::null(), *sampler),
            Binding::texel_buffer(Type::UNIFORM_TEXEL_BUFFER, vk::BufferView::null()),
        ],
        2,
    )?;
    assert_eq!(results, [[1.0; 4]; 2]);
    Ok(())
}

#[test]
fn stores_and_atomics_out_of_bounds_are_dropped() -> Result<()> {
    let gpu = gpu();
    let colors = gpu.image_with(&ImageInfo::new(Format::R8G8_SNORM, 3, 2).storage(), &[[5i8; 2]; 6])?;
    let counts = gpu.image_with(&ImageInfo::new(Format::R32_UINT, 3, 2).storage(), &[0u32; 6])?;
    evaluate(
        &gpu,
        "layout(binding = 1) writeonly uniform image2D colors; layout(binding = 2, r32ui) uniform uimage2D counts;",
        "imageStore(colors, ivec2(i - 4, 0), vec4(-1, (i - 4) / 127.0, 0, 0));
        imageAtomicAdd(counts, ivec2(i % 5, i / 10 - 1), i);
        return vec4(0);",
        &[Binding::storage_image(&colors), Binding::storage_image(&counts)],
        40,
    )?;
    assert_eq!(colors.read::<[i8; 2]>()?, [[-127, 0], [-127, 1], [-127, 2], [5; 2], [5; 2], [5; 2]]);
    assert_eq!(counts.read::<u32>()?, [25, 27, 29, 45, 47, 49]);
    Ok(())
}

#[test]
fn texel_buffers_end_where_their_views_do() -> Result<()> {
    let gpu = gpu_with(options().robust_access(true).extension(ash::ext::robustness2::NAME));
    let buffer = gpu.buffer_with(&(0..64).map(|x| x as f32).collect::<Vec<_>>())?;
    let info =
        vk::BufferViewCreateInfo::default().buffer(*buffer.raw).format(Format::R32G32_SFLOAT).offset(64).range(16);
    let view = gpu.buffer_view(&info)?;
    let binding = Binding::texel_buffer(Type::UNIFORM_TEXEL_BUFFER, *view);
    let results =
        evaluate(&gpu, "layout(binding = 1) uniform samplerBuffer b;", "return texelFetch(b, i - 1);", &[binding], 4)?;
    assert_eq!(reds(results), [0.0, 16.0, 18.0, 0.0]);
    Ok(())
}

#[test]
fn a_custom_border_surrounds_a_shadow_map() -> Result<()> {
    let gpu = gpu_with(options().extension(ash::ext::custom_border_color::NAME));
    let image = gpu.image_with(&ImageInfo::new(Format::D16_UNORM, 2, 1), &[0x4000u16, 0xc000])?;
    let color = vk::ClearColorValue { float32: [0.6; 4] };
    let mut custom =
        vk::SamplerCustomBorderColorCreateInfoEXT::default().custom_border_color(color).format(Format::D16_UNORM);
    let info = vk::SamplerCreateInfo::default()
        .mag_filter(Filter::LINEAR)
        .min_filter(Filter::LINEAR)
        .address_mode_u(Address::CLAMP_TO_BORDER)
        .border_color(vk::BorderColor::FLOAT_CUSTOM_EXT)
        .compare_enable(true)
        .compare_op(vk::CompareOp::LESS);
    let sampler = gpu.sampler(&info.push_next(&mut custom))?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2DShadow t;",
        "return vec4(textureLod(t, vec3(i * 0.5 - 0.375, 0.5, 0.5), 0));",
        &[Binding::texture(&image, &sampler)],
        4,
    )?;
    assert_eq!(reds(results), [1.0, 0.25, 0.75, 1.0]);
    Ok(())
}

#[test]
fn texels_past_two_gibibytes_are_reached() -> Result<()> {
    let gpu = gpu();
    // Only the pages that are touched are ever committed.
    let image = gpu.image(&ImageInfo::new(Format::R32G32_SFLOAT, 16384, 2048).layers(10).storage())?;
    let sampler = gpu.simple_sampler(Filter::LINEAR, Address::CLAMP_TO_EDGE)?;
    evaluate(
        &gpu,
        "layout(binding = 1) writeonly uniform image2DArray t;",
        "imageStore(t, ivec3(16382 + i % 2, 2047, i / 2), vec4(i)); return vec4(0);",
        &[Binding::storage_image(&image)],
        20,
    )?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2DArray t;",
        "return textureLod(t, vec3(16383.0 / 16384.0, 1, i), 0);",
        &[Binding::texture(&image, &sampler)],
        10,
    )?;
    assert_eq!(reds(results), (0..10).map(|layer| 2.0 * layer as f32 + 0.5).collect::<Vec<_>>());
    Ok(())
}

#[test]
fn a_conversion_turns_two_planes_into_rgb() -> Result<()> {
    let gpu = gpu();
    let format = Format::G8_B8R8_2PLANE_420_UNORM;
    let info = vk::SamplerYcbcrConversionCreateInfo::default()
        .format(format)
        .ycbcr_model(vk::SamplerYcbcrModelConversion::YCBCR_601)
        .ycbcr_range(vk::SamplerYcbcrRange::ITU_NARROW);
    // SAFETY: `info` has no chain. The conversion is destroyed below, after all that uses it.
    let conversion = unsafe { gpu.raw().create_sampler_ycbcr_conversion(&info, None) }?;
    let chained = vk::SamplerYcbcrConversionInfo::default().conversion(conversion);
    let edge = Address::CLAMP_TO_EDGE;
    let clamped = vk::SamplerCreateInfo::default().address_mode_u(edge).address_mode_v(edge).address_mode_w(edge);
    let sampler = gpu.sampler(&clamped.push_next(&mut { chained }))?;

    let usage = vk::ImageUsageFlags::SAMPLED | vk::ImageUsageFlags::TRANSFER_DST;
    let info = vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(format).usage(usage);
    let extent = vk::Extent3D { width: 4, height: 2, depth: 1 };
    let raw =
        gpu.raw_image(&info.extent(extent).mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1))?;
    let memory = gpu.bind_image(*raw, false)?;
    let info = ImageInfo::new(format, 4, 2);
    let view = vk::ImageViewCreateInfo::default().image(*raw).view_type(info.view_type).format(format);
    let view = gpu.image_view(&view.subresource_range(info.range()).push_next(&mut { chained }))?;
    let image = Image { view, raw, memory, info };

    // Black and white, then the red of BT.601's colour bars.
    let planes = gpu.buffer_with(&[16u8, 235, 81, 81, 0, 0, 0, 0, 128, 128, 90, 240])?;
    let plane = |aspect| info.copy(info.level(0).aspect_mask(aspect));
    let chroma = plane(vk::ImageAspectFlags::PLANE_1).buffer_offset(8).image_extent(extent.width(2).height(1));
    gpu.run(|commands| {
        commands.discard(&image).copy_buffer_to_image(&planes, &image, &[plane(vk::ImageAspectFlags::PLANE_0), chroma]);
    })?;
    let results = evaluate(
        &gpu,
        "layout(binding = 1) uniform sampler2D t;",
        "return round(64.0 * textureLod(t, vec2(i / 4.0 + 0.125, 0.25), 0)) / 64.0;",
        &[Binding::texture(&image, &sampler).immutable()],
        3,
    )?;
    assert_eq!(results, [[0.0, 0.0, 0.0, 1.0], [1.0; 4], [1.0, 0.0, 0.0, 1.0]]);
    drop((image, sampler));
    // SAFETY: nothing uses it any more.
    unsafe { gpu.raw().destroy_sampler_ycbcr_conversion(conversion, None) };
    Ok(())
}

#[test]
fn a_sliced_view_limits_storage_access_and_not_sampling() -> Result<()> {
    let gpu = gpu_with(crate::kernels::unvalidated(&[ash::ext::image_sliced_view_of_3d::NAME]));
    let image =
        gpu.image_with(&ImageInfo::new(vk::Format::R32_UINT, 1, 1).depth(6).storage(), &[10, 11, 12, 13, 14, 15])?;
    let mut slices = vk::ImageViewSlicedCreateInfoEXT::default().slice_offset(2).slice_count(3);
    let view = gpu.image_view(&image.view_info().push_next(&mut slices))?;
    let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
    let code = compute(
        "layout(binding = 0, r32ui) uniform uimage3D sliced; layout(binding = 1) uniform usampler3D whole;
        void main() {
            uint value = 100 * texelFetch(whole, ivec3(0), 0).r + 10 * textureSize(whole, 0).z + imageSize(sliced).z;
            imageStore(sliced, ivec3(0, 0, 1 + gl_WorkGroupID.x), uvec4(value));
        }",
    );
    let bindings = [
        Binding::image(vk::DescriptorType::STORAGE_IMAGE, *view, vk::Sampler::null()),
        Binding::image(vk::DescriptorType::COMBINED_IMAGE_SAMPLER, *view, *sampler),
    ];
    crate::kernels::dispatch(&gpu, ComputePipelineInfo::new(code), &bindings, [3, 1, 1])?;
    assert_eq!(image.read::<u32>()?, [10, 11, 12, 1063, 1063, 15]);
    Ok(())
}
