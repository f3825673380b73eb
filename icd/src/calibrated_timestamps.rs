//! `VK_KHR_calibrated_timestamps`. The device's timestamps are the host's monotonic clock, so one reading serves both.

use ash::vk::{self, TimeDomainKHR as Domain};
use tilepipe_tiler::render_pass::timestamp;

use crate::api::api;
use crate::device::Device;
use crate::error::Result;
use crate::ffi::{Count, Enumeration};
use crate::physical_device::PhysicalDevice;

const DOMAINS: [Domain; 2] = [Domain::DEVICE, Domain::CLOCK_MONOTONIC];

fn get_time_domains(_: &PhysicalDevice, _: Count, out: Enumeration<Domain>) -> vk::Result {
    out.fill(&DOMAINS)
}

fn get_timestamps(
    _: &Device,
    _: Count,
    _: &[vk::CalibratedTimestampInfoKHR],
    timestamps: &mut [u64],
    max_deviation_ns: &mut u64,
) -> Result {
    timestamps.fill(timestamp());
    // The values coincide, but the specification wants a deviation above zero.
    *max_deviation_ns = 1;
    Ok(())
}

api! {
    device VK_KHR_calibrated_timestamps revision 1 {
        commands {
            PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR => get_time_domains,
            PFN_vkGetCalibratedTimestampsKHR => get_timestamps,
        }
    }
    device VK_EXT_calibrated_timestamps revision 2 {
        commands {
            PFN_vkGetPhysicalDeviceCalibrateableTimeDomainsKHR as vkGetPhysicalDeviceCalibrateableTimeDomainsEXT =>
                get_time_domains,
            PFN_vkGetCalibratedTimestampsKHR as vkGetCalibratedTimestampsEXT => get_timestamps,
        }
    }
}
