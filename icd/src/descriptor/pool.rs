//! `VkDescriptorPool`. Each set has memory of its own, so a pool never fragments, and only `maxSets` limits it.

use ash::vk;
use rustc_hash::FxHashMap;

use super::set::DescriptorSet;
use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, Count, ObjectAllocator, Owned, UncountedOutput, Valid, create_all, members, object};

pub struct DescriptorPool {
    allocator: ObjectAllocator,
    max_sets: usize,
    sets: FxHashMap<vk::DescriptorSet, Owned<DescriptorSet>>,
}

object!(DescriptorPool, vk::DescriptorPool);

pub fn create(
    device: &Device,
    info: &vk::DescriptorPoolCreateInfo,
    allocator: Allocator,
    out: &mut vk::DescriptorPool,
) -> Result {
    let max_sets: usize = info.max_sets as usize;
    let pool = DescriptorPool { allocator: allocator.or(device.allocator), max_sets, sets: FxHashMap::default() };
    device.create(pool, allocator, out)
}

pub fn reset(_: &Device, pool: &mut DescriptorPool, _: vk::DescriptorPoolResetFlags) -> Result {
    pool.sets.clear();
    Ok(())
}

pub fn allocate_sets(
    _: &Device,
    info: &Valid<vk::DescriptorSetAllocateInfo>,
    out: UncountedOutput<vk::DescriptorSet>,
) -> Result {
    let layouts: &[Valid<vk::DescriptorSetLayout>] = info.set_layouts();
    // SAFETY: the pool is externally synchronized, and the array has room for a set of each layout.
    let (pool, handles) = unsafe { (info.descriptor_pool(), out.take(layouts.len())) };
    let counts: Option<&Valid<vk::DescriptorSetVariableDescriptorCountAllocateInfo>> = info.next();
    let variable_counts: &[u32] = counts.map_or(&[], |counts| counts.descriptor_counts());
    let sets = create_all(handles, |index| {
        if pool.sets.len() + index >= pool.max_sets {
            return Err(vk::Result::ERROR_OUT_OF_POOL_MEMORY);
        }
        let variable_count: u32 = variable_counts.get(index).copied().unwrap_or(0);
        Owned::new(DescriptorSet::new(&layouts[index].get().0, variable_count)?, pool.allocator)
    })?;
    pool.sets.extend(sets.into_iter().map(|set| (set.handle(), set)));
    Ok(())
}

pub fn free_sets(_: &Device, pool: &mut DescriptorPool, _: Count, handles: &[vk::DescriptorSet]) -> Result {
    for handle in handles {
        pool.sets.remove(handle);
    }
    Ok(())
}

members! {
    unsafe impl vk::DescriptorSetAllocateInfo<'_> {
        unsafe fn descriptor_pool -> &mut DescriptorPool = descriptor_pool;
        fn set_layouts -> &[Valid<vk::DescriptorSetLayout>] = p_set_layouts[descriptor_set_count];
    }
    unsafe impl vk::DescriptorSetVariableDescriptorCountAllocateInfo<'_> {
        fn descriptor_counts -> &[u32] = p_descriptor_counts[descriptor_set_count];
    }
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
