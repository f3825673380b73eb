//! `VkSampler` and `VkSamplerYcbcrConversion`.

use ash::vk;
use tilepipe_resources::{Conversion, SamplerDescription, SamplerDescriptor};

use crate::api::api;
use crate::device::{Device, destroy_child};
use crate::error::Result;
use crate::ffi::{Allocator, ClearBits, Valid, members, object};

pub struct Sampler(pub SamplerDescriptor);

object!(Sampler, vk::Sampler);

pub fn create(
    device: &Device,
    info: &Valid<vk::SamplerCreateInfo>,
    allocator: Allocator,
    out: &mut vk::Sampler,
) -> Result {
    let border: Option<&Valid<vk::SamplerCustomBorderColorCreateInfoEXT>> = info.next();
    let reduction: Option<&Valid<vk::SamplerReductionModeCreateInfo>> = info.next();
    let description: SamplerDescription = SamplerDescription {
        mag_filter: info.mag_filter,
        min_filter: info.min_filter,
        mipmap_mode: info.mipmap_mode,
        address_modes: [info.address_mode_u, info.address_mode_v, info.address_mode_w],
        mip_lod_bias: info.mip_lod_bias,
        max_anisotropy: (info.anisotropy_enable != vk::FALSE).then_some(info.max_anisotropy),
        compare: (info.compare_enable != vk::FALSE).then_some(info.compare_op),
        min_lod: info.min_lod,
        max_lod: info.max_lod,
        border_color: info.border_color,
        custom_border_color: border.map(|border| border.custom_border_color()).unwrap_or_default(),
        unnormalized_coordinates: info.unnormalized_coordinates != vk::FALSE,
        reduction: reduction.map(|reduction| reduction.reduction_mode).unwrap_or_default(),
        non_seamless_cube_map: info.flags.contains(vk::SamplerCreateFlags::NON_SEAMLESS_CUBE_MAP_EXT),
    };
    device.create(Sampler(SamplerDescriptor::new(&description)), allocator, out)
}

/// Image views apply it. Samplers need not, since the chroma filter is always their own.
pub struct YcbcrConversion(pub Conversion);

object!(YcbcrConversion, vk::SamplerYcbcrConversion);

pub fn create_ycbcr_conversion(
    device: &Device,
    info: &vk::SamplerYcbcrConversionCreateInfo,
    allocator: Allocator,
    out: &mut vk::SamplerYcbcrConversion,
) -> Result {
    let conversion: Conversion = Conversion {
        model: info.ycbcr_model,
        range: info.ycbcr_range,
        components: info.components,
        chroma_offsets: [info.x_chroma_offset, info.y_chroma_offset],
        chroma_filter: info.chroma_filter,
    };
    device.create(YcbcrConversion(conversion), allocator, out)
}

members! {
    unsafe impl vk::SamplerCustomBorderColorCreateInfoEXT<'_> {
        fn custom_border_color -> ClearBits = custom_border_color;
    }
}

api! {
    core VK_VERSION_1_0 {
        commands {
            PFN_vkCreateSampler => create,
            PFN_vkDestroySampler => destroy_child::<vk::Sampler>,
        }
    }
    device VK_KHR_sampler_mirror_clamp_to_edge revision 3 {}
    device VK_KHR_sampler_ycbcr_conversion revision 14 {
        features [PhysicalDeviceSamplerYcbcrConversionFeatures, PhysicalDeviceVulkan11Features] {
            sampler_ycbcr_conversion
        }
        commands in VK_VERSION_1_1 {
            PFN_vkCreateSamplerYcbcrConversion => create_ycbcr_conversion,
            PFN_vkDestroySamplerYcbcrConversion => destroy_child::<vk::SamplerYcbcrConversion>,
        }
    }
    device VK_EXT_border_color_swizzle revision 1 {
        needs [VK_EXT_custom_border_color]
        features [PhysicalDeviceBorderColorSwizzleFeaturesEXT] { border_color_swizzle border_color_swizzle_from_image }
    }
    device VK_EXT_custom_border_color revision 12 {
        features [PhysicalDeviceCustomBorderColorFeaturesEXT] {
            custom_border_colors custom_border_color_without_format
        }
        properties [PhysicalDeviceCustomBorderColorPropertiesEXT] { max_custom_border_color_samplers: 1 << 20, }
    }
    device VK_EXT_non_seamless_cube_map revision 1 {
        features [PhysicalDeviceNonSeamlessCubeMapFeaturesEXT] { non_seamless_cube_map }
    }
    device VK_EXT_sampler_filter_minmax revision 2 {
        properties [PhysicalDeviceSamplerFilterMinmaxProperties, PhysicalDeviceVulkan12Properties] {
            filter_minmax_single_component_formats: vk::TRUE,
            filter_minmax_image_component_mapping: vk::TRUE,
        }
    }
}
