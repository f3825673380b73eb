//! Bad or oversized SPIR-V gives an error that names the cause, and never a crash.

#[path = "../../../.fuzz/fuzz_targets/compile.rs"]
mod compile;

use compile::{STAGES, compile};
use tilepipe_shader::interface::Stage;
use tilepipe_shader::spirv::limits;
use tilepipe_tests::*;

use crate::kernels::{assembled_map, dispatch, kernel};

fn seeds() -> [(Stage, &'static [u32]); 9] {
    [
        (STAGES[0], vertex(include_str!("../../../.fuzz/seeds/transform.vert"))),
        (STAGES[1], fragment(include_str!("../../../.fuzz/seeds/images.frag"))),
        (STAGES[2], compute(include_str!("../../../.fuzz/seeds/flow.comp"))),
        (STAGES[2], compute(include_str!("../../../.fuzz/seeds/memory.comp"))),
        (STAGES[2], compute(include_str!("../../../.fuzz/seeds/records.comp"))),
        (STAGES[2], compute(include_str!("../../../.fuzz/seeds/extensions.comp"))),
        (STAGES[3], control(include_str!("../../../.fuzz/seeds/levels.tesc"))),
        (STAGES[4], evaluation(include_str!("../../../.fuzz/seeds/surface.tese"))),
        (STAGES[5], geometry(include_str!("../../../.fuzz/seeds/strips.geom"))),
    ]
}

/// Where each instruction starts.
fn starts(words: &[u32]) -> Vec<usize> {
    std::iter::successors(Some(5), |&at| Some(at + (words[at] >> 16) as usize).filter(|&next| next < words.len()))
        .collect()
}

/// Changes one thing, mostly in ways that keep the instructions' framing, so that the damage gets past the parser.
fn mutate(rng: &mut Rng, words: &mut [u32], starts: &[usize]) {
    let [at, other] = [(); 2].map(|()| starts[rng.usize(..starts.len())]);
    let operand = (at + rng.usize(1..(words[at] >> 16).max(2) as usize)).min(words.len() - 1);
    match rng.u32(..8) {
        0 => words[operand] ^= 1 << rng.u32(..32),
        1 => words[operand] = rng.u32(..words[3]),
        2 => words[operand] = rng.choice([0, 1, 2, 3, 4, 8, 16, 64, 1 << 31, u32::MAX]).unwrap(),
        3 | 4 => words[operand] = words[operand].wrapping_add_signed(rng.i32(-6..=6)),
        5 => words[at] = words[at] & !0xffff | words[other] & 0xffff,
        6 => words[at] = words[at].wrapping_add_signed(rng.i32(-9..=9)),
        _ => words[at] &= !0xffff,
    }
}

#[test]
fn mutated_modules_compile_or_are_refused_in_one_line() {
    let rounds: u64 = std::env::var("TILEPIPE_TEST_MUTATIONS").map_or(1500, |rounds| rounds.parse().unwrap());
    let assembled = [
        (Stage::Compute, crate::shader_extensions::two_untyped_blocks("")),
        (Stage::Compute, crate::cooperative_matrices::seed()),
        (Stage::Fragment, crate::tile_access::tile_image_shader()),
    ];
    for (stage, seed) in seeds().into_iter().chain(assembled.iter().map(|(stage, code)| (*stage, &code[..]))) {
        assert_eq!(compile(seed, stage), Ok(()));
        let (starts, mut refused) = (starts(seed), 0);
        for round in 0..rounds {
            let (mut rng, mut words) = (Rng::with_seed(round), seed.to_vec());
            (0..rng.u32(1..3)).for_each(|_| mutate(&mut rng, &mut words, &starts));
            let result = std::panic::catch_unwind(|| compile(&words, stage));
            if let Err(error) = result.unwrap_or_else(|_| panic!("mutation {round} of a {stage:?} shader")) {
                assert_eq!(error.to_string().lines().count(), 1, "{error}");
                refused += 1;
            }
        }
        assert!(refused > rounds / 4 && refused < rounds, "{refused} of {rounds} were refused");
    }
}

#[test]
fn a_module_cut_short_anywhere_is_refused() {
    let (stage, seed) = seeds()[0];
    for length in 0..seed.len() {
        assert!(compile(&seed[..length], stage).is_err(), "{length} words");
    }
}

/// On a thread with as small a stack as applications may have.
fn compile_on_small_stack(words: Vec<u32>) -> Result<(), String> {
    let thread = std::thread::Builder::new().stack_size(256 << 10);
    thread.spawn(move || compile(&words, Stage::Compute).map_err(|error| error.to_string())).unwrap().join().unwrap()
}

#[track_caller]
fn check_refused(words: &[u32], cause: &str) {
    let error = compile_on_small_stack(words.to_vec()).unwrap_err();
    assert!(error.contains(cause), "{error:?} does not mention {cause:?}");
}

fn function(body: &str) -> Vec<u32> {
    assembled_map("", "", &format!("%entry = OpLabel\n%small = OpULessThan %bool %x %c9\n{body}"))
}

#[test]
fn errors_name_their_cause() {
    check_refused(&[0; 5], "magic number");
    check_refused(&function("%y = OpFAdd %uint %x %x\nOpReturnValue %y"), "OpFAdd");
    check_refused(&function("%y = OpIAdd %uint %x %small\nOpReturnValue %y"), "wrong type");
    check_refused(&function("%y = OpIAdd %uint %x %y\nOpReturnValue %y"), "not defined");
    check_refused(&function("%y = OpFunctionCall %uint %f %x\nOpReturnValue %y"), "recursive");
    check_refused(&function("%y = OpReadClockKHR %uint %c3\nOpReturnValue %y"), "OpReadClockKHR");
    let irreducible = "OpBranchConditional %small %a %b\n%a = OpLabel\nOpBranch %b\n%b = OpLabel\nOpBranch %a";
    check_refused(&function(irreducible), "not structured");
    let one_sided = "OpSelectionMerge %merge None\nOpBranchConditional %small %then %merge
        %then = OpLabel\n%y = OpIAdd %uint %x %x\nOpBranch %merge\n%merge = OpLabel\nOpReturnValue %y";
    check_refused(&function(one_sided), "does not dominate");
}

fn nested_selections(depth: usize) -> Vec<u32> {
    let open = |level| {
        format!(
            "%word{level} = OpLoad %uint %source\n%more{level} = OpULessThan %bool %word{level} %x
            OpSelectionMerge %merge{level} None\nOpBranchConditional %more{level} %then{level} %merge{level}
            %then{level} = OpLabel\nOpStore %target %word{level}\n"
        )
    };
    let close = |level| format!("OpBranch %merge{level}\n%merge{level} = OpLabel\n");
    function(&((0..depth).map(open).chain((0..depth).rev().map(close)).collect::<String>() + "OpReturnValue %x"))
}

#[test]
fn nesting_is_limited_and_takes_little_stack() {
    assert_eq!(compile_on_small_stack(nested_selections(limits::CONTROL_NESTING / 2 - 2)), Ok(()));
    check_refused(&nested_selections(limits::CONTROL_NESTING / 2), "nest deeper");
    let types: String = (1..300).map(|level| format!("%t{level} = OpTypeStruct %t{}\n", level - 1)).collect();
    check_refused(
        &assembled_map("", &format!("%t0 = OpTypeStruct\n{types}"), "%entry = OpLabel\nOpUnreachable"),
        "types nest",
    );
}

/// Runs `test` in a process that is killed after a minute of CPU time, or at 2 GiB of memory.
fn under_caps(test: impl FnOnce()) -> Result<()> {
    in_process_under(&["prlimit", "--cpu=60", "--data=2147483648"], || {
        test();
        Ok(())
    })
}

#[test]
fn sizes_are_limited_before_they_take_much_memory() -> Result<()> {
    under_caps(|| {
        check_size_limits();
        assert!(peak_resident_bytes() < 256 << 20, "{} bytes were resident", peak_resident_bytes());
    })
}

/// A shader that does `statement` to `x` four to the power of `levels` times.
fn repeated(statement: &str, levels: u32) -> &'static [u32] {
    let calls = |level: u32| format!("uint f{level}(uint x) {{ return f{0}(f{0}(f{0}(f{0}(x)))); }}\n", level - 1);
    let source = format!(
        "layout(binding = 2) uniform sampler2D image; uint f0(uint x) {{ {statement} return x; }}\n{}
        layout(local_size_x = 32) in; void main() {{ outputs[0] = f{levels}(inputs[gl_LocalInvocationIndex]); }}",
        (1..=levels).map(calls).collect::<String>()
    );
    kernel(["uint"; 2], &source)
}

/// Each of many variables crosses each of as many edges.
fn many_exits(count: u32) -> &'static [u32] {
    let each = |text: &str| (0..count).map(|index| text.replace('#', &index.to_string())).collect::<String>();
    let [declared, tested, used] = ["uint v# = 0;", "if (++v# > inputs[#]) break;", "outputs[#] = v#;"].map(each);
    kernel(["uint"; 2], &format!("void main() {{ {declared} for (;;) {{ {tested} }} {used} }}"))
}

#[test]
fn what_grows_when_it_is_compiled_is_limited_by_its_weight() -> Result<()> {
    under_caps(|| {
        check_refused(repeated("x += uint(textureLod(image, vec2(x), 0).x);", 6), "weight limit");
        check_refused(many_exits(3000), "weight limit");
        assert!(peak_resident_bytes() < 256 << 20, "{} bytes were resident", peak_resident_bytes());
    })
}

#[test]
fn below_the_limits_memory_grows_with_the_shader() -> Result<()> {
    under_caps(|| {
        let statements = "x = x * x + 1; if (x > 9) outputs[x] = x; while (x > inputs[0]) x /= 3; barrier();";
        let peaks = [0, 4, 5].map(|levels| {
            assert_eq!(compile_on_small_stack(repeated(statements, levels).to_vec()), Ok(()));
            peak_resident_bytes()
        });
        assert!(peaks[2] - peaks[0] < 6 * (peaks[1] - peaks[0]) && peaks[2] < 256 << 20, "{peaks:?}");
    })
}

fn check_size_limits() {
    let shader = |source: &str| kernel(["uint"; 2], source);
    let doubling: String =
        (1..40).map(|level| format!("uint f{level}(uint x) {{ return f{0}(f{0}(x)); }}\n", level - 1)).collect();
    let source =
        format!("uint f0(uint x) {{ return x * x; }}\n{doubling} void main() {{ outputs[0] = f39(inputs[0]); }}");
    check_refused(shader(&source), "after inlining");
    check_refused(shader("void main() { uint a[100000000]; a[inputs[0]] = 1; }"), "private memory");
    check_refused(shader("shared uint a[100000000]; void main() { a[inputs[0]] = 1; }"), "workgroup memory");
    check_refused(shader("uint a[99999], b[99999]; void main() { a = b; }"), "scalars");
    let mut words = seeds()[2].1.to_vec();
    words[3] = u32::MAX;
    check_refused(&words, "id bound");
    words.resize(limits::MODULE_WORDS + 1, 0);
    check_refused(&words, "words");
    check_refused(shader("layout(local_size_x = 1024, local_size_y = 2) in; void main() {}"), "workgroup size");
    let far = compile(vertex("layout(location = 32) out float far; void main() { far = 1; }"), Stage::Vertex);
    assert!(far.unwrap_err().to_string().contains("32 locations"));
}

#[test]
fn the_driver_refuses_a_bad_pipeline_and_stays_usable() -> Result<()> {
    let gpu = gpu_with(options().validation(false));
    assert!(gpu.compute_pipeline(&ComputePipelineInfo::new(&function("OpReturnValue %small"))).is_err());
    gpu.compute_pipeline(&ComputePipelineInfo::new(compute("void main() {}"))).map(drop)
}

#[test]
fn the_deepest_nesting_becomes_a_pipeline_on_a_small_stack_and_runs() -> Result<()> {
    let gpu = gpu_with(options().validation(false));
    let code = nested_selections(limits::CONTROL_NESTING / 2 - 2);
    let (input, output) = (gpu.buffer_with(&[7u32; 16])?, gpu.buffer(64)?);
    let work = || {
        let bindings = [Binding::storage(&input), Binding::storage(&output)];
        dispatch(&gpu, ComputePipelineInfo::new(&code), &bindings, [1; 3]).unwrap();
    };
    std::thread::scope(|scope| std::thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, work).map(drop))?;
    assert_eq!(output.read::<u32>(), [7; 16]);
    Ok(())
}
