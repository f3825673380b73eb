//! A window has at most one swapchain that is not retired, whichever surface, device or instance that was made through.

use std::collections::BTreeSet;

use ash::vk;
use parking_lot::Mutex;

use crate::error::{Result, fail};

/// What tells a native window from the process's others.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WindowKey {
    /// A headless surface is its own window.
    Headless {
        surface_address: usize,
    },
    Wayland {
        surface_address: usize,
    },
    X11 {
        server: Vec<u8>,
        window: u32,
    },
}

static CLAIMED: Mutex<BTreeSet<WindowKey>> = Mutex::new(BTreeSet::new());

/// Keeps other swapchains from a window until it is dropped.
pub struct Claim(WindowKey);

impl Claim {
    pub fn new(window: WindowKey) -> Result<Self> {
        if !CLAIMED.lock().insert(window.clone()) {
            let message: &str = "the window has a swapchain already; destroy it first, or pass it as oldSwapchain";
            return Err(fail(vk::Result::ERROR_NATIVE_WINDOW_IN_USE_KHR, message));
        }
        Ok(Self(window))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        CLAIMED.lock().remove(&self.0);
    }
}
