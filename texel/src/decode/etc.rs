//! ETC2 and EAC blocks. A block is one big-endian number, and it numbers its texels down each column.

type Color = [i32; 3];

const INTENSITIES: [[i32; 2]; 8] = [[2, 8], [5, 17], [9, 29], [13, 42], [18, 60], [24, 80], [33, 106], [47, 183]];
const DISTANCES: [i32; 8] = [3, 6, 11, 16, 23, 32, 41, 64];
/// The negative half of each EAC modifier table. The other half is their complements.
const MODIFIERS: [[i32; 4]; 16] = [
    [-3, -6, -9, -15],
    [-3, -7, -10, -13],
    [-2, -5, -8, -13],
    [-2, -4, -6, -13],
    [-3, -6, -8, -12],
    [-3, -7, -9, -11],
    [-4, -7, -8, -11],
    [-3, -5, -8, -11],
    [-2, -6, -8, -10],
    [-2, -5, -8, -10],
    [-2, -4, -8, -10],
    [-2, -5, -7, -10],
    [-3, -4, -7, -10],
    [-1, -2, -3, -10],
    [-4, -6, -8, -9],
    [-3, -5, -7, -9],
];

#[derive(Clone, Copy)]
struct Block(u64);

impl Block {
    fn new(bytes: &[u8]) -> Self {
        Self(u64::from_be_bytes(std::array::from_fn(|index| bytes[index])))
    }

    fn bits(self, high: u32, low: u32) -> i32 {
        (self.0 >> low & ((2 << (high - low)) - 1)) as i32
    }

    /// Several fields, the first being the most significant.
    fn joined(self, fields: &[(u32, u32)]) -> i32 {
        fields.iter().fold(0, |value, &(high, low)| value << (high - low + 1) | self.bits(high, low))
    }

    /// The EAC modifier of a texel, numbered along rows.
    fn modifier(self, texel: usize) -> i32 {
        let low: u32 = 45 - 3 * transposed(texel);
        let index: usize = self.bits(low + 2, low) as usize;
        let negative: i32 = MODIFIERS[self.bits(51, 48) as usize][index % 4];
        if index < 4 { negative } else { !negative }
    }
}

fn transposed(texel: usize) -> u32 {
    (texel % 4 * 4 + texel / 4) as u32
}

fn widen(value: i32, bits: u32) -> i32 {
    value << (8 - bits) | value >> (2 * bits - 8)
}

fn shifted(color: Color, by: i32) -> [u8; 4] {
    let [red, green, blue] = color.map(|component| (component + by).clamp(0, 255) as u8);
    [red, green, blue, 255]
}

/// With `punch_through`, the bit that chooses differential coding says instead whether the block is opaque.
pub fn color(bytes: &[u8], punch_through: bool, out: &mut [[u8; 4]]) {
    let block: Block = Block::new(bytes);
    let flag: bool = block.bits(33, 33) != 0;
    let opaque: bool = flag || !punch_through;
    let first: Color = [63, 55, 47].map(|high| block.bits(high, high - 4));
    let second: Color = [0, 1, 2].map(|index| {
        let high: u32 = 58 - 8 * index as u32;
        first[index] + (block.bits(high, high - 2) ^ 4) - 4
    });
    let palettes: [[[u8; 4]; 4]; 2] = if !flag && !punch_through {
        halves(block, [0, 4].map(|skip| [63, 55, 47].map(|high| 17 * block.bits(high - skip, high - skip - 3))), true)
    } else {
        // An overflowing component chooses one of the other modes.
        match second.iter().position(|component| !(0..32).contains(component)) {
            None => halves(block, [first, second].map(|color| color.map(|component| widen(component, 5))), opaque),
            Some(0) => [t_mode(block); 2],
            Some(1) => [h_mode(block); 2],
            Some(_) => return planar(block, out),
        }
    };
    let stacked: bool = block.bits(32, 32) != 0;
    for (texel, place) in out.iter_mut().enumerate() {
        let bit: u32 = transposed(texel);
        let index: usize = block.joined(&[(bit + 16, bit + 16), (bit, bit)]) as usize;
        let half: usize = if stacked { texel / 8 } else { texel % 4 / 2 };
        *place = if index == 2 && !opaque { [0; 4] } else { palettes[half][index] };
    }
}

fn halves(block: Block, bases: [Color; 2], opaque: bool) -> [[[u8; 4]; 4]; 2] {
    [(bases[0], 39), (bases[1], 36)].map(|(base, high)| {
        let [small, large] = INTENSITIES[block.bits(high, high - 2) as usize];
        [if opaque { small } else { 0 }, large, -small, -large].map(|by| shifted(base, by))
    })
}

fn t_mode(block: Block) -> [[u8; 4]; 4] {
    let lone: Color = [block.joined(&[(60, 59), (57, 56)]), block.bits(55, 52), block.bits(51, 48)].map(|x| 17 * x);
    let base: Color = [47, 43, 39].map(|high| 17 * block.bits(high, high - 3));
    let distance: i32 = DISTANCES[block.joined(&[(35, 34), (32, 32)]) as usize];
    [shifted(lone, 0), shifted(base, distance), shifted(base, 0), shifted(base, -distance)]
}

fn h_mode(block: Block) -> [[u8; 4]; 4] {
    let first: Color =
        [block.bits(62, 59), block.joined(&[(58, 56), (52, 52)]), block.joined(&[(51, 51), (49, 47)])].map(|x| 17 * x);
    let second: Color = [46, 42, 38].map(|high| 17 * block.bits(high, high - 3));
    let distance: i32 = DISTANCES[2 * block.joined(&[(34, 34), (32, 32)]) as usize + usize::from(first >= second)];
    [shifted(first, distance), shifted(first, -distance), shifted(second, distance), shifted(second, -distance)]
}

fn planar(block: Block, out: &mut [[u8; 4]]) {
    let color = |red: i32, green: i32, blue: i32| [widen(red, 6), widen(green, 7), widen(blue, 6)];
    let origin: Color =
        color(block.bits(62, 57), block.joined(&[(56, 56), (54, 49)]), block.joined(&[(48, 48), (44, 43), (41, 39)]));
    let right: Color = color(block.joined(&[(38, 34), (32, 32)]), block.bits(31, 25), block.bits(24, 19));
    let below: Color = color(block.bits(18, 13), block.bits(12, 6), block.bits(5, 0));
    for (place, texel) in out.iter_mut().zip(0..) {
        let at = |i: usize| texel % 4 * (right[i] - origin[i]) + texel / 4 * (below[i] - origin[i]) + 4 * origin[i];
        *place = shifted([0, 1, 2].map(|component| (at(component) + 2) >> 2), 0);
    }
}

pub fn alpha(bytes: &[u8], out: &mut [[u8; 4]]) {
    let block: Block = Block::new(bytes);
    for (texel, place) in out.iter_mut().enumerate() {
        place[3] = (block.bits(63, 56) + block.modifier(texel) * block.bits(55, 52)).clamp(0, 255) as u8;
    }
}

/// One component of an R11 or RG11 block, widened to a 16-bit normalized number.
pub fn eleven_bits(bytes: &[u8], signed: bool) -> [u16; 16] {
    let block: Block = Block::new(bytes);
    std::array::from_fn(|texel| {
        let change: i32 = block.modifier(texel) * (8 * block.bits(55, 52)).max(1);
        if signed {
            let value: i32 = (8 * i32::from((bytes[0] as i8).max(-127)) + change).clamp(-1023, 1023);
            (value.signum() * (value.abs() << 5 | value.abs() >> 5)) as u16
        } else {
            let value: i32 = (8 * i32::from(bytes[0]) + 4 + change).clamp(0, 2047);
            (value << 5 | value >> 6) as u16
        }
    })
}
