//! What one process measured of one scene, as it tells the runner.

use serde::{Deserialize, Serialize};
use tilepipe_scenery::measure::Times;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Measurement {
    pub device: String,
    pub frames: Vec<Times>,
    pub peak_bytes: u64,
    /// What a whole program makes of its own speed. Higher is faster.
    pub score: Option<u32>,
    /// The same on the program's own CPU code, if it has any.
    pub native_score: Option<u32>,
}

impl Measurement {
    /// Takes in another round's.
    pub fn add(&mut self, round: Self) {
        self.device = round.device;
        self.score = self.score.max(round.score);
        self.native_score = self.native_score.max(round.native_score);
        self.frames.extend(round.frames);
        self.peak_bytes = self.peak_bytes.max(round.peak_bytes);
    }
}
