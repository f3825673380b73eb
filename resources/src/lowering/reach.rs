//! Which bindings a shader reads and writes, and so what memory it can reach with the sets that are bound.

use std::ops::Range;

use ash::vk;
use bytemuck::Pod;
use rustc_hash::FxHashMap;
use tilepipe_shader::interface::{Binding, Dim, Intrinsic, Shader};
use tilepipe_shader::ir::{Function, Op, Value};

use crate::descriptors::{BindingLayout, Bindings, BufferDescriptor, ImageDescriptor, PipelineLayout};
use crate::footprint::{ANYWHERE, Footprint, ViewMemory};

/// A longer array of descriptors is not searched, and may lead anywhere.
const MOST_SEARCHED: u32 = 256;

/// A range that a dynamic offset moves is widened to this, so that those of consecutive draws join up.
const DYNAMIC_GRAIN: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Kind {
    Buffer,
    TexelBuffer,
    Image,
}

/// A binding that a shader uses.
#[derive(Debug)]
struct Used {
    kind: Kind,
    is_written: bool,
    set: usize,
    offset: usize,
    stride: usize,
    count: u32,
    variable_count: bool,
    /// Where its offsets are in [`Bindings::dynamic_offsets`].
    dynamic_index: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Reach {
    used: Vec<Used>,
    /// It has device addresses, descriptor buffers or long arrays.
    reads_anywhere: bool,
    writes_anywhere: bool,
    in_descriptor_buffers: bool,
}

/// The buffer binding that an address lies in. `Err` if that cannot be told, and `None` for the shader's own memory.
fn binding_of(function: &Function, mut address: Value) -> Result<Option<Binding>, ()> {
    loop {
        match function[address].op {
            Op::Scratch(_) => return Ok(None),
            Op::Result(0) => address = function.args(address)[0],
            Op::Intrinsic(index) => {
                return match function.intrinsic(index) {
                    Intrinsic::Buffer(binding) => Ok(Some(*binding)),
                    Intrinsic::SharedMemory => Ok(None),
                    _ => Err(()),
                };
            }
            _ => return Err(()),
        }
    }
}

/// The buffers that a function stores to, if all are known.
fn written_buffers(function: &Function) -> Result<Vec<Binding>, ()> {
    let is_store = |value: &Value| function[*value].op.writes() && !function.args(*value).is_empty();
    let stores = function.values().filter(is_store);
    stores.filter_map(|store| binding_of(function, function.args(store)[0]).transpose()).collect()
}

impl Reach {
    pub fn new(shader: &Shader, layout: &PipelineLayout) -> Self {
        let stores: bool = shader.info.side_effects;
        let written: Result<Vec<Binding>, ()> = if stores { written_buffers(&shader.function) } else { Ok(Vec::new()) };
        let mut bindings: FxHashMap<(Binding, Kind), bool> = FxHashMap::default();
        for (intrinsic, _) in shader.function.intrinsic_calls() {
            let (key, is_written): ((Binding, Kind), bool) = match intrinsic {
                Intrinsic::Buffer(binding) => {
                    ((*binding, Kind::Buffer), written.as_ref().ok().is_none_or(|known| known.contains(binding)))
                }
                Intrinsic::Image(access) => {
                    let kind: Kind = if access.dim == Dim::Buffer { Kind::TexelBuffer } else { Kind::Image };
                    ((access.image, kind), intrinsic.has_side_effects())
                }
                _ => continue,
            };
            *bindings.entry(key).or_default() |= is_written;
        }
        let addresses: bool = shader.info.device_addresses;
        let mut reach: Self =
            Self { reads_anywhere: addresses, writes_anywhere: addresses && written.is_err(), ..Self::default() };
        for ((binding, kind), is_written) in bindings {
            layout.binding(binding).inspect(|found| reach.add(layout, binding.set, found, kind, is_written));
        }
        reach
    }

    fn add(&mut self, layout: &PipelineLayout, set: u32, found: &BindingLayout, kind: Kind, is_written: bool) {
        use vk::DescriptorType as Type;
        let description = &found.description;
        let is_uniform: bool = matches!(
            description.kind,
            Type::UNIFORM_BUFFER | Type::UNIFORM_BUFFER_DYNAMIC | Type::INLINE_UNIFORM_BLOCK
        );
        let (is_written, in_buffer) = (is_written && !is_uniform, layout.sets()[set as usize].is_in_buffer());
        let holds_it: bool = if kind == Kind::Buffer { found.buffer_offset() } else { found.image_offset() }.is_some();
        if in_buffer || holds_it && description.count > MOST_SEARCHED {
            self.reads_anywhere = true;
            self.writes_anywhere |= is_written;
            self.in_descriptor_buffers |= in_buffer;
        } else if holds_it {
            self.used.push(Used {
                kind,
                is_written,
                set: set as usize,
                offset: found.offset,
                stride: found.stride,
                count: description.count,
                variable_count: description.variable_count,
                dynamic_index: found.dynamic_index.map(|index| layout.dynamic_base(set) + index as usize),
            });
        }
    }

    /// Whether an earlier command could change its descriptors.
    pub fn uses_descriptor_buffers(&self) -> bool {
        self.in_descriptor_buffers
    }

    /// Adds what the shader can reach. `known_sets` has a bit for each set that an earlier call has added.
    ///
    /// # Safety
    /// Each set that the shader uses is zero or the address of live memory that its layout initialized.
    pub unsafe fn add_to(&self, footprint: &mut Footprint, bindings: &Bindings, views: &ViewMemory, known_sets: u32) {
        if self.reads_anywhere {
            footprint.add(ANYWHERE, self.writes_anywhere);
        }
        let matters = |used: &&Used| {
            (known_sets >> used.set & 1 == 0 || used.dynamic_index.is_some())
                && (used.is_written || !self.reads_anywhere)
                && bindings.sets[used.set] != 0
        };
        for used in self.used.iter().filter(matters) {
            // SAFETY: the set is live, and starts with the count of its variable binding.
            let count: u32 = if used.variable_count { unsafe { read(bindings.sets[used.set], 0) } } else { used.count };
            for element in 0..count.max(1).min(used.count) as usize {
                // SAFETY: the set is live, and has this element.
                footprint.add(unsafe { used.bytes(element, bindings, views) }, used.is_written);
            }
        }
    }
}

/// # Safety
/// The set is live, and holds the value.
unsafe fn read<T: Pod>(set: u64, offset: usize) -> T {
    // SAFETY: these bytes are in the set, and any bits are a `T`.
    unsafe { (set as *const u8).add(offset).cast::<T>().read_unaligned() }
}

impl Used {
    /// # Safety
    /// Its set is live, and has the element.
    unsafe fn bytes(&self, element: usize, bindings: &Bindings, views: &ViewMemory) -> Range<u64> {
        // SAFETY: the set has the element, which starts with either kind of descriptor.
        let bits: [u64; 2] = unsafe { read(bindings.sets[self.set], self.offset + element * self.stride) };
        let (buffer, image): (BufferDescriptor, ImageDescriptor) = (bytemuck::cast(bits), bytemuck::cast(bits));
        let from = |start: u64, size: u64| start..start.saturating_add(size);
        match (self.kind, self.dynamic_index) {
            (Kind::Image, _) => views.of(image.address),
            (Kind::TexelBuffer, _) => {
                from(image.address, u64::from(image.elements) * u64::from(image.key.format().map_or(0, |it| it.bytes)))
            }
            (Kind::Buffer, None) => from(buffer.address, buffer.size.into()),
            (Kind::Buffer, Some(first)) => {
                let offsets: &[u32] = &bindings.dynamic_offsets;
                let start: u64 = buffer.address + u64::from(offsets[(first + element).min(offsets.len() - 1)]);
                from(start, u64::from(buffer.size).next_multiple_of(if self.is_written { 1 } else { DYNAMIC_GRAIN }))
            }
        }
    }
}
