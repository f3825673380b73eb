//! Random GLSL programs over a few unsigned variables, and an interpreter for those that use integers alone.

use std::fmt::{self, Display, Formatter};

use fastrand::Rng;

use super::render_pass::{one_in, pick};
use crate::*;

/// Variables 0 and 1 start uniform, and the rest start different in each invocation.
const VARIABLES: usize = 8;
const TABLE: u32 = 5;
const INVOCATIONS: u32 = 40 * 3;
const UNIFORMS: [u32; 2] = [0x9e37_79b9, 6];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    /// The specification fixes every result.
    Integer,
    /// Floating point too, over all bit patterns, and operations whose results the specification leaves open.
    Any,
}

/// GLSL in which `A` and `B` stand for the operands, and what it computes.
type Operation = (&'static str, fn(u32, u32) -> u32);

const INTEGER: [Operation; 22] = [
    ("A + B", u32::wrapping_add),
    ("A - B", u32::wrapping_sub),
    ("A * B", u32::wrapping_mul),
    ("A ^ B", |a, b| a ^ b),
    ("A + (B & 0xffu)", |a, b| a.wrapping_add(b & 0xff)),
    ("A | B >> 20", |a, b| a | b >> 20),
    ("A & ~B", |a, b| a & !b),
    ("A << (B & 31u)", u32::wrapping_shl),
    ("A >> (B & 15u)", |a, b| a >> (b & 15)),
    ("uint(int(A) >> (B & 31u))", |a, b| (a as i32).wrapping_shr(b) as u32),
    ("A / (B >> 12 | 1u)", |a, b| a / (b >> 12 | 1)),
    ("A % (B | 1u)", |a, b| a % (b | 1)),
    ("A / 7u + B % 12u", |a, b| a / 7 + b % 12),
    ("uint(int(A) / int(B >> 20 | 2u))", |a, b| (a as i32 / (b >> 20 | 2) as i32) as u32),
    ("min(A, B)", u32::min),
    ("uint(max(int(A), int(B)))", |a, b| (a as i32).max(b as i32) as u32),
    ("bitCount(A) + B", |a, b| a.count_ones().wrapping_add(b)),
    ("findMSB(A) ^ bitfieldReverse(B)", |a, b| a.checked_ilog2().unwrap_or(u32::MAX) ^ b.reverse_bits()),
    ("bitfieldInsert(A, B, 5, 11)", |a, b| a & !0xffe0 | b << 5 & 0xffe0),
    ("high(A, B)", |a, b| ((u64::from(a) * u64::from(b)) >> 32) as u32),
    ("uvec4(A, 3u, B, 9u)[A & 3u]", |a, b| [a, 3, b, 9][a as usize & 3]),
    ("(A & 4u) != 0u || int(B) < 0 ? A : B", |a, b| if a & 4 != 0 || (b as i32) < 0 { a } else { b }),
];

/// `n` gives a moderate number, `f` any float at all, and `u` a float's bits.
const OPEN: [&str; 30] = [
    "u(n(A) * n(B) + n(A))",
    "u(f(A) + f(B))",
    "u(f(A) * f(B) - f(A))",
    "u(f(A) / f(B))",
    "u(fma(n(A), n(B), 0.1))",
    "u(min(f(A), f(B))) ^ u(max(f(A), 0.0))",
    "u(clamp(f(A), -1.0, n(B)))",
    "u(sqrt(f(A))) + u(inversesqrt(abs(n(B))))",
    "u(sin(n(A)) + cos(f(B)))",
    "u(tan(n(A)) * atan(n(A), n(B)))",
    "u(asin(n(A) / 8.0)) + u(tanh(n(B)))",
    "u(exp(n(A))) ^ u(log(f(B)))",
    "u(pow(abs(n(A)), n(B)))",
    "u(exp2(f(A)) + log2(n(B)))",
    "u(floor(f(A)) + fract(n(B)))",
    "u(roundEven(n(A)) - trunc(n(B)) * ceil(n(A)))",
    "u(mod(n(A), n(B)))",
    "u(smoothstep(-4.0, 4.0, n(A)) + mix(n(A), n(B), 0.3))",
    "u(dot(normalize(vec3(n(A), n(B), 1)), vec3(0.3, 0.4, 0.5)))",
    "u(determinant(inverse(mat2(n(A), 1, n(B), 3))))",
    "u(ldexp(n(A), int(B & 63u) - 32))",
    "uint(f(A)) + uint(int(f(B)))",
    "u(float(A) - float(int(B)))",
    "packHalf2x16(vec2(n(A), f(B)))",
    "u(unpackHalf2x16(A).y) + packUnorm4x8(vec4(n(A), f(B), 0.5, n(B) / 8.0))",
    "f(A) < f(B) || isnan(f(A)) ? A : B",
    "u(float(double(n(A)) / double(n(B)) + double(f(B))))",
    "A / (B & 3u) + uint(int(A) % int(B & 3u))",
    "(A << (B & 63u)) + (A >> (B & 63u))",
    "subgroupAdd(A) ^ subgroupBroadcastFirst(B) ^ subgroupBallot((A & 1u) != 0u).x",
];

enum Expression {
    Constant(u32),
    Variable(usize),
    Element(Box<Expression>),
    Apply(&'static str, Option<fn(u32, u32) -> u32>, Box<[Expression; 2]>),
}

enum Statement {
    Assign(usize, Expression),
    Store(Expression, Expression),
    If(Expression, Block, Block),
    /// Runs up to three times, by the low bits of the expression.
    Loop(Expression, Block),
    /// The first case falls through to the second, and the third is the default.
    Switch(Expression, [Block; 3]),
    Call(usize),
    Leave(Exit),
}

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    Break,
    Continue,
    Return,
}

struct Block(Vec<Statement>);

impl Display for Expression {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(value) => write!(f, "{value}u"),
            Self::Variable(index) => write!(f, "v{index}"),
            Self::Element(index) => write!(f, "table[{index} % {TABLE}u]"),
            Self::Apply(text, _, operands) => {
                // An operand is a capital that stands alone; those inside names, as in `findMSB`, follow a letter.
                f.write_str("(")?;
                for (before, letter) in [' '].into_iter().chain(text.chars()).zip(text.chars()) {
                    match letter {
                        'A' | 'B' if !before.is_alphabetic() => operands[usize::from(letter == 'B')].fmt(f)?,
                        _ => write!(f, "{letter}")?,
                    }
                }
                f.write_str(")")
            }
        }
    }
}

impl Display for Block {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|statement| match statement {
            Statement::Assign(index, value) => writeln!(f, "v{index} = {value};"),
            Statement::Store(index, value) => writeln!(f, "table[{index} % {TABLE}u] = {value};"),
            Statement::If(test, yes, no) => writeln!(f, "if (({test} & 2u) != 0u) {{\n{yes}}} else {{\n{no}}}"),
            Statement::Loop(count, body) => {
                writeln!(f, "for (uint left = {count} & 3u; left > 0u; left--) {{\n{body}}}")
            }
            Statement::Switch(selector, [first, second, other]) => writeln!(
                f,
                "switch ({selector} & 3u) {{\ncase 0u:\n{first}case 2u:\n{second}break;\ndefault:\n{other}}}"
            ),
            Statement::Call(index) => writeln!(f, "function{index}();"),
            Statement::Leave(Exit::Break) => writeln!(f, "break;"),
            Statement::Leave(Exit::Continue) => writeln!(f, "continue;"),
            Statement::Leave(Exit::Return) => writeln!(f, "return;"),
        })
    }
}

struct Generator {
    rng: Rng,
    arithmetic: Arithmetic,
    /// How many functions there are to call.
    functions: u32,
}

impl Generator {
    /// With `uniform`, it reads only the variables that start uniform, which most often still are.
    fn expression(&mut self, depth: u32, uniform: bool) -> Expression {
        let variables: u32 = if uniform { UNIFORMS.len() } else { VARIABLES } as u32;
        match self.rng.u32(if depth == 0 { 0..4 } else { 3..14 }) {
            0 => Expression::Constant(self.rng.u32(..) >> pick(&mut self.rng, &[0, 24, 31])),
            1..=3 => Expression::Variable(self.rng.u32(0..variables) as usize),
            4 if !uniform => Expression::Element(Box::new(self.expression(depth - 1, false))),
            _ => {
                let (text, function) = pick(&mut self.rng, &INTEGER);
                // The first operand is never a constant, or the GLSL compiler would do the work.
                let first: Expression = match self.expression(depth - 1, uniform) {
                    Expression::Constant(_) => Expression::Variable(0),
                    other => other,
                };
                let operands: Box<[Expression; 2]> = Box::new([first, self.expression(depth - 1, uniform)]);
                match self.arithmetic == Arithmetic::Any && self.rng.bool() {
                    true => Expression::Apply(pick(&mut self.rng, &OPEN), None, operands),
                    false => Expression::Apply(text, Some(function), operands),
                }
            }
        }
    }

    fn condition(&mut self) -> Expression {
        let uniform: bool = one_in(&mut self.rng, 3);
        self.expression(1, uniform)
    }

    /// `exits` are the ways by which a branch inside the block may leave.
    fn block(&mut self, depth: u32, exits: &[Exit]) -> Block {
        Block((0..self.rng.u32(1..=2 + depth)).map(|_| self.statement(depth, exits)).collect())
    }

    fn statement(&mut self, depth: u32, exits: &[Exit]) -> Statement {
        match self.rng.u32(0..if depth == 0 { 7 } else { 13 }) {
            0 => Statement::Store(self.condition(), self.expression(1, false)),
            1 if self.functions > 0 => Statement::Call(self.rng.u32(0..self.functions) as usize),
            7..=9 => {
                let mut yes: Block = self.block(depth - 1, exits);
                yes.0.extend(self.rng.bool().then(|| Statement::Leave(pick(&mut self.rng, exits))));
                Statement::If(self.condition(), yes, self.block(depth - 1, exits))
            }
            10 | 11 => {
                Statement::Loop(self.condition(), self.block(depth - 1, &[Exit::Break, Exit::Continue, Exit::Return]))
            }
            12 => {
                let exits: Vec<Exit> = [exits, &[Exit::Break]].concat();
                Statement::Switch(self.condition(), std::array::from_fn(|_| self.block(depth - 1, &exits)))
            }
            _ => {
                let target: usize = self.rng.u32(0..VARIABLES as u32) as usize;
                // Adding to the old value keeps every step visible in the result.
                let operands = [Expression::Variable(target), self.expression(2, target < UNIFORMS.len())];
                Statement::Assign(target, Expression::Apply(INTEGER[0].0, Some(INTEGER[0].1), Box::new(operands)))
            }
        }
    }
}

struct Interpreter<'a> {
    functions: &'a [Block],
    variables: [u32; VARIABLES],
    table: [u32; TABLE as usize],
}

impl Interpreter<'_> {
    fn value(&self, expression: &Expression) -> u32 {
        match expression {
            Expression::Constant(value) => *value,
            Expression::Variable(index) => self.variables[*index],
            Expression::Element(index) => self.table[(self.value(index) % TABLE) as usize],
            Expression::Apply(_, function, operands) => {
                function.expect("an integer program")(self.value(&operands[0]), self.value(&operands[1]))
            }
        }
    }

    fn run(&mut self, block: &Block) -> Result<(), Exit> {
        block.0.iter().try_for_each(|statement| self.execute(statement))
    }

    fn execute(&mut self, statement: &Statement) -> Result<(), Exit> {
        let catch = |result: Result<(), Exit>, caught: Exit| if result == Err(caught) { Ok(()) } else { result };
        match statement {
            Statement::Assign(index, value) => self.variables[*index] = self.value(value),
            Statement::Store(index, value) => self.table[(self.value(index) % TABLE) as usize] = self.value(value),
            Statement::If(test, yes, no) => self.run(if self.value(test) & 2 != 0 { yes } else { no })?,
            Statement::Loop(count, body) => {
                catch((0..self.value(count) & 3).try_for_each(|_| catch(self.run(body), Exit::Continue)), Exit::Break)?;
            }
            Statement::Switch(selector, cases) => {
                let entered: &[Block] =
                    [&cases[..2], &cases[2..], &cases[1..2], &cases[2..]][self.value(selector) as usize & 3];
                catch(entered.iter().try_for_each(|case| self.run(case)), Exit::Break)?;
            }
            Statement::Call(index) => catch(self.run(&self.functions[*index]), Exit::Return)?,
            Statement::Leave(exit) => return Err(*exit),
        }
        Ok(())
    }
}

pub struct Program {
    functions: Vec<Block>,
    code: &'static [u32],
}

fn start(invocation: u32, variable: usize) -> u32 {
    let mixed: u32 = (invocation * VARIABLES as u32 + variable as u32).wrapping_mul(0x2c1b_3c6d);
    UNIFORMS.get(variable).copied().unwrap_or((mixed ^ mixed >> 15).wrapping_mul(0x297a_2d39) >> (variable % 2 * 9))
}

impl Program {
    /// Leaves the source in `test-files/programs` of the target directory, for whoever reads a failure.
    pub fn new(seed: u64, arithmetic: Arithmetic) -> Self {
        let mut generator: Generator = Generator { rng: Rng::with_seed(seed), arithmetic, functions: 0 };
        let mut functions: Vec<Block> = Vec::new();
        for depth in [1, 2, 3] {
            functions.push(generator.block(depth, &[Exit::Return]));
            generator.functions += 1;
        }
        let each = |line: &dyn Fn(usize) -> String| (0..VARIABLES).map(line).collect::<String>();
        let bodies = functions.iter().enumerate().map(|(index, body)| format!("void function{index}() {{\n{body}}}\n"));
        let origin = |index: usize| if index < UNIFORMS.len() { "" } else { "base + " };
        let source: String = format!(
            "#extension GL_KHR_shader_subgroup_arithmetic : require
            #extension GL_KHR_shader_subgroup_ballot : require
            layout(local_size_x = 40) in;
            layout(binding = 0) readonly buffer Inputs {{ uint inputs[]; }};
            layout(binding = 1) buffer Outputs {{ uint outputs[]; }};
            {} uint table[{TABLE}] = uint[](1, 2, 3, 4, 5);
            float n(uint x) {{ return float(int(x * 0x9e3779b1u)) / 268435456.0; }}
            float f(uint x) {{ return uintBitsToFloat(x); }}
            uint u(float x) {{ return floatBitsToUint(x); }}
            uint high(uint a, uint b) {{ uint high, low; umulExtended(a, b, high, low); return high; }}
            {} void main() {{ uint base = gl_GlobalInvocationID.x * {VARIABLES}u;\n{} function1(); function2();\n{} }}",
            each(&|index| format!("uint v{index}; ")),
            bodies.collect::<String>(),
            each(&|index| format!("v{index} = inputs[{}{index}];\n", origin(index))),
            each(&|index| format!("outputs[base + {index}] = v{index} ^ table[{index} % {TABLE}];\n")),
        );
        let copy: std::path::PathBuf = scratch_directory("programs").join(format!("{arithmetic:?}-{seed}.comp"));
        crate::library::publish(&copy, source.as_bytes());
        Self { code: compute(&source), functions }
    }

    /// What an integer program must give.
    pub fn expected(&self) -> Vec<u32> {
        let results = |invocation: u32| {
            let variables: [u32; VARIABLES] = std::array::from_fn(|variable| start(invocation, variable));
            let mut state: Interpreter<'_> =
                Interpreter { functions: &self.functions, variables, table: [1, 2, 3, 4, 5] };
            assert!(state.run(&Block(vec![Statement::Call(1), Statement::Call(2)])).is_ok());
            (0..VARIABLES).map(move |index| state.variables[index] ^ state.table[index % TABLE as usize])
        };
        (0..INVOCATIONS).flat_map(results).collect()
    }

    pub fn run(&self, gpu: &Gpu) -> Result<Vec<u32>> {
        let inputs: Vec<u32> =
            (0..INVOCATIONS).flat_map(|id| (0..VARIABLES).map(move |index| start(id, index))).collect();
        let (inputs, outputs) = (gpu.buffer_with(&inputs)?, gpu.buffer(size_of_val(&inputs[..]) as u64)?);
        let set: DescriptorSet = gpu.descriptor_set(&[Binding::storage(&inputs), Binding::storage(&outputs)])?;
        let pipeline: Pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(self.code).sets(&[&set]))?;
        gpu.run(|commands| {
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(3, 1, 1);
        })?;
        Ok(outputs.read())
    }
}
