//! Subgroup operations, at each size.

use tilepipe_tests::*;

use crate::kernels::{dispatch, kernel, on_each_isa, on_each_isa_with};

const SIZES: [usize; 3] = [8, 16, 32];

const SUBGROUPS: &str = "
    #extension GL_KHR_shader_subgroup_arithmetic : require
    #extension GL_KHR_shader_subgroup_ballot : require
    #extension GL_KHR_shader_subgroup_clustered : require
    #extension GL_KHR_shader_subgroup_quad : require
    #extension GL_KHR_shader_subgroup_shuffle : require
    #extension GL_KHR_shader_subgroup_shuffle_relative : require
    #extension GL_KHR_shader_subgroup_vote : require
    #extension GL_EXT_shader_subgroup_extended_types_int64 : require";

/// The last subgroup of 16 or 32 is not full.
const INVOCATIONS: usize = 72;

/// What one invocation can know.
struct Seen<'a> {
    lane: usize,
    /// The `x` of each invocation of its subgroup; `None` where inactive.
    values: &'a [Option<u32>],
}

impl Seen<'_> {
    fn among(&self, lanes: std::ops::Range<usize>) -> impl Iterator<Item = u32> {
        self.values[lanes].iter().flatten().copied()
    }

    fn ballot(&self, holds: impl Fn(u32) -> bool) -> u32 {
        (0..self.values.len()).filter(|&lane| self.values[lane].is_some_and(&holds)).map(|lane| 1 << lane).sum()
    }
}

/// Runs statements that set the `uvec4` called `result`, in the invocations whose `x` is `active`.
#[track_caller]
fn check_subgroups(active: (&str, fn(u32) -> bool), statements: &str, expected: impl Fn(Seen) -> [u32; 4]) {
    let source = format!(
        "{SUBGROUPS}
        layout(local_size_x = {INVOCATIONS}) in;
        void main() {{
            uint lane = gl_SubgroupInvocationID, i = gl_SubgroupID * gl_SubgroupSize + lane, x = inputs[i];
            uvec4 result = uvec4(0);
            if ({}) {{ {statements} }}
            outputs[gl_LocalInvocationIndex] = result;
        }}",
        active.0
    );
    let code = kernel(["uint", "uvec4"], &source);
    let inputs: Vec<u32> = (0..INVOCATIONS as u32).map(|index| index * index * 7 % 61).collect();
    let values: Vec<Option<u32>> = (0..96).map(|i| inputs.get(i).copied().filter(|&x| active.1(x))).collect();
    for size in SIZES {
        let results: Vec<[u32; 4]> = on_each_isa(&[], |gpu| {
            let (input, output) = (gpu.buffer_with(&inputs)?, gpu.buffer(16 * INVOCATIONS as u64)?);
            let info = ComputePipelineInfo::new(code).subgroup_size(size as u32);
            dispatch(gpu, info, &[Binding::storage(&input), Binding::storage(&output)], [1; 3])?;
            Ok(output.read())
        });
        let seen = |i: usize| Seen { lane: i % size, values: &values[i - i % size..][..size] };
        let of = |i: usize| values[i].map_or([0; 4], |_| expected(seen(i)));
        check_same(&format!("{statements} by {size}"), &results, &(0..INVOCATIONS).map(of).collect::<Vec<_>>());
    }
}

const ALL: (&str, fn(u32) -> bool) = ("true", |_| true);
const SOME: (&str, fn(u32) -> bool) = ("x % 3 != 0", |x| x % 3 != 0);

#[test]
fn reductions_and_scans_leave_out_inactive_invocations() {
    let statement = "result = uvec4(subgroupAdd(uint64_t(x) << 31) >> 31, subgroupExclusiveAdd(float(x)),
        subgroupInclusiveMax(x), subgroupClusteredMin(x, 4));";
    check_subgroups(SOME, statement, |it| {
        [
            it.among(0..it.values.len()).sum(),
            it.among(0..it.lane).sum(),
            it.among(0..it.lane + 1).max().unwrap(),
            it.among(it.lane & !3..(it.lane | 3) + 1).min().unwrap(),
        ]
    });
}

#[test]
fn votes_and_ballots_see_the_active_invocations() {
    let statement = "result = uvec4(subgroupBallot(x > 20).x, subgroupBallotExclusiveBitCount(subgroupBallot(true)),
        subgroupBroadcastFirst(x), uint(subgroupElect()) + 2 * uint(subgroupAll(x % 3 > 0)) + 4 * uint(subgroupAllEqual(x)));";
    check_subgroups(SOME, statement, |it| {
        let before = it.among(0..it.lane).count() as u32;
        [it.ballot(|x| x > 20), before, it.among(0..it.lane + 1).next().unwrap(), 2 + u32::from(before == 0)]
    });
}

#[test]
fn shuffles_read_the_named_invocations() {
    let statement = "uint last = subgroupBallotFindMSB(subgroupBallot(true)), below = subgroupShuffleUp(x, 2);
        result = uvec4(subgroupShuffle(double(x), last - lane), lane < 2 ? 0 : below, subgroupQuadSwapVertical(x),
            subgroupQuadBroadcast(x, 1) + uint(subgroupShuffleXor(x > 30, 4)));";
    check_subgroups(ALL, statement, |Seen { lane, values }| {
        let (of, last) = (|lane: usize| values[lane].unwrap(), values.iter().flatten().count() - 1);
        [
            of(last - lane),
            if lane < 2 { 0 } else { of(lane - 2) },
            of(lane ^ 2),
            of(lane & !3 | 1) + u32::from(of(lane ^ 4) > 30),
        ]
    });
}

#[test]
fn the_built_ins_follow_the_size() {
    let statement = "result = uvec4(gl_SubgroupSize, gl_NumSubgroups, gl_SubgroupGeMask.x, gl_SubgroupLtMask.x | gl_SubgroupGtMask.x);";
    check_subgroups(ALL, statement, |Seen { lane, values }| {
        let (size, all) = (values.len(), u32::MAX >> (32 - values.len()));
        [size as u32, INVOCATIONS.div_ceil(size) as u32, all >> lane << lane, all ^ 1 << lane]
    });
}

#[test]
fn invocations_part_and_rejoin_in_loops() {
    let statements = "uint spilled[20];
        for (uint k = 0; k < 20; k++) spilled[k] = x + k;
        for (uint round = 0; ; round++) {
            if (round == x % 5) { result.x = subgroupBallot(true).x; break; }
            if ((x + round) % 2 == 0) continue;
            result.y += subgroupAdd(spilled[round]);
        }
        result.z = subgroupBallot(true).x;
        for (;;) if (subgroupBroadcastFirst(x) == x) { result.w = subgroupBallot(true).x; break; }";
    check_subgroups(SOME, statements, |it| {
        let own = it.values[it.lane].unwrap();
        let adds = |x: u32, round: u32| round < x % 5 && (x + round) % 2 == 1;
        let sum = |round: u32| it.among(0..it.values.len()).filter(|&x| adds(x, round)).map(|x| x + round).sum::<u32>();
        let sums = (0..5).filter(|&round| adds(own, round)).map(sum).sum();
        [it.ballot(|x| x % 5 == own % 5), sums, it.ballot(|_| true), it.ballot(|x| x == own)]
    });
}

#[test]
fn the_setting_chooses_the_size_that_is_reported_and_that_shaders_get() {
    let source = format!(
        "{SUBGROUPS}
        layout(local_size_x = 64) in;
        shared uint values[64];
        void main() {{
            uint i = gl_LocalInvocationIndex;
            values[i] = i;
            subgroupBarrier();
            uint mirrored = values[i ^ (gl_SubgroupSize - 1)];
            barrier();
            outputs[i] = uvec3(subgroupAdd(1), mirrored, values[63 - i]);
        }}"
    );
    let code = kernel(["uint", "uvec3"], &source);
    for (setting, size) in [("", 16), ("8", 8), ("16", 16), ("32", 32)] {
        let results: Vec<[u32; 3]> = on_each_isa_with(&options().setting("TILEPIPE_SUBGROUP_SIZE", setting), |gpu| {
            let mut subgroups = vk::PhysicalDeviceSubgroupProperties::default();
            let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut subgroups);
            // SAFETY: the chain points only at a local.
            unsafe { gpu.instance().raw().get_physical_device_properties2(gpu.physical_device(), &mut properties) };
            assert_eq!(subgroups.subgroup_size, size);
            let output = gpu.buffer(12 * 64)?;
            dispatch(
                gpu,
                ComputePipelineInfo::new(code),
                &[Binding::storage(&output), Binding::storage(&output)],
                [1; 3],
            )?;
            Ok(output.read())
        });
        check_same(setting, &results, &(0..64).map(|i| [size, i ^ (size - 1), 63 - i]).collect::<Vec<_>>());
    }
}
