//! Whether a pass reads an image only at each fragment's own pixel.
//!
//! Coordinates come from varyings, buffers and arithmetic, so the shader's text does not tell. Instead the pass is run
//! aside with some pixels of the image replaced by noise: no other pixel of its results may change.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use tilepipe_report::{Part, Recorder};
use tilepipe_texel::{Aspect, Format, Surface};

use super::super::commands::State;
use super::aside;
use super::pass::Pass;
use super::texels::{PrivateSurface, row_mut, rows_of};

const NOISE_TEXELS: usize = 64;

/// From the least to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reading {
    Nothing,
    OwnPixel,
    /// Or it could not be tried.
    Anywhere,
}

/// Parts the pixels into two halves.
#[derive(Clone, Copy)]
enum Division {
    /// By a hash with this seed.
    Scattered(u64),
    /// By this bit of the column.
    Columns(u32),
    Rows(u32),
}

fn scatter(x: u32, y: u32, seed: u64) -> u64 {
    FxBuildHasher.hash_one((u64::from(x) << 32 | u64::from(y), seed)).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40
}

impl Division {
    fn half_of(self, x: u32, y: u32) -> bool {
        match self {
            Self::Scattered(seed) => scatter(x, y, seed) >> 23 != 0,
            Self::Columns(bit) => x >> bit & 1 != 0,
            Self::Rows(bit) => y >> bit & 1 != 0,
        }
    }

    /// Any two pixels are in different halves of one of these.
    fn parting_all(surface: &Surface) -> impl Iterator<Item = Self> {
        let bits = |size: u32| 0..size.next_power_of_two().ilog2();
        bits(surface.width).map(Self::Columns).chain(bits(surface.height).map(Self::Rows))
    }
}

/// Finite values, since a filter multiplies a neighbour by zero; and bright ones, to pass any threshold.
fn noise(format: &Format) -> [[u8; 16]; NOISE_TEXELS] {
    let brightest: f32 = if format.aspect == Aspect::Color { 200.0 } else { 1.0 };
    let levels: [f32; 8] = [0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0, brightest];
    std::array::from_fn(|texel| {
        let component = |index: usize| -> u32 {
            let random: u64 = scatter(texel as u32, index as u32, 0);
            if format.is_integer() { random as u32 & 0xff } else { levels[random as usize % levels.len()].to_bits() }
        };
        bytemuck::cast(format.pack(std::array::from_fn(component)))
    })
}

/// The image has noise in it while this lives.
struct Trials<'a> {
    state: &'a State<'a>,
    pass: &'a Pass<'a>,
    image: Surface,
    original: PrivateSurface,
    /// The pass's results without noise.
    usual: Vec<(Part, PrivateSurface)>,
}

impl Trials<'_> {
    /// Puts noise where `is_noisy` holds, and the original texels elsewhere.
    fn disturb(&self, is_noisy: impl Fn(u32, u32) -> bool) {
        let (noise, bytes) = (noise(self.image.format), self.image.format.bytes as usize);
        for at @ [y, _, _] in rows_of(&self.image) {
            // SAFETY: the image is live during replay, no other command is running, and the host cannot reach it.
            let row: &mut [u8] = unsafe { row_mut(&self.image, at) };
            row.copy_from_slice(self.original.row(at));
            for (texel, x) in row.chunks_exact_mut(bytes).zip(0..).filter(|(_, x)| is_noisy(*x, y)) {
                texel.copy_from_slice(&noise[scatter(x, y, u64::MAX) as usize % NOISE_TEXELS][..bytes]);
            }
        }
    }

    fn with_noise(&self, is_noisy: impl Fn(u32, u32) -> bool) -> Reading {
        self.disturb(&is_noisy);
        let Some(results) = aside::run(self.state, self.pass) else { return Reading::Anywhere };
        let mut reading: Reading = Reading::Nothing;
        for ((_, result), (_, usual)) in results.iter().zip(&self.usual) {
            let bytes: usize = result.surface.format.bytes as usize;
            for at @ [y, _, _] in rows_of(&result.surface).filter(|at| result.row(*at) != usual.row(*at)) {
                let mut texels = result.row(at).chunks_exact(bytes).zip(usual.row(at).chunks_exact(bytes)).zip(0..);
                if texels.any(|((now, before), x)| !is_noisy(x, y) && now != before) {
                    return Reading::Anywhere;
                }
                reading = Reading::OwnPixel;
            }
        }
        reading
    }

    /// With noise in each half of each division in turn.
    fn over(&self, divisions: impl IntoIterator<Item = Division>) -> Reading {
        let mut reading: Reading = Reading::Nothing;
        for (division, half) in divisions.into_iter().flat_map(|division| [(division, false), (division, true)]) {
            reading = reading.max(self.with_noise(|x, y| division.half_of(x, y) == half));
            if reading == Reading::Anywhere {
                break;
            }
        }
        reading
    }
}

impl Drop for Trials<'_> {
    fn drop(&mut self) {
        self.disturb(|_, _| false);
    }
}

/// How `pass` reads a `part` of what the `earlier` pass has just stored. The first run that reads it is tried for every two
/// pixels, and each later run with one scattered division.
pub fn reading(state: &State, recorder: &Recorder, pass: &Pass, earlier: &Pass, part: Part) -> Reading {
    let key: u64 = pass.key(earlier.key(part));
    let known: Option<bool> = recorder.reads_own_pixel(key);
    let prepare = || -> Option<Trials> {
        let (_, place) = earlier.instance.parts().find(|(other, _)| *other == part)?;
        let image: Surface = earlier.surface(part)?;
        if known == Some(false) || place.exposed || image.layers > 1 || pass.holds(&place.memory) {
            return None;
        }
        // SAFETY: the image is live during replay, and no other command is running.
        let original: PrivateSurface = unsafe { PrivateSurface::copy_of(&image) }?;
        Some(Trials { state, pass, image, original, usual: aside::run(state, pass)? })
    };
    let Some(trials) = prepare() else { return Reading::Anywhere };
    let mut reading: Reading = trials.over([Division::Scattered(recorder.count_run(key))]);
    if reading == Reading::OwnPixel && known.is_none() {
        reading = reading.max(trials.over(Division::parting_all(&trials.image)));
    }
    if reading != Reading::Nothing {
        recorder.note_reads_own_pixel(key, reading == Reading::OwnPixel);
    }
    reading
}
