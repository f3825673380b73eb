//! GLSL to SPIR-V, through `glslangValidator`.

use std::io::{ErrorKind, Write};
use std::process::{Child, Command, Output, Stdio};

use tempfile::NamedTempFile;

use crate::{Error, Result};

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq)]
pub enum Stage {
    Vertex,
    Fragment,
    Compute,
    TessellationControl,
    TessellationEvaluation,
    Geometry,
}

/// Compiles for Vulkan 1.2 and later. A source without a `#version` line is GLSL 4.60.
pub fn compile_glsl(stage: Stage, source: &str) -> Result<Vec<u32>> {
    let stage: &str = match stage {
        Stage::Vertex => "vert",
        Stage::Fragment => "frag",
        Stage::Compute => "comp",
        Stage::TessellationControl => "tesc",
        Stage::TessellationEvaluation => "tese",
        Stage::Geometry => "geom",
    };
    // Versions differ in which stream gets diagnostics, so the code goes to a file.
    let code: NamedTempFile = NamedTempFile::new()?;
    let mut child: Child = Command::new("glslangValidator")
        .args(["--target-env", "vulkan1.2", "--stdin", "-S", stage, "-o"])
        .arg(code.path())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(|error| match error.kind() {
            ErrorKind::NotFound => Error::Missing("glslangValidator (Debian package glslang-tools)".into()),
            _ => error.into(),
        })?;
    if let Some(mut input) = child.stdin.take() {
        let version: &str = if source.contains("#version") { "" } else { "#version 460\n#line 1\n" };
        write!(input, "{version}{}", source.trim_start())?;
    }
    let output: Output = child.wait_with_output()?;
    if !output.status.success() {
        let diagnostics: Vec<u8> = [output.stdout, output.stderr].concat();
        return Err(Error::Glsl(format!("{}\n{source}", String::from_utf8_lossy(&diagnostics))));
    }
    Ok(ash::util::read_spv(&mut code.reopen()?)?)
}
