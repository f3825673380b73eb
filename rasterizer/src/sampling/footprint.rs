//! Loads and filters the texels around a point of one mip level.

use smallvec::{SmallVec, smallvec};
use tilepipe_shader::ir::{Builder, Value, Var};

use super::arithmetic::Channels;
use super::cube::across_edges;
use super::sample::{Point, Sampling};
use super::texture::Level;
use super::wrap::{Filter, ONE, Taps};
use crate::format::Words;

/// Something for each texel of a footprint, with x changing fastest.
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
    sampling: &'a Sampling<'a>,
    point: &'a Point,
    level: Level,
    filter: Filter,
    taps: SmallVec<[Taps; 3]>,
}

impl<'a> Footprint<'a> {
    pub fn new(sampling: &'a Sampling<'a>, point: &'a Point, level: Option<Value>, filter: Filter) -> Self {
        let level: Level = sampling.texture.level(level);
        let axes = point.axes.iter().zip(level.size);
        let taps = axes.map(|(axis, size)| axis.taps(sampling.texture.b, size, filter)).collect();
        Self { sampling, point, level, filter, taps }
    }

    fn b(&self) -> &'a Builder {
        self.sampling.texture.b
    }

    /// The filtered texel, as a mix. With `aligned_is_likely`, points at texel centres have a shortcut.
    pub fn filter(&self, aligned_is_likely: bool) -> Channels {
        let b: &Builder = self.b();
        let first = || {
            let words: Words = self.sampling.texture.load(self.offset(0), 1);
            self.sampling.alone(self.sampling.decode(&words, self.border(0)))
        };
        if matches!(self.filter, Filter::Nearest) {
            return first();
        }
        if !aligned_is_likely {
            return self.mix(None);
        }
        let weights: Value = self.taps[1..].iter().fold(self.taps[0].weight, |all, taps| b.or(all, taps.weight));
        let aligned: Value = b.eq(b.and(weights, ONE - 1), 0);
        branch(b, b.all(aligned), first, || self.mix(Some(aligned)))
    }

    fn mix(&self, aligned: Option<Value>) -> Channels {
        let sampling: &Sampling = self.sampling;
        let texels: Each<Channels> = self.texels();
        let along_x = texels.chunks(2).map(|pair| sampling.mix_texels(&pair[0], &pair[1], self.taps[0].weight));
        let mut mixes: Each<Channels> = along_x.collect();
        for taps in &self.taps[1..] {
            mixes = mixes.chunks(2).map(|pair| sampling.mix(&pair[0], &pair[1], taps.weight)).collect();
        }
        let mixed: Channels = mixes.remove(0);
        match aligned {
            Some(aligned) => sampling.exact(&texels[0], mixed, aligned),
            None => mixed,
        }
    }

    /// Every texel, decoded.
    pub fn texels(&self) -> Each<Channels> {
        if self.point.seamless {
            return self.seamless_texels();
        }
        let b: &Builder = self.b();
        let Taps { index: [left, right], in_order, .. } = self.taps[0];
        let harmless: bool = in_order && !self.sampling.unbounded();
        let scattered: Option<Value> = (!harmless).then(|| b.any(b.ne(right, b.add(left, 1))));
        let words: Each<Words> = self.load(scattered);
        words.iter().enumerate().map(|(tap, words)| self.sampling.decode(words, self.border(tap))).collect()
    }

    fn seamless_texels(&self) -> Each<Channels> {
        let (b, size): (&Builder, Value) = (self.b(), self.level.size[0]);
        let [x, y] = [0, 1].map(|axis| self.taps[axis].unwrapped);
        let position = |tap: usize| {
            [(x, tap & 1), (y, tap & 2)].map(|(first, step)| if step == 0 { first } else { b.add(first, 1) })
        };
        let at_edge: Value = b.any(b.uge(b.umax(x, y), b.sub(size, 1)));
        let crossed = |tap: usize| {
            let face: Value = self.point.face.expect("only cubes are seamless");
            let [x, y, face] = across_edges(b, face, position(tap), size);
            self.offset_of([Some(x), Some(y), self.point.layer_of(&self.sampling.texture, Some(face))])
        };
        let across = || (0..4).flat_map(|tap| self.sampling.texture.load(crossed(tap), 1)).collect();
        let words: Each<Value> = branch(b, at_edge, across, || self.load(None).into_iter().flatten().collect());
        let texels: Each<Channels> =
            words.chunks(words.len() / 4).map(|words| self.sampling.decode(words, None)).collect();
        if !self.sampling.averages() || texels[0].is_empty() {
            return texels;
        }
        let flat = |texels: &[Channels]| -> Each<Value> { texels.iter().flatten().copied().collect() };
        let filled = || {
            let past_corner = |tap: usize| b.uge(b.umin(position(tap)[0], position(tap)[1]), size);
            flat(&self.sampling.fill_corner(&texels, [0, 1, 2, 3].map(past_corner)))
        };
        branch(b, at_edge, filled, || flat(&texels)).chunks(texels[0].len()).map(Channels::from_slice).collect()
    }

    /// The words of every texel. Two that are side by side come in one load, unless `scattered` holds.
    fn load(&self, scattered: Option<Value>) -> Each<Words> {
        let (b, texture) = (self.b(), &self.sampling.texture);
        let (count, bytes): (usize, u32) = (1 << self.taps.len(), texture.format.bytes);
        if !matches!(bytes, 1 | 2 | 4) {
            return (0..count).map(|tap| texture.load(self.offset(tap), 1)).collect();
        }
        let split = |words: Words| match words[..] {
            [left, right] => (left, right),
            _ => (b.and(words[0], (1u32 << (8 * bytes)) - 1), b.shr(words[0], 8 * bytes)),
        };
        let (left, mut right): (Each<Value>, Each<Value>) =
            (0..count).step_by(2).map(|tap| split(texture.load(self.offset(tap), 2))).unzip();
        if let Some(scattered) = scattered {
            let apart = || (1..count).step_by(2).map(|tap| texture.load(self.offset(tap), 1)[0]).collect();
            right = branch(b, scattered, apart, || right);
        }
        left.into_iter().zip(right).flat_map(|(left, right)| [smallvec![left], smallvec![right]]).collect()
    }

    fn offset(&self, tap: usize) -> Value {
        let index = |axis: usize| self.taps.get(axis).map(|taps| taps.index[tap >> axis & 1]);
        self.offset_of([
            index(0),
            index(1),
            index(2).or_else(|| self.point.layer_of(&self.sampling.texture, self.point.face)),
        ])
    }

    fn offset_of(&self, [x, y, layer]: [Option<Value>; 3]) -> Value {
        let (b, texture) = (self.b(), &self.sampling.texture);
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
        each.reduce(|any, border| self.b().or(any, border))
    }
}
