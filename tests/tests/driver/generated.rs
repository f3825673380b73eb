//! Seeded property tests. A failure names its seed. `TILEPIPE_TEST_SEEDS=FIRST..END` runs other seeds than the usual.

use std::ops::Range;

use tilepipe_tests::generated::{Arithmetic, Frame, Program, SharedImages, TileFeatures};
use tilepipe_tests::*;

fn seeds(usual: u64) -> Range<u64> {
    let Ok(range) = std::env::var("TILEPIPE_TEST_SEEDS") else { return 0..usual };
    let (first, end) = range.split_once("..").expect("TILEPIPE_TEST_SEEDS is FIRST..END");
    first.parse().expect("a first seed")..end.parse().expect("an end seed")
}

#[test]
fn render_passes_give_the_same_bytes_however_they_are_split() -> Result<()> {
    let gpu = gpu();
    let tight = gpu_with(options().setting("TILEPIPE_MERGE_LIMITS", "attachments=3,bytes=16"));
    let flushing = gpu_with(options().setting("TILEPIPE_DEBUG", "small-bins"));
    let (mut followers, mut merged_followers) = (0, 0);
    for seed in seeds(40) {
        let frame = Frame::new(seed);
        let (_, unmerged) = frame.run(&gpu, true)?;
        for (limits, gpu) in [("usual", &gpu), ("tight merge", &tight), ("tight bin", &flushing)] {
            let (feedback, merged) = frame.run(gpu, false)?;
            let statuses: Vec<_> =
                feedback.iter().flat_map(|pass| &pass.subpasses).map(|subpass| subpass.status).collect();
            for ((name, merged), (_, unmerged)) in merged.iter().zip(&unmerged) {
                check_same(&format!("seed {seed}, {limits} limits, {statuses:?}, {name}"), merged, unmerged);
            }
            followers += frame.info.subpasses.len() - 1;
            merged_followers += statuses.iter().filter(|&&status| status == vk::SubpassMergeStatusEXT::MERGED).count();
        }
    }
    assert!(merged_followers * 6 > followers, "only {merged_followers} of {followers} subpasses merged");
    Ok(())
}

#[test]
fn attachments_that_shaders_also_reach_hold_what_the_specification_says() -> Result<()> {
    let settings = [("TILEPIPE_POISON", "0"), ("TILEPIPE_POISON", "1"), ("TILEPIPE_DEBUG", "small-bins")];
    let options = || options().extension(ash::ext::load_store_op_none::NAME);
    let gpus = settings.map(|(name, value)| (format!("{name}={value}"), gpu_with(options().setting(name, value))));
    let (mut texels, mut defined, mut subpasses, mut tile_passes) = (0, 0, 0, 0);
    for seed in seeds(80) {
        let pass = SharedImages::new(seed);
        let expected = pass.expected().concat();
        (texels, defined) = (texels + expected.len(), defined + expected.iter().flatten().count());
        for (setting, gpu) in &gpus {
            for unmerged in [false, true] {
                let (count, images) = pass.run(gpu, unmerged)?;
                let actual: Vec<_> =
                    images.concat().into_iter().zip(&expected).map(|(it, wanted)| wanted.and(Some(it))).collect();
                check_same(&format!("seed {seed}, {setting}, unmerged {unmerged}"), &actual, &expected);
                if !unmerged {
                    (subpasses, tile_passes) = (subpasses + pass.info.subpasses.len(), tile_passes + count as usize);
                }
            }
        }
    }
    assert!(defined * 3 > texels, "only {defined} of {texels} texels were defined");
    assert!(tile_passes * 5 < subpasses * 4, "{subpasses} subpasses made {tile_passes} tile passes");
    Ok(())
}

#[test]
fn features_in_tile_memory_give_the_same_bytes_merged_or_not_in_every_configuration() -> Result<()> {
    let enabled =
        |options: Options| TileFeatures::EXTENSIONS.into_iter().fold(options.validation(false), Options::extension);
    let small_bins = ("small bins".to_owned(), options().setting("TILEPIPE_DEBUG", "small-bins"));
    let gpus: Vec<(String, TestGpu)> =
        configurations().into_iter().chain([small_bins]).map(|(name, it)| (name, gpu_with(enabled(it)))).collect();
    let (mut subpasses, mut tile_passes) = (0, 0);
    for seed in seeds(30) {
        let frame = TileFeatures::new(seed);
        let (_, unmerged) = frame.run(&gpus[1].1, true)?;
        let (name, gpu) = &gpus[seed as usize % gpus.len()];
        let (count, merged) = frame.run(gpu, false)?;
        for (index, (merged, unmerged)) in merged.iter().zip(&unmerged).enumerate() {
            check_same(&format!("seed {seed}, {name}, image or buffer {index}"), merged, unmerged);
        }
        (subpasses, tile_passes) = (subpasses + frame.info.subpasses.len(), tile_passes + count as usize);
    }
    assert!(tile_passes * 3 < subpasses * 2, "{subpasses} subpasses made {tile_passes} tile passes");
    Ok(())
}

fn every_configuration() -> Vec<(String, TestGpu)> {
    configurations().into_iter().map(|(name, options)| (name, gpu_with(options))).collect()
}

#[test]
fn integer_programs_give_what_an_interpreter_gives_in_every_configuration() -> Result<()> {
    let gpus = every_configuration();
    for seed in seeds(24) {
        let program = Program::new(seed, Arithmetic::Integer);
        for (name, gpu) in &gpus {
            check_same(&format!("seed {seed}, {name}"), &program.run(gpu)?, &program.expected());
        }
    }
    Ok(())
}

#[test]
fn any_program_gives_the_same_bits_in_every_configuration() -> Result<()> {
    let gpus = every_configuration();
    for seed in seeds(24) {
        let program = Program::new(seed, Arithmetic::Any);
        let portable = program.run(&gpus[0].1)?;
        assert!(portable[2..8] != portable[10..16], "seed {seed}: the invocations are alike");
        for (name, gpu) in &gpus[1..] {
            check_same(&format!("seed {seed}, {name}"), &program.run(gpu)?, &portable);
        }
    }
    Ok(())
}
