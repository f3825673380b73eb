//! Colour endpoints, and which partition a texel belongs to.

type Color = [i32; 4];

/// The two endpoints that a mode's values stand for; `None` for the HDR modes.
pub fn endpoints(mode: u32, values: &[u8]) -> Option<[Color; 2]> {
    let v: [i32; 8] = std::array::from_fn(|index| values.get(index).map_or(0, |&value| value.into()));
    let gray = |luminance: i32, alpha: i32| [luminance, luminance, luminance, alpha];
    let scaled = |alpha: i32| [(v[0] * v[3]) >> 8, (v[1] * v[3]) >> 8, (v[2] * v[3]) >> 8, alpha];
    let pair: [Color; 2] = match mode {
        0 => [gray(v[0], 255), gray(v[1], 255)],
        1 => {
            let low: i32 = v[0] >> 2 | v[1] & 0xc0;
            [gray(low, 255), gray(low + (v[1] & 0x3f), 255)]
        }
        4 => [gray(v[0], v[2]), gray(v[1], v[3])],
        5 => [0, 1].map(|end| gray(base_and_offset(v[0], v[1])[end], base_and_offset(v[2], v[3])[end])),
        6 => [scaled(255), [v[0], v[1], v[2], 255]],
        10 => [scaled(v[4]), [v[0], v[1], v[2], v[5]]],
        8 | 9 | 12 | 13 => {
            let component = |index: usize| match (v[2 * index], v[2 * index + 1]) {
                _ if index == 3 && mode < 12 => [255; 2],
                (base, offset) if mode % 2 == 1 => base_and_offset(base, offset),
                (first, second) => [first, second],
            };
            let [first, second]: [Color; 2] = [0, 1].map(|end| std::array::from_fn(|index| component(index)[end]));
            let brightness = |color: Color| color[0] + color[1] + color[2];
            if brightness(second) >= brightness(first) { [first, second] } else { [second, first].map(blue_contract) }
        }
        _ => return None,
    };
    Some(pair.map(|color| color.map(|component| component.clamp(0, 255))))
}

/// The base takes the offset's top bit, and the offset is signed. Gives the base and their sum.
fn base_and_offset(base: i32, offset: i32) -> [i32; 2] {
    let base: i32 = base >> 1 | offset & 0x80;
    [base, base + ((offset >> 1 & 0x3f) ^ 0x20) - 0x20]
}

fn blue_contract([red, green, blue, alpha]: Color) -> Color {
    [(red + blue) >> 1, (green + blue) >> 1, blue, alpha]
}

/// A ramp for each partition, which wraps at 64. A texel belongs to the highest.
pub struct Partitioning {
    ramps: [[u32; 3]; 4],
    count: usize,
}

impl Partitioning {
    pub fn new(index: u32, count: u32, small_block: bool) -> Self {
        let seed: u32 = index + (count - 1) * 1024;
        let random: u32 = hash(seed);
        let by_seed: u32 = if seed & 2 != 0 { 4 } else { 5 };
        let by_count: u32 = if count == 3 { 6 } else { 5 };
        let [x_shift, y_shift] = if seed & 1 != 0 { [by_seed, by_count] } else { [by_count, by_seed] };
        let slope = |nibble: u32, shift: u32| ((random >> (4 * nibble) & 15).pow(2) >> shift) << u32::from(small_block);
        let ramp = |part: u32| [slope(2 * part, x_shift), slope(2 * part + 1, y_shift), random >> (14 - 4 * part)];
        Self { ramps: [0, 1, 2, 3].map(ramp), count: count as usize }
    }

    pub fn of(&self, x: u32, y: u32) -> usize {
        let height = |&part: &usize| {
            let [x_slope, y_slope, start] = self.ramps[part];
            (x_slope * x + y_slope * y + start) & 63
        };
        // Of equals the first wins.
        (0..self.count).rev().max_by_key(height).unwrap_or(0)
    }
}

fn hash(mut p: u32) -> u32 {
    p ^= p >> 15;
    p = p.wrapping_mul(0xeede_0891);
    p ^= p >> 5;
    p = p.wrapping_add(p << 16);
    p ^= p >> 7;
    p ^= p >> 3;
    p ^= p << 6;
    p ^ p >> 17
}
