//! WebGPU through the wgpu crate: a compute pass, and a textured triangle with depth and 4x multisampling, both read
//! back and checked. The argument names the PNG file to write.

use std::cmp::Ordering;
use std::error::Error;

use wgpu::util::{BufferInitDescriptor, DeviceExt, TextureDataOrder};
use wgpu::{BindingResource, BufferUsages, TextureFormat, TextureUsages};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SIZE: u32 = 256;
const TEXELS: u32 = 8;
const COLOR: TextureFormat = TextureFormat::Rgba8Unorm;
const DEPTH: TextureFormat = TextureFormat::Depth24Plus;

struct Gpu {
    device: wgpu::Device,
    queue: wgpu::Queue,
}

impl Gpu {
    fn open() -> Result<Self> {
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        let adapter: wgpu::Adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
        println!("adapter: {}", adapter.get_info().name);
        // This is the condition on which wgpu logs its downlevel warning.
        let capabilities: wgpu::DownlevelCapabilities = adapter.get_downlevel_capabilities();
        assert!(capabilities.is_webgpu_compliant(), "{capabilities:?}");
        // The default descriptor asks for WebGPU's full limits.
        let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
        Ok(Self { device, queue })
    }

    fn buffer(&self, words: &[u32], usage: BufferUsages) -> wgpu::Buffer {
        let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        self.device.create_buffer_init(&BufferInitDescriptor { label: None, contents: &bytes, usage })
    }

    fn bind_group(&self, layout: &wgpu::BindGroupLayout, resources: [BindingResource; 2]) -> wgpu::BindGroup {
        let entries: Vec<wgpu::BindGroupEntry> =
            (0..).zip(resources).map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource }).collect();
        self.device.create_bind_group(&wgpu::BindGroupDescriptor { label: None, layout, entries: &entries })
    }

    /// Runs commands that fill a buffer of `words` words, and gives its bytes.
    fn run(&self, words: u32, record: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer)) -> Result<Vec<u8>> {
        let result = self.buffer(&vec![0; words as usize], BufferUsages::COPY_DST | BufferUsages::MAP_READ);
        let mut encoder: wgpu::CommandEncoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder, &result);
        self.queue.submit([encoder.finish()]);
        result.map_async(wgpu::MapMode::Read, .., |mapped| mapped.expect("the result can be mapped"));
        self.device.poll(wgpu::PollType::wait_indefinitely())?;
        Ok(result.get_mapped_range(..)?.to_vec())
    }
}

fn check_compute(gpu: &Gpu) -> Result<()> {
    const GROUPS: u32 = 100;
    let numbers: Vec<u32> = (0..64 * GROUPS).collect();
    let source: wgpu::Buffer = gpu.buffer(&numbers, BufferUsages::STORAGE);
    let sums: wgpu::Buffer = gpu.buffer(&[0; GROUPS as usize], BufferUsages::STORAGE | BufferUsages::COPY_SRC);
    let pipeline: wgpu::ComputePipeline = gpu.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout: None,
        module: &gpu.device.create_shader_module(wgpu::include_wgsl!("compute.wgsl")),
        entry_point: None,
        compilation_options: Default::default(),
        cache: None,
    });
    let resources: [BindingResource; 2] = [source.as_entire_binding(), sums.as_entire_binding()];
    let found: Vec<u8> = gpu.run(GROUPS, |encoder, result| {
        let mut pass: wgpu::ComputePass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&pipeline);
        pass.set_bind_group(0, &gpu.bind_group(&pipeline.get_bind_group_layout(0), resources), &[]);
        pass.dispatch_workgroups_indirect(&gpu.buffer(&[GROUPS, 1, 1], BufferUsages::INDIRECT), 0);
        drop(pass);
        encoder.copy_buffer_to_buffer(&sums, 0, result, 0, sums.size());
    })?;
    let sum_of_squares = |group: &[u32]| -> u32 { group.iter().map(|number| number * number).sum() };
    assert_eq!(found, numbers.chunks(64).map(sum_of_squares).flat_map(u32::to_le_bytes).collect::<Vec<u8>>());
    Ok(())
}

fn square(size: u32, format: TextureFormat, samples: u32, usage: TextureUsages) -> wgpu::TextureDescriptor<'static> {
    wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: size, height: size, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: samples,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
        texture_binding_view_dimension: None,
    }
}

fn render_pipeline(device: &wgpu::Device) -> wgpu::RenderPipeline {
    let module: &wgpu::ShaderModule = &device.create_shader_module(wgpu::include_wgsl!("render.wgsl"));
    device.create_render_pipeline(&wgpu::RenderPipelineDescriptor {
        label: None,
        layout: None,
        vertex: wgpu::VertexState { module, entry_point: None, compilation_options: Default::default(), buffers: &[] },
        primitive: Default::default(),
        depth_stencil: Some(wgpu::DepthStencilState {
            format: DEPTH,
            depth_write_enabled: Some(true),
            depth_compare: Some(wgpu::CompareFunction::Less),
            stencil: Default::default(),
            bias: Default::default(),
        }),
        multisample: wgpu::MultisampleState { count: 4, ..Default::default() },
        fragment: Some(wgpu::FragmentState {
            module,
            entry_point: None,
            compilation_options: Default::default(),
            targets: &[Some(COLOR.into())],
        }),
        multiview_mask: None,
        cache: None,
    })
}

fn draw(gpu: &Gpu, encoder: &mut wgpu::CommandEncoder, image: &wgpu::Texture, resolved: &wgpu::Texture) {
    let view = |texture: &wgpu::Texture| -> wgpu::TextureView { texture.create_view(&Default::default()) };
    let [color, depth] = [COLOR, DEPTH]
        .map(|format| view(&gpu.device.create_texture(&square(SIZE, format, 4, TextureUsages::RENDER_ATTACHMENT))));
    let mut pass: wgpu::RenderPass = encoder.begin_render_pass(&wgpu::RenderPassDescriptor {
        color_attachments: &[Some(wgpu::RenderPassColorAttachment {
            view: &color,
            depth_slice: None,
            resolve_target: Some(&view(resolved)),
            ops: wgpu::Operations { load: wgpu::LoadOp::Clear(wgpu::Color::BLACK), store: wgpu::StoreOp::Discard },
        })],
        depth_stencil_attachment: Some(wgpu::RenderPassDepthStencilAttachment {
            view: &depth,
            depth_ops: Some(wgpu::Operations { load: wgpu::LoadOp::Clear(1.0), store: wgpu::StoreOp::Discard }),
            stencil_ops: None,
        }),
        ..Default::default()
    });
    let pipeline: wgpu::RenderPipeline = render_pipeline(&gpu.device);
    let (image, nearest) = (view(image), gpu.device.create_sampler(&Default::default()));
    let resources: [BindingResource; 2] = [BindingResource::TextureView(&image), BindingResource::Sampler(&nearest)];
    pass.set_pipeline(&pipeline);
    pass.set_bind_group(0, &gpu.bind_group(&pipeline.get_bind_group_layout(0), resources), &[]);
    pass.draw(0..3, 0..2);
}

fn texel(x: u32, y: u32) -> [u8; 4] {
    [40 + 30 * x, 40 + 30 * y, 60 + 180 * ((x + y) % 2), 255].map(|component| component as u8)
}

fn render(gpu: &Gpu) -> Result<Vec<u8>> {
    let texels: Vec<u8> = (0..TEXELS * TEXELS).flat_map(|index| texel(index % TEXELS, index / TEXELS)).collect();
    let sampled: wgpu::TextureDescriptor = square(TEXELS, COLOR, 1, TextureUsages::TEXTURE_BINDING);
    let image = gpu.device.create_texture_with_data(&gpu.queue, &sampled, TextureDataOrder::default(), &texels);
    let usage: TextureUsages = TextureUsages::RENDER_ATTACHMENT | TextureUsages::COPY_SRC;
    let resolved: wgpu::Texture = gpu.device.create_texture(&square(SIZE, COLOR, 1, usage));
    gpu.run(SIZE * SIZE, |encoder, buffer| {
        draw(gpu, encoder, &image, &resolved);
        let layout = wgpu::TexelCopyBufferLayout { offset: 0, bytes_per_row: Some(SIZE * 4), rows_per_image: None };
        let destination = wgpu::TexelCopyBufferInfo { buffer, layout };
        encoder.copy_texture_to_buffer(resolved.as_image_copy(), destination, resolved.size());
    })
}

fn check_pixels(pixels: &[u8]) {
    for (index, pixel) in (0..).zip(pixels.chunks(4)) {
        let (x, y): (u32, u32) = (index % SIZE, index / SIZE);
        // The long edge leaves two of the four standard samples inside.
        let coverage: f32 = match (x + y).cmp(&(SIZE - 1)) {
            Ordering::Less => 1.0,
            Ordering::Equal => 0.5,
            Ordering::Greater => 0.0,
        };
        let expected: [f32; 4] = texel(x * TEXELS / SIZE, y * TEXELS / SIZE).map(|it| f32::from(it) * coverage);
        let is_close: bool = (0..3).all(|component| (f32::from(pixel[component]) - expected[component]).abs() <= 1.0);
        assert!(is_close, "pixel {x}, {y} is {pixel:?}, not {expected:?}");
    }
}

fn main() -> Result<()> {
    let picture: String = std::env::args().nth(1).ok_or("name the PNG file to write")?;
    let gpu: Gpu = Gpu::open()?;
    check_compute(&gpu)?;
    let pixels: Vec<u8> = render(&gpu)?;
    let mut encoder = png::Encoder::new(std::fs::File::create(picture)?, SIZE, SIZE);
    encoder.set_color(png::ColorType::Rgba);
    encoder.write_header()?.write_image_data(&pixels)?;
    check_pixels(&pixels);
    println!("checked: a full WebGPU adapter, compute, multisampled rendering and read-back");
    Ok(())
}
