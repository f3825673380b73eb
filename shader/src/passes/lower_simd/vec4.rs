//! Vec4 accesses at addresses that vary. The IR has one access for each component. Here the four become one access of
//! 16 bytes for each lane, and a transposition sorts the words into components.

use smallvec::SmallVec;

use super::address::Address;
use super::fast_paths::FastPath;
use super::lowerer::{Lowerer, ZEROS};
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Access, Binary, Memory, Node, Op, Type, Value};
use crate::passes::renaming::Operands;
use crate::passes::writer::Local;

/// How many instructions after one word's load another's is looked for.
const SIBLING_DISTANCE: usize = 6;

impl Lowerer<'_> {
    /// Before an instruction that is not pure: forgets the loaded `vec4` if memory may change, and writes the waiting
    /// stores one by one unless this is the next of them.
    pub(super) fn flush_vec4s(&mut self, op: Op) {
        if !matches!(op, Op::Load(_)) {
            self.vec4s.loaded = None;
        }
        let next: Option<u8> = Some(self.vec4s.waiting.len() as u8);
        if next != Some(0) && !matches!(op, Op::Store(access) if access.vec4_component() == next) {
            let waiting: SmallVec<[(Access, Operands); 4]> = std::mem::take(&mut self.vec4s.waiting);
            self.store_by_word(&waiting);
        }
    }

    fn vec4_start(&mut self, word: u8, offset: Value) -> Value {
        self.w.binary_constant(Binary::Sub, offset, 4 * u64::from(word))
    }

    fn is_spread(&self, args: &[Value]) -> bool {
        self.is_uniform(args[0]) && !self.is_uniform(args[1])
    }

    /// Whether a later word of the `vec4` is used too.
    fn has_sibling(&self, word: u8) -> bool {
        let nodes: &[Node] = &self.source.nodes()[self.position as usize..];
        nodes.iter().take(SIBLING_DISTANCE).any(|node| {
            matches!(node.op, Op::Load(access) if access.vec4_component() > Some(word))
                && node.args[2] == nodes[0].args[2]
        })
    }

    pub(super) fn load_component(&mut self, access: Access, word: u8, ty: Type, args: &[Value]) -> Value {
        let access: Access = Access::to(access.memory);
        let key: Option<[Value; 3]> = self.is_spread(args).then(|| [args[0], self.vec4_start(word, args[1]), args[2]]);
        let words: [Value; 4] = match (key, self.vec4s.loaded) {
            (Some(key), Some((known, words))) if key == known => words,
            (Some(key), _) if self.has_sibling(word) => {
                let words: [Value; 4] = self.load_vec4(access, key);
                self.vec4s.loaded = Some((key, words));
                words
            }
            _ => return self.load_unless_agreed(access, ty, [args[0], args[1]], args[2]),
        };
        self.w.bitcast(words[usize::from(word)], ty)
    }

    fn load_vec4(&mut self, access: Access, [base, offset, only]: [Value; 3]) -> [Value; 4] {
        let is_constant: bool = access.memory == Memory::Constant;
        let general = |this: &mut Self, [offset, only]: [Value; 2]| {
            let lanes: Value = if is_constant { only } else { this.among_active(only) };
            this.load_anywhere(access, Address { base, offset }, lanes)
        };
        if let Some(agreement) = self.agreement(access, [base, offset], only) {
            // As floats, they are broadcast straight from memory.
            let together = |this: &mut Self| {
                [0, 4, 8, 12].map(|bytes| {
                    let offset: Value = this.w.binary_constant(Binary::Add, agreement.offset, bytes);
                    this.load(access, Type::F32, [base, offset], agreement.only)
                })
            };
            let apart = |this: &mut Self| general(this, [offset, only]).map(|word| this.w.bitcast(word, Type::F32));
            return self.if_agreed(agreement, Type::F32, together, apart);
        }
        let Some(FastPath { holds, address }) = self.pattern_path([base, offset], only, !is_constant) else {
            return general(self, [offset, only]);
        };
        let words: [Local; 4] =
            [(); 4].map(|()| self.w.declare(Type::I32, false, false, self.position..=self.position));
        let keep = |this: &mut Self, new: [Value; 4]| words.iter().zip(new).for_each(|(&to, x)| this.w.set(to, x));
        self.when_all(
            holds,
            |this| {
                let loaded: [Value; 4] = this.load_rows(Access::SHARED, address);
                keep(this, loaded);
            },
            |this| {
                let operands: [Value; 2] = this.recomputed([offset, only]);
                let loaded: [Value; 4] = general(this, operands);
                keep(this, loaded);
            },
        );
        words.map(|word| self.w.get(word))
    }

    /// The other lanes read the `vec4` at the base, and give zeros.
    fn load_anywhere(&mut self, access: Access, Address { base, offset }: Address, lanes: Value) -> [Value; 4] {
        let (any, zeros): (Value, Value) = (self.any(lanes), self.w.constant(Type::I64, ZEROS.as_ptr() as u64));
        let zero: Value = self.w.int(0);
        let safe: Address =
            Address { base: self.w.select(any, base, zeros), offset: self.w.select(lanes, offset, zero) };
        self.load_rows(access, safe).map(|word| self.w.select(lanes, word, zero))
    }

    fn load_rows(&mut self, access: Access, address: Address) -> [Value; 4] {
        let rows: [Value; 4] = [0, 1, 2, 3].map(|lane| {
            let row: Address = self.row(address, lane);
            self.plain_load(access, Type::I32, row)
        });
        self.transposed(rows)
    }

    /// For each quad, the words of the `vec4` of one of its lanes.
    fn row(&mut self, Address { base, offset }: Address, lane: u8) -> Address {
        Address { base, offset: self.words_from_lane(offset, lane) }
    }

    /// Within each quad. It is its own inverse.
    fn transposed(&mut self, [x, y, z, w]: [Value; 4]) -> [Value; 4] {
        let mut mix = |a: Value, b: Value, pattern: [u8; 4]| self.w.emit(Op::QuadShuffle(pattern), Type::I32, &[a, b]);
        let [low, high] = [[0, 4, 1, 5], [2, 6, 3, 7]].map(|pattern| (mix(x, y, pattern), mix(z, w, pattern)));
        [(low, [0, 1, 4, 5]), (low, [2, 3, 6, 7]), (high, [0, 1, 4, 5]), (high, [2, 3, 6, 7])]
            .map(|((a, b), pattern)| mix(a, b, pattern))
    }

    pub(super) fn store_component(&mut self, access: Access, word: u8, args: Operands) {
        let is_next: bool = self.is_spread(&args) && usize::from(word) == self.vec4s.waiting.len();
        let first_operands = self.vec4s.waiting.first().map(|(_, first)| [first[0], first[1], first[2]]);
        let follows: bool =
            is_next && first_operands.is_none_or(|first| first == [args[0], self.vec4_start(word, args[1]), args[2]]);
        self.vec4s.waiting.push((Access::to(access.memory), args));
        if follows && word < 3 {
            return;
        }
        let stores: SmallVec<[(Access, Operands); 4]> = std::mem::take(&mut self.vec4s.waiting);
        if !follows {
            return self.store_by_word(&stores);
        }
        let (access, first): &(Access, Operands) = &stores[0];
        let words: [Value; 4] = [0, 1, 2, 3].map(|word| self.w.bitcast(stores[word].1[3], Type::I32));
        self.store_vec4(*access, [first[0], first[1]], first[2], words);
    }

    pub(super) fn store_vec4(&mut self, access: Access, [base, offset]: [Value; 2], only: Value, words: [Value; 4]) {
        let pattern: Option<FastPath> = self.pattern_path([base, offset], only, true);
        let FastPath { holds, address } = pattern
            .unwrap_or_else(|| FastPath { holds: self.among_active(only), address: self.address([base, offset]) });
        let whole = |this: &mut Self| {
            for (value, lane) in this.transposed(words).into_iter().zip(0..) {
                let row: Address = this.row(address, lane);
                this.plain_store(access, row, value);
            }
        };
        let by_lane = |this: &mut Self| {
            let [offset, only]: [Value; 2] =
                if pattern.is_some() { this.recomputed([offset, only]) } else { [offset, only] };
            let lanes: Value = this.among_active(only);
            this.for_each_lane(
                lanes,
                Address { base, offset },
                &words,
                Type::Void,
                |this, Address { base, offset }, words| {
                    for (&word, index) in words.iter().zip(0..) {
                        let offset: Value = this.w.binary_constant(Binary::Add, offset, 4 * index);
                        this.plain_store(access, Address { base, offset }, word);
                    }
                    base
                },
            );
        };
        self.when_all(holds, whole, by_lane);
    }

    fn store_by_word(&mut self, stores: &[(Access, Operands)]) {
        stores.iter().for_each(|(access, args)| self.store(*access, [args[0], args[1]], args[2], args[3]));
    }
}
