//! The report's findings across render passes: what each claims, that following it saves what it promised, and the
//! nearest cases in which it must not be made.

use serde_json::{Value, json};
use tilepipe_tests::vk::{AttachmentLoadOp as Load, AttachmentStoreOp as Store, Filter, Format};
use tilepipe_tests::*;

use crate::report::report_of;

const FRAMES: u64 = 3;
const PIXELS: u64 = (WIDTH * HEIGHT) as u64;
const OWN_PIXEL: &str = "texelFetch(source, ivec2(gl_FragCoord.xy), 0)";
const GRADIENT: &str =
    "layout(location = 0) out vec4 result; void main() { result = vec4(gl_FragCoord.xy / 256, 0, 1); }";

/// Each finding's kind, passes, attachments and bytes a frame.
fn findings(report: &Value) -> Value {
    let brief = |it: &Value| json!([it["kind"], it["passes"], it["attachments"], it["saved_bytes_a_frame"]]);
    report["findings"].as_array().unwrap().iter().map(brief).collect()
}

fn moved(report: &Value) -> u64 {
    let of = |pass: &Value| ["loaded_bytes", "stored_bytes"].map(|way| pass["moved"][way].as_u64().unwrap());
    report["passes"].as_array().unwrap().iter().flat_map(of).sum()
}

#[track_caller]
fn assert_kept_promise(before: &Value, after: &Value) {
    assert_eq!(before["findings"][0]["saved_bytes"], moved(before) - moved(after));
    assert_eq!(findings(after), json!([]));
}

fn onto(image: &Image) -> Rendering {
    Rendering::new(WIDTH, HEIGHT).color(Target::clear(image, BLANK))
}

/// A pass that draws a gradient, and one that draws an expression of it.
struct Chain {
    between: Image,
    picture: Image,
    gradient: Pipeline,
    filter: Pipeline,
    set: DescriptorSet,
    _sampler: Owned<vk::Sampler>,
}

impl Chain {
    fn new(gpu: &Gpu, expression: &str) -> Result<Self> {
        let between = gpu.image(&canvas_image(Format::R16G16B16A16_SFLOAT))?;
        let picture = gpu.image(&canvas_image(RGBA8))?;
        let sampler = gpu.simple_sampler(Filter::LINEAR, vk::SamplerAddressMode::CLAMP_TO_EDGE)?;
        let set = gpu.descriptor_set(&[Binding::texture(&between, &sampler)])?;
        let with_uv = vertex(
            "layout(location = 0) out vec2 uv;
            void main() { uv = vec2(gl_VertexIndex / 2, gl_VertexIndex % 2) * 2; gl_Position = vec4(uv * 2 - 1, 0, 1); }",
        );
        let reading = fragment(&format!(
            "layout(binding = 0) uniform sampler2D source; layout(push_constant) uniform P {{ int frame; }};
            layout(location = 0) in vec2 uv; layout(location = 0) out vec4 result;
            void main() {{ result = {expression}; }}"
        ));
        let gradient = GraphicsPipelineInfo::new(full_screen(), fragment(GRADIENT)).rendering(&onto(&between));
        let filter = GraphicsPipelineInfo::new(with_uv, reading).rendering(&onto(&picture)).sets(&[&set]);
        let (gradient, filter) = (gpu.graphics_pipeline(&gradient)?, gpu.graphics_pipeline(&filter)?);
        Ok(Self { between, picture, gradient, filter, set, _sampler: sampler })
    }

    fn first(&self, commands: &Commands) {
        commands.begin_rendering(&onto(&self.between)).bind(&self.gradient).draw(0..3, 0..1).end_rendering().barrier();
    }

    fn second(&self, commands: &Commands, frame: u32) {
        commands.begin_rendering(&onto(&self.picture)).bind(&self.filter).bind_sets(&self.filter, &[&self.set]);
        commands.push(&self.filter, &frame).draw(0..3, 0..1).end_rendering().barrier();
    }

    fn frames(&self, gpu: &Gpu, between: impl Fn(&Commands)) -> Result<Vec<u8>> {
        for frame in 0..FRAMES as u32 {
            gpu.run(|commands| {
                self.first(commands);
                between(commands);
                self.second(commands, frame);
            })?;
        }
        self.picture.read()
    }
}

fn chain_report(expression: &str) -> Result<Value> {
    report_of(|gpu| Chain::new(gpu, expression)?.frames(gpu, |_| {}).map(drop))
}

#[test]
fn a_read_at_the_own_pixel_is_found_and_subpasses_save_what_was_promised() -> Result<()> {
    let unwatched = gpu();
    let expected = Chain::new(&unwatched, OWN_PIXEL)?.frames(&unwatched, |_| {})?;
    let after = report_of(|gpu| {
        let between = gpu.image(&canvas_image(Format::R16G16B16A16_SFLOAT).transient())?;
        let picture = gpu.image(&canvas_image(RGBA8))?;
        let attachments = vec![
            Attachment::of(&between, Load::CLEAR, Store::DONT_CARE),
            Attachment::of(&picture, Load::CLEAR, Store::STORE),
        ];
        let subpasses = vec![Subpass::new(&[0]), Subpass::new(&[1]).inputs(&[0])];
        let pass = gpu.render_pass(&RenderPassInfo::chained(attachments, subpasses))?;
        let framebuffer = gpu.framebuffer(&pass, &[&between, &picture])?;
        let set = gpu.descriptor_set(&[Binding::input(&between)])?;
        let loading = fragment(
            "layout(binding = 0, input_attachment_index = 0) uniform subpassInput source;
            layout(location = 0) out vec4 result; void main() { result = subpassLoad(source); }",
        );
        let first =
            gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), fragment(GRADIENT)).subpass(&pass, 0))?;
        let second =
            gpu.graphics_pipeline(&GraphicsPipelineInfo::new(full_screen(), loading).subpass(&pass, 1).sets(&[&set]))?;
        for _ in 0..FRAMES {
            gpu.run(|commands| {
                commands.begin_render_pass(&pass, &framebuffer, &[clear_color(BLANK); 2]).bind(&first).draw(0..3, 0..1);
                commands.next_subpass().bind(&second).bind_sets(&second, &[&set]).draw(0..3, 0..1).end_render_pass();
            })?;
        }
        assert!(picture.read::<u8>()? == expected);
        // Its thumbnail came from a copy.
        assert_eq!(between.memory.commitment(), 0);
        Ok(())
    })?;
    assert!(after["passes"][0]["attachments"].as_array().unwrap().iter().all(|it| it["thumbnail"].is_string()));

    for expression in [OWN_PIXEL, "texture(source, uv)"] {
        let before = report_of(|gpu| {
            // The trials leave no trace.
            assert!(Chain::new(gpu, expression)?.frames(gpu, |_| {})? == expected);
            Ok(())
        })?;
        assert_eq!(findings(&before), json!([["read_at_own_pixel", [0, 1], [0], PIXELS * 8]]), "{expression}");
        assert_eq!(before["frame_orders"], json!([{ "passes": [0, 1], "frames": FRAMES }]));
        assert_kept_promise(&before, &after);
    }
    Ok(())
}

#[test]
fn a_read_of_any_other_pixel_in_any_frame_rules_the_merge_out() -> Result<()> {
    let others = [
        "textureOffset(source, uv, ivec2(1, 0))".to_owned(),
        "texture(source, uv + vec2(0, 0.25 / 150))".to_owned(),
        "texture(source, vec2(uv.x, 1 - uv.y))".to_owned(),
        // One pixel reads one other.
        format!("gl_FragCoord.xy == vec2(7.5, 9.5) ? texelFetch(source, ivec2(135, 9), 0) : {OWN_PIXEL}"),
        "texelFetch(source, ivec2(gl_FragCoord.xy) / (frame == 2 ? 2 : 1), 0)".to_owned(),
        // The gradient has no such bright pixel.
        format!("{OWN_PIXEL} + step(2, texture(source, uv * 0.5))"),
    ];
    for expression in others {
        assert_eq!(findings(&chain_report(&expression)?), json!([]), "{expression}");
    }
    Ok(())
}

#[test]
fn nothing_is_promised_of_a_store_that_another_command_needs() -> Result<()> {
    let read_afterwards = report_of(|gpu| {
        let chain = Chain::new(gpu, OWN_PIXEL)?;
        chain.frames(gpu, |_| {})?;
        chain.between.read::<u8>().map(drop)
    })?;
    assert_eq!(findings(&read_afterwards), json!([]));

    let read_between = report_of(|gpu| {
        let (chain, buffer) = (Chain::new(gpu, OWN_PIXEL)?, gpu.buffer_with(&vec![0u64; PIXELS as usize])?);
        let region = chain.between.info.copy(chain.between.info.level(0));
        chain
            .frames(gpu, |commands| _ = commands.copy_image_to_buffer(&chain.between, &buffer, &[region]).barrier())
            .map(drop)
    })?;
    assert_eq!(findings(&read_between), json!([]));

    let submitted_apart = report_of(|gpu| {
        let chain = Chain::new(gpu, OWN_PIXEL)?;
        gpu.run(|commands| chain.first(commands))?;
        gpu.run(|commands| chain.second(commands, 0))?;
        chain.picture.read::<u8>().map(drop)
    })?;
    assert_eq!(findings(&submitted_apart), json!([]));
    Ok(())
}

#[test]
fn an_unrelated_command_between_two_passes_does_not_hide_their_merge() -> Result<()> {
    let report = report_of(|gpu| {
        let (other, buffer) = (gpu.image(&ImageInfo::new(RGBA8, 1, 1))?, gpu.buffer_with(&[0u32])?);
        let region = other.info.copy(other.info.level(0));
        Chain::new(gpu, OWN_PIXEL)?
            .frames(gpu, |commands| _ = commands.copy_buffer_to_image(&buffer, &other, &[region]).barrier())
            .map(drop)
    })?;
    assert!(report["findings"][0]["remedy"].as_str().unwrap().ends_with("between them can go before the first."));
    Ok(())
}

#[test]
fn a_merge_is_not_suggested_past_the_limits_or_over_a_texture_of_the_first_pass() -> Result<()> {
    // The two attachments take 12 bytes a pixel.
    let limited = crate::report::report_with(&[("TILEPIPE_MERGE_LIMITS", "bytes=8")], |gpu| {
        Chain::new(gpu, OWN_PIXEL)?.frames(gpu, |_| {}).map(drop)
    })?;
    assert_eq!(findings(&limited), json!([]));

    // The second pass here loads what the first stored, but also renders to what the first samples.
    let report = report_of(|gpu| {
        let chain = Chain::new(gpu, "texture(source, uv * 0.5)")?;
        let both = Rendering::new(WIDTH, HEIGHT)
            .color(Target::load(&chain.picture))
            .color(Target::clear(&chain.between, WHITE));
        gpu.run(|commands| {
            chain.second(commands, 0);
            commands.begin_rendering(&both).end_rendering();
        })?;
        chain.between.read::<u8>().and(chain.picture.read::<u8>()).map(drop)
    })?;
    assert_eq!(findings(&report), json!([]));
    Ok(())
}

/// Runs empty passes over a colour and a depth/stencil image, and reads the colour back.
fn empty_passes(frame: impl Fn(&Image, &Image) -> Vec<Rendering>) -> Result<Value> {
    report_of(|gpu| {
        let color = gpu.image(&canvas_image(RGBA8))?;
        let depth = gpu.image(&canvas_image(Format::D32_SFLOAT_S8_UINT))?;
        let passes = frame(&color, &depth);
        for _ in 0..FRAMES {
            gpu.run(|commands| {
                passes.iter().for_each(|it| _ = commands.begin_rendering(it).end_rendering().barrier())
            })?;
        }
        color.read::<u8>().map(drop)
    })
}

fn with_depth(color: &Image, depth: &Image, store: Store) -> Rendering {
    onto(color).depth_stencil(Target::clear_depth(depth, 1.0, 0).store(store))
}

#[test]
fn attachments_that_are_stored_and_loaded_again_are_found_and_one_pass_saves_what_was_promised() -> Result<()> {
    let again = |color: &Image, depth: &Image, width: u32| {
        Rendering::new(width, HEIGHT)
            .color(Target::load(color))
            .depth_stencil(Target::load(depth).store(Store::DONT_CARE))
    };
    let before = empty_passes(|color, depth| vec![with_depth(color, depth, Store::STORE), again(color, depth, WIDTH)])?;
    assert_eq!(findings(&before), json!([["reloaded", [0, 1], [0, 1], PIXELS * 2 * (4 + 5)]]));
    assert_kept_promise(&before, &empty_passes(|color, depth| vec![with_depth(color, depth, Store::DONT_CARE)])?);

    let smaller = empty_passes(|color, depth| vec![with_depth(color, depth, Store::STORE), again(color, depth, 64)])?;
    assert_eq!(findings(&smaller), json!([]));
    Ok(())
}

#[test]
fn an_attachment_that_is_never_read_is_found_and_discarding_it_saves_what_was_promised() -> Result<()> {
    let before = empty_passes(|color, depth| vec![with_depth(color, depth, Store::STORE)])?;
    assert_eq!(findings(&before), json!([["never_read", [0], [1], PIXELS * 5]]));
    assert_kept_promise(&before, &empty_passes(|color, depth| vec![with_depth(color, depth, Store::DONT_CARE)])?);

    let stencil_read_once = report_of(|gpu| {
        let (color, depth) = (gpu.image(&canvas_image(RGBA8))?, gpu.image(&canvas_image(Format::D32_SFLOAT_S8_UINT))?);
        let frame = || {
            gpu.run(|commands| _ = commands.begin_rendering(&with_depth(&color, &depth, Store::STORE)).end_rendering())
        };
        frame()?;
        depth.read_stencil()?;
        frame()?;
        color.read::<u8>().map(drop)
    })?;
    assert_eq!(findings(&stencil_read_once), json!([["never_read", [0], [1], PIXELS * 4]]));
    assert_eq!(stencil_read_once["findings"][0]["remedy"], "Use STORE_OP_DONT_CARE for the depth.");
    Ok(())
}

#[test]
fn a_dispatch_reads_an_attachment_but_a_question_about_its_size_does_not() -> Result<()> {
    for (expression, unread) in [("texelFetch(source, ivec2(0), 0).x", 0), ("textureSize(source, 0).x", 1)] {
        let report = report_of(|gpu| {
            let (image, buffer) = (gpu.image(&canvas_image(RGBA8))?, gpu.buffer_with(&[0f32])?);
            let sampler = gpu.simple_sampler(Filter::NEAREST, vk::SamplerAddressMode::REPEAT)?;
            let set = gpu.descriptor_set(&[Binding::texture(&image, &sampler), Binding::storage(&buffer)])?;
            let code = compute(&format!(
                "layout(binding = 0) uniform sampler2D source; layout(binding = 1) buffer B {{ float value; }};
                void main() {{ value = {expression}; }}"
            ));
            let pipeline = gpu.compute_pipeline(&ComputePipelineInfo::new(code).sets(&[&set]))?;
            gpu.run(|commands| {
                commands.begin_rendering(&onto(&image)).end_rendering().barrier();
                commands.bind(&pipeline).bind_sets(&pipeline, &[&set]).dispatch(1, 1, 1);
            })
        })?;
        assert_eq!(report["findings"].as_array().unwrap().len(), unread, "{expression}");
    }
    Ok(())
}

#[test]
fn an_image_that_the_host_can_read_is_never_called_unread() -> Result<()> {
    for (tiling, unread) in [(vk::ImageTiling::OPTIMAL, 1), (vk::ImageTiling::LINEAR, 0)] {
        let report = report_of(|gpu| {
            let info = canvas_image(RGBA8);
            let create =
                vk::ImageCreateInfo::default().image_type(vk::ImageType::TYPE_2D).format(RGBA8).extent(info.extent);
            let create = create.mip_levels(1).array_layers(1).samples(vk::SampleCountFlags::TYPE_1).tiling(tiling);
            let image = gpu.raw_image(&create.usage(vk::ImageUsageFlags::COLOR_ATTACHMENT))?;
            let _memory = gpu.bind_image(*image, false)?;
            let view = vk::ImageViewCreateInfo::default().image(*image).view_type(info.view_type).format(RGBA8);
            let view = gpu.image_view(&view.subresource_range(info.range()))?;
            let raw = vk::RenderingAttachmentInfo::default().image_view(*view).image_layout(vk::ImageLayout::GENERAL);
            let rendering =
                Rendering::new(8, 8).color(Target { raw: raw.load_op(Load::CLEAR), format: RGBA8, samples: 1 });
            let barrier = vk::ImageMemoryBarrier::default().image(*image).subresource_range(info.range());
            gpu.run(|commands| {
                let (all, barriers) =
                    (vk::PipelineStageFlags::ALL_COMMANDS, [barrier.new_layout(vk::ImageLayout::GENERAL)]);
                // SAFETY: the image is bound, and outlives the commands.
                unsafe {
                    commands.device.cmd_pipeline_barrier(
                        commands.raw,
                        all,
                        all,
                        Default::default(),
                        &[],
                        &[],
                        &barriers,
                    )
                };
                commands.begin_rendering(&rendering).end_rendering();
            })
        })?;
        assert_eq!(report["findings"].as_array().unwrap().len(), unread, "{tiling:?}");
    }
    Ok(())
}

#[test]
fn unnamed_passes_are_told_apart_by_their_sizes_and_their_shaders_names() -> Result<()> {
    let report = report_of(|gpu| {
        let chain = Chain::new(gpu, OWN_PIXEL)?;
        gpu.set_name(*chain.gradient.raw, c"sky")?;
        gpu.run(|commands| {
            chain.first(commands);
            commands.begin_rendering(&onto(&chain.between)).end_rendering().barrier();
            commands.begin_rendering(&Rendering::new(8, 4).color(Target::clear(&chain.between, BLANK))).end_rendering();
        })
    })?;
    let looks: Value =
        report["passes"].as_array().unwrap().iter().map(|it| json!([it["extent"], it["shaders"]])).collect();
    assert_eq!(looks, json!([[[WIDTH, HEIGHT], ["sky"]], [[WIDTH, HEIGHT], []], [[8, 4], []]]));
    Ok(())
}
