//! `TILEPIPE_TRACE`, read while the device is alive, as a user's script would.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tilepipe_tests::*;

pub fn trace_path() -> PathBuf {
    let name = std::thread::current().name().unwrap().replace("::", "-");
    let path = scratch_directory("traces").join(format!("{name}.json"));
    std::fs::write(&path, "not a trace").unwrap();
    path
}

pub fn tracing(path: &Path) -> Options {
    options().setting("TILEPIPE_TRACE", path).instance_extension(ash::ext::debug_utils::NAME)
}

pub fn events(path: &Path, category: &str) -> Vec<Value> {
    let events: Vec<Value> = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    events.into_iter().filter(|event| event["cat"] == category).collect()
}

fn names(path: &Path, category: &str) -> Vec<String> {
    let mut names: Vec<String> = events(path, category).iter().map(|it| it["name"].as_str().unwrap().into()).collect();
    names.sort();
    names
}

#[test]
fn commands_and_routines_carry_the_programs_names() -> Result<()> {
    let path = trace_path();
    let gpu = gpu_with(tracing(&path));
    let utils = ash::ext::debug_utils::Device::new(gpu.instance().raw(), gpu.raw());
    let [named, unnamed] = [1, 2].map(|size| {
        let code = compute(&format!("layout(local_size_x = {size}) in; void main() {{}}"));
        gpu.compute_pipeline(&ComputePipelineInfo::new(code)).unwrap()
    });
    gpu.set_name(*named.raw, c"a \"blur\"")?;
    let image = gpu.image(&canvas_image(RGBA8))?;
    let rendering = Rendering::new(8, 6).color(Target::clear(&image, WHITE));
    gpu.run(|commands| {
        let labels = [c"frame", c"overlay"].map(|name| vk::DebugUtilsLabelEXT::default().label_name(name));
        // SAFETY: the extension is enabled, and the labels are balanced.
        unsafe {
            labels.iter().for_each(|label| utils.cmd_begin_debug_utils_label(commands.raw, label));
            commands.begin_rendering(&rendering).end_rendering();
            utils.cmd_end_debug_utils_label(commands.raw);
            commands.bind(&named).dispatch(3, 2, 1).bind(&unnamed).dispatch(1, 1, 1);
            utils.cmd_end_debug_utils_label(commands.raw);
        }
    })?;
    let [pass] = &events(&path, "pass")[..] else { panic!("not one pass") };
    assert_eq!([&pass["name"], &pass["args"]["labels"]], ["overlay", "frame / overlay"]);
    assert_eq!(pass["args"]["size"], json!([8, 6, 1]));
    assert_eq!(names(&path, "dispatch"), ["a \"blur\"", "frame"]);
    let compiles = ["compile compute a \"blur\"", "compile compute frame", "create pipeline", "create pipeline"];
    assert_eq!(names(&path, "compile"), compiles);
    let time = |event: &Value| [event["ts"].as_f64().unwrap(), event["dur"].as_f64().unwrap()];
    let ([start, length], [pass_start, pass_length]) = (time(events(&path, "submission").last().unwrap()), time(pass));
    assert!(start <= pass_start && pass_start + pass_length <= start + length);
    assert!(names(&path, "work").contains(&"tiles: overlay".to_owned()));
    Ok(())
}

#[test]
fn instances_add_to_one_file() -> Result<()> {
    let path = trace_path();
    for count in 1..=2 {
        gpu_with(tracing(&path)).run(|_| {})?;
        assert_eq!(events(&path, "submission").len(), count);
    }
    Ok(())
}

#[test]
fn a_trace_that_cannot_be_written_fails_the_instance() {
    let refused = Instance::open(&tracing(&scratch_directory("traces")).loading(Loading::Direct));
    assert!(matches!(refused, Err(Error::Vulkan(vk::Result::ERROR_INITIALIZATION_FAILED))));
}
