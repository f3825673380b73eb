//! A render pass with more primitives than bin memory holds, which the driver flushes and resumes.

use tilepipe_tests::*;
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, BlendFactor as Factor};

const PIXELS: u32 = WIDTH * HEIGHT;
/// Each triangle covers one pixel, and carries 40 interpolated numbers: 480 bytes, or 430 MB in all.
const TRIANGLES: u32 = 30 * PIXELS;
/// The triangles of the first layers lie in front, and hide those of the layers after them.
const VISIBLE_LAYERS: u32 = 26;

fn geometry<'a>() -> GraphicsPipelineInfo<'a> {
    let vertex = vertex(&format!(
        "layout(location = 0) out vec4 many[10]; layout(location = 10) flat out int layer;
        void main() {{
            int triangle = gl_VertexIndex / 3, corner = gl_VertexIndex % 3, pixel = triangle % {PIXELS};
            layer = triangle / {PIXELS};
            vec2 place = vec2(pixel % {WIDTH}, pixel / {WIDTH}) + vec2(corner == 1, corner == 2) * 0.875 + 0.125;
            gl_Position = vec4(place / 128 - 1, layer < {VISIBLE_LAYERS} ? 0.25 : 0.5, 1);
            for (int i = 0; i < 10; i++) many[i] = vec4(1, 2, 3, 4) + vec4(pixel % 2) * (i + 1) * vec4(1, 2, 3, 4);
        }}"
    ));
    let fragment = fragment(
        "layout(location = 0) in vec4 many[10]; layout(location = 10) flat in int layer; layout(location = 0) out vec4 result;
        void main() {
            float sum = 0;
            for (int i = 0; i < 10; i++) sum += dot(many[i], vec4(1));
            result = vec4(1, round(sum), layer, layer);
        }",
    );
    let sums_and_last = blending(Factor::ONE, Factor::ONE).dst_alpha_blend_factor(Factor::ZERO);
    GraphicsPipelineInfo::new(vertex, fragment).blend(sums_and_last).depth(vk::CompareOp::LESS_OR_EQUAL, true)
}

/// The first subpass draws to transient attachments, which must survive the flushes; the second copies the colour.
fn render(gpu: &Gpu, triangles: u32, per_draw: u32) -> Result<Vec<Color>> {
    let [sums, depth] = [RGBA32F, vk::Format::D16_UNORM].map(|format| gpu.image(&canvas_image(format).transient()));
    let (sums, depth, output) = (sums?, depth?, gpu.image(&canvas_image(RGBA32F))?);
    let attachments = [(&sums, Store::DONT_CARE), (&depth, Store::DONT_CARE), (&output, Store::STORE)];
    let attachments = attachments.map(|(image, store)| Attachment::of(image, Load::CLEAR, store)).into();
    let subpasses = vec![Subpass::new(&[0]).depth_stencil(1), Subpass::new(&[2]).inputs(&[0])];
    let pass = gpu.render_pass(&RenderPassInfo::chained(attachments, subpasses))?;
    let framebuffer = gpu.framebuffer(&pass, &[&sums, &depth, &output])?;
    let set = gpu.descriptor_set(&[Binding::input(&sums)])?;
    let copy = fragment(
        "layout(input_attachment_index = 0, binding = 0) uniform subpassInput sums; layout(location = 0) out vec4 result;
        void main() { result = subpassLoad(sums); }",
    );
    let first = gpu.graphics_pipeline(&geometry().subpass(&pass, 0))?;
    let second =
        gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), copy).sets(&[&set]).subpass(&pass, 1))?;
    gpu.run(|commands| {
        let clears = [clear_color([0.5; 4]), clear_depth(1.0, 0), clear_color(BLANK)];
        commands.begin_render_pass(&pass, &framebuffer, &clears).viewports(&[VIEWPORT]).bind(&first);
        for start in (0..triangles).step_by(per_draw as usize) {
            commands.draw(3 * start..3 * (start + per_draw), 0..1);
        }
        commands.next_subpass().bind(&second).bind_sets(&second, &[&set]).draw(0..3, 0..1).end_render_pass();
    })?;
    pixels_of(&output)
}

#[test]
fn overflowing_the_bins_changes_no_pixel_and_takes_bounded_memory() -> Result<()> {
    in_own_process(|| {
        let gpu = gpu_with(options().setting("TILEPIPE_THREADS", "2"));
        render(&gpu, 1, 1)?;
        let before = peak_resident_bytes();
        for per_draw in [TRIANGLES, 1450] {
            check_pixels(&format!("{per_draw} triangles a draw"), &render(&gpu, TRIANGLES, per_draw)?, 0.0, |x, y| {
                let (layers, sum) = (VISIBLE_LAYERS as f32, [100.0, 650.0][index_of(x, y) % 2]);
                [0.5 + layers, 0.5 + layers * sum, 0.5 + layers * (layers - 1.0) / 2.0, layers - 1.0]
            });
        }
        let growth = peak_resident_bytes() - before;
        assert!(growth < 128 << 20, "the peak grew by {growth} bytes");
        Ok(())
    })
}
