//! The extensions that add instructions and execution modes to compute shaders.
//!
//! Debian 12's assembler is older than several of them. Their words are written as numbers, after a `!`.

use std::ffi::CStr;

use ash::{ext, khr};
use tilepipe_tests::*;

use crate::kernels::*;

/// The first word of an instruction that has this many operands.
pub fn opcode(code: u32, operands: u32) -> String {
    format!("!{}", (operands + 1) << 16 | code)
}

/// Runs [`assembled_map_with`] on some multiple of 16 inputs.
fn map_words(extensions: &[&'static CStr], sections: [&str; 5], inputs: &[u32]) -> Vec<u32> {
    run_words(extensions, &assembled_map_with(sections), inputs)
}

fn run_words(extensions: &[&'static CStr], code: &[u32], inputs: &[u32]) -> Vec<u32> {
    on_each_isa_with(&unvalidated(extensions), |gpu| {
        let (input, output) = (gpu.buffer_with(inputs)?, gpu.buffer_with(&vec![0u32; inputs.len()])?);
        let bindings = [Binding::storage(&input), Binding::storage(&output)];
        dispatch(gpu, ComputePipelineInfo::new(code), &bindings, [inputs.len() as u32 / 16, 1, 1])?;
        Ok(output.read())
    })
}

/// Maps floats through `body`, which makes `%out` from `%in`, under a default fast-math mode.
fn map_floats(default_mode: u32, annotations: &str, body: &str, inputs: [f32; 16]) -> Vec<f32> {
    let sections = [
        r#"OpCapability !6029 OpExtension "SPV_KHR_float_controls2" %glsl = OpExtInstImport "GLSL.std.450""#,
        "OpExecutionModeId %main !6028 %float %mode",
        annotations,
        &format!(
            "%float = OpTypeFloat 32 %one = OpConstant %float 1 %seven = OpConstant %float 7
            %pair = OpTypeStruct %float %float %mode = OpConstant %uint {default_mode}"
        ),
        &format!("%top = OpLabel %in = OpBitcast %float %x {body} %bits = OpBitcast %uint %out OpReturnValue %bits"),
    ];
    let results = map_words(&[khr::shader_float_controls2::NAME], sections, &inputs.map(f32::to_bits));
    results.into_iter().map(f32::from_bits).collect()
}

#[test]
fn fast_math_modes_decide_contraction_and_reciprocals() {
    const CONTRACT: u32 = 0x1_0000;
    let inputs: [f32; 16] = std::array::from_fn(|index| 1.0 + (index + 1) as f32 / 8191.0);
    let (apart, fused) = (inputs.map(|x| x * x - 1.0), inputs.map(|x| x.mul_add(x, -1.0)));
    assert_ne!(apart, fused);
    let body = "%square = OpFMul %float %in %in %out = OpFSub %float %square %one";
    assert_eq!(map_floats(0, "", body, inputs), apart);
    assert_eq!(map_floats(CONTRACT, "", body, inputs), fused);
    assert_eq!(map_floats(CONTRACT, "OpDecorate %out FPFastMathMode None", body, inputs), apart);
    assert_ne!(inputs.map(|x| x / 7.0), inputs.map(|x| x * (1.0 / 7.0)));
    assert_eq!(map_floats(CONTRACT, "", "%out = OpFDiv %float %in %seven", inputs), inputs.map(|x| x / 7.0));
}

#[test]
fn functions_keep_special_values_unless_the_mode_rules_them_out() {
    let specials = [0.0, -0.0, f32::NAN, f32::INFINITY, f32::NEG_INFINITY, -2.0, 1.0, -1.0];
    let inputs: [f32; 16] = std::array::from_fn(|index| specials[index % 8]);
    type Function = fn(f32) -> f32;
    let functions: [(&str, Function); 6] = [
        ("Sin", f32::sin),
        ("Asin", f32::asin),
        ("Atan", f32::atan),
        ("Tanh", f32::tanh),
        ("Log", f32::ln),
        ("Exp", f32::exp),
    ];
    for (name, function) in functions {
        let results = map_floats(0, "", &format!("%out = OpExtInst %float %glsl {name} %in"), inputs);
        for (x, actual) in inputs.into_iter().zip(results) {
            let wanted = function(x);
            let is_right = match wanted {
                _ if wanted.is_nan() => actual.is_nan(),
                _ if wanted.is_normal() => (actual - wanted).abs() < 1e-4,
                _ => actual.to_bits() == wanted.to_bits(),
            };
            assert!(is_right, "{name}({x}) is {actual}, not {wanted}");
        }
    }
}

#[test]
fn signed_zeros_are_ordered_unless_the_mode_rules_them_out() {
    let zeros: [f32; 16] = std::array::from_fn(|index| if index % 2 == 0 { 0.0 } else { -0.0 });
    for (name, wanted) in [("FMin", -0.0f32), ("FMax", 0.0)] {
        let body = format!("%other = OpFNegate %float %in %out = OpExtInst %float %glsl {name} %in %other");
        assert!(map_floats(0, "", &body, zeros).iter().all(|x| x.to_bits() == wanted.to_bits()), "{name}");
    }
}

#[test]
fn signs_fractions_and_angles_keep_special_values_too() {
    let specials = [0.0, -0.0, f32::NAN, f32::INFINITY, f32::NEG_INFINITY, -2.0, 1.5, -1.25];
    let inputs: [f32; 16] = std::array::from_fn(|index| specials[index % 8]);
    let bits = |x: f32| if x.is_nan() { u32::MAX } else { x.to_bits() };
    let results = |body: &str| map_floats(0, "", body, inputs).into_iter().take(8).map(bits).collect::<Vec<_>>();
    let signs = [0.0, -0.0, 0.0, 1.0, -1.0, -1.0, 1.0, -1.0];
    assert_eq!(results("%out = OpExtInst %float %glsl FSign %in"), signs.map(bits));
    let fractions = [0.0, -0.0, f32::NAN, 0.0, -0.0, -0.0, 0.5, -0.25];
    let split = "%parts = OpExtInst %pair %glsl ModfStruct %in %out = OpCompositeExtract %float %parts 0";
    assert_eq!(results(split), fractions.map(bits));
    let angles = map_floats(0, "", "%out = OpExtInst %float %glsl Atan2 %in %in", inputs);
    for (x, angle) in inputs.into_iter().zip(angles).filter(|(x, _)| *x != 0.0) {
        assert!(if x.is_nan() { angle.is_nan() } else { (angle - x.atan2(x)).abs() < 1e-4 }, "{angle} for {x}");
    }
}

#[test]
fn a_copied_half_float_keeps_the_bits_of_a_nan() {
    let code =
        kernel(["float16_t", "float16_t"], "void main() { outputs[gl_WorkGroupID.x] = inputs[gl_WorkGroupID.x]; }");
    let bits: [u16; 4] = [0x7c01, 0xfe55, 0x3c00, 0x8000];
    assert_eq!(run::<u16, u16>(code, [4, 1, 1], &bits, 4), bits);
}

const BALLOTS: &str = "OpCapability GroupNonUniformBallot";

#[test]
fn lanes_that_leave_a_loop_apart_reconverge_after_it() {
    // Each lane leaves in iteration `x`, and takes a ballot in its break block and another after the loop.
    let function = "%top = OpLabel OpBranch %head
        %head = OpLabel %i = OpPhi %uint %c0 %top %next %continue OpLoopMerge %merge %continue None OpBranch %body
        %body = OpLabel %done = OpIEqual %bool %i %x OpSelectionMerge %stay None OpBranchConditional %done %leave %stay
        %leave = OpLabel %inside = OpGroupNonUniformBallot %uvec4 %c3 %true OpBranch %merge
        %stay = OpLabel OpBranch %continue
        %continue = OpLabel %next = OpIAdd %uint %i %c1 OpBranch %head
        %merge = OpLabel %after = OpGroupNonUniformBallot %uvec4 %c3 %true
        %low = OpCompositeExtract %uint %inside 0 %all = OpCompositeExtract %uint %after 0
        %high = OpShiftLeftLogical %uint %all %c16 %both = OpBitwiseOr %uint %low %high OpReturnValue %both";
    let declarations = "%uvec4 = OpTypeVector %uint 4 %true = OpConstantTrue %bool %c16 = OpConstant %uint 16";
    let preamble = format!(r#"{BALLOTS} OpExtension "SPV_KHR_maximal_reconvergence""#);
    let inputs: [u32; 16] = std::array::from_fn(|lane| lane as u32 * 7 % 5);
    let together = |x: u32| (0..16).filter(|&lane| inputs[lane] == x).map(|lane| 1 << lane).sum::<u32>();
    let sections = [&preamble, "OpExecutionMode %main !6023", "", declarations, function];
    let results = map_words(&[khr::shader_maximal_reconvergence::NAME], sections, &inputs);
    assert_eq!(results, inputs.map(|x| 0xffff_0000 | together(x)));
}

#[test]
fn quad_votes_count_the_active_lanes_of_the_quad() {
    let (all, any) = (opcode(5110, 3), opcode(5111, 3));
    // Lanes whose input is 2 do not vote.
    let function = format!(
        "%top = OpLabel %votes = OpULessThan %bool %x %c2 %yes = OpIEqual %bool %x %c1
        OpSelectionMerge %merge None OpBranchConditional %votes %vote %merge
        %vote = OpLabel {all} %bool %all %yes
        %first = OpSelect %uint %all %c1 %c0 {any} %bool %any %yes
        %second = OpSelect %uint %any %c2 %c0 %sum = OpIAdd %uint %first %second OpReturnValue %sum
        %merge = OpLabel OpReturnValue %c9"
    );
    let extensions = [khr::shader_maximal_reconvergence::NAME, khr::shader_quad_control::NAME];
    let sections = [r#"OpCapability !5087 OpExtension "SPV_KHR_quad_control""#, "", "", "", &function];
    let results = map_words(&extensions, sections, &[0, 0, 0, 0, 1, 1, 2, 1, 0, 1, 0, 2, 2, 2, 0, 2]);
    assert_eq!(results, [0, 0, 0, 0, 3, 3, 9, 3, 2, 2, 2, 9, 9, 9, 0, 9]);
}

#[test]
fn replicated_composites_repeat_their_constituent() {
    let declarations = format!(
        "%pair = OpTypeArray %uvec3 %c2 {} %uvec3 %fives %c5
        %unused = OpTypeVector %uint 2 {} %pair %table %fives",
        opcode(4461, 3),
        opcode(4462, 3)
    );
    let function = format!(
        "%top = OpLabel {} %uvec3 %xs %x
        %row = OpCompositeExtract %uvec3 %table 1 %products = OpIMul %uvec3 %xs %row
        %last = OpCompositeExtract %uint %products 2 OpReturnValue %last",
        opcode(4463, 3)
    );
    let preamble = r#"OpCapability !6024 OpExtension "SPV_EXT_replicated_composites""#;
    let inputs: [u32; 16] = std::array::from_fn(|lane| lane as u32 + 3);
    let results =
        map_words(&[c"VK_EXT_shader_replicated_composites"], [preamble, "", "", &declarations, &function], &inputs);
    assert_eq!(results, inputs.map(|x| 5 * x));
}

#[test]
fn a_non_semantic_instruction_may_refer_forward() {
    let preamble = r#"OpExtension "SPV_KHR_relaxed_extended_instruction" OpExtension "SPV_KHR_non_semantic_info"
        %notes = OpExtInstImport "NonSemantic.Notes""#;
    let declarations = format!("{} %void %note %notes 1 %later\n%later = OpConstant %uint 40", opcode(4433, 5));
    let function = "%top = OpLabel %sum = OpIAdd %uint %x %later OpReturnValue %sum";
    let sections = [preamble, "", "", &declarations, function];
    assert_eq!(map_words(&[c"VK_KHR_shader_relaxed_extended_instruction"], sections, &[2; 16]), [42; 16]);
}

#[test]
fn untyped_pointers_take_their_type_from_each_access() {
    let declarations = format!(
        "%ulong = OpTypeInt 64 0 %longs = OpTypeRuntimeArray %ulong %c32 = OpConstant %uint 32 {} %untyped !12",
        opcode(4417, 2)
    );
    // The high half of 64-bit element `x`, plus the number of such elements.
    let function = format!(
        "%top = OpLabel {} %untyped %element %longs %inputs %x
        %long = OpLoad %ulong %element %shifted = OpShiftRightLogical %ulong %long %c32
        %high = OpUConvert %uint %shifted {} %uint %length %block %inputs 0
        %sum = OpIAdd %uint %high %length OpReturnValue %sum",
        opcode(4419, 5),
        opcode(4425, 5)
    );
    let preamble = r#"OpCapability !4473 OpExtension "SPV_KHR_untyped_pointers""#;
    let sections = [preamble, "", "OpDecorate %longs ArrayStride 8", &declarations, &function];
    let inputs: [u32; 16] = std::array::from_fn(|lane| lane as u32 * 5 % 11);
    let expected = inputs.map(|x| inputs.get(2 * x as usize + 1).unwrap_or(&0) + 16);
    assert_eq!(map_words(&[c"VK_KHR_shader_untyped_pointers"], sections, &inputs), expected);
}

/// Stores `x` and then 7 through two untyped blocks of workgroup memory, and gives what the first holds, times three.
/// It has one of each instruction that GLSL cannot express, for the mutation test.
pub fn two_untyped_blocks(annotations: &str) -> Vec<u32> {
    let preamble = r#"OpCapability !4473 OpCapability !6024 OpCapability !6029 OpCapability WorkgroupMemoryExplicitLayoutKHR
        OpExtension "SPV_KHR_untyped_pointers" OpExtension "SPV_KHR_workgroup_memory_explicit_layout"
        OpExtension "SPV_EXT_replicated_composites" OpExtension "SPV_KHR_float_controls2""#;
    let annotations = format!(
        "OpDecorate %row ArrayStride 4 OpDecorate %shared Block OpMemberDecorate %shared 0 Offset 0 {annotations}"
    );
    let [pointer, variable, chain, replicate] = [opcode(4417, 2), opcode(4418, 4), opcode(4419, 6), opcode(4463, 3)];
    let declarations = format!(
        "%float = OpTypeFloat 32 %c16 = OpConstant %uint 16 %row = OpTypeArray %uint %c16 %shared = OpTypeStruct %row
        %vec3 = OpTypeVector %float 3 {pointer} %untyped !4
        %uvec2 = OpTypeVector %uint 2 {variable} %untyped %first !4 %shared
        %uvec4 = OpTypeVector %uint 4 {variable} %untyped %second !4 %shared"
    );
    let function = format!(
        "%top = OpLabel {chain} %untyped %one %shared %first %c0 %x
        OpNop {chain} %untyped %other %shared %second %c0 %x
        OpStore %one %x OpStore %other %c7 OpCopyMemorySized %other %other %c4
        %held = OpLoad %uint %one %real = OpConvertUToF %float %held {replicate} %vec3 %three %real
        %squares = OpDot %float %three %three %triple = OpFDiv %float %squares %real
        %whole = OpConvertFToU %uint %triple OpReturnValue %whole"
    );
    assembled_map_with([preamble, "OpExecutionModeId %main !6028 %float %c3", &annotations, &declarations, &function])
}

#[test]
fn untyped_workgroup_blocks_share_memory_only_if_they_are_aliased() {
    let extensions = [
        c"VK_KHR_shader_untyped_pointers",
        c"VK_EXT_shader_replicated_composites",
        khr::shader_float_controls2::NAME,
        khr::workgroup_memory_explicit_layout::NAME,
    ];
    let inputs: [u32; 16] = std::array::from_fn(|lane| 1 + lane as u32 % 15);
    assert_eq!(run_words(&extensions, &two_untyped_blocks(""), &inputs), inputs.map(|x| 3 * x));
    let aliased = two_untyped_blocks("OpDecorate %first Aliased OpDecorate %second Aliased");
    assert_eq!(run_words(&extensions, &aliased, &inputs), [21; 16]);
}

#[test]
fn a_sized_copy_moves_that_many_bytes() {
    let function = "%top = OpLabel %ids2 = OpLoad %uvec3 %id %own = OpCompositeExtract %uint %ids2 0
        %from = OpAccessChain %word_pointer %inputs %c0 %own %to = OpAccessChain %word_pointer %outputs %c0 %own
        %size = OpUMod %uint %own %c5 OpCopyMemorySized %to %from %size %copy = OpLoad %uint %to OpReturnValue %copy";
    let sections = [r#"OpCapability !4473 OpExtension "SPV_KHR_untyped_pointers""#, "", "", "", function];
    let expected: [u32; 16] = std::array::from_fn(|lane| [0, 0x11, 0x2211, 0x33_2211, 0x4433_2211][lane % 5]);
    assert_eq!(map_words(&[c"VK_KHR_shader_untyped_pointers"], sections, &[0x4433_2211; 16]), expected);
}

#[test]
fn bit_instructions_take_any_width() {
    for bits in [8u32, 16, 64] {
        let declarations = format!("%narrow = OpTypeInt {bits} 0 %top_bits = OpConstant %uint {}", bits - 8);
        let function = "%top = OpLabel %base = OpUConvert %narrow %x %reversed = OpBitReverse %narrow %base
            %field = OpBitFieldSExtract %narrow %reversed %top_bits %c8
            %mixed = OpBitFieldInsert %narrow %field %base %c2 %c3 %ones = OpBitCount %uint %mixed OpReturnValue %ones";
        let inputs: [u32; 16] = std::array::from_fn(|lane| lane as u32 * 17 % 251);
        let expected = inputs.map(|x| {
            let field = i64::from((x as u8).reverse_bits() as i8) as u64 & u64::MAX >> (64 - bits);
            (field & !0b11100 | u64::from(x & 7) << 2).count_ones()
        });
        let sections = ["OpCapability Int8 OpCapability Int16", "", "", &declarations, function];
        assert_eq!(map_words(&[], sections, &inputs), expected, "{bits} bits");
    }
}

#[test]
fn the_clock_moves_forward_between_reads() -> Result<()> {
    let code = kernel(
        ["uint", "uint64_t"],
        "#extension GL_ARB_shader_clock : require
        #extension GL_EXT_shader_realtime_clock : require
        void main() { for (uint i = 0; i < 64; i += 2) { outputs[i] = clockARB(); outputs[i + 1] = clockRealtimeEXT(); } }",
    );
    for isa in isas() {
        let gpu = gpu_with(options().extension(khr::shader_clock::NAME).setting("TILEPIPE_ISA", isa));
        let times = gpu.buffer(64 * 8)?;
        dispatch(&gpu, ComputePipelineInfo::new(code), &[Binding::storage(&times), Binding::storage(&times)], [1; 3])?;
        let times: Vec<u64> = times.read();
        assert!(times.is_sorted() && times[0] < times[63], "{isa}: {times:?}");
    }
    Ok(())
}

#[test]
fn derivative_groups_are_quads_of_ids_or_runs_of_indices() {
    for (group, [width, height, depth]) in [("quads", [6, 4, 3]), ("quads", [16, 2, 1]), ("linear", [6, 2, 1])] {
        let code = kernel(
            ["uint", "vec2"],
            &format!(
                "#extension GL_NV_compute_shader_derivatives : require
                layout(local_size_x = {width}, local_size_y = {height}, local_size_z = {depth}) in;
                layout(derivative_group_{group}NV) in;
                void main() {{
                    uvec3 id = gl_LocalInvocationID;
                    float i = (id.z * {height} + id.y) * {width} + id.x;
                    outputs[gl_LocalInvocationIndex] = vec2(dFdxFine(i * i), dFdyFine(i * i));
                }}"
            ),
        );
        let count: u32 = width * height * depth;
        let results: Vec<[f32; 2]> = on_each_isa_with(&unvalidated(&[c"VK_KHR_compute_shader_derivatives"]), |gpu| {
            let output = gpu.buffer(u64::from(count) * 8)?;
            dispatch(
                gpu,
                ComputePipelineInfo::new(code),
                &[Binding::storage(&output), Binding::storage(&output)],
                [1; 3],
            )?;
            Ok(output.read())
        });
        let difference = |index: u32, step: u32| {
            let first = index - index / step % 2 * step;
            ((first + step).pow(2) - first.pow(2)) as f32
        };
        let row = if group == "quads" { width } else { 2 };
        let expected: Vec<[f32; 2]> = (0..count).map(|index| [difference(index, 1), difference(index, row)]).collect();
        assert_eq!(results, expected, "{group} in {width}x{height}x{depth}");
    }
}

#[test]
fn images_of_64_bit_integers_are_read_written_and_updated_atomically() {
    let code = compute(
        "#extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_EXT_shader_image_int64 : require
        layout(local_size_x = 40) in;
        layout(binding = 0, r64ui) uniform u64image2D image;
        void main() {
            uint64_t own = uint64_t(gl_LocalInvocationIndex) << 30;
            imageAtomicAdd(image, ivec2(0, 0), own);
            imageAtomicMax(image, ivec2(1, 0), own);
            imageAtomicAdd(image, ivec2(6, 0), own);
            if (own == 0) {
                imageAtomicCompSwap(image, ivec2(2, 0), 7ul, 1ul);
                uint64_t old = imageAtomicCompSwap(image, ivec2(3, 0), 0x500000007ul, 0x900000000ul);
                u64vec4 texel = imageLoad(image, ivec2(4, 0));
                imageStore(image, ivec2(5, 0), u64vec4(old + texel.x + texel.y + texel.w));
            }
        }",
    );
    const START: u64 = 0x5_0000_0007;
    let texels: Vec<u64> = on_each_isa(&[ext::shader_image_atomic_int64::NAME], |gpu| {
        let usage =
            vk::ImageUsageFlags::STORAGE | vk::ImageUsageFlags::TRANSFER_SRC | vk::ImageUsageFlags::TRANSFER_DST;
        let image = gpu.image_with(&ImageInfo::new(vk::Format::R64_UINT, 6, 1).usage(usage), &[START; 6])?;
        dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage_image(&image)], [1; 3])?;
        image.read()
    });
    assert_eq!(texels, [START + (780 << 30), 39 << 30, START, 0x9_0000_0000, START, 2 * START + 1]);
}

#[test]
fn a_sample_takes_an_offset_that_differs_between_lanes() {
    let annotations = "OpDecorate %texture DescriptorSet 0 OpDecorate %texture Binding 2";
    let declarations = "%float = OpTypeFloat 32 %vec2 = OpTypeVector %float 2 %uvec2 = OpTypeVector %uint 2
        %uvec4 = OpTypeVector %uint 4 %zero = OpConstant %float 0 %corner = OpConstantComposite %vec2 %zero %zero
        %image = OpTypeImage %uint 2D 0 0 0 1 Unknown %sampled = OpTypeSampledImage %image
        %sampled_pointer = OpTypePointer UniformConstant %sampled %texture = OpVariable %sampled_pointer UniformConstant";
    let function = "%top = OpLabel %loaded = OpLoad %sampled %texture %offset = OpCompositeConstruct %uvec2 %x %c1
        %texel = OpImageSampleExplicitLod %uvec4 %loaded %corner Lod|Offset %zero %offset
        %red = OpCompositeExtract %uint %texel 0 OpReturnValue %red";
    let code = assembled_map_with(["OpCapability ImageGatherExtended", "", annotations, declarations, function]);
    let offsets: [i32; 16] = std::array::from_fn(|lane| lane as i32 - 8);
    let results: Vec<i32> = on_each_isa_with(&unvalidated(&[]), |gpu| {
        let image = gpu.image_with(&ImageInfo::new(vk::Format::R32_UINT, 5, 2), &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9])?;
        let sampler = gpu.simple_sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
        let (input, output) = (gpu.buffer_with(&offsets)?, gpu.buffer(64)?);
        let bindings = [Binding::storage(&input), Binding::storage(&output), Binding::texture(&image, &sampler)];
        dispatch(gpu, ComputePipelineInfo::new(&code), &bindings, [1; 3])?;
        Ok(output.read())
    });
    assert_eq!(results, offsets.map(|offset| 5 + offset.rem_euclid(5)));
}
