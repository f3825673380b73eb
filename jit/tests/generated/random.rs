//! A seeded source of choices, with a taste for awkward numbers.

pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x2545_f491_4f6c_dd1d))
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 31).wrapping_mul(0xd6e8_feb8_6659_fd93);
        (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93).rotate_left(29)
    }

    pub fn below(&mut self, limit: usize) -> usize {
        (self.next() % limit as u64) as usize
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    pub fn float(&mut self) -> f64 {
        const SPECIAL: [f64; 14] = [
            0.0,
            -0.0,
            1.0,
            -1.0,
            0.5,
            2.5,
            4.0,
            1e-40,
            65520.0,
            2147483648.0,
            -2147483648.0,
            1e38,
            f64::INFINITY,
            f64::NAN,
        ];
        if self.percent(30) {
            self.pick(&SPECIAL)
        } else {
            (self.below(20001) as f64 - 10000.0) / self.pick(&[4.0, 777.0])
        }
    }

    pub fn word(&mut self) -> u32 {
        match self.below(10) {
            0 => self.pick(&[0, 1, u32::MAX, 1 << 31, i32::MAX as u32, 0x8000_8000, 0xffff, 0xff, 0x7f7f_7f7f]),
            1 => (1 << self.below(32)) - self.below(2) as u32,
            2..5 => self.below(40) as u32,
            5..8 => (self.float() as f32).to_bits(),
            _ => self.next() as u32,
        }
    }
}
