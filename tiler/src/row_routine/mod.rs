//! The routines of blits and resolves. Each is a loop over a destination's rows, 16 texels at a time.

mod average;
mod scale;
mod span;

pub(crate) use self::average::{Average, AverageParameters};
pub(crate) use self::scale::{Scale, ScaleParameters};

use std::mem::offset_of;
use std::sync::Arc;

use tilepipe_jit::{Compiler, Routine};
use tilepipe_resources::cache::Cache;
use tilepipe_resources::format::Words;
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};
use tilepipe_texel::Format;

use self::span::Span;

/// How a routine finds the texels that it stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    Scale(Scale),
    Average(Average),
}

#[derive(Default)]
pub(crate) struct RowRoutines(Cache<(Source, &'static Format), Routine>);

impl RowRoutines {
    /// The routine that stores texels of this format.
    pub fn get(&self, compiler: &Compiler, source: Source, format: &'static Format) -> Arc<Routine> {
        self.0.get_or_make(&(source, format), || {
            let b: Builder = Builder::new();
            build(&b, source, format);
            compiler.compile(b.finish(), "transfer")
        })
    }
}

/// A routine's first argument: some rows of one layer. Its second is the address of its source's own parameters.
#[repr(C)]
pub(crate) struct Band {
    pub address: u64,
    pub row_pitch: u64,
    pub width: u32,
    pub layer: u32,
    pub first_row: u32,
    pub end_row: u32,
}

fn build(b: &Builder, source: Source, format: &'static Format) {
    let field = |ty: Type, offset: usize| b.load(Access::CONSTANT, ty, b.argument(0), offset);
    let width: Value = field(Type::I32, offset_of!(Band, width));
    let layer: Value = field(Type::I32, offset_of!(Band, layer));
    let rows: [Value; 2] = [offset_of!(Band, first_row), offset_of!(Band, end_row)].map(|at| field(Type::I32, at));
    b.for_range(rows[0], rows[1], 1, |y| {
        let down: Value = b.mul(b.zero_extend(y), field(Type::I64, offset_of!(Band, row_pitch)));
        let row: Value = b.add(field(Type::I64, offset_of!(Band, address)), down);
        b.for_range(0, width, LANES as u32, |x| {
            let span: Span = Span { x, y, layer };
            let words: Words = match source {
                Source::Scale(scale) => scale.texels(b, b.argument(1), &span, format),
                Source::Average(average) => average.texels(b, b.argument(1), &span, format),
            };
            span.store(b, row, format.bytes, &words, b.sub(width, x));
        });
    });
}
