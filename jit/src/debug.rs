//! What a compiler can tell about its routines.

use std::fmt::Write as _;
use std::fs::OpenOptions;
use std::io::Write as _;

use iced_x86::{Decoder, DecoderOptions, Formatter, IntelFormatter};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DebugOptions {
    /// Print the lowered IR on standard error.
    pub dump_ir: bool,
    /// Print the machine code on standard error.
    pub dump_code: bool,
    /// Name routines in `/tmp/perf-PID.map`.
    pub perf_map: bool,
}

/// In one piece, so that the listings of different threads do not mix.
pub(crate) fn print(name: &str, listing: &str) {
    let text: String = format!("{name}:\n{listing}\n");
    eprint!("{text}");
}

/// One line for each instruction, with its address.
pub(crate) fn disassemble(code: &[u8], address: usize) -> String {
    let mut formatter: IntelFormatter = IntelFormatter::new();
    formatter.options_mut().set_space_after_operand_separator(true);
    formatter.options_mut().set_uppercase_hex(false);
    formatter.options_mut().set_branch_leading_zeros(false);
    let mut text: String = String::new();
    for instruction in Decoder::with_ip(64, code, address as u64, DecoderOptions::NONE) {
        let _ = write!(text, "{:x}  ", instruction.ip());
        formatter.format(&instruction, &mut text);
        text.push('\n');
    }
    text
}

pub(crate) fn name_for_perf(name: &str, address: usize, length: usize) {
    let path: String = format!("/tmp/perf-{}.map", std::process::id());
    let line: String = format!("{address:x} {length:x} {name}\n");
    if let Err(error) =
        OpenOptions::new().create(true).append(true).open(&path).and_then(|mut map| map.write_all(line.as_bytes()))
    {
        eprintln!("tilepipe: cannot write {path}: {error}");
    }
}
