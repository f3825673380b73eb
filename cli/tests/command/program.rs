//! Programs to run under `tilepipe run`. Each is the calling test, started again with a mark in its environment.

use std::ffi::CStr;

use tilepipe_client::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};
use tilepipe_client::*;

use crate::{Outcome, Place};

const MARK: &str = "TILEPIPE_TEST_PROGRAM";
pub const SIZE: u32 = 40;

/// Gives a shell command that runs `program`, which then exits without destroying its device.
pub fn program(program: impl FnOnce(&Gpu) -> Result<()>) -> String {
    program_with(|options| options, program)
}

/// As [`program`]. `prepare` runs in the program too, before it opens Vulkan.
pub fn program_with(prepare: impl FnOnce(Options) -> Options, program: impl FnOnce(&Gpu) -> Result<()>) -> String {
    if std::env::var_os(MARK).is_some() {
        let options = Options::new(std::env::var_os("VK_DRIVER_FILES").unwrap()).loading(Loading::Loader);
        let gpu = Gpu::open(&prepare(options).instance_extension(ash::ext::debug_utils::NAME)).unwrap();
        program(&gpu).unwrap();
        std::process::exit(0);
    }
    format!(
        "{MARK}=1 {:?} --nocapture --exact {}",
        std::env::current_exe().unwrap(),
        std::thread::current().name().unwrap()
    )
}

impl Place {
    pub fn run(&self, flags: &[&str], script: &str) -> Outcome {
        self.tilepipe(&[&["run"], flags, &["--", "sh", "-c", script]].concat())
    }
}

/// Clears a G-buffer of 160 bits, and adds its parts into `picture.bin` in a second subpass.
pub fn deferred(gpu: &Gpu, name: &CStr, frames: u32) -> Result<()> {
    let formats = [Format::R8G8B8A8_UNORM, Format::R16G16B16A16_SFLOAT, Format::R16G16B16A16_SFLOAT];
    let parts = formats.map(|format| gpu.image(&ImageInfo::new(format, SIZE, SIZE).transient()).unwrap());
    let picture = gpu.image(&ImageInfo::new(Format::R8G8B8A8_UNORM, SIZE, SIZE))?;
    let mut attachments = parts.each_ref().map(|part| Attachment::of(part, Load::CLEAR, Store::DONT_CARE)).to_vec();
    attachments.push(Attachment::of(&picture, Load::DONT_CARE, Store::STORE));
    let subpasses = vec![Subpass::new(&[0, 1, 2]), Subpass::new(&[3]).inputs(&[0, 1, 2])];
    let pass = gpu.render_pass(&RenderPassInfo::chained(attachments, subpasses))?;
    gpu.set_name(*pass.raw, name)?;
    let framebuffer = gpu.framebuffer(&pass, &[&parts[0], &parts[1], &parts[2], &picture])?;
    let set = gpu.descriptor_set(&parts.each_ref().map(Binding::input))?;
    let vertex = "void main() { gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1); }";
    let fragment = "layout(binding = 0, input_attachment_index = 0) uniform subpassInput a;
        layout(binding = 1, input_attachment_index = 1) uniform subpassInput b;
        layout(binding = 2, input_attachment_index = 2) uniform subpassInput c;
        layout(location = 0) out vec4 color;
        void main() { color = subpassLoad(a) + subpassLoad(b) + subpassLoad(c); }";
    let (vertex, fragment) = (compile_glsl(Stage::Vertex, vertex)?, compile_glsl(Stage::Fragment, fragment)?);
    let pipeline =
        gpu.graphics_pipeline(&GraphicsPipelineInfo::new(&vertex, &fragment).subpass(&pass, 1).sets(&[&set]))?;
    let clears = [[0.2, 0.0, 0.0, 1.0], [0.0, 0.25, 0.0, 0.0], [0.0, 0.0, 0.75, 0.0]].map(clear_color);
    for _ in 0..frames {
        gpu.run(|commands| {
            commands.begin_render_pass(&pass, &framebuffer, &clears).next_subpass();
            commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).draw(0..3, 0..1).end_render_pass();
        })?;
    }
    Ok(std::fs::write("picture.bin", picture.read::<u8>()?)?)
}

/// What [`deferred`] draws.
pub fn deferred_picture() -> Vec<u8> {
    [51, 64, 191, 255].repeat((SIZE * SIZE) as usize)
}
