//! Whatever can be allocated can be addressed: buffers of 4 GiB, of which only a few pages are ever touched.

use ash::vk;
use bytemuck::Pod;
use tilepipe_tests::*;

use crate::kernels::assemble;

const GIB: u64 = 1 << 30;
/// `maxMemoryAllocationSize` and `maxBufferSize`.
const SIZE: u64 = 4 * GIB;
/// The bytes that are marked at each of [`PLACES`].
const WINDOW: u64 = 4096;
/// The start, either side of each GiB, and the end.
const PLACES: [u64; 5] = [0, GIB - WINDOW / 2, 2 * GIB - WINDOW / 2, 3 * GIB - WINDOW / 2, SIZE - WINDOW];

/// What a marked word holds: no two are alike, and each of its bytes depends on all of the offset.
fn mark(offset: u64) -> u32 {
    (offset / 4 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(32) as u32
}

/// A mapped buffer of [`SIZE`] bytes, with marks at [`PLACES`].
struct LargeBuffer {
    raw: Owned<vk::Buffer>,
    mapping: *mut u8,
    _memory: Memory,
}

impl LargeBuffer {
    fn new(gpu: &Gpu) -> Result<Self> {
        let usage = vk::BufferUsageFlags::from_raw(0x1ff) | vk::BufferUsageFlags::SHADER_DEVICE_ADDRESS;
        let raw: Owned<vk::Buffer> = gpu.raw_buffer(&vk::BufferCreateInfo::default().size(SIZE).usage(usage))?;
        let mappable = vk::MemoryPropertyFlags::HOST_VISIBLE | vk::MemoryPropertyFlags::HOST_COHERENT;
        // SAFETY: the buffer and the memory are new, and the memory is allocated for the buffer.
        let buffer: Self = unsafe {
            let requirements = gpu.raw().get_buffer_memory_requirements(*raw);
            let memory: Memory = gpu.allocate(requirements, mappable, vk::MemoryAllocateFlags::DEVICE_ADDRESS)?;
            gpu.raw().bind_buffer_memory(*raw, *memory.raw, 0)?;
            let mapping: *mut u8 = gpu.raw().map_memory(*memory.raw, 0, vk::WHOLE_SIZE, Default::default())?.cast();
            Self { raw, mapping, _memory: memory }
        };
        buffer.mark_places();
        Ok(buffer)
    }

    fn mark_places(&self) {
        for offset in PLACES.into_iter().flat_map(|place| (place..place + WINDOW).step_by(4)) {
            self.write(offset, mark(offset));
        }
    }

    fn write<T: Pod>(&self, offset: u64, value: T) {
        assert!(offset + size_of::<T>() as u64 <= SIZE);
        // SAFETY: the value lies inside the mapping, and the device is idle.
        unsafe { self.mapping.add(offset as usize).cast::<T>().write_unaligned(value) }
    }

    fn read<T: Pod>(&self, offset: u64) -> T {
        assert!(offset + size_of::<T>() as u64 <= SIZE);
        // SAFETY: the value lies inside the mapping, and the device is idle.
        unsafe { self.mapping.add(offset as usize).cast::<T>().read_unaligned() }
    }

    fn address(&self) -> u64 {
        let info = vk::BufferDeviceAddressInfo::default().buffer(*self.raw);
        // SAFETY: the buffer is bound, and has the usage.
        unsafe { self.raw.gpu().raw().get_buffer_device_address(&info) }
    }
}

fn gpus() -> impl Iterator<Item = TestGpu> {
    isas().iter().map(|isa| gpu_with(options().setting("TILEPIPE_ISA", isa)))
}

/// Invocations in a workgroup: a whole vector and part of one.
const COUNT: u64 = 24;

/// A shader whose `body` sees the pointer `base`, the uniform `first`, and an `index` of its own from binding 0. What it
/// leaves in `index` goes back there.
fn pointer_shader(block: &str, body: &str) -> &'static [u32] {
    compute(&format!(
        "#extension GL_EXT_buffer_reference2 : require
        #extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_EXT_scalar_block_layout : require
        struct Row {{ uint words[250]; }};
        layout(buffer_reference, scalar, buffer_reference_align = 4) buffer Block {{ {block} }};
        layout(push_constant) uniform Constants {{ Block base; uint first; }};
        layout(binding = 0) buffer Indices {{ uint indices[]; }};
        layout(local_size_x = {COUNT}) in;
        void main() {{ uint id = gl_LocalInvocationIndex, index = indices[id]; {body} indices[id] = index; }}"
    ))
}

/// Runs a shader once for each call, and gives what it left in binding 0.
fn runner<'a>(gpu: &'a Gpu, code: &[u32]) -> Result<impl Fn(u64, u32, &[u32]) -> Vec<u32> + use<'a>> {
    let indices: Buffer = gpu.buffer(4 * COUNT)?;
    let set: DescriptorSet = gpu.descriptor_set(&[Binding::storage(&indices)])?;
    let pipeline: Pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
    Ok(move |base: u64, first: u32, own: &[u32]| {
        indices.write(0, own);
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).push(&pipeline, &[base, first.into()]);
            commands.dispatch(1, 1, 1);
        })
        .unwrap();
        indices.read()
    })
}

/// An element's index, from `first`, `id` and `index`.
type IndexOf = fn(u64, u64, u64) -> u64;
/// The offset in the buffer that an invocation should reach, from its `id`.
type OffsetOf<'a> = &'a dyn Fn(u64) -> u64;

/// An array's declaration, an element of it, the stride, and the element's offset within a stride and its size.
const ARRAYS: [(&str, &str, u64, u64, usize); 5] = [
    ("uint8_t bytes[];", "base.bytes[I]", 1, 0, 1),
    ("uint16_t halves[];", "base.halves[I]", 2, 0, 2),
    ("uint words[];", "base.words[I]", 4, 0, 4),
    ("uvec3 vectors[];", "base.vectors[I].z", 12, 8, 4),
    ("uint word;", "Block(uint64_t(base) + 4 * uint64_t(I)).word", 4, 0, 4),
];

#[test]
fn device_addresses_are_indexed_up_to_four_gibibytes() -> Result<()> {
    for gpu in gpus() {
        let buffer: LargeBuffer = LargeBuffer::new(&gpu)?;
        for (block, element, stride, within, bytes) in ARRAYS {
            let stored = |index: u64| {
                let all: Vec<u8> = (0..bytes as u64).map(|byte| buffer.read(index * stride + within + byte)).collect();
                all.into_iter().rfold(0, |value: u32, byte| value << 8 | u32::from(byte))
            };
            let index_forms: [(&str, IndexOf); 3] = [
                ("first + id", |first, id, _| first + id),
                ("first + 23 - id", |first, id, _| first + 23 - id),
                ("index", |_, _, own| own),
            ];
            for (form, index_of) in index_forms {
                let element: String = element.replace('I', form);
                let body: String = format!("uint old = {element}; {element} ^= uint8_t(1); index = old;");
                let run = runner(&gpu, pointer_shader(block, &body))?;
                // Consecutive elements straddle each place, and indices of their own lie near it or at all the places.
                let middle = |place: u64| (place + WINDOW / 2) / stride - COUNT / 2;
                let firsts = PLACES.map(middle).into_iter().chain([SIZE / stride - COUNT]);
                for (first, is_scattered) in firsts.zip([false, true].into_iter().cycle()) {
                    let own = |id: u64| id + if is_scattered { middle(PLACES[id as usize % 5]) } else { first };
                    let elements: Vec<u64> = (0..COUNT).map(|id| index_of(first, id, own(id))).collect();
                    let before: Vec<u32> = elements.iter().map(|&index| stored(index)).collect();
                    let indices: Vec<u32> = (0..COUNT).map(|id| own(id) as u32).collect();
                    assert_eq!(run(buffer.address(), first as u32, &indices), before, "{element} from {first}");
                    let after: Vec<u32> = elements.iter().map(|&index| stored(index) ^ 1).collect();
                    assert_eq!(after, before, "the stores to {element} from {first}");
                }
            }
        }
    }
    Ok(())
}

#[test]
fn nested_constant_and_atomic_accesses_reach_as_far() -> Result<()> {
    let last_row: u64 = SIZE / 1000 - 1;
    let cases: [(&str, &str, OffsetOf); 5] = [
        ("Row rows[];", "base.rows[first - id % 2].words[index]", &|id| (last_row - id % 2) * 1000 + 4 * id),
        ("Row rows[];", "base.rows[first].words[3]", &|_| last_row * 1000 + 12),
        ("uint words[];", "base.words[0x3fffffff]", &|_| SIZE - 4),
        ("Row rows[];", "atomicOr(base.rows[first].words[index], 0)", &|id| last_row * 1000 + 4 * id),
        ("Row rows[];", "base.rows[int(first) - int(index % 2)].words[249]", &|id| (last_row - id % 2) * 1000 + 996),
    ];
    for gpu in gpus() {
        let buffer: LargeBuffer = LargeBuffer::new(&gpu)?;
        for (block, element, offset_of) in cases {
            let run = runner(&gpu, pointer_shader(block, &format!("index = {element};")))?;
            let expected: Vec<u32> = (0..COUNT).map(|id| mark(offset_of(id))).collect();
            let ids: Vec<u32> = (0..COUNT as u32).collect();
            assert_eq!(run(buffer.address(), last_row as u32, &ids), expected, "{element}");
        }
    }
    Ok(())
}

/// A shader in which `access` makes `%pointer`, to a word, from `%address` and the invocation's `%index`.
fn assembled_shader(access: &str) -> Vec<u32> {
    assemble(&format!(
        r#"OpCapability Shader
        OpCapability Int64
        OpCapability PhysicalStorageBufferAddresses
        OpMemoryModel PhysicalStorageBuffer64 GLSL450
        OpEntryPoint GLCompute %main "main" %id %indices %constants
        OpExecutionMode %main LocalSize {COUNT} 1 1
        OpDecorate %id BuiltIn LocalInvocationIndex
        OpDecorate %indices DescriptorSet 0
        OpDecorate %indices Binding 0
        OpDecorate %words ArrayStride 4
        OpDecorate %far_word ArrayStride 4
        OpDecorate %giants ArrayStride 3221225472
        OpDecorate %Indices Block
        OpDecorate %Constants Block
        OpDecorate %Far Block
        OpDecorate %Giants Block
        OpMemberDecorate %Indices 0 Offset 0
        OpMemberDecorate %Constants 0 Offset 0
        OpMemberDecorate %Far 0 Offset 0
        OpMemberDecorate %Far 1 Offset 3221225472
        OpMemberDecorate %Giants 0 Offset 16
        %void = OpTypeVoid
        %uint = OpTypeInt 32 0
        %long = OpTypeInt 64 0
        %c0 = OpConstant %uint 0
        %c1 = OpConstant %uint 1
        %words = OpTypeRuntimeArray %uint
        %giants = OpTypeRuntimeArray %uint
        %Indices = OpTypeStruct %words
        %Constants = OpTypeStruct %long
        %Far = OpTypeStruct %uint %words
        %Giants = OpTypeStruct %giants
        %far_word = OpTypePointer PhysicalStorageBuffer %uint
        %far_block = OpTypePointer PhysicalStorageBuffer %Far
        %far_giants = OpTypePointer PhysicalStorageBuffer %Giants
        %id_pointer = OpTypePointer Input %uint
        %indices_pointer = OpTypePointer StorageBuffer %Indices
        %index_pointer = OpTypePointer StorageBuffer %uint
        %constants_pointer = OpTypePointer PushConstant %Constants
        %address_pointer = OpTypePointer PushConstant %long
        %procedure = OpTypeFunction %void
        %id = OpVariable %id_pointer Input
        %indices = OpVariable %indices_pointer StorageBuffer
        %constants = OpVariable %constants_pointer PushConstant
        %main = OpFunction %void None %procedure
        %start = OpLabel
        %own_id = OpLoad %uint %id
        %own = OpAccessChain %index_pointer %indices %c0 %own_id
        %index = OpLoad %uint %own
        %constant = OpAccessChain %address_pointer %constants %c0
        %address = OpLoad %long %constant
        {access}
        %word = OpLoad %uint %pointer Aligned 4
        OpStore %own %word
        OpReturn
        OpFunctionEnd"#
    ))
}

#[test]
fn member_offsets_strides_and_negative_elements_reach_as_far() -> Result<()> {
    let neighbour = "%base = OpConvertUToPtr %far_word %address\n%pointer = OpPtrAccessChain %far_word %base %index";
    let long_neighbour = "%base = OpConvertUToPtr %far_word %address\n%wide = OpSConvert %long %index
        %pointer = OpPtrAccessChain %far_word %base %wide";
    let member = "%base = OpConvertUToPtr %far_block %address\n%pointer = OpAccessChain %far_word %base %c1 %index";
    let giant = "%base = OpConvertUToPtr %far_giants %address\n%pointer = OpAccessChain %far_word %base %c0 %index";
    let end: u64 = SIZE - 4;
    let anywhere = |id: u64| PLACES[id as usize % 5] + 4 * id;
    // The access, the offset of `%address`, that of element zero, the stride, and each invocation's offset.
    let cases: [(&str, u64, u64, i64, OffsetOf); 6] = [
        (neighbour, end, end, 4, &anywhere),
        (neighbour, end, end, 4, &|id| end - 4 * id),
        (neighbour, 0, 0, 4, &anywhere),
        (long_neighbour, end, end, 4, &anywhere),
        (member, 0, 3 * GIB, 4, &|id| 3 * GIB + 4 * id),
        (giant, 0, 16, 3 << 30, &|id| 16 + id % 2 * 3 * GIB),
    ];
    for gpu in gpus() {
        let buffer: LargeBuffer = LargeBuffer::new(&gpu)?;
        for (access, base, origin, stride, offset_of) in cases {
            let run = runner(&gpu, &assembled_shader(access))?;
            let index = |id: u64| ((offset_of(id) as i64 - origin as i64) / stride) as u32;
            let indices: Vec<u32> = (0..COUNT).map(index).collect();
            let expected: Vec<u32> = (0..COUNT).map(|id| mark(offset_of(id))).collect();
            assert_eq!(run(buffer.address() + base, 0, &indices), expected, "{access}");
        }
    }
    Ok(())
}

#[test]
fn descriptors_of_the_largest_ranges_lie_anywhere() -> Result<()> {
    use vk::DescriptorType as Kind;
    let code: &[u32] = compute(
        "layout(local_size_x = 16) in;
        layout(binding = 0) buffer Results { uint results[][16]; };
        layout(binding = 1) buffer Storage { uint words[]; };
        layout(binding = 2) uniform Uniforms { uvec4 vectors[4096]; };
        layout(binding = 3) uniform usamplerBuffer uniform_texels;
        layout(binding = 4, rgba32ui) uniform uimageBuffer storage_texels;
        void main() {
            int id = int(gl_LocalInvocationIndex);
            results[0][id] = words[words.length() - 1 - id];
            results[1][id] = vectors[4095 - id].w;
            results[2][id] = texelFetch(uniform_texels, textureSize(uniform_texels) - 1 - id).w;
            results[3][id] = imageLoad(storage_texels, (1 << 27) - 1 - id).z;
            imageStore(storage_texels, (1 << 27) - 17 - id, uvec4(id));
        }",
    );
    for gpu in gpus() {
        let (buffer, results) = (LargeBuffer::new(&gpu)?, gpu.buffer(256)?);
        let limits: vk::PhysicalDeviceLimits = gpu.properties().limits;
        let (storage, uniform) = (u64::from(limits.max_storage_buffer_range), 1 << 16);
        let texel_bytes: u64 = 16 << 27;
        let info = vk::BufferViewCreateInfo::default().buffer(*buffer.raw).format(vk::Format::R32G32B32A32_UINT);
        let view = gpu.buffer_view(&info.offset(SIZE - texel_bytes).range(texel_bytes))?;
        let set: DescriptorSet = gpu.descriptor_set(&[
            Binding::storage(&results),
            Binding::raw_buffer(Kind::STORAGE_BUFFER_DYNAMIC, *buffer.raw, GIB / 2, storage),
            Binding::raw_buffer(Kind::UNIFORM_BUFFER_DYNAMIC, *buffer.raw, 0, uniform),
            Binding::texel_buffer(Kind::UNIFORM_TEXEL_BUFFER, *view),
            Binding::texel_buffer(Kind::STORAGE_TEXEL_BUFFER, *view),
        ])?;
        let pipeline: Pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
        let dynamic_offsets: [u32; 2] = [SIZE - storage - GIB / 2, SIZE - uniform].map(|offset| offset as u32);
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_set(&pipeline, 0, &set, &dynamic_offsets).dispatch(1, 1, 1);
        })?;
        let rows = [(4, 4), (4, 16), (4, 16), (8, 16)];
        let expected = rows.into_iter().flat_map(|(back, step)| (0..16).map(move |id| mark(SIZE - back - step * id)));
        assert_eq!(results.read::<u32>(), expected.collect::<Vec<u32>>());
        (0..16).for_each(|id| assert_eq!(buffer.read::<[u32; 4]>(SIZE - 16 * (17 + id)), [id as u32; 4]));
    }
    Ok(())
}

#[test]
fn vertices_instances_indices_and_indirect_draws_are_fetched_from_anywhere() -> Result<()> {
    const STRIDE: u64 = 2048;
    let code: &[u32] = vertex(
        "layout(location = 0) in uint word; layout(location = 1) in uint last_byte; layout(location = 2) in uvec2 instance;
        layout(binding = 0) buffer Results { uvec4 results[]; };
        void main() { gl_PointSize = 1; results[gl_VertexIndex >> 19] = uvec4(word, last_byte, instance); }",
    );
    // One just before each GiB.
    let vertices: [u64; 4] = [1, 2, 3, 4].map(|gibibytes| gibibytes * GIB / STRIDE - 1);
    let (indices_at, arguments_at): (u64, u64) = (3 * GIB + WINDOW, 2 * GIB + WINDOW);
    for gpu in gpus() {
        let (buffer, results, canvas) = (LargeBuffer::new(&gpu)?, gpu.buffer(64)?, Canvas::new(&gpu)?);
        let set: DescriptorSet = gpu.descriptor_set(&[Binding::storage(&results)])?;
        let info = GraphicsPipelineInfo::new(code, &[])
            .vertex_buffer(STRIDE as u32, &[(vk::Format::R32_UINT, 2040), (vk::Format::R8_UINT, 2047)])
            .instance_buffer(8, &[(vk::Format::R32G32_UINT, 0)])
            .topology(vk::PrimitiveTopology::POINT_LIST)
            .with(|info| info.rasterization.rasterizer_discard_enable = vk::TRUE);
        let pipeline: Pipeline = canvas.pipeline(info.sets(&[&set]))?;
        // Two draws of two points, whose arguments are 1 GiB apart. The instances' buffer is bound from 1 GiB on.
        buffer.write(indices_at, vertices.map(|vertex| vertex as u32));
        let instances_at: [u64; 2] = [3 * GIB, SIZE - 8];
        for (draw, at) in (0..).zip(instances_at) {
            let (first_index, first_instance) = (indices_at / 4 + 2 * draw, (at - GIB) / 8);
            buffer.write(arguments_at + draw * (GIB + 64), [2, 1, first_index as u32, 0, first_instance as u32]);
        }
        canvas.render(&[], |commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]);
            // SAFETY: the command buffer is recording, and each offset lies inside the buffer.
            unsafe {
                let (device, raw) = (commands.device, commands.raw);
                device.cmd_bind_vertex_buffers(raw, 0, &[*buffer.raw; 2], &[0, GIB]);
                device.cmd_bind_index_buffer(raw, *buffer.raw, 0, vk::IndexType::UINT32);
                device.cmd_draw_indexed_indirect(raw, *buffer.raw, arguments_at, 2, GIB as u32 + 64);
            }
        })?;
        let expected = |index: usize| {
            let (vertex, instance) = (vertices[index] * STRIDE, instances_at[index / 2]);
            [mark(vertex + 2040), mark(vertex + 2044) >> 24, mark(instance), mark(instance + 4)]
        };
        assert_eq!(results.read::<[u32; 4]>(), [0, 1, 2, 3].map(expected));
    }
    Ok(())
}

#[test]
fn transfers_and_query_copies_reach_the_whole_buffer() -> Result<()> {
    let gpu = gpu();
    let buffer: LargeBuffer = LargeBuffer::new(&gpu)?;
    let image: Image = gpu.image(&ImageInfo::new(vk::Format::R32_UINT, 1, 2).layers(2))?;
    let info = vk::QueryPoolCreateInfo::default().query_type(vk::QueryType::OCCLUSION).query_count(2);
    let queries: Owned<vk::QueryPool> = gpu.query_pool(&info)?;
    // Rows are 1 GiB apart, and layers 2 GiB.
    let spread = |offset: u64| image.info.copy(image.info.level(0)).buffer_offset(offset).buffer_row_length(1 << 28);
    gpu.run(|commands| {
        let (device, raw, large) = (commands.device, commands.raw, *buffer.raw);
        let copy = vk::BufferCopy { src_offset: 2 * GIB - 4, dst_offset: SIZE - 8, size: 8 };
        let general = vk::ImageLayout::GENERAL;
        // SAFETY: the command buffer is recording, and every region lies inside the buffer.
        unsafe {
            device.cmd_copy_buffer(raw, large, large, &[copy]);
            device.cmd_fill_buffer(raw, large, 2 * GIB + 512, 8, 5);
            device.cmd_update_buffer(raw, large, 3 * GIB + 512, &[6, 0, 0, 0]);
            device.cmd_copy_buffer_to_image(raw, large, *image.raw, general, &[spread(64)]);
            commands.barrier();
            device.cmd_copy_image_to_buffer(raw, *image.raw, general, large, &[spread(128)]);
            device.cmd_reset_query_pool(raw, *queries, 0, 2);
            let flags = vk::QueryResultFlags::WITH_AVAILABILITY;
            device.cmd_copy_query_pool_results(raw, *queries, 0, 2, large, 256, GIB, flags);
            device.cmd_copy_query_pool_results(raw, *queries, 0, 1, large, 3 * GIB + 256, 8, flags);
        }
    })?;
    assert_eq!(buffer.read::<[u32; 2]>(SIZE - 8), [mark(2 * GIB - 4), mark(2 * GIB)]);
    assert_eq!(buffer.read::<[u32; 3]>(2 * GIB + 512), [5, 5, mark(2 * GIB + 520)]);
    assert_eq!(buffer.read::<u32>(3 * GIB + 512), 6);
    (0..4).for_each(|row| assert_eq!(buffer.read::<u32>(row * GIB + 128), mark(row * GIB + 64)));
    // An unavailable query leaves its value alone.
    [256, GIB + 256, 3 * GIB + 256].into_iter().for_each(|at| assert_eq!(buffer.read::<[u32; 2]>(at), [mark(at), 0]));
    Ok(())
}
