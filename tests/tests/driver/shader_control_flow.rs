//! Control flow that diverges, in the shapes that compilers and assemblers write.

use tilepipe_tests::*;

use crate::kernels::{assembled_map, check_map, dispatch, kernel, on_each_isa, run};

fn inputs() -> Vec<u32> {
    (0..96).map(|index| index * 37 % 101).collect()
}

#[track_caller]
fn check_assembled(declarations: &str, body: &str, expected: impl Fn(u32) -> u32) {
    let results: Vec<u32> = run(&assembled_map("", declarations, body), [6, 1, 1], &inputs(), 96);
    check_same("results", &results, &inputs().into_iter().map(expected).collect::<Vec<_>>());
}

#[test]
fn loops_break_continue_and_return_lane_by_lane() {
    let source = "uint g(uint x, inout uint steps) {
            for (uint i = 0; ; i++) {
                if (i % 3 == 1) continue;
                do { steps++; if (steps > x) return i; } while (steps % 4 != 0);
                if (i * i > x) break;
            }
            return 1000;
        }
        uint f(uint x) { uint steps = 0; uint first = g(x, steps); return first + 7 * g(2 * x, steps) + 10000 * steps; }";
    fn g(x: u32, steps: &mut u32) -> u32 {
        for i in (0..).filter(|i| i % 3 != 1) {
            loop {
                *steps += 1;
                if *steps > x {
                    return i;
                } else if steps.is_multiple_of(4) {
                    break;
                }
            }
            if i * i > x {
                break;
            }
        }
        1000
    }
    check_map(["uint"; 2], source, &inputs(), |x| {
        let mut steps = 0;
        g(x, &mut steps) + 7 * g(2 * x, &mut steps) + 10_000 * steps
    });
}

#[test]
fn cases_fall_through_also_into_and_out_of_the_default() {
    let source = "uint f(uint x) { uint sum = 0;
        for (uint i = 0; i < 2; i++) {
            switch ((x + i) % 8) {
                case 3: sum += 1;
                default: sum += 10; if (x > 50) break;
                case 0: case 5: sum += 100; break;
                case 1: continue;
                case 2: return 7;
            }
            sum += 1000;
        }
        return sum; }";
    check_map(["uint"; 2], source, &inputs(), |x| {
        let default = if x > 50 { 1010 } else { 1110 };
        let case = |case: u32| {
            [Some(1100), Some(0), None, Some(default + 1), Some(default), Some(1100)].get(case as usize).copied()
        };
        (0..2).map(|i| case((x + i) % 8).unwrap_or(Some(default))).sum::<Option<u32>>().unwrap_or(7)
    });
}

#[test]
fn phis_of_a_loop_change_together() {
    let body = "%entry = OpLabel
        OpBranch %loop
        %loop = OpLabel
        %a = OpPhi %uint %c0 %entry %b %loop
        %b = OpPhi %uint %c1 %entry %sum %loop
        %sum = OpIAdd %uint %a %b
        %more = OpULessThan %bool %sum %x
        OpLoopMerge %done %loop None
        OpBranchConditional %more %loop %done
        %done = OpLabel
        OpReturnValue %a";
    check_assembled("", body, |x| {
        std::iter::successors(Some((0, 1)), |&(a, b)| (a + b < x).then_some((b, a + b))).last().unwrap().0
    });
}

#[test]
fn arms_may_meet_before_their_merge_block() {
    let body = "%entry = OpLabel
        %small = OpULessThan %bool %x %c9
        OpSelectionMerge %merge None
        OpBranchConditional %small %left %right
        %left = OpLabel
        OpBranch %meeting
        %right = OpLabel
        OpBranch %meeting
        %meeting = OpLabel
        %factor = OpPhi %uint %c2 %left %c3 %right
        %product = OpIMul %uint %x %factor
        OpBranch %merge
        %merge = OpLabel
        OpReturnValue %product";
    check_assembled("", body, |x| x * if x < 9 { 2 } else { 3 });
}

#[test]
fn a_value_from_the_only_case_that_goes_on_is_seen_after_a_long_switch() {
    let body = "%entry = OpLabel
        %wide = OpUConvert %ulong %x
        %selector = OpShiftLeftLogical %ulong %wide %c32
        OpSelectionMerge %merge None
        OpSwitch %selector %other 0x2500000000 %chosen 37 %other
        %chosen = OpLabel
        %double = OpIAdd %uint %x %x
        OpBranch %merge
        %other = OpLabel
        OpReturnValue %c1
        %merge = OpLabel
        OpReturnValue %double";
    check_assembled("%ulong = OpTypeInt 64 0\n%c32 = OpConstant %uint 32", body, |x| if x == 37 { 74 } else { 1 });
}

#[test]
fn a_variable_pointer_is_chosen_and_moved_lane_by_lane() {
    let body = "%entry = OpLabel
        %small = OpULessThan %bool %x %c9
        %second = OpAccessChain %word_pointer %inputs %c0 %c1
        %own = OpAccessChain %word_pointer %inputs %c0 %x
        %chosen = OpSelect %word_pointer %small %own %second
        %next = OpPtrAccessChain %word_pointer %chosen %c2
        %value = OpLoad %uint %next
        OpReturnValue %value";
    check_assembled("", body, |x| inputs()[if x < 9 { x as usize + 2 } else { 3 }]);
}

#[test]
fn specialization_sizes_arrays_and_workgroups_and_chooses_branches() {
    let code = kernel(
        ["uint"; 2],
        "layout(local_size_x_id = 0) in;
        layout(constant_id = 1) const int LENGTH = 1;
        layout(constant_id = 2) const bool DOUBLED = false;
        layout(constant_id = 3) const uint UNSET = 5;
        void main() {
            uint values[LENGTH * 3 / 2 + 1];
            outputs[gl_LocalInvocationIndex] = values.length() * (DOUBLED ? 2 : 1) + UNSET * gl_WorkGroupSize.x;
        }",
    );
    let results: Vec<u32> = on_each_isa(&[], |gpu| {
        let output = gpu.buffer(16)?;
        let bindings = [Binding::storage(&output), Binding::storage(&output)];
        dispatch(gpu, ComputePipelineInfo::new(code).constants(&[3, 7, 1]), &bindings, [1; 3])?;
        Ok(output.read())
    });
    assert_eq!(results, [37, 37, 37, 0]);
}

#[test]
fn a_loop_of_millions_of_rounds_is_exact() {
    let source =
        "uint f(uint x) { uint state = 1; for (uint i = 0; i < x; i++) state = state * 1664525 + i; return state; }";
    check_map(["uint"; 2], source, &[2_000_003u32, 5], |x| {
        (0..x).fold(1u32, |state, i| state.wrapping_mul(1_664_525).wrapping_add(i))
    });
}
