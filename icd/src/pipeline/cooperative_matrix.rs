//! `VK_KHR_cooperative_matrix`: the matrices that the driver offers. The shader compiler does the rest.

use ash::vk::{self, ComponentTypeKHR as Type};
use tilepipe_shader::interface::SubgroupSize;

use crate::api::api;
use crate::ffi::{Count, Enumeration};
use crate::physical_device::PhysicalDevice;

/// The types of the two factors, and of the sums. Sums of half floats are left out: a CPU adds them as singles and then has
/// to round them, so a program that took them for the faster choice would lose both time and precision.
const TYPES: [[Type; 3]; 6] = [
    [Type::FLOAT16, Type::FLOAT16, Type::FLOAT32],
    [Type::FLOAT32, Type::FLOAT32, Type::FLOAT32],
    [Type::SINT8, Type::SINT8, Type::SINT32],
    [Type::UINT8, Type::UINT8, Type::UINT32],
    [Type::UINT8, Type::SINT8, Type::SINT32],
    [Type::SINT8, Type::UINT8, Type::SINT32],
];

/// Programs take the first size that suits them, and the fastest has a column for each invocation or lane.
fn get_properties(
    device: &PhysicalDevice,
    _: Count,
    out: Enumeration<vk::CooperativeMatrixPropertiesKHR>,
) -> vk::Result {
    let sides: &[u32] = if device.settings.subgroup_size == SubgroupSize::Eight { &[8] } else { &[16, 8] };
    let offered: Vec<(u32, [Type; 3])> = sides.iter().flat_map(|&side| TYPES.map(|types| (side, types))).collect();
    out.fill_with(&offered, |out, &(side, [a, b, sum])| {
        (out.m_size, out.n_size, out.k_size) = (side, side, side);
        (out.a_type, out.b_type, out.c_type, out.result_type) = (a, b, sum, sum);
        (out.saturating_accumulation, out.scope) = (vk::FALSE, vk::ScopeKHR::SUBGROUP);
    })
}

api! {
    device VK_KHR_cooperative_matrix revision 2 {
        features [PhysicalDeviceCooperativeMatrixFeaturesKHR] { cooperative_matrix }
        unsupported { cooperative_matrix_robust_buffer_access }
        properties [PhysicalDeviceCooperativeMatrixPropertiesKHR] {
            cooperative_matrix_supported_stages: vk::ShaderStageFlags::COMPUTE,
        }
        commands { PFN_vkGetPhysicalDeviceCooperativeMatrixPropertiesKHR => get_properties, }
    }
}
