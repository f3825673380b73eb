//! Blending, logic operations and the colour write mask.

use std::mem::offset_of;

use ash::vk::{BlendFactor as Factor, BlendOp, LogicOp};
use smallvec::smallvec;
use tilepipe_resources::format::{Words, pack, unpack};
use tilepipe_shader::ir::{Builder, Type, Value};
use tilepipe_texel::{Encoding, Format};

use super::advanced_blend;
use super::key::ColorTarget;
use crate::fixed_function::{BlendEquation, DynamicValues};
use crate::tile_memory::{TileAccess, TileContext};

/// A location's colours, for index 0 and index 1.
pub(super) type Sources = [[Value; 4]; 2];

impl ColorTarget {
    /// Writes one sample of the lanes where `only` holds.
    pub(super) fn write(&self, b: &Builder, access: TileAccess, sample: Value, sources: Sources, only: Value) {
        let format: &Format = self.plane.format;
        let stored: Words = access.load(b, &self.plane, sample);
        let words: Words = match (self.equations, self.advanced) {
            (Some(_), Some(advanced)) => {
                let Operands { sources, destination, .. } = Operands::new(b, format, sources, &stored);
                pack(b, format, advanced_blend::blend(b, advanced, format, sources[0], destination))
            }
            (Some(equations), None) => Operands::new(b, format, sources, &stored).blend(b, format, equations),
            (None, _) => pack(b, format, sources[0]),
        };
        for (index, (word, stored)) in words.into_iter().zip(stored).enumerate() {
            let mut word: Value = self.logic_op.map_or(word, |op| logic(b, op, word, stored));
            let all: Option<[u32; 4]> = self.logic_op.map(|_| format.component_bits(0xf));
            match self.written_bits.or(all).map(|bits| bits[index]) {
                Some(0) => continue,
                Some(bits) if bits != !0 => word = b.xor(stored, b.and(b.xor(word, stored), bits)),
                _ => {}
            }
            access.store(b, &self.plane, sample, index, word, only);
        }
    }
}

struct Operands {
    sources: Sources,
    destination: [Value; 4],
    /// The stored bytes, of a format of four `Unorm` ones.
    bytes: Option<[Value; 4]>,
    constant: [Value; 4],
}

impl Operands {
    fn new(b: &Builder, format: &Format, sources: Sources, stored: &[Value]) -> Self {
        let clamp = |x: Value| match format.encoding {
            Encoding::Unorm | Encoding::Srgb => b.fclamp(x, 0.0, 1.0),
            Encoding::Snorm => b.fclamp(x, -1.0, 1.0),
            _ => x,
        };
        let constants: usize = offset_of!(DynamicValues, blend_constants);
        Self {
            sources: sources.map(|source| source.map(|x| clamp(b.bitcast(x, Type::F32)))),
            destination: unpack(b, format, stored),
            bytes: (format.encoding == Encoding::Unorm && format.channels.iter().all(|it| it.bits == 8)).then(|| {
                format.channels.map(|it| b.int_to_f32(b.byte_shuffle(stored[0], [it.offset as u8 / 8, 4, 4, 4])))
            }),
            constant: [0, 1, 2, 3].map(|index| clamp(TileContext::dynamic(b, Type::F32, constants + 4 * index))),
        }
    }

    fn blend(&self, b: &Builder, format: &Format, equations: [BlendEquation; 2]) -> Words {
        let component = |index: usize| self.component(b, equations[index / 3], index);
        if self.bytes.is_none() {
            return pack(b, format, [0, 1, 2, 3].map(component));
        }
        let mut by_offset: [usize; 4] = [0, 1, 2, 3];
        by_offset.sort_by_key(|&index| format.channels[index].offset);
        smallvec![b.pack_bytes(by_offset.map(|index| b.round_to_int(component(index))))]
    }

    /// Bytes are blended in their own range, `0..=255`, which saves scaling them twice. Packing saturates them.
    fn component(&self, b: &Builder, BlendEquation { source, destination, op }: BlendEquation, index: usize) -> Value {
        let scale = |x: Value| if self.bytes.is_some() { b.fmul(x, 255.0) } else { x };
        let (s, d): (Value, Value) = (self.sources[0][index], self.bytes.unwrap_or(self.destination)[index]);
        let (s, d): (Value, Value) = match op {
            BlendOp::MIN => return b.fmin(scale(s), d),
            BlendOp::MAX => return b.fmax(scale(s), d),
            BlendOp::SUBTRACT => (s, b.fneg(d)),
            BlendOp::REVERSE_SUBTRACT => (b.fneg(s), d),
            _ => (s, d),
        };
        let source: Option<Value> = (source != Factor::ZERO).then(|| b.fmul(s, scale(self.factor(b, source, index))));
        match (source, destination) {
            (None, Factor::ZERO) => b.value(0.0),
            (None, _) => b.fmul(d, self.factor(b, destination, index)),
            (Some(source), Factor::ZERO) => source,
            (Some(source), _) => b.fma(d, self.factor(b, destination, index), source),
        }
    }

    fn factor(&self, b: &Builder, factor: Factor, index: usize) -> Value {
        let [source, second] = &self.sources;
        let one_minus = |x: Value| b.fsub(1.0, x);
        match factor {
            Factor::SRC_COLOR => source[index],
            Factor::ONE_MINUS_SRC_COLOR => one_minus(source[index]),
            Factor::DST_COLOR => self.destination[index],
            Factor::ONE_MINUS_DST_COLOR => one_minus(self.destination[index]),
            Factor::SRC_ALPHA => source[3],
            Factor::ONE_MINUS_SRC_ALPHA => one_minus(source[3]),
            Factor::DST_ALPHA => self.destination[3],
            Factor::ONE_MINUS_DST_ALPHA => one_minus(self.destination[3]),
            Factor::CONSTANT_COLOR => self.constant[index],
            Factor::ONE_MINUS_CONSTANT_COLOR => one_minus(self.constant[index]),
            Factor::CONSTANT_ALPHA => self.constant[3],
            Factor::ONE_MINUS_CONSTANT_ALPHA => one_minus(self.constant[3]),
            Factor::SRC_ALPHA_SATURATE if index < 3 => b.fmin(source[3], one_minus(self.destination[3])),
            Factor::SRC1_COLOR => second[index],
            Factor::ONE_MINUS_SRC1_COLOR => one_minus(second[index]),
            Factor::SRC1_ALPHA => second[3],
            Factor::ONE_MINUS_SRC1_ALPHA => one_minus(second[3]),
            _ => b.value(1.0),
        }
    }
}

/// A `VkLogicOp` is its own truth table: one bit for each pair of a source bit and a destination bit.
fn logic(b: &Builder, op: LogicOp, source: Value, destination: Value) -> Value {
    let pairs: [(Value, Value); 4] = [
        (source, destination),
        (source, b.not(destination)),
        (b.not(source), destination),
        (b.not(source), b.not(destination)),
    ];
    let terms = pairs.into_iter().zip(0..).filter(|(_, bit)| op.as_raw() >> bit & 1 != 0);
    terms.fold(b.value(0), |sum, ((x, y), _)| b.or(sum, b.and(x, y)))
}
