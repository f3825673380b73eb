//! Test programs as trees, which can be written as IR or run by the reference.

use tilepipe_shader::ir::{Builder, Function, Label, Op, Type, Value, Var};

/// The size of each of the buffers that the four arguments name, and of the scratch area.
pub const BUFFER: usize = 2048;

/// Indexes the values that a program defines.
pub type Id = usize;

#[derive(Clone, Debug)]
pub enum Statement {
    /// `everywhere` says that its operands are defined in inactive lanes too.
    Do {
        id: Id,
        op: Op,
        ty: Type,
        args: Vec<Id>,
        everywhere: bool,
    },
    Lanes {
        id: Id,
        ty: Type,
        bits: [u32; 16],
    },
    Get {
        id: Id,
        var: usize,
    },
    Set {
        var: usize,
        value: Id,
    },
    If {
        condition: Id,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    Region {
        label: usize,
        repeats: bool,
        body: Vec<Statement>,
    },
    Break(usize),
    /// Calls [`stir`].
    Call {
        address: Id,
        value: Id,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub body: Vec<Statement>,
    pub values: usize,
    pub vars: Vec<Type>,
    pub labels: usize,
    /// The variables from this one on count the iterations of loops.
    pub first_counter: usize,
}

/// The host function of every program.
pub unsafe extern "C" fn stir(address: u64, value: u64) {
    let cell = address as *mut u64;
    // SAFETY: programs pass an address in one of their buffers.
    unsafe { cell.write_unaligned(cell.read_unaligned().rotate_left(9) ^ value ^ (value as f64).sqrt().to_bits()) };
}

struct Writer {
    b: Builder,
    values: Vec<Option<Value>>,
    vars: Vec<Var>,
    labels: Vec<Option<Label>>,
}

impl Program {
    /// Drops as many assignments and effects as can go while `fails` holds.
    pub fn shrunk(mut self, fails: impl Fn(&Self) -> bool) -> Self {
        let mut kept = 0;
        loop {
            let (mut smaller, mut skip) = (self.clone(), kept);
            if !drop_one(&mut smaller.body, self.first_counter, &mut skip) {
                return self;
            }
            if fails(&smaller) { self = smaller } else { kept += 1 }
        }
    }

    pub fn to_ir(&self) -> Function {
        let b = Builder::new();
        let vars = self.vars.iter().map(|&ty| b.var(ty)).collect();
        let mut writer = Writer { b, values: vec![None; self.values], vars, labels: vec![None; self.labels] };
        self.body.iter().for_each(|statement| writer.write(statement));
        writer.b.finish()
    }
}

/// Drops the statement after `skip` others that nothing depends on.
fn drop_one(statements: &mut Vec<Statement>, first_counter: usize, skip: &mut usize) -> bool {
    (0..statements.len()).any(|index| match &mut statements[index] {
        Statement::If { then, otherwise, .. } => {
            drop_one(then, first_counter, skip) || drop_one(otherwise, first_counter, skip)
        }
        Statement::Region { body, .. } => drop_one(body, first_counter, skip),
        Statement::Set { var, .. } if *var >= first_counter => false,
        Statement::Set { .. } | Statement::Call { .. } | Statement::Do { ty: Type::Void, .. } => {
            let is_next = *skip == 0;
            if is_next {
                drop(statements.remove(index))
            } else {
                *skip -= 1
            }
            is_next
        }
        _ => false,
    })
}

impl Writer {
    fn write(&mut self, statement: &Statement) {
        let (b, value) = (&self.b, |id: &Id| self.values[*id].unwrap());
        match statement {
            Statement::Do { id, op: Op::Scratch(_), .. } => self.values[*id] = Some(b.scratch(BUFFER as u32)),
            Statement::Do { id, op, ty, args, .. } => {
                self.values[*id] = Some(b.emit(*op, *ty, &args.iter().map(value).collect::<Vec<_>>()));
            }
            Statement::Lanes { id, ty, bits } => {
                self.values[*id] = Some(b.bitcast(b.lane_ints(|lane| bits[lane] as i32), *ty));
            }
            Statement::Get { id, var } => self.values[*id] = Some(b.get(self.vars[*var])),
            Statement::Set { var, value: id } => b.set(self.vars[*var], value(id)),
            Statement::If { condition, then, otherwise } => {
                b.begin_if(value(condition));
                then.iter().for_each(|statement| self.write(statement));
                if !otherwise.is_empty() {
                    self.b.begin_else();
                    otherwise.iter().for_each(|statement| self.write(statement));
                }
                self.b.end();
            }
            Statement::Region { label, repeats, body } => {
                self.labels[*label] = Some(if *repeats { b.begin_loop() } else { b.begin_block() });
                body.iter().for_each(|statement| self.write(statement));
                self.b.end();
            }
            Statement::Break(label) => b.leave(self.labels[*label].unwrap()),
            Statement::Call { address, value: id } => b.call_host(stir, value(address), value(id)),
        }
    }
}
