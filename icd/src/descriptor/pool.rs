//! `VkDescriptorPool`. Each set has memory of its own, so a pool never fragments, and only `maxSets` limits it.

use ash::vk;
use rustc_hash::FxHashSet;

use super::set::DescriptorSet;
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Array, ArrayMut, Chain, Object, Resolve, array, create_all, object};

pub struct DescriptorPool {
    allocator: Allocator,
    max_sets: usize,
    sets: FxHashSet<vk::DescriptorSet>,
}

object!(DescriptorPool, vk::DescriptorPool);

impl DescriptorPool {
    fn clear(&mut self) {
        self.sets.drain().for_each(|set| set.destroy(self.allocator));
    }
}

impl Drop for DescriptorPool {
    fn drop(&mut self) {
        self.clear();
    }
}

pub fn create(
    device: &Device,
    info: &vk::DescriptorPoolCreateInfo,
    allocator: Allocator,
    out: &mut vk::DescriptorPool,
) -> Result {
    let allocator: Allocator = allocator.or(device.allocator);
    device.create(
        DescriptorPool { allocator, max_sets: info.max_sets as usize, sets: FxHashSet::default() },
        allocator,
        out,
    )
}

pub fn reset(_: &Device, pool: &mut DescriptorPool, _: vk::DescriptorPoolResetFlags) -> Result {
    pool.clear();
    Ok(())
}

pub fn allocate_sets(_: &Device, info: &vk::DescriptorSetAllocateInfo, out: ArrayMut<vk::DescriptorSet>) -> Result {
    let pool: &mut DescriptorPool = info.descriptor_pool.get_mut();
    let layouts: &[vk::DescriptorSetLayout] = array!(info.p_set_layouts, descriptor_set_count);
    let counts: vk::DescriptorSetVariableDescriptorCountAllocateInfo = info.next().copied().unwrap_or_default();
    let counts: &[u32] = array!(counts.p_descriptor_counts, descriptor_set_count);
    let sets: &mut [vk::DescriptorSet] = out.take(info.descriptor_set_count);
    create_all(sets, pool.allocator, |index| {
        if pool.sets.len() + index >= pool.max_sets {
            return Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY);
        }
        DescriptorSet::new(&layouts[index].get().0, counts.get(index).copied().unwrap_or(0))?
            .into_handle(pool.allocator)
    })?;
    pool.sets.extend(sets.iter());
    Ok(())
}

pub fn free_sets(_: &Device, pool: &mut DescriptorPool, count: u32, sets: Array<vk::DescriptorSet>) -> Result {
    sets.take(count).iter().filter(|set| pool.sets.remove(set)).for_each(|set| set.destroy(pool.allocator));
    Ok(())
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateDescriptorPool => create,
            PFN_vkDestroyDescriptorPool => destroy_child::<vk::DescriptorPool>,
            PFN_vkResetDescriptorPool => reset,
            PFN_vkAllocateDescriptorSets => allocate_sets,
            PFN_vkFreeDescriptorSets => free_sets,
        }
    }
}
