//! Buffer layouts, arrays in every kind of memory, and indices out of bounds.

use tilepipe_tests::*;

use crate::kernels::{assemble, check_map, dispatch, kernel, map, on_each_isa, run};

const WILD: [u32; 8] = [1000, 65_536, 0x0fff_ffff, 0x3fff_fffb, 0x7fff_ffff, 0xffff_fff0, 0xffff_ffff, 0x7000_0000];

#[test]
fn members_are_where_their_layout_puts_them() {
    let code = compute(
        "struct Inner { vec3 v; float tail; float list[2]; };
        layout(binding = 0, std140) buffer A { float head; layout(row_major) mat2x3 rows; mat2x3 columns; Inner inner[2]; };
        layout(binding = 1) buffer B { vec4 outputs[]; };
        layout(local_size_x = 2) in;
        void main() {
            uint i = gl_LocalInvocationIndex;
            Inner whole = inner[i];
            outputs[3 * i] = vec4(rows[i], rows[1][i]);
            outputs[3 * i + 1] = vec4(columns[i], head);
            outputs[3 * i + 2] = vec4(whole.v.z, whole.tail, whole.list[1], inner[1].list[i]);
        }",
    );
    let words: Vec<f32> = (0..48u8).map(f32::from).collect();
    let expected: [[u8; 4]; 6] =
        [[4, 8, 12, 5], [16, 17, 18, 0], [26, 27, 32, 40], [5, 9, 13, 9], [20, 21, 22, 0], [38, 39, 44, 44]];
    assert_eq!(run::<_, [f32; 4]>(code, [1; 3], &words, 6), expected.map(|vector| vector.map(f32::from)));
}

#[test]
fn narrow_stores_leave_their_neighbours_alone() {
    let source = "layout(local_size_x = 16) in;
        void main() { uint i = gl_LocalInvocationIndex; if (i % 3 != 0) outputs[i] = uint8_t(inputs[15 - i] >> 4); }";
    let inputs: Vec<u16> = (0..16).map(|index| index * 0x111).collect();
    let expected: Vec<u8> =
        (0..16).map(|index| if index % 3 == 0 { 0 } else { (inputs[15 - index] >> 4) as u8 }).collect();
    assert_eq!(run::<_, u8>(kernel(["uint16_t", "uint8_t"], source), [1; 3], &inputs, 16), expected);
}

#[test]
fn private_arrays_of_any_size_are_indexed_lane_by_lane() {
    for length in [3u32, 50] {
        let source = format!(
            "struct Item {{ bool odd; uint64_t wide; uvec2 pair; }};
            uint f(uint x) {{
                Item items[{length}];
                for (uint i = 0; i < {length}; i++) items[i] = Item(i % 2 == 1, uint64_t(i + x) << 32, uvec2(i, 2 * i));
                items[x % {length}].pair[x & 1] = 1000;
                Item item = items[x / 2 % {length}];
                return uint(item.odd) + uint(item.wide >> 31) + item.pair.y;
            }}"
        );
        check_map(["uint"; 2], &source, &(0..200).collect::<Vec<u32>>(), |x| {
            let i = x / 2 % length;
            i % 2 + 2 * (i + x) + if i == x % length && x % 2 == 1 { 1000 } else { 2 * i }
        });
    }
}

#[test]
fn a_constant_table_is_read_at_any_index() {
    let entries: Vec<String> = (0..40).map(|index| format!("dvec2({index}, {})", index * index)).collect();
    let source = format!(
        "const dvec2 table[] = {{ {} }}; double f(uint x) {{ return table[x / 2][x % 2]; }}",
        entries.join(",")
    );
    check_map(["uint", "double"], &source, &(0..80).rev().collect::<Vec<u32>>(), |x| f64::from((x / 2).pow(1 + x % 2)));
}

#[test]
fn wild_indices_stay_inside_private_arrays() {
    let source = "const uint table[9] = { 7, 7, 7, 7, 7, 7, 7, 7, 8 };
        uvec3 f(uint x) {
            uint small[4] = { 1, 1, 1, 1 }, large[40], other[40];
            for (uint i = 0; i < 40; i++) { large[i] = 1; other[i] = 5; }
            small[x] = 1; large[x] = 1;
            return uvec3(small[x] + large[x], table[x] < 9, other[x % 40] + other[0]);
        }";
    assert_eq!(map::<_, [u32; 3]>(["uint", "uvec3"], source, &WILD), [[2, 1, 10]; 8]);
}

#[test]
fn buffers_and_workgroup_memory_read_zero_and_drop_writes_out_of_bounds() {
    let code = compute(
        "layout(binding = 0) buffer A { uint indices[]; };
        layout(binding = 1) buffer B { uint window[]; };
        layout(local_size_x = 10) in;
        shared uint local[4];
        void main() {
            uint i = indices[gl_LocalInvocationIndex];
            window[i] = 1; local[i] = 1;
            indices[gl_LocalInvocationIndex] = window[i] + atomicAdd(window[i], 2) + local[i] + window.length();
        }",
    );
    let words: Vec<u32> = on_each_isa(&[c"VK_EXT_robustness2"], |gpu| {
        let (indices, memory) = (gpu.buffer_with(&[&WILD[..], &[4, 5]].concat())?, gpu.buffer_with(&[9u32; 256])?);
        let window = Binding::buffer(vk::DescriptorType::STORAGE_BUFFER, &memory, 256, 16);
        dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage(&indices), window], [1; 3])?;
        Ok([indices.read(), memory.read()].concat())
    });
    assert_eq!(words, [&[4; 10][..], &[9; 256]].concat());
}

#[test]
fn each_lane_may_use_another_buffer_of_an_array() {
    let code = compute(
        "#extension GL_EXT_nonuniform_qualifier : require
        layout(binding = 0) buffer A { uint values[]; } buffers[3];
        layout(local_size_x = 12) in;
        void main() { uint i = gl_LocalInvocationIndex; buffers[nonuniformEXT(i % 3)].values[i / 3] = i; }",
    );
    let words: Vec<u32> = on_each_isa(&[], |gpu| {
        let buffers = [gpu.buffer(16)?, gpu.buffer(16)?, gpu.buffer(16)?];
        let array = buffers.iter().map(Binding::storage).reduce(Binding::and).unwrap();
        dispatch(gpu, ComputePipelineInfo::new(code), &[array], [1; 3])?;
        Ok(buffers.iter().flat_map(Buffer::read).collect())
    });
    assert_eq!(words, [0, 3, 6, 9, 1, 4, 7, 10, 2, 5, 8, 11]);
}

#[test]
fn a_variable_pointer_chooses_between_arrays_of_buffers() {
    let code = assemble(
        r#"OpCapability Shader
        OpCapability VariablePointers
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %left %right
        OpExecutionMode %main LocalSize 1 1 1
        OpDecorate %Cell Block
        OpMemberDecorate %Cell 0 Offset 0
        OpDecorate %left DescriptorSet 0
        OpDecorate %left Binding 0
        OpDecorate %right DescriptorSet 0
        OpDecorate %right Binding 1
        %void = OpTypeVoid
        %bool = OpTypeBool
        %int = OpTypeInt 32 1
        %zero = OpConstant %int 0
        %one = OpConstant %int 1
        %two = OpConstant %int 2
        %Cell = OpTypeStruct %int
        %Cells = OpTypeArray %Cell %two
        %ToCells = OpTypePointer StorageBuffer %Cells
        %ToInt = OpTypePointer StorageBuffer %int
        %Main = OpTypeFunction %void
        %left = OpVariable %ToCells StorageBuffer
        %right = OpVariable %ToCells StorageBuffer
        %main = OpFunction %void None %Main
        %entry = OpLabel
        %first = OpAccessChain %ToInt %left %zero %zero
        %flag = OpLoad %int %first
        %clear = OpIEqual %bool %flag %zero
        %chosen = OpSelect %ToCells %clear %left %right
        %second = OpAccessChain %ToInt %chosen %one %zero
        OpStore %second %two
        OpReturn
        OpFunctionEnd"#,
    );
    for (flag, expected) in [(0u32, [0, 2, 0, 0]), (1, [1, 0, 0, 2])] {
        let words: Vec<u32> = on_each_isa(&[], |gpu| {
            let cells = [gpu.buffer_with(&[flag])?, gpu.buffer(4)?, gpu.buffer(4)?, gpu.buffer(4)?];
            let arrays = [0, 2].map(|first| Binding::storage(&cells[first]).and(Binding::storage(&cells[first + 1])));
            dispatch(gpu, ComputePipelineInfo::new(&code), &arrays, [1; 3])?;
            Ok(cells.iter().flat_map(Buffer::read).collect())
        });
        assert_eq!(words, expected);
    }
}

#[test]
fn device_addresses_link_a_list() {
    let code = compute(
        "#extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Node;
        layout(buffer_reference, buffer_reference_align = 8) buffer Node { Node next; uint values[2]; };
        layout(binding = 0) buffer A { Node first; uint outputs[]; };
        layout(local_size_x = 6) in;
        void main() {
            uint i = gl_LocalInvocationIndex;
            Node node = first;
            for (uint step = 0; step < i / 2; step++) node = node.next;
            outputs[i] = node.values[i % 2];
        }",
    );
    let words: Vec<u32> = on_each_isa(&[], |gpu| {
        let (nodes, root) = (gpu.buffer_for(48, vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS)?, gpu.buffer(32)?);
        nodes.write(0, &[nodes.address() + 32, 2 << 32 | 1, 0, 6 << 32 | 5, nodes.address() + 16, 4 << 32 | 3]);
        root.write(0, &[nodes.address()]);
        dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage(&root)], [1; 3])?;
        Ok(root.read()[2..].to_vec())
    });
    assert_eq!(words, [1, 2, 3, 4, 5, 6]);
}

/// A function of `i`, in GLSL and in Rust.
type Expression<T> = (&'static str, fn(u32) -> T);

#[test]
fn vectors_of_four_are_whole_at_any_index_and_in_any_lanes() {
    let inputs: Vec<[u32; 4]> = (0..70).map(|index| [1, 2, 3, 4].map(|word| 10 * index + word)).collect();
    let indices: [Expression<u32>; 4] =
        [("i", |i| i), ("i * 7 % 96", |i| i * 7 % 96), ("95 - i", |i| 95 - i), ("i + 1000", |i| i + 1000)];
    let lanes: [Expression<bool>; 2] = [("true", |_| true), ("i % 3 == 1", |i| i % 3 == 1)];
    for ((index, index_of), (condition, holds)) in indices.into_iter().flat_map(|index| lanes.map(|it| (index, it))) {
        for (qualifier, from_index) in [("readonly", true), ("", true), ("", false)] {
            let (from, to) = if from_index { (index, "i") } else { ("i", index) };
            let code = compute(&format!(
                "layout(binding = 0) {qualifier} buffer Inputs {{ uvec4 inputs[]; }};
                layout(binding = 1) buffer Outputs {{ uvec4 outputs[]; }};
                layout(local_size_x = 32) in;
                void main() {{
                    uint i = gl_GlobalInvocationID.x;
                    if ({condition}) {{
                        uvec4 loaded = inputs[{from}];
                        outputs[{to}] = uvec4(loaded.wxz, 9);
                        uvec4 stored = outputs[{to}];
                        outputs[{to}] = stored.yzwx + 1;
                    }}
                }}"
            ));
            let mut expected = [[0; 4]; 90];
            for i in (0..96).filter(|&i| holds(i)) {
                let (from, to) = if from_index { (index_of(i), i) } else { (i, index_of(i)) };
                let [x, _, z, w] = inputs.get(from as usize).copied().unwrap_or_default();
                expected.get_mut(to as usize).into_iter().for_each(|output| *output = [x + 1, z + 1, 10, w + 1]);
            }
            check_same(&format!("{from} to {to} if {condition}"), &run(code, [3, 1, 1], &inputs, 90), &expected);
        }
    }
}

#[test]
fn a_pointer_that_is_cast_reaches_the_same_word_as_another_type() {
    let declarations =
        "%float = OpTypeFloat 32\n%float_pointer = OpTypePointer StorageBuffer %float\n%half = OpConstant %float 0.5";
    let body = "%entry = OpLabel
        %own = OpLoad %uvec3 %id
        %at = OpCompositeExtract %uint %own 0
        %word = OpAccessChain %word_pointer %inputs %c0 %at
        %number = OpBitcast %float_pointer %word
        %before = OpLoad %float %number
        %after = OpFMul %float %before %half
        OpStore %number %after
        %bits = OpLoad %uint %word
        OpReturnValue %bits";
    let code = crate::kernels::assembled_map("", declarations, body);
    let inputs: Vec<f32> = (0..16).map(|it| it as f32).collect();
    // The validator refuses this cast, which Zink makes all the same.
    let halves: Vec<f32> = crate::kernels::on_each_isa_with(&crate::kernels::unvalidated(&[]), |gpu| {
        let (source, target) = (gpu.buffer_with(&inputs)?, gpu.buffer(64)?);
        dispatch(
            gpu,
            ComputePipelineInfo::new(&code),
            &[Binding::storage(&source), Binding::storage(&target)],
            [1; 3],
        )?;
        Ok(target.read())
    });
    assert_eq!(halves, inputs.iter().map(|it| it / 2.0).collect::<Vec<_>>());
}
