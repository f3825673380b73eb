//! `--golden` and `--update-golden`.

use ash::{ext, khr};
use tilepipe_client::*;

use crate::program::program_with;
use crate::{Outcome, Place};

/// Presents a frame of 8x4 pixels for each number of `$FRAMES`, which is the red of its left half.
fn present(gpu: &Gpu) -> Result<()> {
    let (entry, instance) = (gpu.instance().entry(), gpu.instance().raw());
    let swapchains = khr::swapchain::Device::new(instance, gpu.raw());
    let info = ImageInfo::new(vk::Format::B8G8R8A8_UNORM, 8, 4);
    // SAFETY: each image is acquired before it is drawn, and drawn before it is presented.
    unsafe {
        let surface =
            ext::headless_surface::Instance::new(entry, instance).create_headless_surface(&Default::default(), None)?;
        let create =
            vk::SwapchainCreateInfoKHR::default().surface(surface).min_image_count(2).image_format(info.format);
        let create = create.image_extent(vk::Extent2D { width: 8, height: 4 }).image_array_layers(1);
        let create = create.image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT).present_mode(vk::PresentModeKHR::FIFO);
        let create = create.pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY);
        let swapchain =
            swapchains.create_swapchain(&create.composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE), None)?;
        for red in std::env::var("FRAMES").unwrap().split_whitespace().map(|word| word.parse::<f32>().unwrap()) {
            let fence = gpu.fence(&Default::default())?;
            let (index, _) = swapchains.acquire_next_image(swapchain, u64::MAX, vk::Semaphore::null(), *fence)?;
            gpu.raw().wait_for_fences(&[*fence], true, u64::MAX)?;
            let image = swapchains.get_swapchain_images(swapchain)?[index as usize];
            let view = vk::ImageViewCreateInfo::default().image(image).view_type(info.view_type).format(info.format);
            let view = gpu.image_view(&view.subresource_range(info.range()))?;
            for (width, color) in [(8, [0.0, 0.0, 0.0, 1.0]), (4, [red / 255.0, 0.0, 0.0, 1.0])] {
                let raw =
                    vk::RenderingAttachmentInfo::default().image_view(*view).image_layout(vk::ImageLayout::GENERAL);
                let raw = raw.load_op(vk::AttachmentLoadOp::CLEAR).clear_value(clear_color(color));
                let rendering = Rendering::new(width, 4).color(Target { raw, format: info.format, samples: 1 });
                gpu.run(|commands| _ = commands.begin_rendering(&rendering).end_rendering())?;
            }
            swapchains.queue_present(
                *gpu.queue(),
                &vk::PresentInfoKHR::default().swapchains(&[swapchain]).image_indices(&[index]),
            )?;
        }
        Ok(gpu.raw().device_wait_idle()?)
    }
}

pub fn presenting_program(before: impl FnOnce()) -> String {
    let options = |options: Options| {
        before();
        options
            .instance_extension(khr::surface::NAME)
            .instance_extension(ext::headless_surface::NAME)
            .extension(khr::swapchain::NAME)
    };
    program_with(options, present)
}

fn run(place: &Place, flags: &[&str], frames: &str) -> Outcome {
    place
        .run(&[&["--golden", "my/golden"], flags].concat(), &format!("FRAMES='{frames}' {}", presenting_program(|| {})))
}

fn stored(place: &Place) -> Vec<(String, Vec<u8>)> {
    let entries = place.path("my/golden").read_dir().unwrap().map(|entry| entry.unwrap());
    let mut files: Vec<_> =
        entries.map(|it| (it.file_name().into_string().unwrap(), std::fs::read(it.path()).unwrap())).collect();
    files.sort();
    files
}

#[test]
fn frames_are_stored_and_compared_and_a_difference_gets_a_picture() {
    presenting_program(|| {});
    let place = Place::new();
    run(&place, &["--update-golden"], "10 20 30").expect(0);
    run(&place, &["--update-golden"], "10 20").expect(0);
    let golden = stored(&place);
    assert_eq!(
        golden.iter().map(|(name, _)| name).collect::<Vec<_>>(),
        [".frame-count", "frame-000000.png", "frame-000001.png"]
    );
    assert_eq!(read_png(place.path("my/golden/frame-000001.png")).unwrap().2[..4], [20, 0, 0, 255]);

    let outcome = run(&place, &[], "10 21").expect(1);
    let [complaint] = outcome.complaints()[..] else { panic!("{}", outcome.stderr) };
    assert!(
        complaint.contains("frame 1 differs") && complaint.contains("16 of 32 pixels, by up to 1 of 255"),
        "{complaint}"
    );
    let row = [[255, 0, 0, 255].repeat(4), [0, 0, 0, 255].repeat(4)].concat();
    assert_eq!(read_png(place.path("my/golden/frame-000001.diff.png")).unwrap(), (8, 4, row.repeat(4)));
    assert_eq!(read_png(place.path("my/golden/frame-000001.actual.png")).unwrap().2[0], 21);

    for frames in ["", "10", "10 20 30"] {
        assert!(run(&place, &[], frames).expect(1).complaints()[0].contains("frames presented"));
    }
    run(&place, &["--capture", "captured", "--report", "r.json"], "10 20").expect(0);
    assert!(stored(&place) == golden && place.read("captured/frame-000001.png") == golden[2].1);
    // A presentation ends a frame of two submissions, and reads the image.
    let report: serde_json::Value = serde_json::from_slice(&place.read("r.json")).unwrap();
    assert_eq!(report["frame_orders"], serde_json::json!([{ "passes": [0, 1], "frames": 2 }]));
    assert_eq!(report["findings"], serde_json::json!([]));
}

#[test]
fn a_missing_or_damaged_golden_image_gets_one_line_and_nothing_is_overwritten() {
    let script = presenting_program(|| {});
    let place = Place::new();
    let refused = |words: &str| {
        let Outcome { stdout, stderr, .. } =
            place.run(&["--golden", "my/golden", "--trace", "t.json"], "echo ran").expect(2);
        assert!(stdout.is_empty() && stderr.lines().count() == 1 && stderr.contains(words), "{stderr}");
        assert!(!place.path("t.json").exists());
    };
    refused("--update-golden");
    std::fs::create_dir_all(place.path("my/golden")).unwrap();
    refused("no golden images");
    run(&place, &["--update-golden"], "1 2 3").expect(0);
    let golden = stored(&place);
    for (name, bytes) in &golden[1..] {
        let path = place.path("my/golden").join(name);
        std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
        refused(name);
        std::fs::remove_file(&path).unwrap();
        refused(name);
        std::fs::write(&path, bytes).unwrap();
    }
    run(&place, &["--update-golden"], "").expect(1);
    place.run(&["--golden", "my/golden", "--update-golden"], &format!("FRAMES=9 {script}; exit 5")).expect(5);
    assert!(stored(&place) == golden);
    place.run(&["--update-golden"], "true").expect(2);
}
