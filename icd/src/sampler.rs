//! `VkSampler` and `VkSamplerYcbcrConversion`.

use ash::vk;
use tilepipe_rasterizer::resources::{Conversion, SamplerDescription, SamplerDescriptor};

use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Allocator, Chain, clear_bits, object};

pub struct Sampler(pub SamplerDescriptor);

object!(Sampler, vk::Sampler);

pub fn create(device: &Device, info: &vk::SamplerCreateInfo, allocator: Allocator, out: &mut vk::Sampler) -> Result {
    let border: Option<&vk::SamplerCustomBorderColorCreateInfoEXT> = info.next();
    let reduction: Option<&vk::SamplerReductionModeCreateInfo> = info.next();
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
        custom_border_color: border
            .map(|border| clear_bits(vk::ClearValue { color: border.custom_border_color }))
            .unwrap_or_default(),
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
