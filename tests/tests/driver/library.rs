//! The library as a file: what it exports and links, and the programs and loaders that open it.

use std::process::Command;

use tilepipe_tests::*;

fn inspect(program: &str, arguments: &[&str]) -> Result<String> {
    Ok(output_of(Command::new(program).args(arguments).arg(library_of(manifest())?).env("LC_ALL", "C")))
}

#[test]
fn it_exports_only_the_loader_interface() -> Result<()> {
    let symbols = inspect("nm", &["--dynamic", "--defined-only", "--format=just-symbols"])?;
    let expected =
        ["vk_icdGetInstanceProcAddr", "vk_icdGetPhysicalDeviceProcAddr", "vk_icdNegotiateLoaderICDInterfaceVersion"];
    assert_eq!(symbols.lines().collect::<Vec<_>>(), expected);
    Ok(())
}

#[test]
fn it_links_only_the_c_runtime() -> Result<()> {
    let headers = inspect("objdump", &["--private-headers"])?;
    let needed: Vec<&str> =
        headers.lines().filter_map(|line| line.trim().strip_prefix("NEEDED")).map(str::trim).collect();
    assert!(needed.contains(&"libc.so.6"), "{headers}");
    let runtime = ["libc.so", "libm.so", "libdl.so", "libpthread.so", "libgcc_s.so", "ld-linux"];
    assert!(needed.iter().all(|library| runtime.iter().any(|name| library.starts_with(name))), "{needed:?}");
    Ok(())
}

#[test]
fn vulkaninfo_runs_to_its_end_and_lists_merge_feedback() {
    let report = output_of(options().command("vulkaninfo").arg("--show-formats").env_remove("DISPLAY"));
    let lines: Vec<String> = report.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for wanted in ["subpassMergeFeedback = true", "deviceType = PHYSICAL_DEVICE_TYPE_CPU", "Unsupported Formats: count"]
    {
        assert!(lines.iter().any(|line| line.starts_with(wanted)), "no line says {wanted:?}");
    }
}

#[test]
fn it_renders_without_the_loader() -> Result<()> {
    let gpu = gpu_with(options().validation(false).loading(Loading::Direct));
    assert!(!gpu.instance().uses_loader());
    let area = Area([7, 9], [170, 140]);
    let pixels = Canvas::new(&gpu)?.draw(colored(), &area.vertices(0.5, WHITE))?;
    check_pixels("direct", &pixels, 1e-5, |x, y| only(area.contains(x, y), WHITE));
    Ok(())
}

#[test]
fn the_validation_layer_of_these_tests_is_heard() -> Result<()> {
    let gpu = gpu();
    let inverted = vk::SamplerCreateInfo::default().min_lod(2.0).max_lod(1.0);
    drop(gpu.sampler(&inverted)?);
    assert!(gpu.messages().take().iter().any(|message| message.contains("VUID-VkSamplerCreateInfo-maxLod")));
    Ok(())
}
