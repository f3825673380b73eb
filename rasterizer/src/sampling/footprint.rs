//! Loads and filters the texels around a point of one mip level.

use smallvec::{SmallVec, smallvec};
use tilepipe_shader::ir::{Builder, Value, Var};
use tilepipe_texel::Format;

use super::bytes;
use super::cube::across_edges;
use super::sample::{Channels, Point, Sampling};
use super::texture::{Level, LevelIndex};
use super::wrap::{Filter, ONE, Taps};
use crate::format::Words;

/// Something for each texel or row of a footprint, with x changing fastest.
pub(super) type Each<T> = SmallVec<[T; 8]>;

/// [`Builder::branch`] for any number of values.
pub(super) fn branch<T: FromIterator<Value> + IntoIterator<Item = Value>>(
    b: &Builder,
    condition: Value,
    then: impl FnOnce() -> T,
    otherwise: impl FnOnce() -> T,
) -> T {
    b.begin_if(condition);
    let vars: Each<Var> = then().into_iter().map(|value| b.var_of(value)).collect();
    b.begin_else();
    vars.iter().zip(otherwise()).for_each(|(&var, value)| b.set(var, value));
    b.end();
    vars.iter().map(|&var| b.get(var)).collect()
}

pub(super) struct Footprint<'a> {
    b: &'a Builder,
    format: &'static Format,
    sampling: &'a Sampling<'a>,
    point: &'a Point,
    level: Level,
    filter: Filter,
    taps: SmallVec<[Taps; 3]>,
    /// Uniform: some lane has a row whose second texel does not follow its first, and matters.
    scattered: Option<Value>,
}

impl<'a> Footprint<'a> {
    pub fn new(sampling: &'a Sampling<'a>, point: &'a Point, level: Option<LevelIndex>, filter: Filter) -> Self {
        let (b, format): (&Builder, &Format) = (sampling.texture.b, sampling.texture.format);
        let level: Level = sampling.texture.level(level);
        let axes = point.axes.iter().zip(level.extents);
        let taps: SmallVec<[Taps; 3]> = axes.map(|(axis, extent)| axis.taps(b, extent, filter)).collect();
        let scattered: Option<Value> = match &taps[..] {
            _ if matches!(filter, Filter::Nearest) => None,
            [x, y] if point.seamless => Some(b.uge(b.umax(x.unwrapped, y.unwrapped), level.extents[0].last)),
            _ => (!taps[0].in_order).then_some(taps[0].apart),
        };
        Self { b, format, sampling, point, level, filter, taps, scattered: scattered.map(|lanes| b.any(lanes)) }
    }

    /// Holds where only the first texel has weight.
    fn aligned(&self) -> Value {
        let b: &Builder = self.b;
        let weights: Value = self.taps[1..].iter().fold(self.taps[0].weight, |all, taps| b.or(all, taps.weight));
        b.eq(b.and(weights, ONE - 1), 0)
    }

    fn first(&self) -> Words {
        self.sampling.texture.load(self.offset(0), 1)
    }

    /// The filtered components. With `aligned_is_likely`, points at texel centres have a shortcut.
    pub fn mix(&self, aligned_is_likely: bool) -> Channels {
        let (b, sampling): (&Builder, &Sampling) = (self.b, self.sampling);
        let first = || sampling.decode(&self.first(), self.border(0));
        let mixed = |texels: &[Channels]| {
            let halve = |mixes: Each<Channels>, taps: &Taps| {
                mixes.chunks(2).map(|pair| sampling.mix(&pair[0], &pair[1], taps.weight)).collect()
            };
            self.taps.iter().fold(texels.into(), halve).remove(0)
        };
        match self.filter {
            Filter::Nearest => first(),
            _ if !aligned_is_likely => mixed(&self.texels()),
            _ => branch(b, b.all(self.aligned()), first, || {
                let texels: Each<Channels> = self.texels();
                sampling.exact(&texels[0], mixed(&texels), self.aligned())
            }),
        }
    }

    /// For each component of a byte format, the sum of its texels with weights that add up to `share`.
    pub fn weigh(&self, share: Value, aligned_is_likely: bool) -> Channels {
        let (b, components) = (self.b, &self.sampling.components);
        let first = || {
            let texel: Value = self.first()[0];
            components.iter().map(|&index| b.dot16(bytes::of_texel(b, self.format, texel, index), share)).collect()
        };
        let all = || self.sum(&self.pairs_and_fractions(), share);
        if aligned_is_likely { branch(b, b.all(self.aligned()), first, all) } else { all() }
    }

    /// [`Self::weigh`], but of `actual` if this footprint `is_wrong` in any lane.
    pub fn weigh_if(self, is_wrong: Value, share: Value, actual: impl FnOnce() -> Self) -> Channels {
        let b: &Builder = self.b;
        let unusual: Value = b.any(if self.taps[0].in_order { is_wrong } else { b.or(is_wrong, self.taps[0].apart) });
        let usual: Self = Self { scattered: None, ..self };
        usual.sum(&branch(b, unusual, || actual().pairs_and_fractions(), || usual.pairs_and_fractions()), share)
    }

    /// The arranged words of every row, and then each axis's weight.
    fn pairs_and_fractions(&self) -> Each<Value> {
        let rows = self.rows(|pair| bytes::arrange(self.b, pair)).into_iter().flatten();
        rows.chain(self.taps.iter().map(|taps| taps.weight)).collect()
    }

    fn sum(&self, pairs_and_fractions: &[Value], share: Value) -> Channels {
        let b: &Builder = self.b;
        let (pairs, fractions) = pairs_and_fractions.split_at(pairs_and_fractions.len() - self.taps.len());
        let weights: Each<Value> = self.row_weights(share, fractions);
        let sum = |&index: &usize| {
            let row =
                |(pair, &weights): (&[Value], &Value)| b.dot16(bytes::of_pair(b, self.format, pair, index), weights);
            let rows = pairs.chunks(pairs.len() / weights.len()).zip(&weights);
            rows.map(row).reduce(|sum, row| b.add(sum, row)).expect("there is a row")
        };
        self.sampling.components.iter().map(sum).collect()
    }

    fn row_weights(&self, share: Value, fractions: &[Value]) -> Each<Value> {
        let b: &Builder = self.b;
        let divide = |weights: Each<Value>, &fraction: &Value| {
            weights.iter().flat_map(|&weights| bytes::divide(b, weights, fraction)).collect()
        };
        let whole: Each<Value> = smallvec![bytes::across_pair(b, share, fractions[0])];
        let weights: Each<Value> = fractions[1..].iter().rev().fold(whole, divide);
        let Some(at_edge) = self.scattered.filter(|_| self.point.seamless) else { return weights };
        let rows: [Value; 2] = [weights[0], weights[1]];
        b.branch(at_edge, || bytes::without_corner(b, rows, self.past_corner()), || rows).into_iter().collect()
    }

    /// Every texel, decoded.
    pub fn texels(&self) -> Each<Channels> {
        let (b, sampling): (&Builder, &Sampling) = (self.b, self.sampling);
        let words = self.rows(|pair| pair).into_iter().flat_map(|pair| self.split(&pair));
        let texels: Each<Channels> =
            words.enumerate().map(|(tap, words)| sampling.decode(&words, self.border(tap))).collect();
        let corners: bool = self.point.seamless && sampling.averages() && !sampling.components.is_empty();
        let Some(at_edge) = self.scattered.filter(|_| corners) else { return texels };
        let flat = |texels: &[Channels]| -> Each<Value> { texels.iter().flatten().copied().collect() };
        let filled = || flat(&sampling.fill_corner(&texels, self.past_corner()));
        branch(b, at_edge, filled, || flat(&texels)).chunks(texels[0].len()).map(Channels::from_slice).collect()
    }

    /// The two texels of a row.
    fn split(&self, pair: &[Value]) -> [Words; 2] {
        let (b, bits): (&Builder, u32) = (self.b, 8 * self.format.bytes);
        let [left, right]: [Words; 2] = match pair {
            &[both] => [smallvec![b.and(both, (1u32 << bits) - 1)], smallvec![b.shr(both, bits)]],
            _ => [0, 1].map(|index| pair[index * pair.len() / 2..][..pair.len() / 2].into()),
        };
        if !self.taps[0].in_order || !self.sampling.unbounded() {
            return [left, right];
        }
        // What follows the last column has no weight, but might not be finite.
        let right: Words =
            left.iter().zip(right).map(|(&left, right)| b.select(self.taps[0].apart, left, right)).collect();
        [left, right]
    }

    /// The words of each row's two texels, as they would be if they were side by side. Mostly they are, and come in
    /// one load.
    fn rows(&self, arrange: impl Fn(Words) -> Words) -> Each<Words> {
        let (b, texture, bytes) = (self.b, &self.sampling.texture, self.format.bytes);
        let count: usize = 1 << (self.taps.len() - 1);
        let each = |row: &dyn Fn(usize) -> Words| -> Each<Value> {
            (0..count).flat_map(|index| arrange(row(2 * index))).collect()
        };
        let together = || each(&|tap| texture.load(self.offset(tap), 2));
        let apart = || {
            each(&|tap| {
                let [left, right] = [tap, tap + 1].map(|tap| texture.load(self.offset_anywhere(tap), 1));
                if bytes <= 2 {
                    smallvec![b.or(left[0], b.shl(right[0], 8 * bytes))]
                } else {
                    left.into_iter().chain(right).collect()
                }
            })
        };
        let words: Each<Value> = match self.scattered {
            _ if !matches!(bytes, 1 | 2 | 4 | 8) && !self.point.seamless => apart(),
            Some(scattered) if matches!(bytes, 1 | 2 | 4 | 8) => branch(b, scattered, apart, together),
            Some(scattered) => branch(b, scattered, apart, || {
                (0..2 * count).flat_map(|tap| texture.load(self.offset(tap), 1)).collect()
            }),
            None => together(),
        };
        words.chunks(words.len() / count).map(Words::from_slice).collect()
    }

    /// A texel's column and row, which may be one past a cube face's edges.
    fn position(&self, tap: usize) -> [Value; 2] {
        [0, 1].map(|axis| self.b.add(self.taps[axis].unwrapped, tap >> axis & 1))
    }

    fn past_corner(&self) -> [Value; 4] {
        [0, 1, 2, 3]
            .map(|tap| self.position(tap))
            .map(|[x, y]| self.b.ugt(self.b.umin(x, y), self.level.extents[0].last))
    }

    /// The offset of a texel, on a neighbouring cube face if need be.
    fn offset_anywhere(&self, tap: usize) -> Value {
        let Some(face) = self.point.face.filter(|_| self.point.seamless) else { return self.offset(tap) };
        let [x, y, face] = across_edges(self.b, face, self.position(tap), self.level.extents[0].last);
        self.offset_of([Some(x), Some(y), self.point.layer_of(&self.sampling.texture, Some(face))])
    }

    fn offset(&self, tap: usize) -> Value {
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

    fn border(&self, tap: usize) -> Option<Value> {
        let each = self.taps.iter().enumerate().filter_map(|(axis, taps)| taps.border[tap >> axis & 1]);
        each.reduce(|any, border| self.b.or(any, border))
    }
}
