//! Routines for descriptors that were not known when a shader was specialized.

use std::cell::RefCell;
use std::mem::offset_of;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use tilepipe_jit::{Compiler, Frame, Routine};
use tilepipe_shader::interface::{Dim, ImageAccess, Role};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};

use super::site::Keys;
use crate::cache::Cache;
use crate::descriptors::{ImageDescriptor, SamplerDescriptor, SamplerKey};
use crate::sampling::{self, Bound, Operands};

/// The uniform addresses of the descriptors of an access.
pub(super) struct Descriptors {
    pub image: Value,
    pub sampler: Option<Value>,
}

impl Descriptors {
    /// For a descriptor that is valid whether or not it is used. Loads through it may be hoisted out of any branch.
    pub fn bind(&self, b: &Builder, keys: Keys) -> Bound {
        self.bind_with(b, keys, Access::CONSTANT)
    }

    /// For a descriptor that is only known to be valid, and to have these keys, where an invocation uses it.
    ///
    /// Its address is loaded as shared memory. Such a load stays where it is written and runs only if a lane is active,
    /// and every load of the view's data or texels depends on it.
    pub fn bind_in_place(&self, b: &Builder, keys: Keys) -> Bound {
        self.bind_with(b, keys, Access::SHARED)
    }

    fn bind_with(&self, b: &Builder, keys: Keys, address_access: Access) -> Bound {
        Bound {
            view_key: keys.view,
            view: b.load(address_access, Type::I64, self.image, offset_of!(ImageDescriptor, address)),
            elements: b.load(Access::CONSTANT, Type::I32, self.image, offset_of!(ImageDescriptor, elements)),
            sampler: self.sampler.map(|address| (keys.sampler, address)),
        }
    }

    /// Whether they have these keys.
    pub fn have(&self, b: &Builder, keys: Keys) -> Value {
        let equal = |at: Value, field: usize, key: u32| b.eq(b.load(Access::CONSTANT, Type::I32, at, field), key);
        let view: Value = equal(self.image, offset_of!(ImageDescriptor, key), keys.view.0);
        self.sampler.map_or(view, |at| b.and(view, equal(at, offset_of!(SamplerDescriptor, key), keys.sampler.0)))
    }
}

/// What a shader and such a routine pass each other, in the shader's scratch memory.
#[repr(C)]
pub(super) struct Call {
    operands: [[u32; LANES]; Operands::SLOTS],
    results: [[u32; LANES]; 4],
    image: *const ImageDescriptor,
    /// Null if the access has no sampler.
    sampler: *const SamplerDescriptor,
    compiler: *const Compiler,
    /// A bit for each lane that is being served.
    lanes: u32,
}

fn lane_offsets(b: &Builder, field: usize, vector: usize) -> Value {
    b.lane_ints(|lane| (field + 4 * (vector * LANES + lane)) as i32)
}

pub(super) fn store_operands(b: &Builder, call: Value, operands: &Operands) {
    for (role, value) in operands.iter() {
        let bits: Value = if role == Role::Predicate { b.select(value, 1, 0) } else { b.bitcast(value, Type::I32) };
        b.store(Access::PRIVATE, call, lane_offsets(b, offset_of!(Call, operands), Operands::slot(role)), bits);
    }
}

/// So many routines of an access are found without writing memory that threads share, and are never dropped.
const LISTED_VARIANTS: usize = 32;

/// The routine for one pair of keys, in a linked list.
#[derive(Debug)]
struct Variant {
    keys: Keys,
    routine: Routine,
    next: OnceLock<Box<Variant>>,
}

/// One kind of image access, and its routine for each pair of keys that it has met.
#[derive(Debug)]
pub(super) struct IndexedAccess {
    access: ImageAccess,
    variants: OnceLock<Box<Variant>>,
    /// Those that came after the list was full.
    later_variants: Cache<Keys, Routine>,
}

impl IndexedAccess {
    pub fn new(access: &ImageAccess) -> Self {
        Self { access: access.clone(), variants: OnceLock::new(), later_variants: Cache::default() }
    }

    /// Whether an access differs from this one only in its bindings.
    pub fn serves(&self, access: &ImageAccess) -> bool {
        let ImageAccess { image, sampler, .. } = self.access;
        sampler.is_some() == access.sampler.is_some() && self.access == ImageAccess { image, sampler, ..access.clone() }
    }

    /// Calls the routine for the active lanes, whose operands have been stored.
    pub fn call(&self, b: &Builder, call: Value, compiler: Value, descriptors: &Descriptors) -> [Value; 4] {
        let store = |field: usize, value: Value| b.store(Access::PRIVATE, call, field, value);
        store(offset_of!(Call, image), descriptors.image);
        store(offset_of!(Call, sampler), descriptors.sampler.unwrap_or_else(|| b.constant(Type::I64, 0)));
        store(offset_of!(Call, compiler), compiler);
        store(offset_of!(Call, lanes), b.ballot(true));
        b.call_host(serve, b.constant(Type::I64, std::ptr::from_ref(self) as u64), call);
        let result = |index: usize| lane_offsets(b, offset_of!(Call, results), index);
        std::array::from_fn(|index| b.load(Access::PRIVATE, Type::I32, call, result(index)))
    }

    fn with_routine(&self, keys: Keys, compiler: &Compiler, run: impl FnOnce(&Routine)) {
        let mut link: &OnceLock<Box<Variant>> = &self.variants;
        for _ in 0..LISTED_VARIANTS {
            let build = || Box::new(Variant { keys, routine: self.build(keys, compiler), next: OnceLock::new() });
            let variant: &Variant = link.get_or_init(build);
            if variant.keys == keys {
                return run(&variant.routine);
            }
            link = &variant.next;
        }
        let routine: Arc<Routine> = self.later_variants.get_or_make(&keys, || self.build(keys, compiler));
        run(&routine);
    }

    fn build(&self, keys: Keys, compiler: &Compiler) -> Routine {
        let b: Builder = Builder::new();
        let call: Value = b.argument(0);
        let field = |ty: Type, field: usize| b.load(Access::CONSTANT, ty, call, field);
        let position: &[Role] = &[Role::Coordinate(0), Role::Coordinate(1), Role::Coordinate(2)];
        let added: &[Role] = if matches!(self.access.dim, Dim::SubpassData(_)) { position } else { &[] };
        let mut operands: Operands = Operands::default();
        for &role in self.access.roles.iter().chain(added) {
            let offsets: Value = lane_offsets(&b, offset_of!(Call, operands), Operands::slot(role));
            let bits: Value = b.load(Access::CONSTANT, Type::I32, call, offsets);
            operands.set(role, if role == Role::Predicate { b.ne(bits, 0) } else { bits });
        }
        let descriptors: Descriptors = Descriptors {
            image: field(Type::I64, offset_of!(Call, image)),
            sampler: self.access.sampler.map(|_| field(Type::I64, offset_of!(Call, sampler))),
        };
        b.when(b.lane_bit(field(Type::I32, offset_of!(Call, lanes))), || {
            let results: [Value; 4] = sampling::access(&b, &self.access, &descriptors.bind(&b, keys), &operands);
            for (index, result) in results.into_iter().enumerate() {
                b.store(Access::PRIVATE, call, lane_offsets(&b, offset_of!(Call, results), index), result);
            }
        });
        compiler.compile(b.finish(), "indexed image access")
    }
}

thread_local! {
    /// The shader's own frame is in use during a call.
    static FRAME: RefCell<Frame> = RefCell::new(Frame::new());
}

/// # Safety
/// `access` is the address of an [`IndexedAccess`], and `call` that of a [`Call`] whose pointers are live.
unsafe extern "C" fn serve(access: u64, call: u64) {
    let call: *mut Call = call as *mut Call;
    // SAFETY: `access` and `call` are live, as are the descriptors and the compiler that `call` names. The routine was
    // built for the keys of those very descriptors, and an invocation uses them, so their resources are live too.
    let run = || unsafe {
        let sampler: SamplerKey =
            if (*call).sampler.is_null() { SamplerKey::default() } else { (*call).sampler.read_unaligned().key };
        let keys: Keys = Keys { view: (*call).image.read_unaligned().key, sampler };
        (*(access as *const IndexedAccess)).with_routine(keys, &*(*call).compiler, |routine| {
            FRAME.with_borrow_mut(|frame| routine.run(frame, [call as u64, 0, 0, 0]));
        });
    };
    // A panic cannot unwind through generated code. Its message has been printed, and the access reads as null.
    if catch_unwind(AssertUnwindSafe(run)).is_err() {
        // SAFETY: `call` is in the scratch memory of the shader that is waiting for this function.
        unsafe { (*call).results = [[0; LANES]; 4] };
    }
}
