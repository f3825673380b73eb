//! The memory of the images that a shader can read, for the report. Unlike [`Reach`](super::Reach) it searches arrays of
//! any length, and leaves out stores and questions about sizes.

use std::ops::Range;

use rustc_hash::FxHashSet;
use tilepipe_shader::interface::{Binding, Dim, ImageOp, Intrinsic};

use super::program::Program;
use crate::descriptors::{Bindings, ImageDescriptor};
use crate::footprint::{ANYWHERE, ViewMemory};

/// The bindings through which a shader reads images, other than input attachments.
pub struct ImagesRead<'a> {
    program: &'a Program,
    bindings: FxHashSet<Binding>,
}

impl<'a> ImagesRead<'a> {
    pub fn new(program: &'a Program) -> Self {
        let binding_read = |intrinsic: &Intrinsic| -> Option<Binding> {
            let Intrinsic::Image(access) = intrinsic else { return None };
            let reads: bool = matches!(
                access.op,
                ImageOp::Sample | ImageOp::Gather(_) | ImageOp::Fetch | ImageOp::Read | ImageOp::Atomic(_)
            );
            (reads && !matches!(access.dim, Dim::Buffer | Dim::SubpassData(_))).then_some(access.image)
        };
        let calls = program.shader.function.intrinsic_calls();
        Self { program, bindings: calls.filter_map(|(intrinsic, _)| binding_read(intrinsic)).collect() }
    }

    /// Adds the memory of each view that is bound there.
    ///
    /// # Safety
    /// Each set that the shader uses is zero or the address of live memory that its layout initialized.
    pub unsafe fn add_to(&self, memory: &mut FxHashSet<Range<u64>>, bindings: &Bindings, views: &ViewMemory) {
        for &binding in &self.bindings {
            let Some(found) = self.program.layout.binding(binding).filter(|it| it.image_offset().is_some()) else {
                continue;
            };
            let set: *const u8 = bindings.sets[binding.set as usize] as *const u8;
            if self.program.layout.sets()[binding.set as usize].is_in_buffer() {
                memory.insert(ANYWHERE);
            } else if !set.is_null() {
                let mut count: u32 = found.description.count;
                if found.description.variable_count {
                    // SAFETY: the set is live, and starts with the count of its variable binding.
                    count = count.min(unsafe { set.cast::<u32>().read_unaligned() });
                }
                for offset in (0..count as usize).map(|element| found.offset + element * found.stride) {
                    // SAFETY: the set is live and has this element, and any bits are a descriptor.
                    let descriptor: ImageDescriptor =
                        unsafe { set.add(offset).cast::<ImageDescriptor>().read_unaligned() };
                    memory.extend((descriptor.address != 0).then(|| views.of(descriptor.address)));
                }
            }
        }
    }
}
