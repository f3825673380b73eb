//! The texels of a row that one vector holds.

use tilepipe_resources::format::store_words;
use tilepipe_shader::ir::{Access, Builder, LANES, Value};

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
    pub fn store(&self, b: &Builder, row: Value, bytes: u32, words: &[Value], count: Value) {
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
