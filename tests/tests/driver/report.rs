//! `TILEPIPE_REPORT`: its byte counts, names and waste, read from the JSON as a user's script would.

use std::ffi::CStr;
use std::path::Path;

use serde_json::{Value, json};
use tilepipe_tests::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_tests::*;

const PIXELS: u32 = WIDTH * HEIGHT;

fn reporting(path: &Path) -> Options {
    options().setting("TILEPIPE_REPORT", path).instance_extension(ash::ext::debug_utils::NAME)
}

/// The report, read while the device is still alive.
pub fn report_with(settings: &[(&str, &str)], work: impl FnOnce(&Gpu) -> Result<()>) -> Result<Value> {
    let name = std::thread::current().name().unwrap().replace("::", "-");
    let path = scratch_directory("reports").join(format!("{name}.json"));
    std::fs::write(&path, "not a report")?;
    let gpu = gpu_with(settings.iter().fold(reporting(&path), |options, (name, value)| options.setting(name, value)));
    work(&gpu)?;
    let report: Value = serde_json::from_slice(&std::fs::read(&path)?).unwrap();
    assert_eq!(report["format_version"], 1);
    Ok(report)
}

pub fn report_of(work: impl FnOnce(&Gpu) -> Result<()>) -> Result<Value> {
    report_with(&[], work)
}

fn passes_of(work: impl FnOnce(&Gpu) -> Result<()>) -> Result<Vec<Value>> {
    Ok(report_of(work)?["passes"].as_array().unwrap().clone())
}

fn traffic(loaded: u32, stored: u32) -> Value {
    json!({ "loaded_bytes": loaded, "stored_bytes": stored })
}

fn run_empty(gpu: &Gpu, pass: &RenderPass, images: &[&Image]) -> Result<()> {
    let framebuffer = gpu.framebuffer(pass, images)?;
    gpu.run(|commands| {
        commands.begin_render_pass(pass, &framebuffer, &[clear_depth(1.0, 0); 4]);
        pass.info.subpasses[1..].iter().for_each(|_| _ = commands.next_subpass());
        commands.end_render_pass();
    })
}

#[test]
fn bytes_are_counted_merged_and_unmerged() -> Result<()> {
    let passes = passes_of(|gpu| {
        let normals = gpu.image(&canvas_image(Format::R16G16B16A16_SFLOAT).transient())?;
        let depth = gpu.image(&canvas_image(Format::D32_SFLOAT_S8_UINT))?;
        let picture = gpu.image(&canvas_image(RGBA8))?;
        let attachments = vec![
            Attachment::of(&normals, Load::CLEAR, Store::DONT_CARE),
            Attachment { stencil_store: Store::STORE, ..Attachment::of(&depth, Load::CLEAR, Store::DONT_CARE) },
            Attachment::of(&picture, Load::LOAD, Store::STORE),
        ];
        let subpasses = vec![Subpass::new(&[0]).depth_stencil(1), Subpass::new(&[2]).inputs(&[0]).depth_stencil(1)];
        let info = RenderPassInfo::chained(attachments, subpasses);
        for disallow in [false, false, true] {
            run_empty(gpu, &gpu.render_pass(&info.clone().disallow_merging(disallow))?, &[&normals, &depth, &picture])?;
        }
        Ok(())
    })?;
    let [merged, split] = &passes[..] else { panic!("{passes:?}") };
    // Merged: the picture both ways, and the stencil out. Split: also 8 + 4 + 1 bytes out and in again.
    assert_eq!((&merged["runs"], &merged["extent"]), (&json!(2), &json!([WIDTH, HEIGHT])));
    assert_eq!(merged["moved"], traffic(2 * PIXELS * 4, 2 * PIXELS * 5));
    assert_eq!(merged["unmerged"], traffic(2 * PIXELS * 17, 2 * PIXELS * 18));
    assert_eq!(merged["attachments"][0]["moved"], traffic(0, 0));
    assert_eq!(merged["subpasses"][1]["status"], "MERGED");
    assert_eq!(merged["subpasses"][1]["roles"], json!([["input"], ["depth_stencil"], ["color"]]));
    assert_eq!(split["moved"], traffic(PIXELS * 17, PIXELS * 18));
    assert_eq!([merged, split].map(|it| &it["attachments"][0]["waste"]["stored_though_transient"]), [0, 1]);
    let cells = merged["heat_map"]["nanoseconds"].as_array().unwrap().iter().flat_map(|row| row.as_array().unwrap());
    assert_eq!(cells.filter(|cell| cell.as_u64() > Some(0)).count(), 32 * 18);
    Ok(())
}

#[test]
fn samples_views_layers_and_the_render_area_count() -> Result<()> {
    let passes = passes_of(|gpu| {
        let many = gpu.image(&canvas_image(RGBA8).samples(4).layers(3))?;
        let one = gpu.image(&canvas_image(RGBA8).layers(3))?;
        let layered = Rendering { layers: 3, ..Rendering::new(30, 20) };
        let layered = layered.color(Target::load(&many).resolve(&one, vk::ResolveModeFlags::AVERAGE));
        let views = Rendering::new(10, 7).color(Target::clear(&one, WHITE)).view_mask(0b101);
        gpu.run(|commands| {
            commands.begin_rendering(&layered).end_rendering().barrier().begin_rendering(&views).end_rendering();
        })
    })?;
    assert_eq!(passes[0]["moved"], traffic(30 * 20 * 3 * 16, 30 * 20 * 3 * 20));
    assert_eq!(passes[1]["moved"], traffic(0, 10 * 7 * 2 * 4));
    Ok(())
}

#[test]
fn a_load_is_waste_only_if_every_pixel_is_overwritten() -> Result<()> {
    let adding = colored().blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE));
    let red_only = colored().with(|it| it.blends[0].color_write_mask = vk::ColorComponentFlags::R);
    let with_a_hole = shaded("", "if (gl_FragCoord.xy == vec2(200.5, 149.5)) discard; result = color;");
    for (info, wasted) in [(colored(), 1), (adding, 0), (red_only, 0), (with_a_hole, 0)] {
        let passes = passes_of(|gpu| {
            let image = gpu.image_with(&canvas_image(RGBA8), &vec![0x2020_2020u32; PIXELS as usize])?;
            let rendering = Rendering::new(WIDTH, HEIGHT).color(Target::load(&image));
            let pipeline = gpu.graphics_pipeline(&info.rendering(&rendering))?;
            let vertices = gpu.buffer_with(&Area::WHOLE.vertices(0.5, [0.25; 4]))?;
            gpu.run(|commands| {
                commands.begin_rendering(&rendering).viewports(&[VIEWPORT]).bind(&pipeline);
                commands.vertex_buffer(0, &vertices).draw(0..6, 0..1).end_rendering();
            })?;
            // The trials leave no trace: red was written once.
            assert!([0x40, 0x60].contains(&image.read::<u8>()?[0]));
            Ok(())
        })?;
        assert_eq!(passes[0]["attachments"][0]["waste"]["loaded_though_overwritten"], wasted);
    }
    Ok(())
}

#[test]
fn passes_take_their_own_name_or_else_the_label_around_them() -> Result<()> {
    let passes = passes_of(|gpu| {
        let image = gpu.image(&canvas_image(RGBA8))?;
        let attachments = vec![Attachment::of(&image, Load::DONT_CARE, Store::STORE)];
        let info = RenderPassInfo::chained(attachments, vec![Subpass::new(&[0])]);
        let (used, unused) = (gpu.render_pass(&info)?, gpu.render_pass(&info)?);
        gpu.set_name(*used.raw, c"sky")?;
        gpu.set_name(*unused.raw, c"never \"run\"")?;
        run_empty(gpu, &used, &[&image])?;

        let utils = ash::ext::debug_utils::Device::new(gpu.instance().raw(), gpu.raw());
        let rendering = Rendering::new(8, 8).color(Target::clear(&image, WHITE));
        gpu.run(|commands| {
            let label = |name: &'static CStr| vk::DebugUtilsLabelEXT::default().label_name(name);
            // SAFETY: the extension is enabled, and the labels are balanced.
            unsafe {
                [c"frame", c"overlay"]
                    .map(label)
                    .iter()
                    .for_each(|it| utils.cmd_begin_debug_utils_label(commands.raw, it));
                for _ in 0..2 {
                    commands.begin_rendering(&rendering).end_rendering().barrier();
                    utils.cmd_end_debug_utils_label(commands.raw);
                }
            }
        })
    })?;
    let names: Vec<Value> = passes.iter().map(|pass| json!([pass["name"], pass["runs"]])).collect();
    assert_eq!(json!(names), json!([["sky", 1], ["never \"run\"", 0], ["overlay", 1], ["frame", 1]]));
    Ok(())
}

#[test]
fn an_unwritable_report_fails_instance_creation() {
    let path = scratch_directory("reports").join("no such directory/report.json");
    let failure = Instance::open(&reporting(&path).validation(false).loading(Loading::Direct)).err();
    assert!(matches!(failure, Some(Error::Vulkan(vk::Result::ERROR_INITIALIZATION_FAILED))), "{failure:?}");
}

#[test]
fn without_a_loader_a_messenger_gets_the_messages_that_it_asks_for() -> Result<()> {
    use vk::{DebugUtilsMessageSeverityFlagsEXT as Severity, DebugUtilsMessageTypeFlagsEXT as Type};
    extern "system" fn count(
        _: Severity,
        _: Type,
        _: *const vk::DebugUtilsMessengerCallbackDataEXT<'_>,
        calls: *mut std::ffi::c_void,
    ) -> vk::Bool32 {
        // SAFETY: it points at the test's counter.
        unsafe { *calls.cast::<u32>() += 1 };
        vk::FALSE
    }
    let direct = options().validation(false).loading(Loading::Direct);
    let instance = Instance::open(&direct.instance_extension(ash::ext::debug_utils::NAME))?;
    let utils = ash::ext::debug_utils::Instance::new(instance.entry(), instance.raw());
    let mut calls = 0u32;
    let info =
        vk::DebugUtilsMessengerCreateInfoEXT::default().message_severity(Severity::ERROR).message_type(Type::GENERAL);
    let info = info.pfn_user_callback(Some(count)).user_data((&raw mut calls).cast());
    let data = vk::DebugUtilsMessengerCallbackDataEXT::default().message(c"hello");
    // SAFETY: the extension is enabled, and the counter outlives the messenger.
    unsafe {
        let messenger = utils.create_debug_utils_messenger(&info, None)?;
        utils.submit_debug_utils_message(Severity::ERROR, Type::GENERAL, &data);
        utils.submit_debug_utils_message(Severity::INFO, Type::GENERAL, &data);
        utils.destroy_debug_utils_messenger(messenger, None);
        utils.submit_debug_utils_message(Severity::ERROR, Type::GENERAL, &data);
    }
    assert_eq!(calls, 1);
    Ok(())
}
