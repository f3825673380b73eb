//! The memory that a command may read and write, by address. Two commands whose footprints do not conflict give the same
//! result in either order, or at once.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::RwLock;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::descriptors::ImageView;

/// Every address.
pub const ANYWHERE: Range<u64> = 0..u64::MAX;

/// Past this, the narrower gaps between ranges are closed.
const MOST_RANGES: usize = 256;

/// In order, with gaps between them.
#[derive(Clone, Debug, Default)]
struct Ranges(SmallVec<[(u64, u64); 6]>);

impl Ranges {
    fn add(&mut self, Range { start, end }: Range<u64>) {
        if start >= end {
            return;
        }
        let first: usize = self.0.partition_point(|other| other.1 < start);
        let touched: usize = self.0[first..].iter().take_while(|other| other.0 <= end).count();
        if touched == 0 {
            self.0.insert(first, (start, end));
        } else {
            self.0[first] = (start.min(self.0[first].0), end.max(self.0[first + touched - 1].1));
            self.0.drain(first + 1..first + touched);
        }
        if self.0.len() > MOST_RANGES {
            self.close_gaps();
        }
    }

    #[cold]
    fn close_gaps(&mut self) {
        let mut gaps: Vec<u64> = self.0.windows(2).map(|pair| pair[1].0 - pair[0].1).collect();
        let median: u64 = *gaps.select_nth_unstable(MOST_RANGES / 2).1;
        self.0.dedup_by(|later, earlier| {
            let is_near: bool = later.0 - earlier.1 <= median;
            earlier.1 = if is_near { later.1 } else { earlier.1 };
            is_near
        });
    }

    /// Quickest if these are the fewer.
    fn meets(&self, other: &Self) -> bool {
        self.0.iter().any(|&(start, end)| {
            let first_to_end_later: usize = other.0.partition_point(|range| range.1 <= start);
            other.0.get(first_to_end_later).is_some_and(|range| range.0 < end)
        })
    }
}

/// It may hold more than is used, and never less.
#[derive(Clone, Debug, Default)]
pub struct Footprint {
    used: Ranges,
    written: Ranges,
}

impl Footprint {
    pub fn read(&mut self, bytes: Range<u64>) {
        self.used.add(bytes);
    }

    /// Perhaps reading them too.
    pub fn write(&mut self, bytes: Range<u64>) {
        self.used.add(bytes.clone());
        self.written.add(bytes);
    }

    pub fn add(&mut self, bytes: Range<u64>, is_written: bool) {
        if is_written { self.write(bytes) } else { self.read(bytes) }
    }

    pub fn conflicts_with(&self, other: &Self) -> bool {
        self.written.meets(&other.used) || other.written.meets(&self.used)
    }
}

/// The memory of a device's image views, by the address that their descriptors hold. A descriptor that goes unused may be
/// stale, so it is looked up here and not followed.
#[derive(Default)]
pub struct ViewMemory(RwLock<FxHashMap<u64, Range<u64>>>);

/// Keeps a view listed. It must be dropped before the view is, whose address may then be used again.
pub struct ListedView(Arc<ViewMemory>, u64);

impl ViewMemory {
    pub fn list(self: &Arc<Self>, view: &ImageView) -> ListedView {
        self.0.write().insert(view.address(), view.bytes());
        ListedView(self.clone(), view.address())
    }

    /// Nothing, unless it is the address of a live view.
    pub(crate) fn of(&self, view: u64) -> Range<u64> {
        self.0.read().get(&view).cloned().unwrap_or_default()
    }
}

impl Drop for ListedView {
    fn drop(&mut self) {
        self.0.0.write().remove(&self.1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn footprints_conflict_exactly_where_a_written_byte_is_used() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let [(one, used, written), (other, other_used, other_written)] = [(); 2].map(|()| {
                let (mut footprint, mut used, mut written) = (Footprint::default(), 0u128, 0u128);
                for _ in 0..rng.usize(..12) {
                    let (start, length, is_written) = (rng.u64(..110), rng.u64(..12), rng.u8(..5) == 0);
                    footprint.add(start..start + length, is_written);
                    used |= ((1 << length) - 1) << start;
                    written |= if is_written { ((1 << length) - 1) << start } else { 0 };
                }
                (footprint, used, written)
            });
            assert_eq!(one.conflicts_with(&other), written & other_used | other_written & used != 0);
        }
    }

    #[test]
    fn many_ranges_become_fewer_and_lose_no_byte() {
        let (mut many, starts) =
            (Footprint::default(), (0..2000u64).map(|index| index * 7919 % 2003 * 100 + index % 50));
        starts.clone().for_each(|start| many.read(start..start + 3));
        assert!(many.used.0.len() <= MOST_RANGES);
        for byte in starts.flat_map(|start| [start, start + 2]) {
            let mut one = Footprint::default();
            one.write(byte..byte + 1);
            assert!(one.conflicts_with(&many));
        }
    }
}
