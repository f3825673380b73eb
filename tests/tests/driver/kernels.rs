//! Runs compute shaders on every ISA, which must all give the same bytes.

use std::io::Write;
use std::process::{Command, Stdio};

use bytemuck::Pod;
use tilepipe_tests::*;

const EXTENSIONS: &str = "
    #extension GL_EXT_shader_explicit_arithmetic_types : require
    #extension GL_EXT_scalar_block_layout : require
";

/// Runs `work` on a robust device of each ISA, with some extensions.
pub fn on_each_isa<T: Pod>(extensions: &[&'static std::ffi::CStr], work: impl Fn(&Gpu) -> Result<Vec<T>>) -> Vec<T> {
    on_each_isa_with(&extensions.iter().fold(options(), |options, name| options.extension(name)), work)
}

/// Options for extensions that are newer than Debian 12's validation layer, which is therefore off.
pub fn unvalidated(extensions: &[&'static std::ffi::CStr]) -> Options {
    extensions.iter().fold(options().validation(false), |options, name| options.extension(name))
}

pub fn on_each_isa_with<T: Pod>(options: &Options, work: impl Fn(&Gpu) -> Result<Vec<T>>) -> Vec<T> {
    let run = |isa: &&str| work(&gpu_with(options.clone().robust_access(true).setting("TILEPIPE_ISA", isa))).unwrap();
    let results: Vec<Vec<T>> = isas().iter().map(run).collect();
    for (isa, result) in isas().iter().zip(&results) {
        check_same::<u8>(isa, bytemuck::cast_slice(result), bytemuck::cast_slice(&results[0]));
    }
    results[0].clone()
}

pub fn dispatch(gpu: &Gpu, info: ComputePipelineInfo, bindings: &[Binding], [x, y, z]: [u32; 3]) -> Result<()> {
    let set = gpu.descriptor_set(bindings)?;
    let pipeline = gpu.compute_pipeline(&info.sets(&[&set]))?;
    gpu.run(|commands| {
        commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(x, y, z);
    })
}

/// Runs a shader with `inputs` in binding 0, and gives the `count` values of binding 1.
pub fn run<I: Pod, O: Pod>(code: &[u32], groups: [u32; 3], inputs: &[I], count: usize) -> Vec<O> {
    on_each_isa(&[], |gpu| {
        let (input, output) = (gpu.buffer_with(inputs)?, gpu.buffer((count * size_of::<O>()) as u64)?);
        dispatch(gpu, ComputePipelineInfo::new(code), &[Binding::storage(&input), Binding::storage(&output)], groups)?;
        Ok(output.read())
    })
}

/// A shader with the tightly packed arrays `inputs` and `outputs` of two GLSL types.
pub fn kernel([input, output]: [&str; 2], source: &str) -> &'static [u32] {
    let extensions: String =
        source.lines().filter(|line| line.contains("#extension")).flat_map(|line| [line, "\n"]).collect();
    let source: String =
        source.lines().filter(|line| !line.contains("#extension")).flat_map(|line| [line, "\n"]).collect();
    compute(&format!(
        "{EXTENSIONS}{extensions}
        layout(binding = 0, scalar) buffer Inputs {{ {input} inputs[]; }};
        layout(binding = 1, scalar) buffer Outputs {{ {output} outputs[]; }};
        {source}"
    ))
}

/// Applies the GLSL function `f`, which `source` defines, to each input.
pub fn map<I: Pod, O: Pod>(types: [&str; 2], source: &str, inputs: &[I]) -> Vec<O> {
    let main = "layout(local_size_x = 64) in;
        void main() { uint i = gl_GlobalInvocationID.x; if (i < inputs.length()) outputs[i] = f(inputs[i]); }";
    run(kernel(types, &format!("{source}\n{main}")), [inputs.len().div_ceil(64) as u32, 1, 1], inputs, inputs.len())
}

/// Checks a GLSL function against a Rust one.
#[track_caller]
pub fn check_map<I: Pod + std::fmt::Debug, O: Pod + PartialEq + std::fmt::Debug>(
    types: [&str; 2],
    source: &str,
    inputs: &[I],
    expected: impl Fn(I) -> O,
) {
    for (&input, actual) in inputs.iter().zip(map::<I, O>(types, source, inputs)) {
        assert_eq!(actual, expected(input), "for {input:?}");
    }
}

/// SPIR-V 1.5 from its text, through `spirv-as`.
pub fn assemble(text: &str) -> Vec<u32> {
    let mut child = Command::new("spirv-as")
        .args(["--target-env", "vulkan1.2", "-o", "-", "-"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("spirv-as (Debian package spirv-tools)");
    child.stdin.take().unwrap().write_all(text.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "spirv-as refused the text");
    bytemuck::pod_collect_to_vec(&output.stdout)
}

/// A shader whose function `%f`, in `functions`, maps each `%uint` of binding 0 to binding 1, 16 to a workgroup.
/// `%c0` to `%c9` are constants.
pub fn assembled_map(annotations: &str, declarations: &str, functions: &str) -> Vec<u32> {
    assembled_map_with(["", "", annotations, declarations, functions])
}

/// As [`assembled_map`], with capabilities, extensions and imports first, and then execution modes.
pub fn assembled_map_with([preamble, modes, annotations, declarations, functions]: [&str; 5]) -> Vec<u32> {
    let constants: String = (0..10).map(|value| format!("%c{value} = OpConstant %uint {value}\n")).collect();
    assemble(&format!(
        r#"OpCapability Shader
        OpCapability VariablePointers
        OpCapability Int64
        {preamble}
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %id %inputs %outputs
        OpExecutionMode %main LocalSize 16 1 1
        {modes}
        OpDecorate %id BuiltIn GlobalInvocationId
        OpDecorate %words ArrayStride 4
        OpDecorate %word_pointer ArrayStride 4
        OpDecorate %block Block
        OpMemberDecorate %block 0 Offset 0
        OpDecorate %set DescriptorSet 0
        %set = OpDecorationGroup
        OpGroupDecorate %set %inputs %outputs
        OpDecorate %inputs Binding 0
        OpDecorate %outputs Binding 1
        {annotations}
        %void = OpTypeVoid
        %bool = OpTypeBool
        %uint = OpTypeInt 32 0
        %uvec3 = OpTypeVector %uint 3
        %words = OpTypeRuntimeArray %uint
        %block = OpTypeStruct %words
        %block_pointer = OpTypePointer StorageBuffer %block
        %word_pointer = OpTypePointer StorageBuffer %uint
        %id_pointer = OpTypePointer Input %uvec3
        %procedure = OpTypeFunction %void
        %mapping = OpTypeFunction %uint %uint
        %id = OpVariable %id_pointer Input
        %inputs = OpVariable %block_pointer StorageBuffer
        %outputs = OpVariable %block_pointer StorageBuffer
        {constants}{declarations}
        %main = OpFunction %void None %procedure
        %start = OpLabel
        %ids = OpLoad %uvec3 %id
        %index = OpCompositeExtract %uint %ids 0
        %source = OpAccessChain %word_pointer %inputs %c0 %index
        %target = OpAccessChain %word_pointer %outputs %c0 %index
        %argument = OpLoad %uint %source
        %result = OpFunctionCall %uint %f %argument
        OpStore %target %result
        OpReturn
        OpFunctionEnd
        %f = OpFunction %uint None %mapping
        %x = OpFunctionParameter %uint
        {functions}
        OpFunctionEnd"#
    ))
}
