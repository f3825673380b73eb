//! The frame that blit and resolve routines share: a loop over a destination's rows, 16 texels at a time.

use std::mem::offset_of;
use std::sync::Arc;

use tilepipe_jit::{Frame, Routine};
use tilepipe_resources::cache::Cache;
use tilepipe_resources::format::{Words, store_words};
use tilepipe_shader::ir::{Access, Builder, LANES, Type, Value};
use tilepipe_texel::{Format, Surface};

use super::average::Average;
use super::blit::Scale;
use crate::Engine;

/// How a routine finds the texels that it stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    Scale(Scale),
    Average(Average),
}

#[derive(Default)]
pub(crate) struct TransferRoutines(Cache<(Source, &'static Format), Routine>);

/// A routine's first argument: some rows of one layer. Its second is the address of its source's own parameters.
#[repr(C)]
struct Band {
    address: u64,
    row_pitch: u64,
    width: u32,
    layer: u32,
    first_row: u32,
    end_row: u32,
}

/// The texels that a routine is about to store. Some may be past the end of the row.
pub(super) struct Span {
    /// The uniform column of the first lane.
    pub x: Value,
    pub y: Value,
    pub layer: Value,
}

impl Span {
    /// The base and offsets of the span in a row whose items take `bytes`.
    pub fn locate(&self, b: &Builder, row: Value, bytes: u32) -> (Value, Value) {
        (b.add(row, b.zero_extend(b.mul(self.x, bytes))), b.lane_ints(|lane| lane as i32 * bytes as i32))
    }

    /// Stores the first `count` texels.
    fn store(&self, b: &Builder, row: Value, bytes: u32, words: &[Value], count: Value) {
        let (base, offset): (Value, Value) = self.locate(b, row, bytes);
        if !bytes.is_multiple_of(4) || bytes == 4 {
            return store_words(b, Access::SHARED, bytes, base, offset, words, b.slt(b.lane(), count));
        }
        // Wide texels go out a vector of consecutive words at a time, rather than a lane at a time.
        for first in (0..words.len() * LANES).step_by(LANES) {
            let texel: Value = b.lane_ints(|lane| ((first + lane) / words.len()) as i32);
            let which: Value = b.lane_ints(|lane| ((first + lane) % words.len()) as i32);
            let merge = |others: Value, (&word, index): (&Value, u32)| {
                b.select(b.eq(which, index), b.shuffle(word, texel), others)
            };
            let vector: Value = words[1..].iter().zip(1..).fold(b.shuffle(words[0], texel), merge);
            b.store_if(
                Access::SHARED,
                base,
                b.lane_ints(|lane| 4 * (first + lane) as i32),
                vector,
                b.slt(texel, count),
            );
        }
    }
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

impl Engine {
    /// Fills a surface.
    ///
    /// # Safety
    /// The surface is live memory, and `parameters` are those of `source` and describe live memory too.
    pub(super) unsafe fn fill_rows<T: Sync>(&self, destination: &Surface, source: Source, parameters: &T) {
        let routine: Arc<Routine> = self.transfer_routines.0.get_or_make(&(source, destination.format), || {
            let b: Builder = Builder::new();
            build(&b, source, destination.format);
            self.compiler.compile(b.finish(), "transfer")
        });
        let height: u64 = destination.height.into();
        self.split(height * u64::from(destination.layers), 16 * u64::from(destination.width), |mut range| {
            let mut frame: Frame = Frame::new();
            while !range.is_empty() {
                let (layer, first_row): (u64, u64) = (range.start / height, range.start % height);
                let end_row: u64 = height.min(first_row + range.end - range.start);
                let band: Band = Band {
                    address: destination.at(0, 0, layer as u32, 0),
                    row_pitch: destination.row_pitch.into(),
                    width: destination.width,
                    layer: layer as u32,
                    first_row: first_row as u32,
                    end_row: end_row as u32,
                };
                let arguments = [std::ptr::from_ref(&band) as u64, std::ptr::from_ref(parameters) as u64, 0, 0];
                // SAFETY: the caller's promise; the band is inside the surface.
                unsafe { routine.run(&mut frame, arguments) };
                range.start += end_row - first_row;
            }
        });
    }
}
