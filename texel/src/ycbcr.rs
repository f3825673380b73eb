//! Formats that are sampled through a Y'CbCr conversion, as planes of ordinary formats.

use std::sync::LazyLock;

use ash::vk::Format as Vk;

use crate::format::Format;
use crate::table::YCBCR_DEPTHS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Arrangement {
    /// One plane of blocks that hold two texels. Luma is this component of each half.
    Interleaved(usize),
    TwoPlanes,
    ThreePlanes,
}

/// `VkFormat` numbers the formats of one bit depth consecutively, in this order, each with its chroma subsampling.
const RUN: [(Arrangement, [u32; 2]); 7] = [
    (Arrangement::Interleaved(0), [2, 1]),
    (Arrangement::Interleaved(1), [2, 1]),
    (Arrangement::ThreePlanes, [2, 2]),
    (Arrangement::TwoPlanes, [2, 2]),
    (Arrangement::ThreePlanes, [2, 1]),
    (Arrangement::TwoPlanes, [2, 1]),
    (Arrangement::ThreePlanes, [1, 1]),
];

#[derive(Debug, PartialEq, Eq)]
pub struct Ycbcr {
    pub vk: Vk,
    /// How many columns and rows share a chroma sample.
    pub subsampling: [u32; 2],
    arrangement: Arrangement,
    /// Of one, two and four components.
    ordinary: [&'static Format; 3],
}

/// Where red, green or blue is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    pub plane: u8,
    /// What the plane's bytes are read as.
    pub format: &'static Format,
    pub component: usize,
}

impl Ycbcr {
    pub fn all() -> &'static [Self] {
        static ALL: LazyLock<Vec<Ycbcr>> = LazyLock::new(|| {
            let of_depth = |(first, full, ordinary): (Vk, Vk, [Vk; 3])| {
                let ordinary = ordinary.map(|format| Format::of(format).expect("planes are in the table"));
                let run = (first.as_raw()..).map(Vk::from_raw).zip(RUN);
                run.chain([(full, (Arrangement::TwoPlanes, [1, 1]))])
                    .map(move |(vk, (arrangement, subsampling))| Ycbcr { vk, subsampling, arrangement, ordinary })
            };
            YCBCR_DEPTHS.into_iter().flat_map(of_depth).collect()
        });
        &ALL
    }

    pub fn of(format: Vk) -> Option<&'static Self> {
        Self::all().iter().find(|entry| entry.vk == format)
    }

    /// Of each component.
    pub fn bits(&self) -> u32 {
        self.ordinary[0].channels[0].bits
    }

    pub fn plane_count(&self) -> u8 {
        match self.arrangement {
            Arrangement::Interleaved(_) => 1,
            Arrangement::TwoPlanes => 2,
            Arrangement::ThreePlanes => 3,
        }
    }

    /// Of red (Cr), green (Y') and blue (Cb).
    pub fn sources(&self) -> [Source; 3] {
        let [one, two, four] = self.ordinary;
        let sources: [(u8, &'static Format, usize); 3] = match self.arrangement {
            Arrangement::Interleaved(luma) => [(0, four, 3 - luma), (0, two, luma), (0, four, 1 - luma)],
            Arrangement::TwoPlanes => [(1, two, 1), (0, one, 0), (1, two, 0)],
            Arrangement::ThreePlanes => [(2, one, 0), (0, one, 0), (1, one, 0)],
        };
        sources.map(|(plane, format, component)| Source { plane, format, component })
    }
}
