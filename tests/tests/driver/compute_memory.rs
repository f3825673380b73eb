//! Accesses whose lanes lie in a pattern, or whose elements are fetched together. Each runs over the end of its buffer.

use tilepipe_tests::*;

use crate::kernels::{kernel, run};

const INVOCATIONS: u32 = 192;

/// Indices from an invocation's `i`, its workgroup's `g`, which is not known to be aligned, and a loop's `k`.
type Index = (&'static str, fn(u32, u32, u32) -> u32);
const INDICES: [Index; 6] = [
    ("i + 64 * k", |i, _, k| i + 64 * k),
    ("(i + g + 8 * k) / 4 * 9 + i % 4", |i, g, k| (i + g + 8 * k) / 4 * 9 + i % 4),
    ("(i * 8 + g * 4) / 32 + k", |i, g, k| (i * 8 + g * 4) / 32 + k),
    ("((i + 5 * g) & ~7u) + (i + g) % 8 * 3 + k", |i, g, k| ((i + 5 * g) & !7) + (i + g) % 8 * 3 + k),
    ("(i - 70 - k) / 2 % 512", |i, _, k| i.wrapping_sub(70 + k) / 2 % 512),
    ("i * i % 401 + k", |i, _, k| i * i % 401 + k),
];

/// For each type, the bytes of a component and how many it has.
const TYPES: [(&str, usize, usize); 7] = [
    ("uint8_t", 1, 1),
    ("uint16_t", 2, 1),
    ("uint", 4, 1),
    ("u8vec4", 1, 4),
    ("u16vec4", 2, 4),
    ("uvec2", 4, 2),
    ("u16vec3", 2, 3),
];

fn source(statements: &str) -> String {
    format!(
        "layout(local_size_x = 32) in;
        void main() {{ uint i = gl_GlobalInvocationID.x, g = gl_WorkGroupID.x; {statements} }}"
    )
}

#[test]
fn loads_give_each_invocation_its_own_element_or_zero() {
    for ((ty, bytes, components), qualifier) in TYPES.into_iter().zip(["readonly", ""].iter().cycle()) {
        let inputs: Vec<u8> = (0..300 * bytes * components).map(|index| (index * index % 251) as u8).collect();
        let component =
            |at: usize| inputs[at * bytes..][..bytes].iter().rfold(0, |all, &byte| all << 8 | u32::from(byte));
        let digest = |index: u32| match index {
            0..300 => {
                (0..components).fold(0u32, |all, c| all.rotate_left(5) ^ component(index as usize * components + c))
            }
            _ => 0,
        };
        let fold: String = match components {
            1 => "digest = uint(element);".into(),
            _ => format!(
                "for (int c = 0; c < {components}; c++) digest = (digest << 5 | digest >> 27) ^ uint(element[c]);"
            ),
        };
        let load = |(place, (index, _)): (usize, &Index)| {
            format!(
                "for (uint k = 0; k < 2 + (g > 3 ? i % 2 : g); k++) {{
                    {ty} element = elements[{index}]; uint digest = 0; {fold}
                    outputs[i * {} + {place}] ^= digest;
                }}",
                INDICES.len()
            )
        };
        let loads: String = INDICES.iter().enumerate().map(load).collect();
        let block = format!("layout(binding = 0, scalar) {qualifier} buffer Elements {{ {ty} elements[]; }};\n");
        let of = |i: u32, (_, index): Index| {
            let rounds = 2 + if i / 32 > 3 { i % 2 } else { i / 32 };
            (0..rounds).fold(0, |all, k| all ^ digest(index(i, i / 32, k)))
        };
        let expected: Vec<u32> = (0..INVOCATIONS).flat_map(|i| INDICES.map(|index| of(i, index))).collect();
        let code = kernel(["uint"; 2], &(block + &source(&loads)));
        check_same(ty, &run(code, [INVOCATIONS / 32, 1, 1], &inputs, expected.len()), &expected);
    }
}

#[test]
fn neighbouring_elements_are_each_checked_at_the_buffers_ends() {
    let inputs: Vec<u16> = (1..=700).collect();
    let load = "uint at = (i + 8 * g) / 4 * 19 + i % 4 * 2 - 1;
        outputs[i] = u16vec4(inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]);";
    let of = |i: u32| {
        let at = ((i + i / 32 * 8) / 4 * 19 + i % 4 * 2) as usize;
        [0, 1, 2, 3].map(|k| inputs.get((at + k).wrapping_sub(1)).copied().unwrap_or(0))
    };
    let expected: Vec<[u16; 4]> = (0..INVOCATIONS).map(of).collect();
    let code = kernel(["uint16_t", "u16vec4"], &source(load));
    check_same("elements", &run(code, [INVOCATIONS / 32, 1, 1], &inputs, expected.len()), &expected);
}

#[test]
fn stores_change_only_their_own_elements() {
    const ELEMENTS: usize = 400;
    let indices: [Index; 3] = [
        INDICES[0],
        ("i / 4 * 9 + i % 4 + g", |i, g, _| i / 4 * 9 + i % 4 + g),
        ("i * 7 % 499", |i, _, _| i * 7 % 499),
    ];
    for ((ty, bytes, components), (index, of)) in TYPES.into_iter().chain(TYPES).zip(indices.into_iter().cycle()) {
        let values: Vec<String> = (0..components).map(|c| format!("(i * 0x01030507u + {c})")).collect();
        let store = format!("uint k = 4; if (g < 4 || i % 5 != 0) outputs[{index}] = {ty}({});", values.join(", "));
        let mut expected: Vec<u8> = vec![0; ELEMENTS * components * bytes];
        for i in (0..INVOCATIONS).filter(|i| i / 32 < 4 || i % 5 != 0) {
            let element = expected.chunks_mut(components * bytes).nth(of(i, i / 32, 4) as usize).unwrap_or_default();
            for (component, c) in element.chunks_mut(bytes).zip(0..) {
                component.copy_from_slice(&(i * 0x0103_0507 + c).to_le_bytes()[..bytes]);
            }
        }
        let code = kernel(["uint", ty], &source(&store));
        check_same(&store, &run(code, [INVOCATIONS / 32, 1, 1], &[0u32], expected.len()), &expected);
    }
}

#[test]
fn an_index_from_memory_gives_its_element_whether_or_not_the_lanes_agree() {
    const ELEMENTS: u32 = 200;
    // Whole vectors agree on an element, on one past the end, and on none.
    let chosen = |i: u32| [7, ELEMENTS - 1, ELEMENTS, 0x1000_0000, i, 9 + i % 16 / 15][i as usize / 16 % 6];
    let inputs: Vec<[u32; 4]> = (0..ELEMENTS).map(|i| [chosen(i), i + 1, 2 * i, 3 * i]).collect();
    let code = compute(&format!(
        "layout(binding = 0) readonly buffer A {{ uvec4 inputs[]; }}; layout(binding = 1) buffer B {{ uvec4 outputs[]; }}; {}",
        source("uint index = min(inputs[i].x, 5000u); outputs[i] = uvec4(inputs[index].yzw, inputs[index + 1].y);")
    ));
    let element = |index: u32| inputs.get(index as usize).copied().unwrap_or_default();
    let expected = |i: u32| {
        let [_, y, z, w] = element(chosen(i));
        [y, z, w, element(chosen(i) + 1)[1]]
    };
    let actual = run::<_, [u32; 4]>(code, [INVOCATIONS / 32, 1, 1], &inputs, INVOCATIONS as usize);
    assert_eq!(actual, (0..INVOCATIONS).map(expected).collect::<Vec<_>>());
}
