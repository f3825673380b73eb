//! How far two pictures lie apart.

use std::fmt;

/// Differences between 8-bit components, in levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Difference {
    pub mean: f64,
    pub largest: u8,
    /// The share of components that differ by more than rounding explains.
    pub outliers: f64,
}

impl Difference {
    const ROUNDING: u8 = 8;

    /// `None` when the pictures differ in size, or are empty.
    pub fn between(left: &[u8], right: &[u8]) -> Option<Self> {
        let levels = || left.iter().zip(right).map(|(left, right)| left.abs_diff(*right));
        (left.len() == right.len()).then_some(Self {
            mean: levels().map(u64::from).sum::<u64>() as f64 / left.len() as f64,
            largest: levels().max()?,
            outliers: levels().filter(|level| *level > Self::ROUNDING).count() as f64 / left.len() as f64,
        })
    }

    /// Vulkan leaves room in edge positions, level of detail and filtering, so a few pixels may differ by any amount.
    pub fn is_small(&self) -> bool {
        self.mean < 1.5 && self.outliers < 0.02
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.largest == 0 {
            return f.write_str("identical bytes");
        }
        let percent: f64 = 100.0 * self.outliers;
        write!(f, "mean difference {:.2} of 255, {percent:.2}% of values off by over {}", self.mean, Self::ROUNDING)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn differences_are_counted_by_component() {
        let difference = Difference::between(&[0, 10, 20, 200], &[0, 12, 12, 210]).unwrap();
        assert_eq!(difference, Difference { mean: 5.0, largest: 10, outliers: 0.25 });
        assert!(!difference.is_small());
        assert!(Difference::between(&[7, 8], &[8, 7]).unwrap().is_small());
        assert_eq!(Difference::between(&[1], &[1, 2]), None);
        assert_eq!(Difference::between(&[], &[]), None);
    }
}
