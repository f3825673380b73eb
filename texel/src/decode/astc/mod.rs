//! Two-dimensional ASTC blocks, in the LDR profile, decoded to eight bits.

mod endpoints;
mod sequence;

use endpoints::{Partitioning, endpoints};
use sequence::{Bits, Range};

/// What illegal encodings and HDR endpoints decode to.
const ERROR: [u8; 4] = [255, 0, 255, 255];
const MAX_WEIGHTS: usize = 64;
const MAX_COLOR_VALUES: usize = 18;

pub fn decode(bytes: &[u8], size: [u32; 2], srgb: bool, out: &mut [[u8; 4]]) {
    let block: Bits = Bits(u128::from_le_bytes(std::array::from_fn(|index| bytes[index])));
    if block.at(0, 9) == 0x1fc {
        out.fill(void_extent(block).unwrap_or(ERROR));
    } else if interpolate(block, size, srgb, out).is_none() {
        out.fill(ERROR);
    }
}

fn void_extent(block: Bits) -> Option<[u8; 4]> {
    let extent: [u32; 4] = [12, 25, 38, 51].map(|low| block.at(low, 13));
    let sound: bool = extent == [0x1fff; 4] || (extent[0] < extent[1] && extent[2] < extent[3]);
    (sound && block.at(9, 1) == 0).then(|| [72, 88, 104, 120].map(|low| block.at(low, 8) as u8))
}

/// The block mode.
struct Grid {
    size: [u32; 2],
    planes: u32,
    range: Range,
}

impl Grid {
    fn new(block: Bits) -> Option<Self> {
        let (a, b): (u32, u32) = (block.at(5, 2), block.at(7, 2));
        let (mut precise, mut dual): (u32, u32) = (block.at(9, 1), block.at(10, 1));
        let (range, size): (u32, [u32; 2]) = match (block.at(0, 2), block.at(2, 2)) {
            (0, 0) => return None,
            (0, range) => match (b, a) {
                (0, _) => (range, [12, a + 2]),
                (1, _) => (range, [a + 2, 12]),
                (2, _) => {
                    (precise, dual) = (0, 0);
                    (range, [a + 6, block.at(9, 2) + 6])
                }
                (_, 0) => (range, [6, 10]),
                (_, 1) => (range, [10, 6]),
                _ => return None,
            },
            (range, 0) => (range, [b + 4, a + 2]),
            (range, 1) => (range, [b + 8, a + 2]),
            (range, 2) => (range, [a + 2, b + 8]),
            (range, _) if b < 2 => (range, [a + 2, b + 6]),
            (range, _) => (range, [b, a + 2]),
        };
        Some(Self { size, planes: dual + 1, range: Range::numbered(2 * range + block.at(4, 1) - 2 + 6 * precise) })
    }

    fn count(&self) -> u32 {
        self.size[0] * self.size[1] * self.planes
    }

    /// A texel's weight, filled in from the four nearest of the grid.
    fn weight(&self, weights: &[u8], plane: u32, [x, y]: [u32; 2]) -> i32 {
        let at = |right: u32, down: u32| {
            let index: u32 = ((y / 16 + down) * self.size[0] + x / 16 + right) * self.planes + plane;
            weights.get(index as usize).map_or(0, |&weight| u32::from(weight))
        };
        let (s, t): (u32, u32) = (x % 16, y % 16);
        let both: u32 = (s * t + 8) >> 4;
        ((at(0, 0) * (16 + both - s - t) + at(1, 0) * (s - both) + at(0, 1) * (t - both) + at(1, 1) * both + 8) >> 4)
            as i32
    }
}

/// Each partition's endpoint mode, and how many bits below the weights they took.
fn endpoint_modes(block: Bits, partitions: u32, weights_start: u32) -> ([u32; 4], u32) {
    if partitions == 1 {
        return ([block.at(13, 4); 4], 0);
    }
    let Some(class) = block.at(23, 2).checked_sub(1) else { return ([block.at(25, 4); 4], 0) };
    let extra: u32 = 3 * partitions - 4;
    let fields: u32 = block.at(25, 4) | block.at(weights_start - extra, extra) << 4;
    ([0, 1, 2, 3].map(|part| (class + (fields >> part & 1)) << 2 | fields >> (partitions + 2 * part) & 3), extra)
}

/// Each partition's endpoints, from the bits in `start..end`. `None` if they do not fit.
fn read_endpoints(block: Bits, modes: &[u32], start: u32, end: u32) -> Option<[Option<[[i32; 4]; 2]>; 4]> {
    let count = |mode: &u32| 2 * (mode / 4 + 1);
    let total: u32 = modes.iter().map(count).sum();
    let mut values: [u8; MAX_COLOR_VALUES] = [0; MAX_COLOR_VALUES];
    let room: u32 = end.checked_sub(start)?;
    let range: Range = (4..=20).rev().map(Range::numbered).find(|range| range.length(total) <= room)?;
    range.read_colors(Bits(block.0 >> start), values.get_mut(..total as usize)?);
    let mut rest: &[u8] = &values;
    Some(std::array::from_fn(|part| {
        let mode: &u32 = modes.get(part)?;
        endpoints(*mode, rest.split_off(..count(mode) as usize)?)
    }))
}

fn interpolate(block: Bits, size: [u32; 2], srgb: bool, out: &mut [[u8; 4]]) -> Option<()> {
    let grid: Grid = Grid::new(block)?;
    let partitions: u32 = block.at(11, 2) + 1;
    let weight_bits: u32 = grid.range.length(grid.count());
    let fits: bool = grid.size[0] <= size[0] && grid.size[1] <= size[1] && (24..=96).contains(&weight_bits);
    if !fits || (partitions == 4 && grid.planes == 2) {
        return None;
    }
    let mut weights: [u8; MAX_WEIGHTS] = [0; MAX_WEIGHTS];
    grid.range.read_weights(Bits(block.0.reverse_bits()), weights.get_mut(..grid.count() as usize)?);

    let (modes, extra): ([u32; 4], u32) = endpoint_modes(block, partitions, 128 - weight_bits);
    let colors_end: u32 = 128 - weight_bits - extra - 2 * (grid.planes - 1);
    let second_plane: Option<usize> = (grid.planes == 2).then(|| block.at(colors_end, 2) as usize);
    let pairs =
        read_endpoints(block, &modes[..partitions as usize], if partitions == 1 { 17 } else { 29 }, colors_end)?;
    let partitioning: Partitioning = Partitioning::new(block.at(13, 10), partitions, out.len() < 31);

    let steps: [u32; 2] = [0, 1].map(|axis| (1024 + size[axis] / 2) / (size[axis] - 1) * (grid.size[axis] - 1));
    let widen = |component: i32| component << 8 | if srgb { 0x80 } else { component };
    for (row, y) in out.chunks_exact_mut(size[0] as usize).zip(0..) {
        for (place, x) in row.iter_mut().zip(0..) {
            let position: [u32; 2] = [(steps[0] * x + 32) >> 6, (steps[1] * y + 32) >> 6];
            let first: i32 = grid.weight(&weights, 0, position);
            let mix = |[low, high]: [[i32; 4]; 2]| {
                std::array::from_fn(|index| {
                    let weight: i32 =
                        if second_plane == Some(index) { grid.weight(&weights, 1, position) } else { first };
                    ((widen(low[index]) * (64 - weight) + widen(high[index]) * weight + 32) >> 14) as u8
                })
            };
            *place = pairs[partitioning.of(x, y)].map_or(ERROR, mix);
        }
    }
    Some(())
}
