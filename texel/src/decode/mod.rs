//! Decodes compressed blocks into the texels of [`Format::decoded`]. Any bytes are a block: none makes a decoder fail.

mod astc;
mod etc;

use crate::format::{Compression, Encoding, Format};

/// The largest block, 12x12 texels of four bytes.
const MAX_BLOCK_BYTES: usize = 12 * 12 * 4;

/// Decodes one row of blocks. `texels` holds rows of `row_bytes`, `pitch` apart, and what lies beyond is dropped.
pub fn decode_blocks(format: &'static Format, blocks: &[u8], texels: &mut [u8], pitch: usize, row_bytes: usize) {
    let block_pitch: usize = (format.block[0] * format.decoded().bytes) as usize;
    let mut decoded: [u32; MAX_BLOCK_BYTES / 4] = [0; MAX_BLOCK_BYTES / 4];
    let decoded: &mut [u8] = &mut bytemuck::cast_slice_mut(&mut decoded)[..block_pitch * format.block[1] as usize];
    for (block, left) in blocks.chunks_exact(format.bytes as usize).zip((0..row_bytes).step_by(block_pitch)) {
        decode_block(format, block, decoded, block_pitch);
        let bytes: usize = block_pitch.min(row_bytes - left);
        for (row, top) in decoded.chunks_exact(block_pitch).zip((left..texels.len()).step_by(pitch)) {
            // The commonest size is a single move rather than a call.
            if bytes == 16 {
                texels[top..top + 16].copy_from_slice(&row[..16]);
            } else {
                texels[top..top + bytes].copy_from_slice(&row[..bytes]);
            }
        }
    }
}

/// `out` is aligned to four bytes.
fn decode_block(format: &Format, block: &[u8], out: &mut [u8], pitch: usize) {
    let Some(compression) = format.compression else { return };
    let signed: bool = format.is_signed();
    match compression {
        Compression::Bc1Rgb => {
            bcdec_rs::bc1(block, out, pitch);
            out.chunks_exact_mut(4).for_each(|texel| texel[3] = 255);
        }
        Compression::Bc1Rgba => bcdec_rs::bc1(block, out, pitch),
        Compression::Bc2 => bcdec_rs::bc2(block, out, pitch),
        Compression::Bc3 => bcdec_rs::bc3(block, out, pitch),
        Compression::Bc4 => bcdec_rs::bc4(block, out, pitch, signed),
        Compression::Bc5 => bcdec_rs::bc5(block, out, pitch, signed),
        Compression::Bc6h => {
            let mut colors: [u16; 48] = [0; 48];
            bcdec_rs::bc6h_half(block, &mut colors, 12, signed);
            for (texel, color) in bytemuck::cast_slice_mut(out).iter_mut().zip(colors.chunks_exact(3)) {
                *texel = [color[0], color[1], color[2], half::f16::ONE.to_bits()];
            }
        }
        Compression::Bc7 => bcdec_rs::bc7(block, out, pitch),
        Compression::Etc2Rgb => etc::color(block, false, bytemuck::cast_slice_mut(out)),
        Compression::Etc2RgbA1 => etc::color(block, true, bytemuck::cast_slice_mut(out)),
        Compression::Etc2Rgba => {
            etc::color(&block[8..], false, bytemuck::cast_slice_mut(out));
            etc::alpha(block, bytemuck::cast_slice_mut(out));
        }
        Compression::EacR | Compression::EacRg => {
            let out: &mut [u16] = bytemuck::cast_slice_mut(out);
            for (component, half) in block.chunks_exact(8).enumerate() {
                let places = out[component..].iter_mut().step_by(block.len() / 8);
                places.zip(etc::eleven_bits(half, signed)).for_each(|(place, value)| *place = value);
            }
        }
        Compression::Astc => {
            astc::decode(block, format.block, format.encoding == Encoding::Srgb, bytemuck::cast_slice_mut(out));
        }
    }
}
