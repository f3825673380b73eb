//! The table, packing and layout, against the specification's names and formulas.

use ash::vk::{self, Format as Vk};
use tilepipe_texel::{Aspect, Encoding, Format, Image, ImageDescription, ImageLayout, features, srgb};

fn format(format: Vk) -> &'static Format {
    Format::of(format).unwrap()
}

#[test]
fn colour_channels_follow_from_the_formats_name() {
    let plain = |format: &&Format| format.aspect == Aspect::Color && format.block == [1, 1] && !format.is_wide();
    for format in Format::all().iter().filter(plain) {
        let name = format!("{:?}", format.vk);
        let parts: Vec<&str> = name.split('_').collect();
        let letters = parts[0].chars().filter(char::is_ascii_alphabetic);
        let widths = parts[0].split(char::is_alphabetic).skip(1).map(|bits| bits.parse::<u32>().unwrap());
        let mut fields: Vec<(char, u32)> = letters.zip(widths).collect();
        if name.contains('X') {
            fields.chunks_mut(2).for_each(<[_]>::reverse);
        } else if name.contains("PACK") {
            fields.reverse();
        }
        let mut offset = 0;
        for (letter, bits) in fields {
            if let Some(component) = "RGBA".find(letter) {
                assert_eq!(
                    (format.channels[component].offset, format.channels[component].bits),
                    (offset, bits),
                    "{name}"
                );
            }
            offset += bits;
        }
        assert_eq!(format.bytes * 8, offset, "{name}");
        if format.encoding != Encoding::SharedExponent {
            assert_eq!(format!("{:?}", format.encoding).to_uppercase(), parts[1], "{name}");
        }
    }
}

#[test]
fn every_entry_is_found_by_name_and_by_id() {
    for format in Format::all() {
        assert_eq!(Format::from_id(format.id()).unwrap().vk, format.vk);
        assert_eq!(Format::of_aspect(format.vk, format.aspect), Some(format));
    }
    assert_eq!(Format::of(Vk::R64_SFLOAT), None);
    assert!(features(Vk::UNDEFINED).optimal.is_empty());
}

#[test]
fn srgb_round_trips_and_stays_near_the_transfer_function() {
    for code in 0..=255u8 {
        let x = f64::from(code) / 255.0;
        let exact = if x <= 0.04045 { x / 12.92 } else { ((x + 0.055) / 1.055).powf(2.4) };
        assert!((f64::from(srgb::decode(code)) - exact).abs() <= exact * 8e-4, "{code}");
        assert_eq!(srgb::encode(srgb::decode(code)), code);
    }
    assert_eq!(srgb::decode(255), 1.0);
    for step in 0..=100_000 {
        let light = f64::from(step) / 1e5;
        let exact = 255.0 * if light <= 0.003_130_8 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
        assert!((f64::from(srgb::encode(light as f32)) - exact).abs() < 0.6, "{light}");
    }
}

#[test]
fn clear_values_are_clamped_rounded_and_placed() {
    let cases = [
        (Vk::B8G8R8A8_UNORM, [2.0, 0.2, -1.0, f32::NAN], [0x00ff_3300, 0]),
        (Vk::R5G6B5_UNORM_PACK16, [1.0, 0.0, 16.0 / 31.0, 0.0], [0xf810, 0]),
        (Vk::R8G8_SNORM, [-3.0, 1.0, 0.0, 0.0], [0x7f81, 0]),
        (Vk::R16G16B16A16_SFLOAT, [1.0, -2.0, 0.5, 65504.0], [0xc000_3c00, 0x7bff_3800]),
        (Vk::B10G11R11_UFLOAT_PACK32, [1.0, -1.0, 1e9, 0.0], [0x3c0 | 0x3df << 22, 0]),
        (Vk::E5B9G9R9_UFLOAT_PACK32, [1.0, 0.5, 0.0, 0.0], [256 | 128 << 9 | 16 << 27, 0]),
        (Vk::D24_UNORM_S8_UINT, [1.0, 0.0, 0.0, 0.0], [0xff_ffff, 0]),
    ];
    for (name, components, words) in cases {
        assert_eq!(format(name).pack_floats(components)[..2], words, "{name:?}");
    }
}

fn layout(format: Vk, extent: [u32; 3], levels: u32, layers: u32) -> Option<ImageLayout> {
    ImageLayout::new(ImageDescription { format, extent, levels, layers, samples: 1, mutable: true })
}

#[test]
fn planes_and_levels_do_not_overlap() {
    for name in [Vk::R8G8B8_UNORM, Vk::D32_SFLOAT_S8_UINT, Vk::BC5_SNORM_BLOCK, Vk::ASTC_10X6_SRGB_BLOCK] {
        let image = Image { address: 0, layout: layout(name, [257, 70, 1], 9, 3).unwrap() };
        let mut spans = Vec::new();
        for level in 0..9 {
            let stored = Format::aspects(name).iter().map(|format| image.surface(format.aspect, level));
            for surface in stored.chain(image.decoded_copies(level).map(|(_, copy)| copy)) {
                assert!(surface.row_pitch >= surface.blocks()[0] * surface.format.bytes);
                spans.push((surface.address, surface.address + surface.size()));
            }
        }
        spans.sort_unstable();
        assert!(spans.windows(2).all(|pair| pair[0].1 <= pair[1].0), "{name:?}");
        assert!(spans.last().unwrap().1 + 64 <= image.layout.size());
    }
}

#[test]
fn a_wider_image_never_needs_less_memory() {
    let sizes: Vec<u64> = (1..1100).map(|width| layout(Vk::R32_UINT, [width, 9, 1], 1, 1).unwrap().size()).collect();
    assert!(sizes.is_sorted());
}

#[test]
fn absurd_images_have_no_layout_and_large_ones_do_not_overflow() {
    assert!(layout(Vk::R8_UNORM, [0, 1, 1], 1, 1).is_none());
    assert!(layout(Vk::R8_UNORM, [1, 1, u32::MAX], 1, 2).is_none());
    assert!(layout(vk::Format::UNDEFINED, [1, 1, 1], 1, 1).is_none());
    assert!(layout(Vk::R32G32B32A32_SFLOAT, [16384, 16384, 1], 1, 2048).unwrap().size() >= 1 << 43);
}
