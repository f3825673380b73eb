//! `VK_EXT_sample_locations`, in pipelines and as dynamic state. Depth is stored sample by sample, never as planes, so
//! the locations that render passes and layout transitions name have no effect.

use ash::vk;
use tilepipe_rasterizer::state::SampleOffsets;

use super::state::{GraphicsState, Piece, Pieces};
use crate::ffi::{Valid, members};
use crate::limits::{SAMPLE_LOCATION_BITS, SAMPLE_LOCATION_RANGE};

const STEPS: f32 = (1 << SAMPLE_LOCATION_BITS) as f32;

pub fn offsets(info: &Valid<vk::SampleLocationsInfoEXT>) -> SampleOffsets {
    let [least, most]: [f32; 2] = SAMPLE_LOCATION_RANGE;
    let offset = |coordinate: f32| ((coordinate.clamp(least, most) * STEPS).round() - STEPS / 2.0) as i8;
    std::array::from_fn(|sample| info.sample_locations().get(sample).map_or([0; 2], |at| [at.x, at.y].map(offset)))
}

/// Reads a pipeline's static state.
pub fn read(multisample: &Valid<vk::PipelineMultisampleStateCreateInfo>, dynamic: Pieces, state: &mut GraphicsState) {
    let Some(info) = multisample.next::<vk::PipelineSampleLocationsStateCreateInfoEXT>() else { return };
    state.sample_locations_enable = info.sample_locations_enable != vk::FALSE;
    let may_be_enabled: bool = state.sample_locations_enable || dynamic & Piece::SampleLocationsEnable.bit() != 0;
    if may_be_enabled && dynamic & Piece::SampleLocations.bit() == 0 {
        // SAFETY: the locations are ignored only if they are disabled or dynamic.
        state.sample_locations = offsets(unsafe { info.sample_locations_info() });
    }
}

members! {
    unsafe impl vk::PipelineSampleLocationsStateCreateInfoEXT<'_> {
        unsafe fn sample_locations_info -> &Valid<vk::SampleLocationsInfoEXT<'_>> = &sample_locations_info;
    }
    unsafe impl vk::SampleLocationsInfoEXT<'_> {
        fn sample_locations -> &[vk::SampleLocationEXT] = p_sample_locations[sample_locations_count];
    }
}
