//! What a pointer points to. Pointers exist only while translating, unless a shader treats them as data.

use spirv::StorageClass;

use super::address::Address;
use super::error::Result;
use super::types::TypeId;
use crate::interface::Binding;
use crate::ir::{Builder, Memory, Value};

#[derive(Clone, Copy)]
pub(super) struct Descriptor {
    pub binding: Binding,
    pub element: Value,
    /// The `InputAttachmentIndex` of an input attachment, or the `Location` of a tile image.
    pub input_attachment: Option<u32>,
    /// Its index in [`Storage::buffer_arrays`](super::storage::Storage::buffer_arrays).
    pub buffer_array: Option<u32>,
    /// Of a buffer.
    pub memory: Memory,
}

#[derive(Clone, Copy)]
pub(super) enum Place {
    /// The cells from `first` on, moved along by a chain of selectors.
    Cells {
        first: u32,
        selector: Option<u32>,
    },
    /// An array with an element for each vertex of a patch or primitive. The cells from `first` on stand for any one.
    Vertices {
        first: u32,
    },
    Memory(Address),
    Descriptor(Descriptor),
    /// An array of buffers that a variable pointer has chosen: an index into [`Storage::buffer_arrays`].
    ///
    /// [`Storage::buffer_arrays`]: super::storage::Storage::buffer_arrays
    BufferArray(Value),
    Unsupported(StorageClass),
}

#[derive(Clone, Copy)]
pub(super) struct Pointer {
    pub pointee: TypeId,
    pub place: Place,
}

impl Pointer {
    pub fn address(&self) -> Result<Address> {
        match self.place {
            Place::Memory(address) => Ok(address),
            Place::Unsupported(class) => refuse!("the storage class {class:?} is not supported here"),
            _ => refuse!("the pointer is not to a buffer or to workgroup memory"),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Index {
    Constant(u32),
    /// An `I32`, or for a physical pointer an `I64`.
    Dynamic(Value),
}

impl Index {
    pub(super) fn value(self, b: &Builder) -> Value {
        match self {
            Self::Constant(index) => b.value(index),
            Self::Dynamic(index) => index,
        }
    }
}
