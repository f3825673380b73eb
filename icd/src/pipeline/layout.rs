//! `VkPipelineLayout`.

use std::sync::Arc;

use ash::vk;
use tilepipe_resources::{self as resources, MAX_DYNAMIC_BUFFERS, MAX_SETS, SetLayout};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Valid, members, object};

/// A set that a pipeline library leaves out has an empty layout.
pub struct PipelineLayout(pub Arc<resources::PipelineLayout>);

object!(PipelineLayout, vk::PipelineLayout);

pub fn of_sets(layouts: &[Valid<vk::DescriptorSetLayout>]) -> Result<Arc<resources::PipelineLayout>> {
    let set = |layout: &Valid<vk::DescriptorSetLayout>| {
        layout.optional().map_or_else(|| Arc::new(SetLayout::new(Vec::new())), |l| l.0.clone())
    };
    let sets: Vec<Arc<SetLayout>> = layouts.iter().map(set).collect();
    let dynamic: usize = sets.iter().map(|set| set.dynamic_count() as usize).sum();
    if sets.len() > MAX_SETS || dynamic > MAX_DYNAMIC_BUFFERS {
        let message =
            format_args!("a pipeline layout has over {MAX_SETS} sets or {MAX_DYNAMIC_BUFFERS} dynamic buffers");
        return Err(fail(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY, message));
    }
    Ok(Arc::new(resources::PipelineLayout::new(sets)))
}

pub fn create(
    device: &Device,
    info: &Valid<vk::PipelineLayoutCreateInfo>,
    allocator: Allocator,
    out: &mut vk::PipelineLayout,
) -> Result {
    device.create(PipelineLayout(of_sets(info.set_layouts())?), allocator, out)
}

/// The layout of linked libraries or shaders, each of which may have left out the sets that only the other uses.
pub fn union(a: &resources::PipelineLayout, b: &resources::PipelineLayout) -> resources::PipelineLayout {
    let fuller =
        |index: usize| [a, b].into_iter().filter_map(|l| l.sets().get(index)).max_by_key(|set| set.bindings().len());
    resources::PipelineLayout::new((0..MAX_SETS).map_while(fuller).cloned().collect())
}

/// Whether the dynamic offsets of a stage's `own` layout are in the same places in the [`union`] of all stages'.
pub fn keeps_dynamic_offsets(own: &resources::PipelineLayout, union: &resources::PipelineLayout) -> bool {
    (0..)
        .zip(own.sets())
        .all(|(index, set)| set.dynamic_count() == 0 || own.dynamic_base(index) == union.dynamic_base(index))
}

members! {
    unsafe impl vk::PipelineLayoutCreateInfo<'_> {
        fn set_layouts -> &[Valid<vk::DescriptorSetLayout>] = p_set_layouts[set_layout_count];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreatePipelineLayout => create,
            PFN_vkDestroyPipelineLayout => destroy_child::<vk::PipelineLayout>,
        }
    }
}
