//! Loads and filters the texels around a point of one mip level.

use ash::vk::SamplerAddressMode;
use smallvec::{SmallVec, smallvec};
use tilepipe_shader::ir::{Access, Builder, Value};
use tilepipe_texel::Format;

use super::block::Texels;
use super::branch::{Each, branch};
use super::bytes;
use super::cube::across_edges;
use super::state::{Channels, Point, Sampling};
use super::texture::{Level, LevelIndex};
use super::wrap::{Filter, Taps};
use crate::format::Words;

/// A set of axes, with a bit for each. A texel of a footprint is named by the axes along which it is the second.
type Axes = usize;
const X: Axes = 1;
const Y: Axes = 2;

#[derive(Clone)]
pub(super) struct Footprint<'a> {
    b: &'a Builder,
    format: &'static Format,
    sampling: &'a Sampling<'a>,
    point: &'a Point,
    level: Level,
    taps: SmallVec<[Taps; 3]>,
    /// The axes along which it has two texels.
    spans: Axes,
    /// Holds in the lanes whose texels do not lie side by side in memory, as at an edge that wraps. A row's two texels
    /// cannot then be one load.
    scattered: Option<Value>,
}

impl<'a> Footprint<'a> {
    pub fn new(sampling: &'a Sampling<'a>, point: &'a Point, level: Option<LevelIndex>, filter: Filter) -> Self {
        let (b, format): (&Builder, &Format) = (sampling.texture.b, sampling.texture.format);
        let level: Level = sampling.texture.level(level);
        let axes = point.axes.iter().zip(level.extents);
        let taps: SmallVec<[Taps; 3]> = axes.map(|(axis, extent)| axis.taps(b, extent, filter)).collect();
        let scattered: Option<Value> = match &taps[..] {
            [x, y] if point.seamless => Some(b.uge(b.umax(x.unwrapped, y.unwrapped), level.extents[0].last)),
            _ => {
                let assumed = taps.iter().take(1 + usize::from(level.is_uniform));
                assumed.filter_map(|taps| taps.apart).reduce(|any, apart| b.or(any, apart))
            }
        };
        let spans: Axes = if matches!(filter, Filter::Nearest) { 0 } else { (1 << taps.len()) - 1 };
        Self { b, format, sampling, point, level, taps, spans, scattered }
    }

    /// Uniform: some lane gives weight to a second texel along an axis.
    fn blends(&self, axis: usize) -> Value {
        self.b.any(self.b.ne(self.taps[axis].weight.numerator(self.b), 0))
    }

    fn along(&self, spans: Axes) -> Self {
        Self { spans, ..self.clone() }
    }

    /// The filtered components. With `aligned_is_likely`, points in line with texel centres have shortcuts.
    pub fn mix(&self, aligned_is_likely: bool) -> Channels {
        let b: &Builder = self.b;
        if aligned_is_likely && self.spans != 0 {
            let blends_x: Value = self.blends(0);
            let either =
                |spans: Axes| branch(b, blends_x, || self.along(spans | X).mix(false), || self.along(spans).mix(false));
            return branch(b, self.blends(1), || either(Y), || either(0));
        }
        let halve = |mixes: Each<Channels>, (_, taps): (usize, &Taps)| {
            mixes.chunks(2).map(|pair| self.sampling.mix(&pair[0], &pair[1], taps.weight)).collect()
        };
        let spanned = self.taps.iter().enumerate().filter(|(axis, _)| self.spans >> axis & 1 != 0);
        spanned.fold(self.texels(), halve).remove(0)
    }

    /// For each component of a byte format, the sum of its texels with weights that add up to `share`.
    pub fn weigh(&self, share: Value, aligned_is_likely: bool) -> Channels {
        let (b, components) = (self.b, &self.sampling.components);
        let first = || {
            let texel: Value = self.load(0)[0];
            components.iter().map(|&index| b.dot16(bytes::of_texel(b, self.format, texel, index), share)).collect()
        };
        if !aligned_is_likely {
            return self.sum(share);
        }
        branch(b, self.blends(1), || self.sum(share), || branch(b, self.blends(0), || self.along(X).sum(share), first))
    }

    fn sum(&self, share: Value) -> Channels {
        let b: &Builder = self.b;
        let (rows, weights): (Each<Words>, Each<Value>) =
            (self.rows(|pair| bytes::arrange(b, pair)), self.row_weights(share));
        let sum = |&index: &usize| {
            let row =
                |(pair, &weights): (&Words, &Value)| b.dot16(bytes::of_pair(b, self.format, pair, index), weights);
            rows.iter().zip(&weights).map(row).reduce(|sum, row| b.add(sum, row)).expect("there is a row")
        };
        self.sampling.components.iter().map(sum).collect()
    }

    fn row_weights(&self, share: Value) -> Each<Value> {
        let b: &Builder = self.b;
        let divide = |weights: Each<Value>, taps: &Taps| {
            weights.iter().flat_map(|&weights| bytes::divide(b, weights, taps.weight)).collect()
        };
        let whole: Each<Value> = smallvec![bytes::across_pair(b, share, self.taps[0].weight)];
        let weights: Each<Value> = self.taps[1..self.spans.count_ones() as usize].iter().rev().fold(whole, divide);
        self.at_corners(weights, |rows, missing| {
            bytes::without_corner(b, [rows[0], rows[1]], missing).into_iter().collect()
        })
    }

    /// Corrects some values where a footprint reaches past a cube's corner. `mend` is told which texels do not exist.
    fn at_corners(&self, values: Each<Value>, mend: impl FnOnce(&[Value], [Value; 4]) -> Each<Value>) -> Each<Value> {
        let b: &Builder = self.b;
        if !self.point.seamless || self.spans == 0 || !self.sampling.averages() {
            return values;
        }
        let ([x, y], last): ([Value; 2], Value) = (self.position(0), self.level.extents[0].last);
        let mended = || {
            b.cold();
            mend(&values, [0, 1, 2, 3].map(|tap| self.position(tap)).map(|[x, y]| b.ugt(b.umin(x, y), last)))
        };
        branch(b, b.any(b.uge(b.umin(x, y), last)), mended, || values.clone())
    }

    /// The texels along some of its axes.
    fn each(&self, axes: Axes) -> impl Iterator<Item = Axes> + use<> {
        let spans: Axes = self.spans & axes;
        (0..8).filter(move |tap| tap & !spans == 0)
    }

    /// Every texel, decoded.
    pub fn texels(&self) -> Each<Channels> {
        let words: Each<Words> = if self.spans & X == 0 {
            self.each(!0).map(|tap| self.load(tap)).collect()
        } else {
            self.rows(|pair| pair).into_iter().flat_map(|pair| self.split(&pair)).collect()
        };
        let decoded = |bordered: bool| -> Each<Value> {
            let border = |tap: Axes| bordered.then(|| self.border(tap)).flatten();
            self.each(!0).zip(&words).flat_map(|(tap, words)| self.sampling.decode(words, border(tap))).collect()
        };
        let values: Each<Value> = match self.touches_border().filter(|_| self.spans != 0) {
            Some(lanes) => branch(self.b, self.b.any(lanes), || decoded(true), || decoded(false)),
            None => decoded(true),
        };
        let values: Each<Value> = self.at_corners(values, |values, missing| self.sampling.fill_corner(values, missing));
        let count: usize = self.sampling.components.len();
        (0..words.len()).map(|tap| values[tap * count..][..count].into()).collect()
    }

    /// The two texels of a row.
    fn split(&self, pair: &[Value]) -> [Words; 2] {
        let (b, bits): (&Builder, u32) = (self.b, 8 * self.format.bytes);
        match pair {
            &[both] => [smallvec![b.and(both, (1u32 << bits) - 1)], smallvec![b.shr(both, bits)]],
            _ => [0, 1].map(|index| pair[index * pair.len() / 2..][..pair.len() / 2].into()),
        }
    }

    /// The words of each row's two texels, laid out as if they were adjacent in memory. Usually they are adjacent, and
    /// then each row takes one load.
    fn rows(&self, arrange: impl Fn(Words) -> Words) -> Each<Words> {
        let (b, texture, bytes) = (self.b, &self.sampling.texture, self.format.bytes);
        let every =
            |row: &dyn Fn(Axes) -> Words| -> Each<Value> { self.each(!X).map(row).flat_map(&arrange).collect() };
        let joined = |left: Words, right: Words| -> Words {
            if bytes <= 2 {
                smallvec![b.or(left[0], b.shl(right[0], 8 * bytes))]
            } else {
                left.into_iter().chain(right).collect()
            }
        };
        let together = || {
            // One set of offsets serves both rows. An image has room for a row past its end.
            let next_row: Option<Value> =
                self.level.is_uniform.then(|| texture.moved(self.level.base, self.level.row_pitch));
            every(&|tap| {
                let below: Option<Value> = next_row.filter(|_| tap & Y != 0);
                let base: Value = below.unwrap_or(self.level.base);
                let offset: Value = self.offset(if below.is_some() { tap ^ Y } else { tap });
                if matches!(bytes, 1 | 2 | 4 | 8) {
                    return self.load_from(base, offset, 2);
                }
                joined(texture.load(base, offset, 1), texture.load(b.add(base, bytes), offset, 1))
            })
        };
        let apart = || {
            b.cold();
            let texel = |tap: Axes| texture.load(self.level.base, self.offset_anywhere(tap), 1);
            every(&|tap| joined(texel(tap), texel(tap | X)))
        };
        let words: Each<Value> = self.scattered.map_or_else(together, |lanes| branch(b, b.any(lanes), apart, together));
        words.chunks(words.len() / self.each(!X).count()).map(Words::from_slice).collect()
    }

    fn load(&self, tap: Axes) -> Words {
        self.load_from(self.level.base, self.offset(tap), 1)
    }

    fn load_from(&self, base: Value, offset: Value, count: u32) -> Words {
        let texture = &self.sampling.texture;
        if self.spans == X | Y || texture.key.mipmapped() || texture.key.huge() || !self.point.is_flat() {
            return texture.load(base, offset, count);
        }
        let texels: Texels = Texels { access: Access::CONSTANT, base, offset, bytes: self.format.bytes, count };
        texels.likely_in_block(self.b, self.level.row_pitch)
    }

    /// A texel's column and row, which may be one past a cube face's edges.
    fn position(&self, tap: Axes) -> [Value; 2] {
        [0, 1].map(|axis| self.b.add(self.taps[axis].unwrapped, tap >> axis & 1))
    }

    /// The offset of a texel, on a neighbouring cube face if need be.
    fn offset_anywhere(&self, tap: Axes) -> Value {
        let Some(face) = self.point.face.filter(|_| self.point.seamless) else { return self.offset(tap) };
        let [x, y, face] = across_edges(self.b, face, self.position(tap), self.level.extents[0].last);
        self.offset_of([Some(x), Some(y), self.point.layer_of(&self.sampling.texture, Some(face))])
    }

    fn offset(&self, tap: Axes) -> Value {
        let index = |axis: usize| self.taps.get(axis).map(|taps| taps.index[tap >> axis & 1]);
        let layer: Option<Value> = index(2).or_else(|| self.point.layer_of(&self.sampling.texture, self.point.face));
        self.offset_of([index(0), index(1), layer])
    }

    fn offset_of(&self, [x, y, layer]: [Option<Value>; 3]) -> Value {
        let (b, texture) = (self.b, &self.sampling.texture);
        // In this order, the texels of a column share all but the last term.
        let shares: [Option<Value>; 4] = [
            self.level.offset,
            x.map(|x| texture.column(x)),
            layer.map(|layer| b.mul(layer, self.level.layer_pitch)),
            y.map(|y| b.mul(y, self.level.row_pitch)),
        ];
        texture.sum(shares).expect("there is a column")
    }

    /// Where a test of the first index and the level's last holds along any axis that has a border.
    fn at_border(&self, test: impl Fn(usize, Value, Value) -> Value) -> Option<Value> {
        let axes =
            (0..self.taps.len()).filter(|&axis| self.point.axes[axis].mode == SamplerAddressMode::CLAMP_TO_BORDER);
        let each = axes.map(|axis| test(axis, self.taps[axis].unwrapped, self.level.extents[axis].last));
        each.reduce(|any, border| self.b.or(any, border))
    }

    fn border(&self, tap: Axes) -> Option<Value> {
        self.at_border(|axis, first, last| self.b.ugt(self.b.add(first, tap >> axis & 1), last))
    }

    /// Where any of the texels may be a border texel.
    fn touches_border(&self) -> Option<Value> {
        self.at_border(|_, first, last| self.b.uge(first, last))
    }
}
