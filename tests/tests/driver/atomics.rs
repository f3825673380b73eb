//! Atomics, whose lanes are combined where they meet on one address.

use tilepipe_tests::*;

use crate::kernels::{dispatch, kernel, on_each_isa, run};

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

const GROUPS: u32 = 40;
const COUNT: u32 = 50 * GROUPS;

/// Runs a body in `COUNT` invocations, each with its index `i`. Gives the eight words `cells`, which start as zero, and
/// each invocation's `result`.
fn with_cells(body: &str) -> (Vec<u32>, Vec<u32>) {
    let code = compute(&format!(
        "#extension GL_EXT_shader_atomic_float : require
        layout(binding = 0) buffer Words {{ uint cells[8]; }};
        layout(binding = 0) buffer Floats {{ float reals[8]; }};
        layout(binding = 1) buffer Results {{ uint results[]; }};
        layout(local_size_x = 50) in;
        shared float local_real;
        void main() {{ uint i = gl_GlobalInvocationID.x, result = 0; {body} results[i] = result; }}"
    ));
    // The order of the workgroups differs from run to run, so the results are sorted.
    let mut words: Vec<u32> = on_each_isa(&[c"VK_EXT_shader_atomic_float"], |gpu| {
        let (cells, results) = (gpu.buffer(32)?, gpu.buffer(4 * u64::from(COUNT))?);
        let bindings = [Binding::storage(&cells), Binding::storage(&results)];
        dispatch(gpu, ComputePipelineInfo::new(code), &bindings, [GROUPS, 1, 1])?;
        let mut sorted: Vec<u32> = results.read();
        sorted.sort_unstable();
        Ok([cells.read(), sorted].concat())
    });
    let results: Vec<u32> = words.split_off(8);
    (words, results)
}

/// Two of each three invocations take a ticket.
#[test]
fn each_update_sees_all_those_before_it() {
    let swap_loop = "uint seen = cells[0], expected;
        do { expected = seen; seen = atomicCompSwap(cells[0], expected, expected + 1); } while (seen != expected);";
    let reloading = "for (;;) {
            uint expected = cells[0];
            result = expected + 1;
            if (atomicCompSwap(cells[0], expected, result) == expected) break;
        }";
    let counting_tries = "uint seen = 0, expected, tries = 0;
        do { expected = seen; tries++; seen = atomicCompSwap(cells[0], expected, expected + 1); } while (seen != expected);";
    let flagged = "for (bool done = false; !done; ) {
            uint expected = cells[0];
            result = expected + 1;
            done = atomicCompSwap(cells[0], expected, result) == expected;
        }";
    let takers = (0..COUNT).filter(|i| i % 3 != 0).count() as u32;
    let tickets: Vec<u32> = (0..COUNT).map(|place| (place + 1).saturating_sub(COUNT - takers)).collect();
    for (take, last) in [
        ("result = atomicAdd(cells[0], 1) + 1;", takers),
        ("result = atomicAdd(cells[i / 5000], 1) + 1;", takers),
        ("result = uint(atomicAdd(reals[0], 1.0)) + 1;", (takers as f32).to_bits()),
        (&format!("{swap_loop} result = seen + 1;"), takers),
        (reloading, takers),
        (flagged, takers),
        (&format!("{counting_tries} result = seen + min(tries, 1);"), takers),
    ] {
        let (cells, results) = with_cells(&format!("if (i % 3 != 0) {{ {take} }}"));
        assert_eq!(cells[0], last, "{take}");
        check_same(take, &results, &tickets);
    }
}

#[test]
fn a_swap_loop_past_the_buffers_end_finds_zero() {
    let source = "layout(local_size_x = 32) in;
        void main() {
            uint seen = 7, expected;
            do { expected = seen; seen = atomicCompSwap(inputs[9], expected, expected + 1); } while (seen != expected);
            outputs[gl_LocalInvocationIndex] = seen + 5;
        }";
    assert_eq!(run::<_, u32>(kernel(["uint"; 2], source), [1; 3], &[1u32], 32), [5; 32]);
}

/// These wait for the end of a batch of workgroups, or for their address to change.
#[test]
fn updates_with_unused_results_all_arrive() {
    let (cells, _) = with_cells(
        "atomicMax(cells[0], i * 7919 % 1999); atomicXor(cells[1], i * i);
        for (uint k = 0; k < i % 3; k++) atomicAdd(reals[2], 0.25);",
    );
    let xor = (0..COUNT).fold(0, |all, i| all ^ (i * i));
    let quarters = (0..COUNT).map(|i| i % 3).sum::<u32>() as f32;
    assert_eq!(cells[..3], [1998, xor, (quarters / 4.0).to_bits()]);

    for (cell, of) in [("gl_WorkGroupID.x % 8", (|i| i / 50 % 8) as fn(u32) -> u32), ("i / 24 % 8", |i| i / 24 % 8)] {
        let sums: Vec<u32> = (0..8).map(|cell| (0..COUNT).filter(|&i| of(i) == cell).sum()).collect();
        assert_eq!(with_cells(&format!("atomicAdd(cells[{cell}], i);")).0, sums, "{cell}");
    }
}

/// There are more bins than a routine's table has slots.
#[test]
fn a_histogram_counts_every_invocation() {
    let source = "layout(local_size_x = 64) in;
        void main() { uint i = gl_GlobalInvocationID.x; if (i % 7 != 0) atomicAdd(outputs[i * i % 3001], i); }";
    let mut expected: Vec<u32> = vec![0; 2900];
    for i in (0..64 * 150).filter(|i| i % 7 != 0 && i * i % 3001 < 2900) {
        expected[(i * i % 3001) as usize] += i;
    }
    check_same("bins", &run(kernel(["uint"; 2], source), [150, 1, 1], &[0u32], 2900), &expected);
}

#[test]
fn a_workgroup_reads_back_its_own_updates() {
    let source = "layout(local_size_x = 40) in;
        void main() {
            atomicAdd(outputs[2 * gl_WorkGroupID.x], gl_LocalInvocationIndex);
            barrier();
            if (gl_LocalInvocationIndex == 0) outputs[2 * gl_WorkGroupID.x + 1] = outputs[2 * gl_WorkGroupID.x];
        }";
    assert_eq!(run::<_, u32>(kernel(["uint"; 2], source), [9, 1, 1], &[0u32], 18), [780; 18]);
}

#[test]
fn floats_are_added_to_workgroup_memory_in_the_order_of_the_invocations() {
    let (_, results) = with_cells(
        "if (gl_LocalInvocationIndex == 0) local_real = 16777216.0;
        barrier();
        atomicAdd(local_real, float(gl_LocalInvocationIndex % 4));
        barrier();
        result = floatBitsToUint(local_real);",
    );
    let sum = (0..50).fold(16_777_216f32, |sum, index| sum + (index % 4) as f32);
    check_same("sums", &results, &[sum.to_bits(); COUNT as usize]);
}
