//! What the objects of a device share. `logical_device` makes it, and adds what only a few commands need.

use std::sync::Arc;

use tilepipe_report::Recorder;
use tilepipe_tiler::Engine;

use crate::error::Result;
use crate::ffi::{Allocator, Object, ObjectAllocator, Owned, Resolve};
use crate::heap::Heap;
use crate::monitor::Monitor;
use crate::programs::Programs;
use crate::settings::Settings;

pub struct Device {
    pub settings: Settings,
    /// The feature is enabled, which changes what a barrier on a 3D image covers.
    pub maintenance9: bool,
    pub heap: Arc<Heap>,
    /// For objects that are made without one.
    pub allocator: ObjectAllocator,
    pub programs: Programs,
    pub recorder: Option<Arc<Recorder>>,
    pub monitor: Arc<Monitor>,
    pub engine: Arc<Engine>,
}

impl Device {
    /// Hands a new child object to the application.
    pub fn create<T: Object>(&self, object: T, allocator: Allocator, out: &mut T::Handle) -> Result {
        *out = Owned::new(object, allocator.or(self.allocator))?.into_handle();
        Ok(())
    }
}

/// `vkDestroy*` for any child object.
pub fn destroy_child<H: Resolve>(_: &Device, object: Option<Owned<H::Object>>, allocator: Allocator) {
    object.into_iter().for_each(|object| object.destroy(allocator));
}
