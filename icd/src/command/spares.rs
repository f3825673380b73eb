//! The memory of command buffers that were freed. Many programs make new ones for each frame, and faulting their pages in
//! again would take several times as long as recording does.

use parking_lot::Mutex;

use super::Recording;

/// The most that a device keeps.
const KEPT_BYTES: usize = 32 << 20;
/// The allocator keeps what is smaller by itself.
const LEAST_BYTES: usize = 64 << 10;

/// Empty recordings, newest last.
#[derive(Default)]
pub struct Spares(Mutex<Vec<Recording>>);

impl Spares {
    pub fn take(&self) -> Recording {
        self.0.lock().pop().unwrap_or_default()
    }

    /// The recording is empty.
    pub fn keep(&self, recording: Recording) {
        let bytes: usize = recording.reserved_bytes();
        if bytes >= LEAST_BYTES {
            let mut spares = self.0.lock();
            if spares.iter().map(Recording::reserved_bytes).sum::<usize>() + bytes <= KEPT_BYTES {
                spares.push(recording);
            }
        }
    }

    pub fn release(&self) {
        self.0.lock().clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_is_bounded_and_comes_back() {
        let spares = Spares::default();
        for bytes in [100, 20 << 20, 20 << 20, 1 << 20] {
            spares.keep(Recording { push_constants: Vec::with_capacity(bytes), ..Recording::default() });
        }
        assert_eq!([(); 3].map(|()| spares.take().reserved_bytes()), [1 << 20, 20 << 20, 0]);
    }
}
