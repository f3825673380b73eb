//! Factors on the size of the scenes.

use std::fmt;
use std::str::FromStr;

/// What a factor multiplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Triangles,
    Draws,
    Pixels,
    Shader,
}

const AXES: [(&str, Axis); 4] =
    [("triangles", Axis::Triangles), ("draws", Axis::Draws), ("pixels", Axis::Pixels), ("shader", Axis::Shader)];

impl Axis {
    pub fn name(self) -> &'static str {
        AXES[self as usize].0
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Scale([f32; 4]);

impl Scale {
    pub const ONE: Self = Self([1.0; 4]);

    pub fn times(mut self, axis: Axis, factor: f32) -> Self {
        self.0[axis as usize] *= factor;
        self
    }

    pub fn count(&self, axis: Axis, count: u32) -> u32 {
        ((count as f32 * self.0[axis as usize]).round() as u32).max(1)
    }

    /// One side of a grid whose cells are what the axis counts.
    pub fn side(&self, axis: Axis, side: u32) -> u32 {
        ((side as f32 * self.0[axis as usize].sqrt()).round() as u32).max(2)
    }
}

impl FromStr for Scale {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let factor = |item: &str| -> Option<(Axis, f32)> {
            let (name, number) = item.split_once('=')?;
            let (_, axis) = AXES.iter().find(|(known, _)| *known == name)?;
            Some((*axis, number.parse().ok().filter(|number| (0.001..=100.0).contains(number))?))
        };
        text.split(',').try_fold(Self::ONE, |scale, item| match factor(item) {
            Some((axis, factor)) => Ok(scale.times(axis, factor)),
            None => Err("expected triangles=N, draws=N, pixels=N or shader=N, with N from 0.001 to 100".to_owned()),
        })
    }
}

impl fmt::Display for Scale {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&AXES.map(|(name, axis)| format!("{name}={}", self.0[axis as usize])).join(","))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_multiplies_counts_and_areas() {
        let scale: Scale = "draws=10,pixels=4".parse().unwrap();
        assert_eq!(
            (scale.count(Axis::Draws, 7), scale.side(Axis::Pixels, 30), scale.count(Axis::Shader, 5)),
            (70, 60, 5)
        );
        assert_eq!(scale.to_string().parse(), Ok(scale));
        assert!(["draws", "draws=0", "texels=2", "draws=NaN"].iter().all(|text| text.parse::<Scale>().is_err()));
    }
}
