//! Lowers a shader's buffer, push constant and image intrinsics.

use std::mem::offset_of;

use ash::vk;
use smallvec::smallvec;
use tilepipe_shader::interface::{Binding, ImageAccess, Intrinsic, Role};
use tilepipe_shader::ir::{Access, Builder, Lowering, Op, Results, Type, Value, Width};

use super::context::ShaderContext;
use super::indexed::{self, Call, Descriptors};
use super::program::{Program, Specialization};
use super::site::{Element, Keys, Site};
use crate::descriptors::{BindingLayout, Bindings, BufferDescriptor, MAX_DYNAMIC_BUFFERS};
use crate::sampling::{self, Bound, Operands};

/// Lowers the intrinsics that every stage shares: buffers, push constants, images, the clock and interruption.
pub struct ResourceLowering<'a> {
    program: &'a Program,
    specialization: &'a Specialization,
    context: Value,
    /// The scratch memory that all calls for indexed descriptors share.
    call: Option<Op>,
}

/// Where a descriptor is.
#[derive(Clone, Copy)]
struct Location {
    /// The uniform address of its set.
    set: Value,
    /// It may differ between lanes.
    offset: Value,
}

impl Lowering for ResourceLowering<'_> {
    fn lower(&mut self, b: &Builder, intrinsic: &Intrinsic, args: &[Value]) -> Results {
        match intrinsic {
            Intrinsic::Buffer(binding) => Results::from_slice(&self.buffer(b, *binding, args[0])),
            Intrinsic::PushConstants => smallvec![self.field(b, offset_of!(ShaderContext, push_constants))],
            Intrinsic::Interrupted => {
                let flag: Value = self.field(b, offset_of!(ShaderContext, interrupted));
                smallvec![b.ne(b.load(Access::SHARED.with(Width::Byte), Type::I32, flag, 0), 0)]
            }
            Intrinsic::Clock => {
                let time: Value = b.scratch(8);
                b.call_host(read_clock, time, b.constant(Type::I64, 0));
                smallvec![b.load(Access::PRIVATE, Type::I64, time, 0)]
            }
            Intrinsic::Image(access) => self.image(b, access, args, Operands::new(&access.roles, args)),
            other => unreachable!("{other:?} is for the stage to lower"),
        }
    }
}

impl<'a> ResourceLowering<'a> {
    /// `context` is the address of a [`ShaderContext`].
    pub fn new(program: &'a Program, specialization: &'a Specialization, context: Value) -> Self {
        Self { program, specialization, context, call: None }
    }

    /// Reads an input attachment through its descriptor, at the fragment's `I32` x, y and layer.
    pub fn input_attachment(&mut self, b: &Builder, access: &ImageAccess, args: &[Value], at: [Value; 3]) -> Results {
        let mut operands: Operands = Operands::new(&access.roles, args);
        for (axis, value) in (0..).zip(at) {
            operands.set(Role::Coordinate(axis), value);
        }
        self.image(b, access, args, operands)
    }

    fn field(&self, b: &Builder, offset: usize) -> Value {
        b.load(Access::CONSTANT, Type::I64, self.context, offset)
    }

    fn set(&self, b: &Builder, set: usize) -> Value {
        let bindings: Value = self.field(b, offset_of!(ShaderContext, bindings));
        b.load(Access::CONSTANT, Type::I64, bindings, offset_of!(Bindings, sets) + 8 * set)
    }

    /// The address and size of a buffer.
    fn buffer(&self, b: &Builder, binding: Binding, element: Value) -> [Value; 2] {
        let null = || [b.constant(Type::I64, 0), b.value(0)];
        let Some(layout) = self.program.layout.binding(binding) else { return null() };
        let set: Value = self.set(b, binding.set as usize);
        let count: Value = count(b, set, layout.description.variable_count, layout.description.count);
        if layout.description.kind == vk::DescriptorType::INLINE_UNIFORM_BLOCK {
            return [b.add(set, layout.offset), count];
        }
        if layout.buffer_offset().is_none() {
            return null();
        }
        let exists: Value = b.ult(element, count);
        let offset: Value = b.add(b.mul(element, layout.stride), layout.offset);
        let field = |ty: Type, field: usize| b.load_if(Access::CONSTANT, ty, set, b.add(offset, field), exists);
        let address: Value = field(Type::I64, offset_of!(BufferDescriptor, address));
        let moved: Option<Value> = self.dynamic_offset(b, binding, layout, element);
        let address: Value = moved.map_or(address, |offset| b.add(address, b.zero_extend(offset)));
        [address, field(Type::I32, offset_of!(BufferDescriptor, size))]
    }

    fn dynamic_offset(&self, b: &Builder, binding: Binding, layout: &BindingLayout, element: Value) -> Option<Value> {
        let first: usize = self.program.layout.dynamic_base(binding.set) + layout.dynamic_index? as usize;
        let index: Value = b.umin(b.add(element, first), MAX_DYNAMIC_BUFFERS - 1);
        let bindings: Value = self.field(b, offset_of!(ShaderContext, bindings));
        Some(b.load(
            Access::CONSTANT,
            Type::I32,
            bindings,
            b.add(b.shl(index, 2), offset_of!(Bindings, dynamic_offsets)),
        ))
    }

    fn image(&mut self, b: &Builder, access: &ImageAccess, args: &[Value], operands: Operands) -> Results {
        let site: Option<Site> = Site::new(&self.program.layout, access, args, |value| b.known(value));
        let Some((site, keys)) = site.and_then(|site| self.program.find(site, self.specialization)) else {
            return Results::from_slice(&sampling::null(b));
        };
        let image: Location = self.locate(b, site.image, operands.get(Role::ImageElement));
        let sampler: Option<Location> =
            site.sampler.map(|sampler| self.locate(b, sampler, operands.get(Role::SamplerElement)));
        if site.is_indexed() {
            return Results::from_slice(&self.indexed_image(b, access, keys, image, sampler, &operands));
        }
        let address = |Location { set, offset }: Location| b.add(set, b.zero_extend(offset));
        let descriptors: Descriptors = Descriptors { image: address(image), sampler: sampler.map(address) };
        let may_be_stale: bool = self.program.layout.binding_info(access.image).partially_bound;
        let bound: Bound = if may_be_stale { descriptors.bind_in_place(b, keys) } else { descriptors.bind(b, keys) };
        Results::from_slice(&sampling::access(b, access, &bound, &operands))
    }

    /// An index out of range means the last element.
    fn locate(&self, b: &Builder, Element { array, index }: Element, operand: Option<Value>) -> Location {
        let set: Value = self.set(b, array.set);
        let element: Value = operand.filter(|_| index.is_none()).unwrap_or_else(|| b.value(index.unwrap_or(0)));
        let last: Value = b.sub(b.umax(count(b, set, array.variable_count, array.count), 1), 1);
        Location { set, offset: b.add(b.mul(b.umin(element, last), array.stride), array.offset) }
    }

    /// Serves the lanes a descriptor at a time: inline where its keys are those that the routine was built for, and by
    /// a call otherwise.
    fn indexed_image(
        &mut self,
        b: &Builder,
        access: &ImageAccess,
        expected: Keys,
        image: Location,
        sampler: Option<Location>,
        operands: &Operands,
    ) -> [Value; 4] {
        let Some(routines) = self.program.indexed(access) else { return sampling::null(b) };
        let scratch: Op = *self.call.get_or_insert_with(|| b.producer(b.scratch(size_of::<Call>() as u32)).op);
        let call: Value = b.emit(scratch, Type::I64, &[]);
        // Stored outside the loop, because derivatives need the lanes that use other descriptors too.
        indexed::store_operands(b, call, operands);
        let results = [(); 4].map(|()| b.var_of(0));
        b.repeat(|served| {
            // The descriptor of the first lane that is left, and which lanes have the same one.
            let chosen = |Location { set, offset }: Location| {
                let first: Value = b.first(offset);
                (b.add(set, b.zero_extend(first)), b.eq(offset, first))
            };
            let ((image, same_image), sampler) = (chosen(image), sampler.map(chosen));
            b.when(sampler.map_or(same_image, |(_, same)| b.and(same, same_image)), || {
                let descriptors: Descriptors = Descriptors { image, sampler: sampler.map(|(address, _)| address) };
                let has_expected_keys: Value = descriptors.have(b, expected);
                let inline = || {
                    let bound: Bound = descriptors.bind_in_place(b, expected);
                    sampling::access(b, access, &bound, operands).map(|value| b.bitcast(value, Type::I32))
                };
                let compiler: Value = self.field(b, offset_of!(ShaderContext, compiler));
                let values: [Value; 4] =
                    b.branch(has_expected_keys, inline, || routines.call(b, call, compiler, &descriptors));
                results.into_iter().zip(values).for_each(|(result, value)| b.set(result, value));
                b.leave(served);
            });
        });
        results.map(|result| b.get(result))
    }
}

/// The elements of a binding.
fn count(b: &Builder, set: Value, variable: bool, fixed: u32) -> Value {
    if variable { b.load(Access::CONSTANT, Type::I32, set, 0) } else { b.value(fixed) }
}

/// # Safety
/// `time` is the address of eight writable bytes.
unsafe extern "C" fn read_clock(time: u64, _: u64) {
    // SAFETY: the bytes are in the scratch memory of the routine that is waiting for this function.
    unsafe { (time as *mut u64).write_unaligned(tilepipe_os::clock::monotonic()) };
}
