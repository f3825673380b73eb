//! Integer sequence encoding, and the unquantization of its values.

/// A block's bits, read from the lowest up. Past the end they are zero.
#[derive(Clone, Copy)]
pub struct Bits(pub u128);

impl Bits {
    pub fn at(self, low: u32, count: u32) -> u32 {
        self.0.checked_shr(low).unwrap_or(0) as u32 & ((1 << count) - 1)
    }

    fn take(&mut self, count: u32) -> u32 {
        let value: u32 = self.0 as u32 & ((1 << count) - 1);
        self.0 >>= count;
        value
    }
}

/// Values below `radix << bits`, where the radix is 1, 3 or 5.
#[derive(Clone, Copy, Debug)]
pub struct Range {
    radix: u32,
    bits: u32,
}

impl Range {
    /// The ranges with 2, 3, 4, 5, 6, 8, 10, 12 and so on up to 256 values are numbered from 0 to 20.
    pub fn numbered(index: u32) -> Self {
        match index % 3 {
            _ if index == 0 => Self { radix: 1, bits: 1 },
            0 => Self { radix: 5, bits: index / 3 - 1 },
            1 => Self { radix: 3, bits: index / 3 },
            _ => Self { radix: 1, bits: index / 3 + 2 },
        }
    }

    /// The bits that a sequence takes.
    pub fn length(self, count: u32) -> u32 {
        let digits: u32 = match self.radix {
            3 => (8 * count).div_ceil(5),
            5 => (7 * count).div_ceil(3),
            _ => 0,
        };
        count * self.bits + digits
    }

    /// Fills `out` with `unquantize(digit, low bits)` of each value.
    fn read(self, source: Bits, out: &mut [u8], unquantize: impl Fn(u32, u32) -> u32) {
        let mut bits: Bits = Bits(source.0 & ((1 << self.length(out.len() as u32)) - 1));
        let shares: &[u32] = match self.radix {
            3 => &[2, 2, 1, 2, 1],
            5 => &[3, 2, 2],
            _ => &[0; 5],
        };
        for group in out.chunks_mut(shares.len()) {
            let (mut lows, mut packed, mut filled): ([u32; 5], u32, u32) = ([0; 5], 0, 0);
            for (low, &share) in lows.iter_mut().zip(shares) {
                *low = bits.take(self.bits);
                packed |= bits.take(share) << filled;
                filled += share;
            }
            let digits: [u32; 5] = if self.radix == 5 { quints(packed) } else { trits(packed) };
            for (index, place) in group.iter_mut().enumerate() {
                *place = unquantize(digits[index], lows[index]) as u8;
            }
        }
    }

    /// Reads endpoint values, in `0..=255`.
    pub fn read_colors(self, source: Bits, out: &mut [u8]) {
        self.read(source, out, |digit, low| {
            let high: u32 = low >> 1;
            let (spread, step): (u32, u32) = match (self.radix, self.bits) {
                (3, 1) => (0, 204),
                (5, 1) => (0, 113),
                (3, 2) => (high * 0x116, 93),
                (5, 2) => (high * 0x10c, 54),
                (3, 3) => (high << 7 | high << 2 | high, 44),
                (5, 3) => (high << 7 | high << 1 | high >> 1, 26),
                (3, 4) => (high << 6 | high, 22),
                (5, 4) => (high << 6 | high >> 1, 13),
                (3, 5) => (high << 5 | high >> 2, 11),
                (5, 5) => (high << 5 | high >> 3, 6),
                (3, _) => (high << 4 | high >> 4, 5),
                _ => return replicate(low, self.bits, 8),
            };
            mirror(digit * step + spread, low, 0x1ff)
        });
    }

    /// Reads weights, in `0..=64`.
    pub fn read_weights(self, source: Bits, out: &mut [u8]) {
        self.read(source, out, |digit, low| {
            let high: u32 = low >> 1;
            let weight: u32 = match (self.radix, self.bits) {
                (3, 0) => return 32 * digit,
                (5, 0) => return 16 * digit,
                (3, 1) => mirror(digit * 50, low, 0x7f),
                (5, 1) => mirror(digit * 28, low, 0x7f),
                (3, 2) => mirror(digit * 23 + high * 0x45, low, 0x7f),
                (5, _) => mirror(digit * 13 + high * 0x42, low, 0x7f),
                (3, _) => mirror(digit * 11 + (high << 5 | high), low, 0x7f),
                _ => replicate(low, self.bits, 6),
            };
            weight + u32::from(weight > 32)
        });
    }
}

/// The lowest bit of a value reflects it about the middle of the range.
fn mirror(value: u32, low: u32, ones: u32) -> u32 {
    let flip: u32 = (low & 1) * ones;
    flip & (ones / 4 + 1) | (value ^ flip) >> 2
}

fn replicate(value: u32, from: u32, to: u32) -> u32 {
    let top: u32 = value << (to - from);
    (0..to).step_by(from as usize).fold(0, |result, shift| result | top >> shift)
}

fn trits(packed: u32) -> [u32; 5] {
    let (c, t3, t4): (u32, u32, u32) = if packed >> 2 & 7 == 7 {
        (packed >> 5 << 2 | packed & 3, 2, 2)
    } else if packed >> 5 & 3 == 3 {
        (packed & 31, packed >> 7, 2)
    } else {
        (packed & 31, packed >> 5 & 3, packed >> 7)
    };
    let trit = |pair: u32| pair.min(2);
    let [t0, t1, t2] = if c & 3 == 3 {
        [trit(c >> 2 & 3), c >> 4, 2]
    } else if c >> 2 & 3 == 3 {
        [c & 3, 2, 2]
    } else {
        [c & 3, c >> 2 & 3, c >> 4]
    };
    [t0, t1, t2, t3, t4]
}

fn quints(packed: u32) -> [u32; 5] {
    let (middle, top): (u32, u32) = (packed >> 1 & 3, packed >> 5);
    if middle == 3 && top == 0 {
        return [4, 4, if packed & 1 != 0 { 4 } else { packed >> 3 & 3 }, 0, 0];
    }
    let (c, q2): (u32, u32) = if middle == 3 { (packed & 0x19 | (!top & 3) << 1, 4) } else { (packed & 31, top) };
    if c & 7 == 5 { [c >> 3, 4, q2, 0, 0] } else { [c & 7, c >> 3, q2, 0, 0] }
}
