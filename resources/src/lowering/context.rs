//! What a routine is given to reach its resources.

use std::sync::atomic::AtomicBool;

use bytemuck::{Pod, Zeroable};
use tilepipe_jit::Compiler;

use crate::descriptors::Bindings;

/// What a routine needs to reach resources: the first field of its context. Each field is an address.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
pub struct ShaderContext {
    /// Of [`Bindings`].
    pub bindings: u64,
    /// Of [`PUSH_CONSTANT_BYTES`](tilepipe_shader::interface::PUSH_CONSTANT_BYTES) bytes.
    pub push_constants: u64,
    /// Of the [`Compiler`] that builds routines for indexed descriptors.
    pub compiler: u64,
    /// Of an `AtomicBool` that is set once the submission has run out of time.
    pub interrupted: u64,
}

impl ShaderContext {
    /// The context borrows all four for as long as routines run with it.
    pub fn new(bindings: &Bindings, push_constants: &[u8], compiler: &Compiler, interrupted: &AtomicBool) -> Self {
        Self {
            bindings: std::ptr::from_ref(bindings) as u64,
            push_constants: push_constants.as_ptr() as u64,
            compiler: std::ptr::from_ref(compiler) as u64,
            interrupted: interrupted.as_ptr() as u64,
        }
    }
}
