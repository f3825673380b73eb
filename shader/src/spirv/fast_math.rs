//! Which liberties a floating-point instruction allows: `NoContraction`, and the modes of `SPV_KHR_float_controls2`.

use spirv::FPFastMathMode as Mode;

use super::decorations::Decorations;
use super::error::Result;
use super::instruction::Instruction;
use super::translator::Translator;
use super::types::Scalar;

/// What an instruction may assume that it never meets.
const NO_SPECIAL_VALUES: Mode = Mode::NOT_NAN.union(Mode::NOT_INF).union(Mode::NSZ);

impl Translator<'_> {
    /// Takes in an `FPFastMathDefault` execution mode.
    pub(super) fn fast_math_default(&mut self, inst: &Instruction) -> Result {
        let scalar: Scalar = self.types[self.ty(inst.word(2)?)?].shape()?.scalar;
        ensure!(matches!(scalar, Scalar::Float(_)), "a floating-point type is needed");
        let mode: Mode = Mode::from_bits_retain(self.literal(inst.word(3)?)?);
        self.fast_math_defaults.insert(scalar.bits(), mode);
        Ok(())
    }

    /// The mode of an instruction that works on this type.
    pub(super) fn fast_math(&self, inst: &Instruction, scalar: Scalar) -> Result<Mode> {
        let decorations: &Decorations = self.module.decorations.of(inst.word(1)?);
        Ok(match decorations.fast_math.map(Mode::from_bits_retain) {
            _ if decorations.no_contraction => NO_SPECIAL_VALUES,
            Some(mode) if mode.contains(Mode::FAST) => Mode::all(),
            Some(mode) => mode,
            // Once one type has a default, a type without one has no flags.
            None if !self.fast_math_defaults.is_empty() => {
                self.fast_math_defaults.get(&scalar.bits()).copied().unwrap_or(Mode::NONE)
            }
            None if self.float_controls => Mode::all() - Mode::ALLOW_RECIP,
            None => Mode::all(),
        })
    }

    /// Whether an instruction must give IEEE 754's results for NaNs, infinities or signed zeros.
    pub(super) fn keeps_special_values(&self, inst: &Instruction, scalar: Scalar) -> Result<bool> {
        Ok(!self.fast_math(inst, scalar)?.contains(NO_SPECIAL_VALUES))
    }
}
