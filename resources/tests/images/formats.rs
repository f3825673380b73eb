use fastrand::Rng;
use tilepipe_resources::format::{pack, unpack};
use tilepipe_shader::ir::LANES;
use tilepipe_texel::{Encoding, Format};

use crate::{Kernel, Vector, reference};

fn uncompressed() -> impl Iterator<Item = &'static Format> {
    Format::all().iter().filter(|format| format.block == [1, 1])
}

fn random_words(rng: &mut Rng, format: &Format) -> [Vector; 4] {
    let used = if format.encoding == Encoding::SharedExponent { [!0, 0, 0, 0] } else { format.component_bits(15) };
    used.map(|bits| std::array::from_fn(|lane| if lane == 0 { bits } else { rng.u32(..) & bits }))
}

#[test]
fn unpacking_follows_the_conversion_formulas() {
    let mut rng = Rng::with_seed(1);
    for format in uncompressed() {
        let kernel = Kernel::new(4, |b, words| unpack(b, format, words));
        for _ in 0..20 {
            let words = random_words(&mut rng, format);
            let components = kernel.run(&words);
            for lane in 0..LANES {
                let texel = words.map(|word| word[lane]);
                for (component, expected) in
                    reference::decode(format, bytemuck::bytes_of(&texel)).into_iter().enumerate()
                {
                    let actual = reference::number(format, components[component][lane]);
                    let tolerance = if format.encoding == Encoding::Srgb { 8e-4 } else { 2e-7 };
                    let near = expected != 1.0 && (actual - expected).abs() <= expected.abs() * tolerance;
                    let same = actual == expected || (actual.is_nan() && expected.is_nan());
                    assert!(same || near, "{:?} {texel:x?}: {actual} for {expected}", format.vk);
                }
            }
        }
    }
}

#[test]
fn normalized_and_integer_texels_survive_a_round_trip() {
    let mut rng = Rng::with_seed(2);
    let exact = [Encoding::Unorm, Encoding::Srgb, Encoding::Uint, Encoding::Sint, Encoding::Uscaled, Encoding::Sscaled];
    for format in uncompressed().filter(|format| exact.contains(&format.encoding)) {
        let kernel = Kernel::new(4, |b, words| {
            let packed = pack(b, format, unpack(b, format, words));
            std::array::from_fn(|word| packed.get(word).copied().unwrap_or_else(|| b.value(0)))
        });
        for _ in 0..200 {
            let words = random_words(&mut rng, format);
            assert_eq!(kernel.run(&words), words, "{:?}", format.vk);
        }
    }
}

#[test]
fn routines_pack_as_clears_do() {
    let mut rng = Rng::with_seed(3);
    let special = [0.0, -0.0, 1.0, -1.0, 1e-7, 65520.0, 1e30, f32::INFINITY, f32::NEG_INFINITY, f32::NAN];
    for format in uncompressed() {
        let kernel = Kernel::new(4, |b, components| {
            let packed = pack(b, format, components.try_into().unwrap());
            std::array::from_fn(|word| packed.get(word).copied().unwrap_or_else(|| b.value(0)))
        });
        for round in 0..20 {
            let mut number = |_| if round < 4 { rng.choice(special).unwrap() } else { rng.f32() * 2.5 - 1.2 }.to_bits();
            let components: [Vector; 4] = std::array::from_fn(|_| std::array::from_fn(&mut number));
            let words = kernel.run(&components);
            for lane in 0..LANES {
                let texel = components.map(|component| component[lane]);
                assert_eq!(words.map(|word| word[lane]), format.pack(texel), "{:?} {texel:x?}", format.vk);
            }
        }
    }
}
