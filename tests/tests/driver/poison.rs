//! `TILEPIPE_POISON` reaches all contents that the specification leaves undefined, and no others.

use tilepipe_tests::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store};
use tilepipe_tests::*;

const MAGENTA: [u8; 4] = [255, 0, 255, 255];
const GREY: [u8; 4] = [7; 4];

fn poisoning() -> TestGpu {
    gpu_with(options().setting("TILEPIPE_POISON", "1"))
}

/// Two layers of two texels.
fn grey_image(gpu: &Gpu) -> Result<Image> {
    gpu.image_with(&ImageInfo::new(RGBA8, 2, 1).layers(2), &[GREY; 4])
}

#[test]
fn dont_care_poisons_only_the_render_area() -> Result<()> {
    let gpu = poisoning();
    for (load, store, expected) in [
        (Load::DONT_CARE, Store::STORE, MAGENTA),
        (Load::LOAD, Store::DONT_CARE, MAGENTA),
        (Load::LOAD, Store::NONE, GREY),
        (Load::LOAD, Store::STORE, GREY),
    ] {
        let image = grey_image(&gpu)?;
        let rendering = Rendering::new(1, 1).color(Target::new(&image, load, clear_color(BLANK)).store(store));
        gpu.run(|commands| _ = commands.begin_rendering(&rendering).end_rendering())?;
        assert_eq!(image.read::<[u8; 4]>()?, [expected, GREY, GREY, GREY], "{load:?}, {store:?}");
    }
    Ok(())
}

#[test]
fn a_barrier_from_undefined_poisons_only_when_asked_to() -> Result<()> {
    for (gpu, color, depth, stencil) in [(poisoning(), MAGENTA, 0.25, 0xa5), (gpu(), GREY, 0.5, 0)] {
        let image = grey_image(&gpu)?;
        let depths = gpu.image_with(&ImageInfo::new(vk::Format::D32_SFLOAT_S8_UINT, 1, 1), &[0.5f32])?;
        gpu.run(|commands| _ = commands.discard(&image).discard(&depths))?;
        assert_eq!(image.read::<[u8; 4]>()?, [color; 4]);
        assert_eq!((depths.read::<f32>()?, depths.read_stencil()?), (vec![depth], vec![stencil]));
    }
    Ok(())
}

#[test]
fn an_undefined_initial_layout_poisons_the_framebuffers_layers() -> Result<()> {
    let gpu = poisoning();
    let image = grey_image(&gpu)?;
    let attachments = vec![Attachment::of(&image, Load::CLEAR, Store::STORE)];
    let pass = gpu.render_pass(&RenderPassInfo::chained(attachments, vec![Subpass::new(&[0])]))?;
    let framebuffer = gpu.framebuffer_of_views(&pass, &[*image.view], [1, 1, 1])?;
    gpu.run(|commands| _ = commands.begin_render_pass(&pass, &framebuffer, &[clear_color(WHITE)]).end_render_pass())?;
    assert_eq!(image.read::<[u8; 4]>()?, [[255; 4], MAGENTA, GREY, GREY]);
    Ok(())
}

#[test]
fn fresh_memory_is_poisoned() -> Result<()> {
    let gpu = poisoning();
    let requirements = vk::MemoryRequirements { size: 64, alignment: 4, memory_type_bits: u32::MAX };
    let memory = gpu.allocate(requirements, vk::MemoryPropertyFlags::HOST_COHERENT, Default::default())?;
    // SAFETY: the mapping is 64 bytes long.
    let words = unsafe { gpu.raw().map_memory(*memory.raw, 0, 64, Default::default())?.cast::<[[u8; 4]; 16]>().read() };
    assert_eq!(words, [MAGENTA; 16]);
    Ok(())
}
