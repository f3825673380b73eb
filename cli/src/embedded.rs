//! A copy of the driver's library inside the executable, which is all that `cargo install` installs.
//!
//! The assembler includes it because `include_bytes!` would fail under `cargo check`, which builds no library.

std::arch::global_asm!(
    ".pushsection .rodata.tilepipe_driver, \"a\"",
    ".globl tilepipe_driver_start, tilepipe_driver_end",
    ".hidden tilepipe_driver_start, tilepipe_driver_end",
    "tilepipe_driver_start:",
    concat!(".incbin \"", env!("DRIVER_LIBRARY"), "\""),
    "tilepipe_driver_end:",
    ".popsection",
);

unsafe extern "C" {
    static tilepipe_driver_start: [u8; 0];
    static tilepipe_driver_end: [u8; 0];
}

pub fn library() -> &'static [u8] {
    let (start, end) = ((&raw const tilepipe_driver_start).addr(), (&raw const tilepipe_driver_end).addr());
    // SAFETY: the two labels enclose read-only bytes of the executable.
    unsafe { std::slice::from_raw_parts(std::ptr::with_exposed_provenance(start), end - start) }
}
