//! The sRGB transfer functions as minimax polynomials, which the IR builders evaluate too. Coefficients run from the
//! highest power down.

/// The last code on the linear segment.
pub const LAST_LINEAR_CODE: f32 = 10.0;
/// Codes per unit of light on the linear segment.
pub const SLOPE: f32 = 12.92 * 255.0;
/// The light at which the linear segment ends.
pub const LINEAR_END: f32 = 0.003_130_8;

/// Light from a code in `11..=255`, to 0.08%, and exactly one for 255.
pub const DECODE: [f32; 6] = [8.400_053e-14, -7.471_404e-11, 4.066_523_5e-8, 7.953_419e-6, 1.293_020_2e-4, 9.113_9e-4];
/// The unrounded code from the square root of the light, to 0.09 of a code.
pub const ENCODE: [f32; 6] = [131.909_9, -414.031_5, 518.055, -357.701_45, 387.078_52, -10.228_038];

fn polynomial(coefficients: &[f32], x: f32) -> f32 {
    coefficients[1..].iter().fold(coefficients[0], |sum, &coefficient| sum.mul_add(x, coefficient))
}

pub fn decode(code: u8) -> f32 {
    let code: f32 = code.into();
    if code <= LAST_LINEAR_CODE { code * (1.0 / SLOPE) } else { polynomial(&DECODE, code) }
}

pub fn encode(light: f32) -> u8 {
    let light: f32 = light.clamp(0.0, 1.0);
    let code: f32 = if light <= LINEAR_END { light * SLOPE } else { polynomial(&ENCODE, light.sqrt()) };
    code.round_ties_even() as u8
}
