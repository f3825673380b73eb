//! Multisample resolves, from one plane of tile memory to another. Every sample of the target gets the result, so a
//! resolve from one sample to several replicates it.
//!
//! Arguments: a [`TileContext`](super::TileContext) and the number of blocks.

use ash::vk::ResolveModeFlags as Mode;
use smallvec::smallvec;
use tilepipe_resources::format::{Words, pack, unpack};
use tilepipe_shader::ir::{Builder, Function, Value};
use tilepipe_texel::{Encoding, Format};

use super::access::TileAccess;
use super::layout::Plane;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Resolve {
    pub source: Plane,
    pub target: Plane,
    pub mode: Mode,
}

pub(crate) fn resolve_routine(resolve: &Resolve) -> Function {
    let builder: Builder = Builder::new();
    let b: &Builder = &builder;
    b.for_range(0, b.low(b.argument(1)), 1, |position: Value| {
        let access: TileAccess = TileAccess::of_block(b, position);
        let samples: Vec<Words> = (0..u32::from(resolve.source.samples))
            .map(|sample| access.load(b, &resolve.source, b.value(sample)))
            .collect();
        for (word, value) in combine(b, resolve, &samples).into_iter().enumerate() {
            for sample in 0..u32::from(resolve.target.samples) {
                access.store(b, &resolve.target, b.value(sample), word, value, b.value(true));
            }
        }
    });
    builder.finish()
}

fn combine(b: &Builder, resolve: &Resolve, samples: &[Words]) -> Words {
    let (from, to): (&Format, &Format) = (resolve.source.format, resolve.target.format);
    let same: bool = from.channels == to.channels && from.encoding == to.encoding;
    let bytes: bool = from.encoding == Encoding::Unorm && from.channels.iter().all(|it| it.bits == 8 || it.bits == 0);
    let texels = || samples.iter().map(|words| unpack(b, from, words));
    let reduce = |op: &dyn Fn(Value, Value) -> Value| {
        texels().reduce(|x, y| [0, 1, 2, 3].map(|index| op(x[index], y[index]))).expect("a plane has a sample")
    };
    let components: [Value; 4] = match resolve.mode {
        Mode::AVERAGE if same && bytes => return smallvec![average_bytes(b, samples)],
        Mode::AVERAGE if !from.is_integer() => {
            let scale: f32 = 1.0 / samples.len() as f32;
            pairwise_sum(b, texels().collect()).map(|sum| b.fmul(sum, scale))
        }
        Mode::MIN => reduce(&|x, y| if from.is_integer() { b.umin(x, y) } else { b.fmin(x, y) }),
        Mode::MAX => reduce(&|x, y| if from.is_integer() { b.umax(x, y) } else { b.fmax(x, y) }),
        _ if same => return samples[0].clone(),
        _ => unpack(b, from, &samples[0]),
    };
    pack(b, to, components)
}

/// Summed as a tree, equal samples average to themselves exactly.
fn pairwise_sum(b: &Builder, mut texels: Vec<[Value; 4]>) -> [Value; 4] {
    while texels.len() > 1 {
        texels =
            texels.chunks(2).map(|pair| [0, 1, 2, 3].map(|index| b.fadd(pair[0][index], pair[1][index]))).collect();
    }
    texels[0]
}

/// The rounded mean of each byte, two bytes at a time.
fn average_bytes(b: &Builder, samples: &[Words]) -> Value {
    let count: u32 = samples.len() as u32;
    let mean = |pattern: [u8; 4]| {
        let half: Value = b.value(count / 2 * 0x1_0001);
        b.shr(samples.iter().fold(half, |sum, words| b.add(sum, b.byte_shuffle(words[0], pattern))), count.ilog2())
    };
    b.or(b.and(mean([0, 4, 2, 4]), 0x00ff_00ff), b.byte_shuffle(mean([1, 4, 3, 4]), [4, 0, 4, 2]))
}
