//! Dispatches: invocation ids, workgroup memory and barriers.

use tilepipe_tests::*;

use crate::kernels::{dispatch, kernel, on_each_isa, run};

#[test]
fn every_invocation_runs_once_with_its_ids_whatever_the_workgroup_size() {
    let code = kernel(
        ["uint", "uvec4"],
        "layout(local_size_x_id = 0, local_size_y_id = 1, local_size_z_id = 2) in;
        void main() {
            uvec3 id = gl_GlobalInvocationID, size = gl_NumWorkGroups * gl_WorkGroupSize;
            outputs[(id.z * size.y + id.y) * size.x + id.x] += uvec4(gl_LocalInvocationID, gl_LocalInvocationIndex + 1);
        }",
    );
    for size in [
        [1, 1, 1],
        [32, 2, 2],
        [8, 8, 1],
        [4, 2, 5],
        [2, 2, 2],
        [7, 3, 2],
        [50, 1, 1],
        [3, 1, 1],
        [1, 48, 2],
        [8, 3, 1],
    ] {
        let [width, height, depth] = [3 * size[0], 2 * size[1], 2 * size[2]];
        let expected = (0..width * height * depth).map(|index| {
            let [x, y, z] = [index % size[0], index / width % size[1], index / width / height % size[2]];
            [x, y, z, (z * size[1] + y) * size[0] + x + 1]
        });
        let results: Vec<[u32; 4]> = on_each_isa(&[], |gpu| {
            let output = gpu.buffer(u64::from(16 * width * height * depth))?;
            let bindings = [Binding::storage(&output), Binding::storage(&output)];
            dispatch(gpu, ComputePipelineInfo::new(code).constants(&size), &bindings, [3, 2, 2])?;
            Ok(output.read())
        });
        check_same(&format!("{size:?}"), &results, &expected.collect::<Vec<_>>());
    }
}

/// Its routine takes turns, so that several workgroups run at once on a thread.
#[test]
fn every_workgroup_runs_a_loop_that_is_one_chain_once() {
    let code = kernel(
        ["uint", "uint"],
        "layout(local_size_x = 20) in;
        void main() {
            uvec3 id = gl_GlobalInvocationID, size = gl_NumWorkGroups * gl_WorkGroupSize;
            uint index = (id.z * size.y + id.y) * size.x + id.x, x = inputs[index];
            for (uint round = 0u; round < index % 9u; round++) {
                for (uint step = 0u; step < 16u; step++) { x = x * 5u + step; x ^= x >> 7; }
            }
            outputs[index] += x;
        }",
    );
    for groups in [[1, 1, 1], [3, 1, 1], [1, 7, 5], [37, 3, 2]] {
        let inputs: Vec<u32> = (0..20 * groups.iter().product::<u32>()).collect();
        let step = |x: u32, step: u32| [x.wrapping_mul(5).wrapping_add(step % 16)].map(|x| x ^ x >> 7)[0];
        let expected: Vec<u32> = inputs.iter().map(|&x| (0..16 * (x % 9)).fold(x, step)).collect();
        check_same(&format!("{groups:?}"), &run::<u32, u32>(code, groups, &inputs, inputs.len()), &expected);
    }
}

#[test]
fn barriers_in_a_loop_order_workgroup_memory() {
    let source = "layout(local_size_x = 100) in;
        shared uvec2 sums[100];
        void main() {
            uint i = gl_LocalInvocationIndex;
            sums[i] = uvec2(inputs[gl_GlobalInvocationID.x], 1);
            for (uint distance = 1; distance < 100; distance *= 2) {
                barrier();
                uvec2 before = i >= distance ? sums[i - distance] : uvec2(0);
                barrier();
                sums[i] += before;
            }
            outputs[gl_GlobalInvocationID.x] = sums[i];
        }";
    let inputs: Vec<u32> = (0..3000).map(|index| index * index % 997).collect();
    let expected: Vec<[u32; 2]> =
        (0..3000).map(|i| [inputs[i - i % 100..=i].iter().sum(), i as u32 % 100 + 1]).collect();
    check_same("sums", &run(kernel(["uint", "uvec2"], source), [30, 1, 1], &inputs, 3000), &expected);
}

#[test]
fn subgroups_that_return_before_a_barrier_do_not_disturb_the_others() {
    let source = "layout(local_size_x = 64) in;
        shared uint values[64];
        void main() {
            uint i = gl_LocalInvocationIndex;
            values[i] = gl_GlobalInvocationID.x;
            barrier();
            if (i < 32) return;
            barrier();
            outputs[gl_WorkGroupID.x * 32 + i - 32] = values[63 - i];
        }";
    let expected: Vec<u32> = (0..640).map(|index| index / 32 * 64 + 31 - index % 32).collect();
    check_same("values", &run(kernel(["uint"; 2], source), [20, 1, 1], &[0u32], 640), &expected);
}

#[test]
fn initialized_workgroup_memory_starts_at_zero_in_every_workgroup() {
    let source = "#extension GL_EXT_null_initializer : require
        layout(local_size_x = 40) in;
        shared uint counts[33] = {};
        void main() {
            atomicAdd(counts[gl_LocalInvocationIndex % 33], 1);
            barrier();
            outputs[gl_WorkGroupID.x] = counts[0] * 10 + counts[32];
        }";
    assert_eq!(run::<_, u32>(kernel(["uint"; 2], source), [50, 1, 1], &[0u32], 50), [21; 50]);
}

/// Several of them share a vector.
#[test]
fn small_workgroups_each_have_their_own_ids_and_memory() {
    let code = kernel(
        ["uint", "uvec4"],
        "#extension GL_EXT_null_initializer : require
        layout(local_size_x_id = 0, local_size_y_id = 1) in;
        shared uint total[2] = {};
        void main() {
            uint size = gl_WorkGroupSize.x * gl_WorkGroupSize.y, group = gl_WorkGroupID.y * gl_NumWorkGroups.x + gl_WorkGroupID.x;
            uint index = group * size + gl_LocalInvocationIndex;
            atomicAdd(total[group & 1], index);
            barrier();
            outputs[index] += uvec4(gl_LocalInvocationID.xy, total[group & 1], total[~group & 1] + 1);
        }",
    );
    for [width, height] in [[1, 1], [2, 1], [3, 1], [2, 2], [1, 5], [4, 2]] {
        let size = width * height;
        let total = |index: u32| (0..size).map(|other| index - index % size + other).sum();
        let expected: Vec<[u32; 4]> = (0..37 * 3 * size).map(|i| [i % width, i % size / width, total(i), 1]).collect();
        let results: Vec<[u32; 4]> = on_each_isa(&[], |gpu| {
            let output = gpu.buffer(16 * expected.len() as u64)?;
            let bindings = [Binding::storage(&output), Binding::storage(&output)];
            dispatch(gpu, ComputePipelineInfo::new(code).constants(&[width, height]), &bindings, [37, 3, 1])?;
            Ok(output.read())
        });
        check_same(&format!("{width} by {height}"), &results, &expected);
    }
}

/// In one vector, the lane that had the lock would wait for the others for ever.
#[test]
fn workgroups_of_one_invocation_can_wait_for_a_lock() {
    let source = "layout(local_size_x = 1) in;
        layout(binding = 1) coherent buffer Guarded { uint lock, count; };
        void main() {
            while (atomicCompSwap(lock, 0, 1) != 0) {}
            memoryBarrierBuffer();
            count += 3;
            memoryBarrierBuffer();
            atomicExchange(lock, 0);
        }";
    assert_eq!(run::<_, u32>(compute(source), [500, 1, 1], &[0u32], 2), [0, 1500]);
}

/// Values that come often enough are built into a routine, which must not serve any others.
#[test]
fn each_dispatch_sees_its_own_push_constants_however_often_they_repeat() {
    const ROWS: u32 = 512;
    let code = kernel(
        ["uint", "uint"],
        "layout(local_size_x = 64) in;
        layout(push_constant) uniform Sizes { uint stride, count, added; };
        void main() {
            uint i = gl_GlobalInvocationID.x, sum = added;
            for (uint k = 0; k < count; k++) sum += inputs[(i / 4 * stride + k) / 2];
            outputs[i] += sum;
        }",
    );
    let inputs: Vec<u32> = (0..20_000).map(|index| index * index % 1009).collect();
    let dispatches: Vec<[u32; 3]> =
        (0..16).map(|round| if round % 4 == 3 { [3, 2, round] } else { [8, 3, round] }).collect();
    let one = |i: u32, [stride, count, added]: [u32; 3]| {
        added + (0..count).map(|k| inputs.get(((i / 4 * stride + k) / 2) as usize).unwrap_or(&0)).sum::<u32>()
    };
    let expected: Vec<u32> = (0..64 * ROWS).map(|i| dispatches.iter().map(|&sizes| one(i, sizes)).sum()).collect();
    let results: Vec<u32> = on_each_isa(&[], |gpu| {
        let (input, output) = (gpu.buffer_with(&inputs)?, gpu.buffer(4 * expected.len() as u64)?);
        let set = gpu.descriptor_set(&[Binding::storage(&input), Binding::storage(&output)])?;
        let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]);
            for sizes in &dispatches {
                commands.push(&pipeline, sizes).dispatch(ROWS, 1, 1).barrier();
            }
        })?;
        Ok(output.read())
    });
    check_same("sums", &results, &expected);
}
