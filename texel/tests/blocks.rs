//! Compressed blocks put together bit by bit, against texels worked out from the formats' definitions.

use ash::vk::Format as Vk;
use tilepipe_texel::{Format, decode_blocks};

fn decode(name: Vk, block: &[u8]) -> Vec<u8> {
    let format = Format::of(name).unwrap();
    let pitch = (format.block[0] * format.decoded().bytes) as usize;
    let mut texels = vec![0; pitch * format.block[1] as usize];
    decode_blocks(format, block, &mut texels, pitch, pitch);
    texels
}

#[test]
fn bc1_is_transparent_only_in_its_alpha_format() {
    // Black is not above white, so the block has three colours. Its first row has indices 0, 1, 2 and 3.
    let block = [0, 0, 0xff, 0xff, 0b1110_0100, 0, 0, 0];
    let rgba = decode(Vk::BC1_RGBA_UNORM_BLOCK, &block);
    assert_eq!(rgba[..8], [0, 0, 0, 255, 255, 255, 255, 255]);
    assert!(matches!(rgba[8], 127 | 128));
    assert_eq!(rgba[12..16], [0; 4]);
    assert_eq!(decode(Vk::BC1_RGB_UNORM_BLOCK, &block)[12..16], [0, 0, 0, 255]);
}

#[test]
fn etc2_halves_have_their_own_base_and_table() {
    // Bases 0x88 and 0x44, tables 0 and 1, side by side. The texel at x = 0, y = 1 has index 3.
    let texels = decode(Vk::ETC2_R8G8B8_UNORM_BLOCK, &[0x84, 0x84, 0x84, 0b0000_0100, 0, 2, 0, 2]);
    assert_eq!([texels[0], texels[12], texels[16]], [0x88 + 2, 0x44 + 5, 0x88 - 8]);
}

#[test]
fn eac_keeps_eleven_bits() {
    // Base 100, multiplier 2, table 0; the first texel has index 7, whose modifier is 14, and the rest -3.
    let texels = decode(Vk::EAC_R11_UNORM_BLOCK, &[100, 0x20, 0xe0, 0, 0, 0, 0, 0]);
    let value = |texel: usize| u16::from_le_bytes([texels[2 * texel], texels[2 * texel + 1]]) >> 5;
    assert_eq!([value(0), value(1)], [804 + 14 * 16, 804 - 3 * 16]);
}

#[test]
fn astc_decodes_void_extents_weights_and_errors() {
    let void: u128 = 0xffff_ffff_ffff_fdfc | 0x4000_3000_2000_1000 << 64;
    assert_eq!(decode(Vk::ASTC_6X5_UNORM_BLOCK, &void.to_le_bytes()), [0x10, 0x20, 0x30, 0x40].repeat(30));

    // A 4x4 grid of two-bit weights between luminances 0 and 255. Weights run down from the top bit: 3, 1, then 0.
    let ramp: u128 = 0x42 | 255 << 25 | 0b1110 << 124;
    let texels = decode(Vk::ASTC_4X4_UNORM_BLOCK, &ramp.to_le_bytes());
    assert_eq!(texels[..12], [255, 255, 255, 255, 84, 84, 84, 255, 0, 0, 0, 255]);

    assert_eq!(decode(Vk::ASTC_4X4_UNORM_BLOCK, &[0; 16]), [255, 0, 255, 255].repeat(16));
}

#[test]
fn any_bytes_decode_and_a_cut_block_is_part_of_the_whole() {
    let mut rng = fastrand::Rng::with_seed(1);
    for format in Format::all().iter().filter(|format| format.is_compressed()) {
        for _ in 0..3000 {
            let block: Vec<u8> = (0..format.bytes).map(|_| rng.u8(..)).collect();
            let whole = decode(format.vk, &block);
            let bytes = format.decoded().bytes as usize;
            let mut corner = vec![0xaa; 4 * bytes];
            decode_blocks(format, &block, &mut corner, 3 * bytes, bytes);
            assert_eq!(corner[..bytes], whole[..bytes]);
            assert!(corner[bytes..3 * bytes].iter().all(|&byte| byte == 0xaa));
            assert_eq!(corner[3 * bytes..], whole[format.block[0] as usize * bytes..][..bytes]);
        }
    }
}
