//! The counter that a fence or a semaphore stands for now, which an import may replace.

use parking_lot::Mutex;

use crate::counter::Counter;
use crate::error::Result;

pub struct Payload(Mutex<Slots>);

struct Slots {
    permanent: Option<Counter>,
    temporary: Option<Counter>,
}

/// One that other processes can open, if it is to be `exported`.
pub fn new_counter(value: u64, exported: bool) -> Result<Counter> {
    if exported {
        Counter::shareable(value).map_err(|_| ash::vk::Result::ERROR_OUT_OF_HOST_MEMORY)
    } else {
        Ok(Counter::new(value))
    }
}

impl Payload {
    pub fn new(permanent: Option<Counter>) -> Self {
        Self(Mutex::new(Slots { permanent, temporary: None }))
    }

    pub fn current(&self) -> Option<Counter> {
        let slots = self.0.lock();
        slots.temporary.as_ref().or(slots.permanent.as_ref()).cloned()
    }

    /// As [`Self::current`], and goes back to the permanent counter.
    pub fn consume(&self) -> Option<Counter> {
        let mut slots = self.0.lock();
        slots.temporary.take().or_else(|| slots.permanent.clone())
    }

    pub fn import(&self, counter: Counter, temporary: bool) {
        let mut slots = self.0.lock();
        *(if temporary { &mut slots.temporary } else { &mut slots.permanent }) = Some(counter);
    }
}
