//! Dispatches: invocation ids, workgroup memory, barriers, atomics and subgroup operations.

use tilepipe_tests::*;

use crate::kernels::{dispatch, kernel, on_each_isa, run};

const SUBGROUPS: &str = "
    #extension GL_KHR_shader_subgroup_arithmetic : require
    #extension GL_KHR_shader_subgroup_ballot : require
    #extension GL_KHR_shader_subgroup_clustered : require
    #extension GL_KHR_shader_subgroup_quad : require
    #extension GL_KHR_shader_subgroup_shuffle : require
    #extension GL_KHR_shader_subgroup_shuffle_relative : require
    #extension GL_KHR_shader_subgroup_vote : require
    #extension GL_EXT_shader_subgroup_extended_types_int64 : require";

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

#[test]
fn atomics_from_all_workgroups_add_up() {
    let code = compute(
        "#extension GL_EXT_shader_atomic_float : require
        #extension GL_EXT_shader_atomic_int64 : require
        #extension GL_EXT_shader_explicit_arithmetic_types : require
        layout(binding = 0) buffer A { uint64_t wide; uint count; int lowest; uint bits; float real; uint winners; uint flag; };
        layout(local_size_x = 50) in;
        void main() {
            uint i = gl_GlobalInvocationID.x;
            atomicAdd(wide, 0x80000000ul); atomicAdd(count, 1); atomicMin(lowest, 5 - int(i)); atomicOr(bits, 1 << i % 20);
            atomicAdd(real, 0.5);
            if (atomicCompSwap(flag, 0, 1) == 0) atomicAdd(winners, 1);
        }",
    );
    let words: Vec<u32> = on_each_isa(&[c"VK_EXT_shader_atomic_float"], |gpu| {
        let buffer = gpu.buffer(32)?;
        dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage(&buffer)], [200, 1, 1])?;
        Ok(buffer.read())
    });
    assert_eq!(words, [0, 5000, 10_000, -9994i32 as u32, 0xf_ffff, 5000f32.to_bits(), 1, 1]);
}

/// Evaluates a `uvec4` in the lanes of two subgroups whose `x` is not a multiple of 3. `expected` takes the lane and
/// the subgroup's values, `None` where inactive.
#[track_caller]
fn check_subgroup(expression: &str, expected: impl Fn(usize, &[Option<u32>]) -> [u32; 4]) {
    let source = format!(
        "{SUBGROUPS}
        layout(local_size_x = 32) in;
        void main() {{
            uint i = gl_SubgroupID * gl_SubgroupSize + gl_SubgroupInvocationID, x = inputs[i];
            if (x % 3 != 0) outputs[i] = {expression};
        }}"
    );
    let inputs: Vec<u32> = (0..32).map(|index| index * index * 7 % 61).collect();
    let active: Vec<Option<u32>> = inputs.iter().map(|&x| (x % 3 != 0).then_some(x)).collect();
    let of = |i: usize| active[i].map_or([0; 4], |_| expected(i % 16, &active[i / 16 * 16..][..16]));
    check_same(
        expression,
        &run(kernel(["uint", "uvec4"], &source), [1; 3], &inputs, 32),
        &(0..32).map(of).collect::<Vec<_>>(),
    );
}

#[test]
fn reductions_and_scans_leave_out_inactive_lanes() {
    let expression = "uvec4(subgroupAdd(uint64_t(x) << 31) >> 31, subgroupExclusiveAdd(float(x)),
        subgroupInclusiveMax(x), subgroupClusteredMin(x, 4))";
    check_subgroup(expression, |lane, values| {
        let of = |lanes: std::ops::Range<usize>| values[lanes].iter().flatten().copied();
        [
            of(0..16).sum(),
            of(0..lane).sum(),
            of(0..lane + 1).max().unwrap(),
            of(lane & !3..(lane | 3) + 1).min().unwrap(),
        ]
    });
}

#[test]
fn votes_and_ballots_see_the_active_lanes() {
    let expression = "uvec4(subgroupBallot(x > 20).x, subgroupBallotExclusiveBitCount(subgroupBallot(true)),
        subgroupBroadcastFirst(x), uint(subgroupElect()) + 2 * uint(subgroupAll(x % 3 > 0)) + 4 * uint(subgroupAllEqual(x)))";
    check_subgroup(expression, |lane, values| {
        let ballot = (0..16).filter(|&other| values[other] > Some(20)).map(|other| 1 << other).sum();
        let before = values[..lane].iter().flatten().count() as u32;
        [ballot, before, *values.iter().flatten().next().unwrap(), 2 + u32::from(before == 0)]
    });
}

#[test]
fn shuffles_read_the_named_lanes() {
    let source = format!(
        "{SUBGROUPS}
        layout(local_size_x = 16) in;
        void main() {{
            uint i = gl_SubgroupInvocationID, x = inputs[i], below = subgroupShuffleUp(x, 2);
            outputs[i] = uvec4(subgroupShuffle(double(x), 15 - i), i < 2 ? 0 : below, subgroupQuadSwapVertical(x),
                subgroupQuadBroadcast(x, 1) + uint(subgroupShuffleXor(x > 107, 8)));
        }}"
    );
    let expected: Vec<[u32; 4]> = (0..16)
        .map(|i| [115 - i, if i < 2 { 0 } else { 98 + i }, 100 + (i ^ 2), 101 + (i & !3) + u32::from(i < 8)])
        .collect();
    let inputs: Vec<u32> = (100..116).collect();
    check_same("shuffles", &run(kernel(["uint", "uvec4"], &source), [1; 3], &inputs, 16), &expected);
}
