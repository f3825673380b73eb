//! Lowers a function that is written for one invocation to SIMD form: divergent control flow becomes masks, so that
//! only uniform branches remain, and each memory access gets the form that its addresses allow.
//!
//! The active lanes are a `Bool` value. At least one is active wherever code runs, except in stretches so short and
//! harmless that testing would cost more than running them.

mod address;
mod affine;
mod agreement;
mod atomics;
mod bundles;
mod control_flow;
mod deferral;
mod fast_paths;
mod indexed_address;
mod induction;
mod lowerer;
mod memory;
mod patterns;
mod scalarize;
mod swap_loops;
mod update_table;
mod vec4;

use super::analysis::outline::Outline;
use super::analysis::uniformity::Uniformity;
use super::renaming::{Operands, Renaming};
use super::writer::Writer;
use crate::ir::simplify::{Emit, Sink};
use crate::ir::{Binary, Function, Node, Op, Type, Unary, Value};
use lowerer::{Bundles, Deferrals, Lowerer, Vec4s};

pub use lowerer::{Target, ZEROS};

/// `source` is in phi form. [`Lowered`](super::Lowered) says what holds of the result.
pub(super) fn lower_simd(mut source: Function, target: Target) -> Function {
    let outline: Outline = Outline::of(&source);
    let uniformity: Uniformity = Uniformity::of(&source, &outline);
    let mut w: Writer = Writer::new(&mut source, true);
    let mut lowerer: Lowerer = Lowerer {
        renaming: Renaming::new(&source, &outline, &mut w, |value| uniformity.is_uniform(value)),
        phis: control_flow::declare_phis(&source, &outline, &uniformity, &mut w),
        costs: control_flow::costs(&source, &uniformity),
        active: w.declare(Type::Bool, false, false, 0..=u32::MAX),
        frames: Vec::new(),
        frame_of: vec![0; outline.regions.len()],
        position: 0,
        lane_memory: None,
        vec4s: Vec4s::default(),
        bundles: Bundles::default(),
        deferrals: Deferrals::of(&source),
        source: &source,
        outline: &outline,
        uniformity,
        target,
        w,
    };
    let all: Value = lowerer.w.boolean(true);
    lowerer.w.set(lowerer.active, all);
    lowerer.begin_deferrals();
    source.values().for_each(|value| lowerer.instruction(value));
    lowerer.flush_vec4s(Op::End);
    lowerer.end_deferrals();
    lowerer.w.finish()
}

impl Lowerer<'_> {
    fn instruction(&mut self, value: Value) {
        let Node { op, ty, .. } = self.source[value];
        let args: Operands = self.renaming.operands(&mut self.w, self.source.args(value));
        self.position = value.0;
        if !op.is_pure() {
            self.flush_vec4s(op);
        }
        let new: Value = match op {
            Op::Block(_) | Op::Loop(_) | Op::If => return self.open(value, args.first().copied()),
            Op::Else => return self.begin_else(),
            Op::End => return self.end(),
            Op::Cold => return self.w.mark_cold(),
            Op::Break(label) => return self.leave(label),
            Op::Set(var) => return self.set_phi(var, args[0]),
            Op::Get(var) => self.get_phi(var),
            _ if !self.w.is_reachable() && !op.is_leaf() => self.w.constant(ty, 0),
            Op::Ballot => {
                let lanes: Value = self.among_active(args[0]);
                self.ballot(lanes)
            }
            Op::Unary(Unary::FromHalf) => {
                // A bundle's low half needs no mask for this.
                let word: Option<(Value, u64)> =
                    self.w.with_constant(args[0], Binary::And).filter(|&(_, mask)| mask == 0xffff);
                self.w.emit(op, ty, &[word.map_or(args[0], |(word, _)| word)])
            }
            Op::First => self.first(args[0]),
            Op::Load(access) => {
                let at: [Value; 2] = self.with_uniform_base(access.memory, [args[0], args[1]]);
                match access.vec4_component() {
                    Some(component) => self.load_component(access, component, ty, &args),
                    None => self
                        .load_in_bundle(access, ty, at, args[2])
                        .unwrap_or_else(|| self.load_unless_agreed(access, ty, at, args[2])),
                }
            }
            Op::Store(access) => {
                let at: [Value; 2] = self.with_uniform_base(access.memory, [args[0], args[1]]);
                return match access.vec4_component() {
                    Some(component) => self.store_component(access, component, args),
                    None if self.store_in_bundle(access, at, args[2], args[3]) => {}
                    None => self.store(access, at, args[2], args[3]),
                };
            }
            Op::Atomic(op, memory) => {
                let at: [Value; 2] = self.with_uniform_base(memory, [args[0], args[1]]);
                self.atomic(op, memory, at, args[2], &args[3..])
            }
            Op::LoadQuads(_) | Op::StoreQuads => self.quads(op, ty, args),
            Op::CallHost => {
                let args: Operands = args.iter().map(|&arg| self.first(arg)).collect();
                self.w.emit(op, ty, &args)
            }
            Op::Intrinsic(_) => panic!("an intrinsic has no meaning until its function is inlined"),
            _ => self.w.emit(op, ty, &args),
        };
        self.renaming.define(&mut self.w, value, new);
    }
}
