//! A deferred frame, merged and not: its picture, and the memory that its transient attachments take.

use tilepipe_tests::*;
use vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Format};

const TRANSIENT_FORMATS: [Format; 4] = [RGBA8, RGBA32F, Format::D32_SFLOAT, Format::R16G16B16A16_SFLOAT];
const FAR: Area = Area([10, 20], [150, 120]);
const NEAR: Area = Area([100, 60], [200, 145]);

/// A G-buffer subpass, a subpass that adds two lights, and one that maps the sum to the stored attachment.
struct Deferred {
    transients: Vec<Image>,
    output: Image,
    pass: RenderPass,
}

impl Deferred {
    fn new(gpu: &Gpu, [width, height]: [u32; 2], disallow_merging: bool) -> Result<Self> {
        let transient = |format| gpu.image(&ImageInfo::new(format, width, height).transient());
        let transients: Vec<Image> = TRANSIENT_FORMATS.into_iter().map(transient).collect::<Result<_>>()?;
        let output = gpu.image(&ImageInfo::new(RGBA8, width, height))?;
        let mut attachments: Vec<_> =
            transients.iter().map(|image| Attachment::of(image, Load::CLEAR, Store::DONT_CARE)).collect();
        attachments.push(Attachment::of(&output, Load::DONT_CARE, Store::STORE));
        let subpasses = vec![
            Subpass::new(&[0, 1]).depth_stencil(2),
            Subpass::new(&[3]).inputs(&[0, 1, 2]),
            Subpass::new(&[4]).inputs(&[3]),
        ];
        let pass =
            gpu.render_pass(&RenderPassInfo::chained(attachments, subpasses).disallow_merging(disallow_merging))?;
        Ok(Self { transients, output, pass })
    }

    fn full_screen_subpass(&self, index: u32, value: &str) -> Result<(Pipeline, DescriptorSet)> {
        let (gpu, inputs) = (self.pass.raw.gpu(), &self.pass.info.subpasses[index as usize].inputs);
        let bindings: Vec<_> = inputs.iter().map(|&input| Binding::input(&self.transients[input as usize])).collect();
        let set = gpu.descriptor_set(&bindings)?;
        let declarations: String = (0..inputs.len())
            .map(|n| format!("layout(input_attachment_index = {n}, binding = {n}) uniform subpassInput input{n};"))
            .collect();
        let code = fragment(&format!(
            "{declarations} layout(location = 0) out vec4 result; void main() {{ result = {value}; }}"
        ));
        let mut info = GraphicsPipelineInfo::new(full_screen(), code).sets(&[&set]).subpass(&self.pass, index);
        if index == 1 {
            info = info.blend(blending(vk::BlendFactor::ONE, vk::BlendFactor::ONE));
        }
        Ok((gpu.graphics_pipeline(&info)?, set))
    }

    fn render(&self) -> Result<()> {
        let gpu = self.pass.raw.gpu();
        let framebuffer =
            gpu.framebuffer(&self.pass, &self.transients.iter().chain([&self.output]).collect::<Vec<_>>())?;
        let vertices =
            gpu.buffer_with(&[NEAR.vertices(0.25, [0.2, 0.0, 0.0, 0.0]), FAR.vertices(0.5, [0.6, 0.0, 0.0, 0.0])])?;
        let geometry = shaded("layout(location = 1) out vec4 place;", "result = color; place = gl_FragCoord / 512;");
        let geometry = gpu.graphics_pipeline(&geometry.depth(vk::CompareOp::LESS, true).subpass(&self.pass, 0))?;
        let lighting =
            self.full_screen_subpass(1, "vec4(subpassLoad(input0).r, subpassLoad(input1).xy, subpassLoad(input2).r)")?;
        let mapping = self.full_screen_subpass(2, "subpassLoad(input0) * vec4(0.5, 1, 1, 0.5)")?;
        gpu.run(|commands| {
            let clears = [clear_color(BLANK), clear_color(BLANK), clear_depth(1.0, 0), clear_color(BLANK)];
            commands.begin_render_pass(&self.pass, &framebuffer, &clears).viewports(&[VIEWPORT]);
            commands.bind(&geometry).vertex_buffer(0, &vertices).draw(0..12, 0..1).cover(framebuffer.extent.into());
            for ((pipeline, set), instances) in [(&lighting, 2), (&mapping, 1)] {
                commands.next_subpass().bind(pipeline).bind_sets(pipeline, &[set]).draw(0..3, 0..instances);
            }
            commands.end_render_pass();
        })
    }

    fn commitment(&self) -> u64 {
        assert!(self.transients.iter().all(|image| image.memory.lazily_allocated));
        self.transients.iter().map(|image| image.memory.commitment()).sum()
    }
}

#[test]
fn later_subpasses_read_what_earlier_ones_drew_even_if_it_is_not_stored() -> Result<()> {
    let gpu = gpu();
    for disallow_merging in [false, true] {
        let frame = Deferred::new(&gpu, [WIDTH, HEIGHT], disallow_merging)?;
        frame.render()?;
        check_pixels(&format!("unmerged {disallow_merging}"), &pixels_of(&frame.output)?, 1.0 / 255.0, |x, y| {
            let surfaces = [(NEAR, 0.2, 0.25), (FAR, 0.6, 0.5)];
            let seen = surfaces.into_iter().find(|(area, ..)| area.contains(x, y));
            seen.map_or([0.0, 0.0, 0.0, 1.0], |(_, red, depth)| {
                [red, (x as f32 + 0.5) / 256.0, (y as f32 + 0.5) / 256.0, depth]
            })
        });
    }
    Ok(())
}

#[test]
fn transient_attachments_take_memory_only_when_merging_is_disallowed() -> Result<()> {
    in_own_process(|| {
        const SIZE: [u32; 2] = [2048, 1024];
        const OUTPUT_BYTES: u64 = 2048 * 1024 * 4;
        const TRANSIENT_BYTES: u64 = 2048 * 1024 * 32;
        let gpu = gpu_with(options().setting("TILEPIPE_THREADS", "2"));
        // A first, small frame takes what any frame takes.
        Deferred::new(&gpu, [WIDTH, HEIGHT], false)?.render()?;
        let before = peak_resident_bytes();

        let merged = Deferred::new(&gpu, SIZE, false)?;
        merged.render()?;
        assert_eq!(merged.commitment(), 0);
        let growth = peak_resident_bytes() - before;
        assert!(growth < OUTPUT_BYTES + TRANSIENT_BYTES / 8, "merged, the peak grew by {growth} bytes");

        let unmerged = Deferred::new(&gpu, SIZE, true)?;
        assert_eq!(unmerged.commitment(), 0, "before any rendering");
        unmerged.render()?;
        assert!(unmerged.commitment() >= TRANSIENT_BYTES * 3 / 4, "{} bytes are committed", unmerged.commitment());
        let growth = peak_resident_bytes() - before;
        assert!(growth > TRANSIENT_BYTES * 3 / 4, "unmerged, the peak grew by only {growth} bytes");
        Ok(())
    })
}

#[test]
fn an_input_attachment_sees_what_is_rendered_through_its_alias() -> Result<()> {
    for poison in ["0", "1"] {
        let gpu = gpu_with(options().setting("TILEPIPE_POISON", poison));
        let image = gpu.image_with(&canvas_image(RGBA32F), &vec![WHITE; (WIDTH * HEIGHT) as usize])?;
        let attachments =
            [Store::DONT_CARE, Store::STORE].map(|store| Attachment::of(&image, Load::LOAD, store).may_alias());
        let mut info = RenderPassInfo::chained(attachments.into(), vec![Subpass::new(&[1]).inputs(&[0])]);
        let dependency = Dependency::by_region(0, 0);
        info.dependencies.push(dependency);
        let pass = gpu.render_pass(&info)?;
        let (framebuffer, set) =
            (gpu.framebuffer(&pass, &[&image, &image])?, gpu.descriptor_set(&[Binding::input(&image)])?);
        let triple = fragment(
            "layout(input_attachment_index = 0, binding = 0) uniform subpassInput before;
            layout(location = 0) out vec4 result; void main() { result = 3 * subpassLoad(before); }",
        );
        let pipeline =
            gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), triple).sets(&[&set]).subpass(&pass, 0))?;
        gpu.run(|commands| {
            commands
                .begin_render_pass(&pass, &framebuffer, &[])
                .bind(&pipeline)
                .bind_sets(&pipeline, &[&set])
                .draw(0..3, 0..1);
            crate::ordering::self_dependency(commands, &dependency);
            commands.draw(0..3, 0..1).end_render_pass();
        })?;
        check_pixels("tripled twice", &pixels_of(&image)?, 0.0, |_, _| [9.0; 4]);
    }
    Ok(())
}
