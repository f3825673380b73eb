//! Vulkan's types: those of ash, which ends at header 1.3.281, and here the later ones that the driver needs.
//!
//! A later structure is written as ash writes its own: `#[repr(C)]`, with `Default` and `TaggedStructure`. A later
//! command needs only its `PFN_` type. The table of the API looks for its names here, and so does any module that
//! imports `crate::vk` in place of `ash::vk`.

pub use ash::vk::*;

/// Defines structures that have `sType`, `pNext` and plain members. The number is the structure's `VkStructureType`.
macro_rules! structures {
    ($($name:ident = $s_type:literal { $($member:ident: $ty:ty),+ $(,)? })+) => {$(
        #[repr(C)]
        #[derive(Clone, Copy)]
        pub struct $name {
            pub s_type: StructureType,
            pub p_next: *mut std::ffi::c_void,
            $(pub $member: $ty,)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { s_type: Self::STRUCTURE_TYPE, p_next: std::ptr::null_mut(), $($member: Default::default(),)+ }
            }
        }

        // SAFETY: it starts with `sType` and `pNext`, and the tag is the one that the registry gives it.
        unsafe impl TaggedStructure for $name {
            const STRUCTURE_TYPE: StructureType = StructureType::from_raw($s_type);
        }
    )+};
}

structures! {
    PhysicalDeviceComputeShaderDerivativesFeaturesKHR = 1_000_201_000 {
        compute_derivative_group_quads: Bool32,
        compute_derivative_group_linear: Bool32,
    }
    PhysicalDeviceComputeShaderDerivativesPropertiesKHR = 1_000_511_000 { mesh_and_task_shader_derivatives: Bool32 }
    PhysicalDeviceLegacyVertexAttributesFeaturesEXT = 1_000_495_000 { legacy_vertex_attributes: Bool32 }
    PhysicalDeviceLegacyVertexAttributesPropertiesEXT = 1_000_495_001 { native_unaligned_performance: Bool32 }
    PhysicalDeviceShaderRelaxedExtendedInstructionFeaturesKHR = 1_000_558_000 {
        shader_relaxed_extended_instruction: Bool32,
    }
    PhysicalDeviceShaderReplicatedCompositesFeaturesEXT = 1_000_564_000 { shader_replicated_composites: Bool32 }
    PhysicalDeviceShaderUntypedPointersFeaturesKHR = 1_000_387_000 { shader_untyped_pointers: Bool32 }
}
