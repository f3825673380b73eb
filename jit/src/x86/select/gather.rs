//! Loads and stores whose lanes have addresses of their own.

use smallvec::SmallVec;
use tilepipe_shader::ir::{Access, Binary, LANES, Node, Op, Value};

use super::forms::{Words, Woven};
use super::selector::{Extracted, Selector};
use crate::x86::machine::{Address, Class, Inst, Reg, Size};
use crate::x86::opcodes::{self as op, Opcode};

/// How many instructions ahead a load's twin is looked for.
const TWIN_DISTANCE: usize = 16;

/// Where the lanes of the current part are.
#[derive(Clone, Copy)]
struct Lanes {
    base: Address,
    /// Otherwise they are in `vector`.
    offsets: Option<[i32; LANES]>,
    vector: Reg,
}

impl Lanes {
    /// Whether the offsets of a range of lanes are known to be `step` apart.
    fn are_spaced(&self, lanes: std::ops::Range<usize>, step: i32) -> bool {
        self.offsets
            .is_some_and(|offsets| offsets[lanes].windows(2).all(|pair| pair[0].checked_add(step) == Some(pair[1])))
    }
}

impl Selector<'_> {
    /// Without a base yet.
    fn lanes_of(&self, node: &Node) -> Lanes {
        let known: Option<[u32; LANES]> = self.function.lanes(node.args[1]);
        let first: usize = self.first_lane();
        let offsets: Option<[i32; LANES]> =
            known.map(|known| std::array::from_fn(|lane| known[first + lane % self.cpu.lanes()] as i32));
        Lanes { base: Address::frame(0), offsets, vector: Reg::NONE }
    }

    /// Known offsets that are too far for a displacement are treated like any others.
    fn with_base(&mut self, lanes: Lanes, node: &Node) -> Lanes {
        let offsets: Option<[i32; LANES]> =
            lanes.offsets.filter(|all| all.iter().all(|offset| (0..1 << 28).contains(offset)));
        let vector: Reg = if offsets.is_none() { self.vector(node.args[1]) } else { Reg::NONE };
        Lanes { base: self.address(node.args[0], 0, false), offsets, vector }
    }

    pub(super) fn store_lanes(&mut self, bytes: u32, node: &Node) {
        let (lanes, count): (Lanes, usize) = (self.lanes_of(node), self.cpu.lanes());
        if bytes < 4 || (bytes == 4 && lanes.are_spaced(0..count, 4)) {
            return self.store_consecutive(bytes, node);
        }
        let (mut lanes, words): (Lanes, Words) = (self.with_base(lanes, node), self.words(node.args[3]));
        let starts: Option<(Value, usize)> = self.quad_starts(node.args[1]).filter(|_| bytes == 4);
        if let Some((starts, _)) = starts {
            lanes.vector = self.vector(starts);
        }
        let sources: Woven = if bytes == 8 { self.weave(words) } else { [words[0]; 2] };
        for quad in 0..count / 4 {
            let first: Reg = self.quad_of(sources[0], quad);
            let second: Reg = if bytes == 8 { self.quad_of(sources[1], quad) } else { first };
            let is_whole: bool = starts.is_some() || (bytes == 4 && lanes.are_spaced(4 * quad..4 * quad + 4, 4));
            for lane in 0..if is_whole { 1 } else { 4 } {
                let pair: usize = 4 * quad + lane / 2 * 2;
                let is_pair: bool = bytes == 8 && lanes.are_spaced(pair..pair + 2, 8);
                let opcode: Opcode = match (bytes, lane) {
                    (_, 1 | 3) if is_pair => continue,
                    _ if is_whole || is_pair => op::MOVUPS_STORE,
                    (4, 0) => op::MOVD_STORE,
                    (4, _) => op::EXTRACTPS,
                    (_, 0 | 2) => op::MOVQ_STORE,
                    _ => op::MOVHPS_STORE,
                };
                let address: Address = self.lane_address(lanes, 4 * quad + starts.map_or(lane, |(_, start)| start));
                self.effect(Inst::new(opcode, Size::Xmm).reg([first, second][lane / 2]).at(address).imm(lane as i32));
            }
        }
    }

    pub(super) fn load_lanes(&mut self, bytes: u32, node: &Node) -> Words {
        let (lanes, count): (Lanes, usize) = (self.lanes_of(node), self.cpu.lanes());
        if bytes < 4 || (bytes == 4 && lanes.are_spaced(0..count, 4)) {
            return [self.load_consecutive(bytes, node), Reg::NONE];
        }
        let mut lanes: Lanes = self.with_base(lanes, node);
        let predicate: Option<Reg> = self.predicate(node.args[2]);
        if let Some((starts, lane)) = self.quad_starts(node.args[1]).filter(|_| predicate.is_none() && bytes == 4) {
            lanes.vector = self.vector(starts);
            return [self.load_by_quad(|this, quad| this.lane_address(lanes, 4 * quad + lane)), Reg::NONE];
        }
        let has_runs: bool = lanes.are_spaced(0..4, 4) || lanes.are_spaced(0..4, 0);
        // In cold code, size counts for more than speed.
        let prefers_gather: bool = self.cpu.fast_gathers || self.flow.cold.is_some();
        if predicate.is_some() || (prefers_gather && !has_runs && bytes == 4) {
            let offsets: Reg = self.vector(node.args[1]);
            let low: Reg = self.gather(Address { index: offsets, ..lanes.base }, predicate);
            return [
                low,
                if bytes == 8 {
                    self.gather(Address { index: offsets, ..lanes.base.plus(4) }, predicate)
                } else {
                    Reg::NONE
                },
            ];
        }
        if bytes == 8 {
            let woven: Woven = self.load_wide(lanes, node);
            return self.unweave(woven);
        }
        [self.load_words(lanes), Reg::NONE]
    }

    /// If each quad reads four consecutive words: the value, and its lane within a quad, that says where they start.
    fn quad_starts(&self, offsets: Value) -> Option<(Value, usize)> {
        let Node { op: Op::Binary(Binary::Add), args: [spread, steps, ..], .. } = self.node(offsets) else {
            return None;
        };
        let Node { op: Op::QuadShuffle(pattern), args: [starts, ..], .. } = self.node(spread) else { return None };
        let in_order: bool = self.function.lanes(steps)? == std::array::from_fn(|lane| lane as u32 % 4 * 4);
        (in_order && pattern[0] < 4 && pattern == [pattern[0]; 4]).then_some((starts, pattern[0].into()))
    }

    fn gather(&mut self, address: Address, predicate: Option<Reg>) -> Reg {
        let mask: Reg = predicate.unwrap_or_else(|| self.constant_mask(0xffff));
        // The instruction clears its mask, and the result must not share a register with its other operands.
        let copy: Inst =
            if self.cpu.avx512 { Inst::new(op::KMOV, Size::Xmm) } else { Inst::new(op::MOVAPS, self.size) };
        let mask: Reg = self.define(self.mask_class, copy.rm(mask));
        let zero: Reg = self.op2(op::PXOR, address.index, address.index);
        self.define(Class::Vector, Inst::new(op::GATHERDPS, self.size).reg(zero).vvvv(mask).at(address))
    }

    fn lane_address(&mut self, lanes: Lanes, lane: usize) -> Address {
        if let Some(offsets) = lanes.offsets {
            return lanes.base.plus(offsets[lane]);
        }
        let of: Option<(Reg, Value)> = Some((lanes.vector, self.block_start));
        let mut known: Extracted = Some(self.extracted[self.part]).filter(|known| known.of == of).unwrap_or_default();
        let quad: Reg = *known.quads[lane / 4].get_or_insert_with(|| self.quad_of(lanes.vector, lane / 4));
        let extract: Inst =
            if lane % 4 < 2 { Inst::new(op::MOVQ_GENERAL, Size::Xmm) } else { Inst::new(op::PEXTRQ, Size::Xmm).imm(1) };
        let pair: Reg = *known.pairs[lane / 2].get_or_insert_with(|| self.define(Class::General, extract.reg(quad)));
        self.extracted[self.part] = Extracted { of, ..known };
        let (opcode, count): (Opcode, i32) = if lane.is_multiple_of(2) { (op::MOVSXD, 0) } else { (op::SAR_IMM, 32) };
        Address { index: self.general_immediate(opcode, Size::Qword, pair, count), ..lanes.base }
    }

    fn join_quads(&mut self, mut quad: impl FnMut(&mut Self, usize) -> Reg) -> Reg {
        let halves: SmallVec<[Reg; 2]> = (0..self.cpu.lanes() / 8)
            .map(|half| {
                let (low, high): (Reg, Reg) = (quad(self, 2 * half), quad(self, 2 * half + 1));
                self.define(Class::Vector, Inst::new(op::INSERT128, Size::Ymm).vvvv(low).rm(high).imm(1))
            })
            .collect();
        if let [low, high] = halves[..] { self.op2_imm(op::INSERT256, low, high, 1) } else { halves[0] }
    }

    /// A load that closely follows this one, and differs only in a base that is already known.
    fn twin(&self, node: &Node) -> Option<Value> {
        let later = self.function.values().skip(self.position.index() + 1).take(TWIN_DISTANCE);
        later.take_while(|&value| !self.node(value).op.is_control()).find(|&value| {
            let other: Node = self.node(value);
            let alike: bool = (other.op, other.ty, &other.args[1..]) == (node.op, node.ty, &node.args[1..]);
            alike && other.op == Op::Load(Access::CONSTANT) && other.args[0] < self.position
        })
    }

    /// Loads 64-bit lanes, and those of a twin with them, while each index is in a register.
    fn load_wide(&mut self, lanes: Lanes, node: &Node) -> Woven {
        if let Some((_, woven)) = self.twins[self.part].filter(|&(twin, _)| twin == self.position) {
            return woven;
        }
        let twin: Option<Value> = self.twin(node).filter(|_| lanes.offsets.is_none());
        let other: Option<Address> = twin.map(|twin| self.address(self.node(twin).args[0], 0, false));
        let [(first, other_first), (second, other_second)] = [0, 2].map(|lane| {
            let mut others: [Reg; LANES / 4] = [Reg::NONE; _];
            let own: Reg = self.join_quads(|this, quad| {
                let lane: usize = 4 * quad + lane;
                let pair: [Address; 2] = [lane, lane + 1].map(|lane| this.lane_address(lanes, lane));
                if let Some(base) = other {
                    others[quad] = this.load_pair(pair.map(|own| Address { index: own.index, ..base }));
                }
                if lanes.are_spaced(lane..lane + 2, 8) {
                    this.load_vector(op::MOVUPS, Size::Xmm, pair[0])
                } else {
                    this.load_pair(pair)
                }
            });
            (own, if other.is_some() { self.join_quads(|_, quad| others[quad]) } else { Reg::NONE })
        });
        self.twins[self.part] = twin.map(|twin| (twin, [other_first, other_second]));
        [first, second]
    }

    fn load_pair(&mut self, [first, second]: [Address; 2]) -> Reg {
        let low: Reg = self.load_vector(op::MOVQ, Size::Xmm, first);
        self.define(Class::Vector, Inst::new(op::MOVHPS, Size::Xmm).vvvv(low).at(second))
    }

    fn load_words(&mut self, lanes: Lanes) -> Reg {
        if lanes.are_spaced(0..self.cpu.lanes(), 0) {
            let address: Address = self.lane_address(lanes, 0);
            return self.load_vector(op::BROADCASTSS, self.size, address);
        }
        if (0..self.cpu.lanes() / 4).all(|quad| lanes.are_spaced(4 * quad..4 * quad + 4, 4)) {
            return self.load_by_quad(|this, quad| this.lane_address(lanes, 4 * quad));
        }
        self.join_quads(|this, quad| {
            let address: Address = this.lane_address(lanes, 4 * quad);
            if lanes.are_spaced(4 * quad..4 * quad + 4, 0) {
                return this.load_vector(op::BROADCASTSS, Size::Xmm, address);
            }
            (1..4).fold(this.load_vector(op::MOVD, Size::Xmm, address), |earlier, lane| {
                let insert: Inst =
                    Inst::new(op::INSERTPS, Size::Xmm).vvvv(earlier).at(this.lane_address(lanes, 4 * quad + lane));
                this.define(Class::Vector, insert.imm((lane as i32) << 4))
            })
        })
    }
}
