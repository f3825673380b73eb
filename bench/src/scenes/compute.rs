//! Compute scenes. Their work grows with the scale of pixels.

use std::rc::Rc;

use tilepipe_client::{Binding, Buffer, Commands, ComputePipelineInfo, DescriptorSet, Image, ImageInfo, Result, Stage};
use tilepipe_scenery::texture::{hash, random};

use crate::scale::Axis;
use crate::setup::{COLOR, Material, Scene, Setup, glsl};

fn dispatch(
    setup: &Setup,
    source: &str,
    bindings: &[Binding],
    [x, y]: [u32; 2],
) -> Result<impl Fn(&Commands<'_>) + use<>> {
    let code: Vec<u32> = setup.shader(Stage::Compute, &[source])?;
    let set: DescriptorSet = setup.gpu.descriptor_set(bindings)?;
    let pipeline = setup.gpu.compute_pipeline(&ComputePipelineInfo::new(&code).sets(&[&set]))?;
    let material: Material = Material { pipeline, set: Some(set) };
    Ok(move |commands: &Commands<'_>| {
        material.bind(commands);
        commands.dispatch(x, y, 1);
    })
}

/// A shader from buffers of random floats between -1 and 1 to one buffer of floats.
struct Kernel<'a> {
    source: &'a str,
    inputs: &'a [u32],
    outputs: u32,
    groups: [u32; 2],
    /// About the size of the largest outputs.
    range: f32,
}

impl Kernel<'_> {
    fn scene(&self, setup: &Setup) -> Result<Scene> {
        self.scene_with(setup, None)
    }

    /// `last` is bound after the inputs.
    fn scene_with(&self, setup: &Setup, last: Option<Binding>) -> Result<Scene> {
        let output: Buffer = setup.gpu.buffer(4 * u64::from(self.outputs))?;
        let mut bindings: Vec<Binding> = vec![Binding::storage(&output)];
        for (count, stream) in self.inputs.iter().zip(0..) {
            let values: Vec<f32> = (0..*count).map(|index| 2.0 * random(stream, index) - 1.0).collect();
            bindings.push(Binding::storage(&setup.keep(setup.gpu.buffer_with(&values)?)));
        }
        bindings.extend(last);
        let gain: f32 = 127.0 / self.range;
        let read = move || Ok(output.read::<f32>().iter().map(|value| (128.0 + value * gain) as u8).collect());
        let record = Box::new(dispatch(setup, self.source, &bindings, self.groups)?);
        Ok(Scene { record, read: Box::new(read), width: 0 })
    }
}

pub fn matrix_product(setup: &Setup) -> Result<Scene> {
    let (source, size) = (glsl!("matrix_product.comp"), 16 * setup.scale.side(Axis::Pixels, 32));
    Kernel { source, inputs: &[size * size; 2], outputs: size * size, groups: [size / 16; 2], range: 24.0 }.scene(setup)
}

pub fn reduction(setup: &Setup) -> Result<Scene> {
    let (source, groups) = (glsl!("reduction.comp"), setup.scale.count(Axis::Pixels, 8192).min(65535));
    Kernel { source, inputs: &[512 * groups], outputs: groups, groups: [groups, 1], range: 40.0 }.scene(setup)
}

pub fn n_body(setup: &Setup) -> Result<Scene> {
    let (source, bodies) = (glsl!("n_body.comp"), 64 * setup.scale.side(Axis::Pixels, 64));
    Kernel { source, inputs: &[4 * bodies], outputs: 4 * bodies, groups: [bodies / 64, 1], range: 250.0 }.scene(setup)
}

/// All invocations add to one float. They add 0 to 3, so that every order gives the same sum.
fn one_sum(setup: &Setup, source: &str) -> Result<Scene> {
    let groups: u32 = setup.scale.count(Axis::Pixels, 4096).min(16384);
    let terms: Vec<f32> = (0..256 * groups).map(|index| (hash(index) % 4) as f32).collect();
    let (sum, terms): (Rc<Buffer>, Rc<Buffer>) =
        (Rc::new(setup.gpu.buffer(4)?), setup.keep(setup.gpu.buffer_with(&terms)?));
    let bindings: [Binding; 2] = [Binding::storage(&sum), Binding::storage(&terms)];
    let (clear, add) = (
        dispatch(setup, glsl!("clear.comp"), &bindings[..1], [1, 1])?,
        dispatch(setup, source, &bindings, [groups, 1])?,
    );
    let record = move |commands: &Commands<'_>| {
        clear(commands);
        commands.barrier();
        add(commands);
    };
    Ok(Scene { record: Box::new(record), read: Box::new(move || Ok(sum.read())), width: 0 })
}

pub fn atomic_sum(setup: &Setup) -> Result<Scene> {
    one_sum(setup, glsl!("atomic_sum.comp"))
}

pub fn swap_sum(setup: &Setup) -> Result<Scene> {
    one_sum(setup, glsl!("swap_sum.comp"))
}

pub fn half_fma(setup: &Setup) -> Result<Scene> {
    let (source, groups) = (glsl!("half_fma.comp"), setup.scale.count(Axis::Pixels, 4096).min(65535));
    Kernel { source, inputs: &[256 * groups], outputs: 64 * groups, groups: [groups, 1], range: 16.0 }.scene(setup)
}

pub fn half_loads(setup: &Setup) -> Result<Scene> {
    const TABLE_HALVES: u32 = 4 * 16384;
    let groups: u32 = setup.scale.count(Axis::Pixels, 4096).min(65535);
    // Half floats of either sign, from 0.5 to 1.
    let table: Vec<u16> = (0..TABLE_HALVES).map(|index| hash(index) as u16 & 0x83ff | 0x3800).collect();
    let table: Binding = Binding::storage(&setup.keep(setup.gpu.buffer_with(&table)?));
    let source: &str = glsl!("half_loads.comp");
    Kernel { source, inputs: &[], outputs: 64 * groups, groups: [groups, 1], range: 64.0 }
        .scene_with(setup, Some(table))
}

pub fn tiny_groups(setup: &Setup) -> Result<Scene> {
    let (source, side) = (glsl!("tiny_groups.comp"), setup.scale.side(Axis::Pixels, 1024));
    Kernel { source, inputs: &[side * side], outputs: side * side, groups: [side; 2], range: 2.0 }.scene(setup)
}

pub fn image_filter(setup: &Setup) -> Result<Scene> {
    let info: ImageInfo = setup.image_info(COLOR, 1280, 720).storage();
    let (width, height) = (info.extent.width, info.extent.height);
    let noisy_patches = |index: u32| {
        (hash(index / width / 40 * width + index % width / 40) & !0x3f3f_3f3f) | (hash(index) & 0x1f1f_1f1f)
    };
    let texels: Vec<u32> = (0..width * height).map(noisy_patches).collect();
    let source: Rc<Image> = setup.keep(setup.gpu.image_with(&info, &texels)?);
    let target: Rc<Image> = Rc::new(setup.gpu.image(&info)?);
    let bindings: [Binding; 2] = [Binding::storage_image(&target), Binding::storage_image(&source)];
    Ok(Scene::new(
        target,
        dispatch(setup, glsl!("image_filter.comp"), &bindings, [width.div_ceil(8), height.div_ceil(8)])?,
    ))
}
