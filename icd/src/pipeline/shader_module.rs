//! `VkShaderModule`.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, LazyLock};

use ash::vk;
use tilepipe_shader::spirv::Module;
use tilepipe_trace::Name;

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::{Result, fail};
use crate::ffi::{Allocator, Valid, members, object};
use crate::programs::Digest;

/// What a shader that cannot be used gives. The code that says just that belongs to another vendor's extension.
pub const BAD_SHADER: vk::Result = vk::Result::ERROR_UNKNOWN;

#[derive(Clone)]
pub struct ShaderModule {
    pub module: Arc<Module>,
    pub digest: Digest,
    pub name: Arc<Name>,
}

object!(ShaderModule, vk::ShaderModule);

impl ShaderModule {
    pub fn new(info: &Valid<vk::ShaderModuleCreateInfo>) -> Result<Self> {
        Self::of_code(info.code())
    }

    pub fn of_code(code: &[u8]) -> Result<Self> {
        static KEYS: LazyLock<[RandomState; 2]> = LazyLock::new(Default::default);
        let refuse =
            |cause: &dyn std::fmt::Display| fail(BAD_SHADER, format_args!("a shader module is refused: {cause}"));
        if !code.len().is_multiple_of(size_of::<u32>()) {
            return Err(refuse(&"its size is not a multiple of four bytes"));
        }
        let copy = |_| bytemuck::pod_collect_to_vec::<u8, u32>(code).into();
        let words: std::borrow::Cow<[u32]> = bytemuck::try_cast_slice(code).map_or_else(copy, Into::into);
        let module: Module = Module::parse(&words).map_err(|error| refuse(&error))?;
        Ok(Self {
            module: Arc::new(module),
            digest: KEYS.each_ref().map(|key| key.hash_one(code)),
            name: Arc::default(),
        })
    }
}

pub fn create(
    device: &Device,
    info: &Valid<vk::ShaderModuleCreateInfo>,
    allocator: Allocator,
    out: &mut vk::ShaderModule,
) -> Result {
    device.create(ShaderModule::new(info)?, allocator, out)
}

members! {
    unsafe impl vk::ShaderModuleCreateInfo<'_> {
        fn code -> &[u8] = p_code[code_size];
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateShaderModule => create,
            PFN_vkDestroyShaderModule => destroy_child::<vk::ShaderModule>,
        }
    }
}
