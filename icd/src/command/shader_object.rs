//! `VK_EXT_shader_object`.

use ash::vk;

use super::CommandBuffer;
use crate::api::api;
use crate::device::destroy_child;
use crate::ffi::{Count, Valid};
use crate::physical_device::properties::driver_uuid;
use crate::pipeline::shader_object::{self, Code};

/// Without an array of shaders, the stages are unbound.
fn bind_shaders(
    buffer: &mut CommandBuffer,
    _: Count,
    stages: &[vk::ShaderStageFlags],
    shaders: &[Valid<vk::ShaderEXT>],
) {
    for (index, &stage) in stages.iter().enumerate() {
        match shaders.get(index).and_then(Valid::optional).map(|shader| &shader.code) {
            Some(Code::Compute(compute)) => buffer.bind_compute(compute),
            Some(Code::Graphics(shader)) => buffer.bind_shader(stage, Some(shader)),
            None => buffer.bind_shader(stage, None),
        }
    }
}

api! {
    device VK_EXT_shader_object revision 1 {
        includes [
            VK_EXT_extended_dynamic_state, VK_EXT_extended_dynamic_state2, VK_EXT_extended_dynamic_state3,
            VK_EXT_vertex_input_dynamic_state
        ]
        features [PhysicalDeviceShaderObjectFeaturesEXT] { shader_object }
        properties [PhysicalDeviceShaderObjectPropertiesEXT] {
            shader_binary_uuid: driver_uuid(),
            shader_binary_version: shader_object::BINARY_VERSION,
        }
        commands {
            PFN_vkCreateShadersEXT => shader_object::create,
            PFN_vkDestroyShaderEXT => destroy_child::<vk::ShaderEXT>,
            PFN_vkGetShaderBinaryDataEXT => shader_object::get_binary,
            PFN_vkCmdBindShadersEXT => bind_shaders,
        }
    }
}
