//! The passes give the shapes of code that speed depends on. That they keep results is tested with the back ends.

use tilepipe_shader::interface::{Input, Intrinsic, Output};
use tilepipe_shader::ir::{Access, Binary, Builder, Function, Invalid, Node, Op, Type, Unary, Value};
use tilepipe_shader::passes::{Lowered, Target, lower, optimize};

fn optimized(function: Function) -> Function {
    optimize(function, usize::MAX).unwrap()
}

fn built(write: impl FnOnce(&Builder)) -> Function {
    let b = Builder::new();
    write(&b);
    b.finish()
}

fn lowered(write: impl FnOnce(&Builder)) -> Lowered {
    lower(built(write), Target { masked_stores: true })
}

fn count(function: &Function, is_it: impl Fn(&Node) -> bool) -> usize {
    function.nodes().iter().filter(|node| is_it(node)).count()
}

fn position(function: &Function, is_it: impl Fn(Op) -> bool) -> usize {
    function.nodes().iter().position(|node| is_it(node.op)).unwrap()
}

fn uniform(b: &Builder, ty: Type, offset: u32) -> Value {
    b.load(Access::CONSTANT, ty, b.argument(0), offset)
}

fn varying(b: &Builder, ty: Type, row: u32) -> Value {
    b.load(Access::CONSTANT, ty, b.argument(1), b.add(b.mul(b.lane(), 4), 64 * row))
}

fn keep(b: &Builder, value: Value) {
    b.store(Access::SHARED, b.argument(2), b.mul(b.lane(), 4), value);
}

#[test]
fn a_counted_loop_over_variables_folds_to_its_result() {
    let function = optimized(built(|b| {
        let sum = b.var_of(0);
        b.for_range(1, b.value(11), 1, |index| b.set(sum, b.add(b.get(sum), b.mul(index, index))));
        b.intrinsic(Intrinsic::Input(Input::VertexIndex), &[], &[Type::I32]);
        b.intrinsic(Intrinsic::Output(Output::Layer), &[b.get(sum)], &[]);
    }));
    assert_eq!(function.to_string(), "%1: Void = Output(Layer) 385\n");
}

#[test]
fn floats_are_folded_only_where_every_bit_stays() {
    let b = Builder::new();
    let x = varying(&b, Type::F32, 0);
    assert_eq!([b.fmul(x, 1.0), b.fadd(x, -0.0), b.fsub(x, 0.0), b.fneg(b.fneg(x)), b.canonical(x)], [x; 5]);
    assert_eq!(b.producer(b.fdiv(x, 4.0)).op, Op::Binary(Binary::FMul));
    for (value, op) in [
        (b.fmul(x, 0.0), Binary::FMul),
        (b.fadd(x, 0.0), Binary::FAdd),
        (b.fsub(x, x), Binary::FSub),
        (b.fdiv(x, 3.0), Binary::FDiv),
    ] {
        assert_eq!(b.producer(value).op, Op::Binary(op));
    }
    assert_eq!(b.known(b.canonical(b.fdiv(0.0, 0.0))), Some(0x7fc0_0000));
}

#[test]
fn a_uniform_branch_needs_no_mask_and_a_small_divergent_one_no_branch() {
    let choose = |source: fn(&Builder, Type, u32) -> Value| {
        lowered(|b| {
            let x = varying(b, Type::F32, 1);
            keep(b, b.branch(b.flt(source(b, Type::F32, 0), 0.0), || [b.fadd(x, x)], || [b.fmul(x, x)])[0]);
        })
    };
    let shape = |function: &Function| [Op::If, Op::Select].map(|op| count(function, |node| node.op == op));
    assert_eq!([shape(&choose(uniform)), shape(&choose(varying))], [[1, 0], [0, 1]]);
}

#[test]
fn a_divergent_loop_blends_only_what_outlives_it() {
    let function = lowered(|b| {
        let (inner, result) = (b.var_of(varying(b, Type::F32, 0)), b.var_of(0));
        b.repeat(|exit| {
            b.set(inner, b.fmul(b.get(inner), 0.5));
            b.set(result, b.add(b.get(result), 1));
            b.leave_if(b.flt(b.get(inner), 1.0), exit);
        });
        keep(b, b.get(result));
    });
    assert_eq!(count(&function, |node| node.op == Op::Select), 1);
    assert_eq!(count(&function, |node| node.op == Op::Binary(Binary::Add) && node.uniform), 1);
}

#[test]
fn invariants_leave_a_loop_from_under_a_branch_unless_it_is_cold() {
    for cold in [false, true] {
        let function = lowered(|b| {
            b.for_range(0, uniform(b, Type::I32, 0), 1, |index| {
                b.when(b.eq(index, 3), || {
                    cold.then(|| b.cold());
                    keep(b, b.sqrt(uniform(b, Type::F32, 4)));
                });
            });
        });
        let root = position(&function, |op| op == Op::Unary(Unary::Sqrt));
        assert_eq!(root > position(&function, |op| matches!(op, Op::Loop(_))), cold);
    }
}

#[test]
fn consecutive_elements_get_constant_offsets() {
    let function = lowered(|b| {
        let index = b.add(b.add(b.lane(), uniform(b, Type::I32, 0)), 3);
        keep(b, b.load(Access::SHARED, Type::F32, b.argument(1), b.mul(index, 4)));
    });
    let load = function.nodes()[position(&function, |op| op == Op::Load(Access::SHARED))];
    assert_eq!(function.lanes(load.args[1]), Some(std::array::from_fn(|lane| 12 + 4 * lane as u32)));
}

#[test]
fn independent_chains_are_interleaved() {
    let function = lowered(|b| {
        let first = (0..60).fold(varying(b, Type::F32, 0), |x, _| b.fmul(x, x));
        let second = (0..60).fold(varying(b, Type::F32, 1), |x, _| b.fadd(x, x));
        keep(b, b.fsub(first, second));
    });
    let before_second = &function.nodes()[..position(&function, |op| op == Op::Binary(Binary::FAdd))];
    assert!((2..10).contains(&before_second.iter().filter(|node| node.op == Op::Binary(Binary::FMul)).count()));
}

#[test]
fn a_loop_of_unknown_length_runs_several_iterations_at_a_time() {
    let function = optimized(built(|b| {
        let sum = b.var_of(0.0);
        b.for_range(0, uniform(b, Type::I32, 0), 1, |index| {
            let term = (0..30).fold(b.int_to_f32(index), |x, _| b.fmul(x, x));
            b.set(sum, b.fadd(b.get(sum), b.sqrt(term)));
        });
        keep(b, b.get(sum));
    }));
    assert_eq!(count(&function, |node| node.op == Op::Unary(Unary::Sqrt)), 4 + 1);
}

#[test]
fn the_verifier_refuses_a_value_from_another_arm_and_an_open_region() {
    let mut inner = None;
    let escaping = built(|b| {
        b.when(b.eq(uniform(b, Type::I32, 0), 0), || inner = Some(varying(b, Type::I32, 0)));
        keep(b, inner.unwrap());
    });
    assert!(matches!(escaping.verify(), Err(Invalid::Dominance { .. })));
    assert_eq!(built(|b| _ = b.begin_block()).verify(), Err(Invalid::Nesting(1)));
}

#[test]
fn consecutive_indices_of_a_wide_address_are_one_vector_load() {
    let function = lowered(|b| {
        let index = b.add(uniform(b, Type::I32, 0), b.lane());
        let address = b.add(b.argument(1), b.mul(b.sign_extend(index), 4));
        keep(b, b.load(Access::SHARED, Type::I32, address, 0));
    });
    let consecutive: [u32; 16] = std::array::from_fn(|lane| 4 * lane as u32);
    let is_vector_load =
        |node: &Node| node.op == Op::Load(Access::SHARED) && function.lanes(node.args[1]) == Some(consecutive);
    assert_eq!(count(&function, is_vector_load), 1);
    // Its test is on scalars, and not even the cold path needs a vector of addresses.
    assert_eq!(count(&function, |node| node.ty == Type::I64 && !node.uniform), 0);
    assert_eq!(count(&function, |node| node.op == Op::Ballot), 0);
}

#[test]
fn a_loop_that_never_repeats_leaves_no_loop() {
    let function = optimized(built(|b| {
        b.repeat(|exit| {
            b.leave_if(b.flt(varying(b, Type::F32, 0), 0.0), exit);
            keep(b, varying(b, Type::F32, 1));
            b.leave(exit);
        });
    }));
    assert_eq!(count(&function, |node| matches!(node.op, Op::Loop(_))), 0);
}

#[test]
fn a_continue_does_not_make_a_uniform_loop_divergent() {
    let function = lowered(|b| {
        let index = b.var_of(0);
        b.repeat(|exit| {
            b.block(|next| {
                b.leave_if(b.uge(b.get(index), uniform(b, Type::I32, 0)), exit);
                b.leave_if(b.eq(varying(b, Type::I32, 0), b.get(index)), next);
                keep(b, b.get(index));
            });
            b.set(index, b.add(b.get(index), 1));
        });
    });
    assert_eq!(count(&function, |node| matches!(node.op, Op::Get(_)) && !node.uniform), 0);
}

#[test]
fn private_memory_becomes_variables_unless_an_index_remains() {
    for (has_index, accesses) in [(false, 0), (true, 21)] {
        let function = optimized(built(|b| {
            let (array, lanes) = (b.scratch(64 * 20), b.mul(b.lane(), 4));
            let element = |index: Value| b.add(lanes, b.mul(index, 64));
            b.for_range(0, b.value(20), 1, |index| {
                b.store(Access::PRIVATE, array, element(index), b.mul(index, uniform(b, Type::I32, 0)));
            });
            let index = if has_index { uniform(b, Type::I32, 4) } else { b.value(7) };
            keep(b, b.load(Access::PRIVATE, Type::I32, array, element(index)));
        }));
        let is_private = |node: &Node| matches!(node.op, Op::Load(Access::PRIVATE) | Op::Store(Access::PRIVATE));
        assert_eq!(count(&function, is_private), accesses);
    }
}

#[test]
fn work_that_only_a_cold_arm_needs_moves_there() {
    let function = lowered(|b| {
        let root = b.sqrt(varying(b, Type::F32, 0));
        b.when(b.eq(uniform(b, Type::I32, 0), 3), || {
            b.cold();
            keep(b, root);
        });
    });
    assert!(position(&function, |op| op == Op::Unary(Unary::Sqrt)) > position(&function, |op| op == Op::Cold));
}

#[test]
fn an_index_from_memory_gets_a_scalar_load_for_when_the_lanes_agree() {
    let scalar_floats = |index: fn(&Builder) -> Value| {
        let function = lowered(|b| {
            let offset = b.mul(index(b), 48);
            let in_bounds = b.ult(offset, uniform(b, Type::I32, 0));
            keep(b, b.load_if(Access::CONSTANT, Type::F32, b.argument(3), offset, in_bounds));
        });
        count(&function, |node| matches!(node.op, Op::Load(_)) && node.ty == Type::F32 && node.uniform)
    };
    assert_eq!(scalar_floats(|b| varying(b, Type::I32, 0)), 1);
    assert_eq!(scalar_floats(|b| b.xor(varying(b, Type::I32, 0), b.lane())), 0);
}
