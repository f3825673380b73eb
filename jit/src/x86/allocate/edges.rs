//! Decides what registers hold at each label, and what each edge must move to make it so.

use std::cmp::Reverse;
use std::ops::Range;

use smallvec::SmallVec;

use super::allocation::{Physical, Place, Step};
use super::allocator::{Allocator, Header, Pending, RM, VVVV};
use super::moves::Transfer;
use crate::x86::machine::{Class, Code, Condition, Home, Inst, Kind, Label, Reg, RegInfo};
use crate::x86::opcodes::{COMMUTES, FUSED, MEMORY};

/// Registers of each class that phis leave to the body of a loop.
const WORKING_REGISTERS: u32 = 3;

/// How much more a use counts for each loop that it is deeper in, as a power of two.
const NESTING_WEIGHT: u32 = 2;

/// What a loop needs from the registers.
struct Demand {
    /// For each class, the most values from inside the loop that are live at once.
    pressure: [u32; 3],
    /// The values from outside that it reads, the most rewarding first.
    invariants: Vec<Reg>,
}

impl Allocator<'_> {
    fn class(&self, reg: Reg) -> Class {
        self.code.regs[reg.index()].class
    }

    pub(super) fn jump(&mut self, condition: Option<Condition>, edge: u32) {
        let code: &Code = self.code;
        let target: usize = code.edges[edge as usize].target.0 as usize;
        let sources: SmallVec<[Place; 8]> = code.sources(edge).iter().map(|&reg| self.place(reg)).collect();
        for (phi, source) in code.phis[target].iter().zip(&sources) {
            if let (Place::Register(physical), preferred @ &mut Physical::NONE) =
                (source, &mut self.states[phi.index()].preferred)
            {
                *preferred = *physical;
            }
        }
        let pending: Pending = Pending { edge, holders: self.holders, sources, cold: self.cold.clone() };
        for index in code.edges[edge as usize].sources.clone() {
            self.states[code.phi_sources[index].index()].next_use = self.liveness.after_source[index];
        }
        code.sources(edge).iter().for_each(|&reg| self.release_if_dead(reg));
        match self.headers[target].take() {
            Some(header) => self.connect(&pending, &header),
            None => self.pending[target].push(pending),
        }
        self.output.steps.push(Step::Jump(condition, edge));
        self.reach[target] = (self.reach[target].0.min(self.position), self.position);
    }

    pub(super) fn label(&mut self, label: Label) {
        let index: usize = label.0 as usize;
        let mut edges: Vec<Pending> = std::mem::take(&mut self.pending[index]);
        // Cold edges conform to the others.
        edges.sort_by_key(|edge| edge.cold.is_none());
        let warm: usize = edges.iter().position(|edge| edge.cold.is_none()).unwrap_or(0);
        let loop_end: u32 = self.liveness.loop_end[index];
        let phis: &[Reg] = &self.code.phis[index];
        let mut header: Header = Header { holders: [Reg::NONE; Physical::COUNT], occupied: 0, phis: SmallVec::new() };
        if let Some(last) = edges.last() {
            let missing: Vec<Reg> = if loop_end == 0 {
                self.keep_common(&edges[warm..], &mut header)
            } else {
                self.pin(loop_end, &mut header)
            };
            self.place_phis(phis, last, loop_end != 0, &mut header);
            for reg in missing {
                let free: u64 = self.allocatable[self.class(reg) as usize] & !header.occupied;
                Physical::each(free).last().into_iter().for_each(|physical| header.keep(reg, physical));
            }
        }
        edges.iter().for_each(|edge| self.connect(edge, &header));
        self.adopt(&header.holders);
        self.output.steps.push(Step::Label { label, heads_loop: loop_end != 0 });
        for (&phi, &place) in phis.iter().zip(&header.phis) {
            if let Place::Register(physical) = place {
                self.assign(phi, physical);
                self.states[phi.index()].preferred = physical;
                self.output.steps.push(Step::Phi(phi, physical));
                self.release_if_dead(phi);
            }
        }
        if loop_end != 0 {
            for reg in header.holders.iter().filter(|reg| reg.is_virtual()) {
                let pinned_until: &mut u32 = &mut self.states[reg.index()].pinned_until;
                *pinned_until = loop_end.max(*pinned_until);
            }
            self.headers[index] = Some(Box::new(header));
        }
    }

    /// Keeps what every edge has in a register, where the last one has it.
    fn keep_common(&self, edges: &[Pending], header: &mut Header) -> Vec<Reg> {
        let Some((last, others)) = edges.split_last() else { return Vec::new() };
        for (&reg, physical) in last.holders.iter().zip((0..).map(Physical)) {
            if reg.is_virtual() && !self.is_dead(reg) && others.iter().all(|edge| edge.find(reg, physical).is_some()) {
                header.keep(reg, physical);
            }
        }
        Vec::new()
    }

    /// Keeps as many values through a loop as it has room for. Gives those of them that are in no register yet.
    fn pin(&mut self, loop_end: u32, header: &mut Header) -> Vec<Reg> {
        let Demand { pressure, invariants } = self.demand(loop_end);
        let mut room: [u32; 3] =
            std::array::from_fn(|class| self.allocatable[class].count_ones().saturating_sub(pressure[class] + 1));
        let mut passing: Vec<Reg> =
            Physical::each(self.occupied).map(|physical| self.holders[usize::from(physical.0)]).collect();
        passing.retain(|&reg| !self.is_dead(reg) && self.states[reg.index()].next_use > loop_end);
        passing.sort_by_key(|reg| self.states[reg.index()].next_use);
        let mut missing: Vec<Reg> = Vec::new();
        for reg in invariants.into_iter().chain(passing) {
            let Some(left) = room[self.class(reg) as usize].checked_sub(1) else { continue };
            room[self.class(reg) as usize] = left;
            if self.is_loaded(reg) { header.keep(reg, self.location(reg)) } else { missing.push(reg) }
        }
        missing
    }

    fn demand(&mut self, loop_end: u32) -> Demand {
        let (code, start): (&Code, u32) = (self.code, self.position);
        let body: &[Inst] = &code.insts[start as usize..=loop_end as usize];
        let mut deaths: Vec<[u32; 3]> = vec![[0; 3]; body.len()];
        let (mut live, mut pressure): ([u32; 3], [u32; 3]) = ([0; 3], [0; 3]);
        let mut inner_ends: SmallVec<[u32; 4]> = SmallVec::new();
        let mut invariants: Vec<Reg> = Vec::new();
        let mut is_cold: bool = false;
        for (inst, position) in body.iter().zip(start..) {
            let has = |flags: u16| matches!(inst.kind, Kind::Op(opcode) if opcode.has(flags) && !inst.memory);
            for (field, &reg) in code.uses(inst).iter().enumerate() {
                if reg.is_virtual() && self.liveness.start[reg.index()] < start && !is_cold {
                    let may_stay_in_memory: bool =
                        (field == RM && has(MEMORY)) || (field == VVVV && has(COMMUTES | FUSED));
                    let tally: &mut u32 = &mut self.tally[reg.index()];
                    invariants.extend((*tally == 0).then_some(reg));
                    let weight: u32 = if may_stay_in_memory { 1 } else { 3 };
                    *tally = tally.saturating_add(weight << (NESTING_WEIGHT * inner_ends.len().min(6) as u32));
                }
            }
            (0..3).for_each(|class| live[class] -= deaths[(position - start) as usize][class]);
            for &reg in
                code.definitions(inst).iter().filter(|reg| self.liveness.end[reg.index()] > position && !is_cold)
            {
                let class: usize = self.class(reg) as usize;
                live[class] += 1;
                pressure[class] = pressure[class].max(live[class]);
                deaths[(self.liveness.end[reg.index()].min(loop_end) - start) as usize][class] += 1;
            }
            match inst.kind {
                Kind::Cold(begins) => is_cold = begins,
                Kind::Yield => pressure = [Physical::COUNT as u32; 3],
                Kind::Label(label) => {
                    inner_ends.extend(Some(self.liveness.loop_end[label.0 as usize]).filter(|&end| end != 0))
                }
                Kind::Jump(..) if inner_ends.last() == Some(&position) => drop(inner_ends.pop()),
                _ => {}
            }
        }
        invariants.sort_by_key(|reg| Reverse(self.tally[reg.index()]));
        invariants.iter().for_each(|reg| self.tally[reg.index()] = 0);
        Demand { pressure, invariants }
    }

    /// Each phi stays where its source is on an edge if it can, and otherwise takes a register if there are enough.
    fn place_phis(&mut self, phis: &[Reg], edge: &Pending, heads_loop: bool, header: &mut Header) {
        let mut room: [u32; 3] =
            self.allocatable.map(|set| set.count_ones() - if heads_loop { WORKING_REGISTERS } else { 0 });
        header.phis = phis.iter().map(|&phi| Place::Home(phi)).collect();
        for reusing in [true, false] {
            for (index, &phi) in phis.iter().enumerate() {
                let class: usize = self.class(phi) as usize;
                let free: u64 = if room[class] > 0 { self.allocatable[class] & !header.occupied } else { 0 };
                let choices: u64 = match edge.sources[index] {
                    _ if header.phis[index] != Place::Home(phi) => continue,
                    _ if !reusing => free,
                    Place::Register(physical) => free & physical.bit(),
                    Place::Home(owner) if !heads_loop && edge.cold.is_none() && self.inherit(phi, owner) => {
                        header.phis[index] = Place::Home(owner);
                        continue;
                    }
                    _ => 0,
                };
                if let Some(physical) = Physical::each(choices).next() {
                    header.phis[index] = Place::Register(physical);
                    header.occupied |= physical.bit();
                    room[class] -= 1;
                }
            }
        }
    }

    /// Gives a phi the slot of a value that is no longer needed, if there is one.
    fn inherit(&mut self, phi: Reg, owner: Reg) -> bool {
        let (from, to): (&RegInfo, &RegInfo) = (&self.code.regs[owner.index()], &self.code.regs[phi.index()]);
        let is_free: bool = from.home == Home::Slot
            && from.broadcast == to.broadcast
            && self.liveness.end[owner.index()] < self.position;
        if is_free {
            self.liveness.end[owner.index()] = self.liveness.end[phi.index()].max(self.position);
            (self.states[phi.index()].owner, self.states[phi.index()].spilled) = (owner, true);
            self.output.heirs.push((phi, owner));
        }
        is_free
    }

    fn connect(&mut self, edge: &Pending, header: &Header) {
        let code: &Code = self.code;
        let phis: &[Reg] = &code.phis[code.edges[edge.edge as usize].target.0 as usize];
        let mut transfers: SmallVec<[Transfer; 8]> = SmallVec::new();
        let mut busy: u64 = header.occupied;
        let cold: Option<Range<u32>> = std::mem::replace(&mut self.cold, edge.cold.clone());
        for physical in Physical::each(header.occupied) {
            let reg: Reg = header.holders[usize::from(physical.0)];
            if reg.is_virtual() && edge.holders[usize::from(physical.0)] != reg {
                let from: Place = edge.find(reg, physical).map_or_else(|| self.home(reg), Place::Register);
                transfers.push(Transfer { to: Place::Register(physical), from, class: physical.class() });
            }
        }
        for ((&phi, &to), &from) in phis.iter().zip(&header.phis).zip(&edge.sources) {
            self.states[phi.index()].spilled |= to == Place::Home(phi);
            transfers.extend((to != from).then_some(Transfer { to, from, class: self.class(phi) }));
        }
        for transfer in &transfers {
            busy |= if let Place::Register(physical) = transfer.from { physical.bit() } else { 0 };
        }
        self.cold = cold;
        let first: usize = self.output.moves.len();
        let free_vector: Option<Physical> = Physical::each(self.allocatable[Class::Vector as usize] & !busy).next();
        self.output.moves.extend(super::moves::sequence(&transfers, free_vector));
        self.output.edge_moves[edge.edge as usize] = first..self.output.moves.len();
    }
}
