//! Instructions on general and mask registers.

use iced_x86::{ConditionCode, Instruction, Mnemonic, OpKind, Register};
use parking_lot::Mutex;

use super::machine::{Flags, Machine, RAX};

/// Makes locked instructions atomic among emulated threads.
static BUS: Mutex<()> = Mutex::new(());

fn low_bytes(value: u64, bytes: usize) -> u64 {
    value & u64::MAX >> (64 - 8 * bytes)
}

fn signed(value: u64, bytes: usize) -> i64 {
    (value << (64 - 8 * bytes)) as i64 >> (64 - 8 * bytes)
}

fn is_jump(instruction: &Instruction) -> bool {
    instruction.op0_kind() == OpKind::NearBranch64
}

impl Machine {
    pub(super) fn scalar(&self, instruction: &Instruction, operand: u32) -> u64 {
        let register: Register = instruction.op_register(operand);
        match instruction.op_kind(operand) {
            OpKind::Register if register.is_k() => self.masks[register.number()],
            OpKind::Register => low_bytes(self.general[register.full_register().number()], register.size()),
            OpKind::Memory => {
                let mut bytes: [u8; 8] = [0; 8];
                self.read(self.address(instruction), &mut bytes[..instruction.memory_size().size()]);
                u64::from_le_bytes(bytes)
            }
            OpKind::NearBranch64 => instruction.near_branch64(),
            _ => instruction.immediate(operand),
        }
    }

    pub(super) fn set_scalar(&mut self, instruction: &Instruction, operand: u32, value: u64) {
        let (register, bytes): (Register, usize) =
            (instruction.op_register(operand), Self::operand_bytes(instruction, operand));
        assert!(!(Register::AH..=Register::BH).contains(&register));
        match instruction.op_kind(operand) {
            OpKind::Memory => self.write(self.address(instruction), &value.to_le_bytes()[..bytes]),
            _ if register.is_k() => self.masks[register.number()] = value,
            _ => {
                let whole: &mut u64 = &mut self.general[register.full_register().number()];
                *whole = low_bytes(value, bytes) | if bytes < 4 { *whole >> (8 * bytes) << (8 * bytes) } else { 0 };
            }
        }
    }

    fn holds(&self, condition: ConditionCode) -> bool {
        let flags = || self.flags.expect("the flags come from a test");
        match condition {
            ConditionCode::None => true,
            ConditionCode::e => flags().zero,
            ConditionCode::ne => !flags().zero,
            ConditionCode::b => flags().carry,
            ConditionCode::ae => !flags().carry,
            ConditionCode::be => flags().carry || flags().zero,
            ConditionCode::a => !(flags().carry || flags().zero),
            ConditionCode::l => flags().less,
            ConditionCode::ge => !flags().less,
            ConditionCode::le => flags().less || flags().zero,
            ConditionCode::g => !(flags().less || flags().zero),
            _ => panic!("cannot emulate the condition {condition:?}"),
        }
    }

    /// Gives whether the instruction is one of this kind.
    pub(super) fn run_general(&mut self, instruction: &Instruction) -> bool {
        use Mnemonic::*;
        let x = |operand: u32| self.scalar(instruction, operand);
        let condition: ConditionCode = instruction.condition_code();
        let result: u64 = match instruction.mnemonic() {
            Lea => self.address(instruction),
            Pop => self.stack.pop().expect("a pop follows a push"),
            Mov | Movzx => x(1),
            Movsxd => signed(x(1), 4) as u64,
            Kmovw => low_bytes(x(1), 2),
            Knotw => low_bytes(!x(1), 2),
            Kandw => low_bytes(x(1) & x(2), 2),
            Kandnw => low_bytes(!x(1) & x(2), 2),
            Korw => low_bytes(x(1) | x(2), 2),
            Kxorw => low_bytes(x(1) ^ x(2), 2),
            Kshiftrw => low_bytes(x(1), 2) >> x(2),
            _ if condition != ConditionCode::None && !is_jump(instruction) => match instruction.op_count() {
                1 => self.holds(condition).into(),
                _ => [x(0), x(1)][usize::from(self.holds(condition))],
            },
            _ => match self.arithmetic(instruction) {
                Some(result) => result,
                None => return self.without_result(instruction),
            },
        };
        self.set_scalar(instruction, 0, result);
        true
    }

    fn arithmetic(&mut self, instruction: &Instruction) -> Option<u64> {
        use Mnemonic::*;
        let last: u32 = instruction.op_count().checked_sub(1)?;
        let (a, b) = (|| self.scalar(instruction, last - 1), || self.scalar(instruction, last));
        let bytes: usize = Self::operand_bytes(instruction, 0);
        let count = || b() % (8 * bytes as u64);
        let result: u64 = match instruction.mnemonic() {
            Sub => a().wrapping_sub(b()),
            Imul => a().wrapping_mul(b()),
            And => a() & b(),
            Or => a() | b(),
            Xor => a() ^ b(),
            Not => !b(),
            Neg => b().wrapping_neg(),
            Blsr => b() & b().wrapping_sub(1),
            Shl | Shlx => a() << count(),
            Shr | Shrx => a() >> count(),
            Sar | Sarx => (signed(a(), bytes) >> count()) as u64,
            Popcnt => b().count_ones().into(),
            Lzcnt => u64::from(b().leading_zeros()) - (64 - 8 * bytes as u64),
            Tzcnt => u64::from(b().trailing_zeros()).min(8 * bytes as u64),
            _ => return None,
        };
        self.flags = None;
        Some(result)
    }

    fn without_result(&mut self, instruction: &Instruction) -> bool {
        use Mnemonic::*;
        let bytes: usize = Self::operand_bytes(instruction, 0);
        let x = |operand: u32| low_bytes(self.scalar(instruction, operand), bytes);
        let compare =
            |a: u64, b: u64| Some(Flags { carry: a < b, zero: a == b, less: signed(a, bytes) < signed(b, bytes) });
        match instruction.mnemonic() {
            Nop => {}
            Mfence => std::sync::atomic::fence(std::sync::atomic::Ordering::SeqCst),
            Push => self.stack.push(x(0)),
            Call => self.call(x(0)),
            Cmp => self.flags = compare(x(0), x(1)),
            Test => self.flags = compare(x(0) & x(1), 0),
            Kortestw => {
                let either: u16 = (x(0) | x(1)) as u16;
                self.flags = Some(Flags { carry: either == u16::MAX, zero: either == 0, less: false });
            }
            Vzeroupper => self.vectors[..16].iter_mut().for_each(|vector| vector[16..].fill(0)),
            Xadd | Xchg | Cmpxchg => self.locked(instruction),
            mnemonic if mnemonic == Jmp || is_jump(instruction) => {
                if self.holds(instruction.condition_code()) {
                    self.next = self.scalar(instruction, 0);
                }
            }
            _ => return false,
        }
        true
    }

    fn locked(&mut self, instruction: &Instruction) {
        assert!(instruction.has_lock_prefix());
        let _bus = BUS.lock();
        let (old, value): (u64, u64) = (self.scalar(instruction, 0), self.scalar(instruction, 1));
        if instruction.mnemonic() != Mnemonic::Cmpxchg {
            self.set_scalar(
                instruction,
                0,
                if instruction.mnemonic() == Mnemonic::Xadd { old.wrapping_add(value) } else { value },
            );
            self.set_scalar(instruction, 1, old);
        } else if old == low_bytes(self.general[RAX], Self::operand_bytes(instruction, 0)) {
            self.set_scalar(instruction, 0, value);
        } else {
            self.general[RAX] = old;
        }
        self.flags = None;
    }
}
