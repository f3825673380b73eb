//! Results stay right when more routines are needed than a cache holds.

use tilepipe_tests::vk::{ComponentSwizzle as Swizzle, DescriptorType as Type};
use tilepipe_tests::*;

/// More than a cache and the list of an indexed access hold together.
const VIEWS: usize = 300;

#[test]
fn an_indexed_array_may_hold_more_kinds_of_view_than_have_routines() -> Result<()> {
    let gpu = gpu();
    let image = gpu.image_with(&ImageInfo::new(vk::Format::R8G8B8A8_UINT, 1, 1), &[10u8, 20, 30, 40])?;
    let sources = [(Swizzle::R, 10), (Swizzle::G, 20), (Swizzle::B, 30), (Swizzle::A, 40), (Swizzle::ZERO, 0)];
    let choice = |view: usize| [1, 5, 25, 125].map(|digit| sources[view / digit % 5]);
    let view = |index: usize| {
        let [r, g, b, a] = choice(index).map(|(swizzle, _)| swizzle);
        gpu.image_view(&image.view_info().components(vk::ComponentMapping { r, g, b, a }))
    };
    let views = (0..VIEWS).map(view).collect::<Result<Vec<_>>>()?;
    let array =
        views.iter().map(|view| Binding::image(Type::SAMPLED_IMAGE, **view, vk::Sampler::null())).reduce(Binding::and);
    let results = gpu.buffer(2 * 16 * VIEWS as u64)?;
    let code = compute(&format!(
        "#extension GL_EXT_samplerless_texture_functions : require
        layout(binding = 0) uniform utexture2D images[{VIEWS}]; layout(binding = 1) buffer Results {{ uvec4 results[]; }};
        void main() {{ results[gl_WorkGroupID.x] = texelFetch(images[gl_WorkGroupID.x % {VIEWS}], ivec2(0), 0); }}"
    ));
    let bindings = [array.unwrap(), Binding::storage(&results)];
    crate::kernels::dispatch(&gpu, ComputePipelineInfo::new(code), &bindings, [2 * VIEWS as u32, 1, 1])?;
    let expected: Vec<[u32; 4]> = (0..2 * VIEWS).map(|index| choice(index % VIEWS).map(|(_, value)| value)).collect();
    check_same("texels", &results.read::<[u32; 4]>(), &expected);
    Ok(())
}
