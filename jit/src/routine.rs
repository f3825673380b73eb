//! A compiled function, and how it is entered.

use tilepipe_shader::executor::{Program, Status};
use tilepipe_shader::ir::ARGUMENTS;

use crate::Frame;
use crate::pages::Pages;
use crate::x86::{ENTRY_OFFSET, frame};

#[derive(Debug)]
pub struct Routine {
    pub(crate) body: Body,
    pub(crate) frame_bytes: usize,
}

#[derive(Debug)]
pub(crate) enum Body {
    Portable(Program),
    Native { pages: Pages, spill_bytes: usize, enter: Enter },
}

/// Runs the code at an address with a frame pointer, from a second address. Gives where to resume, or zero.
pub(crate) type Enter = unsafe fn(usize, *mut u8, usize) -> usize;

/// # Safety
/// `code` is a routine that this CPU can run, with a frame and a starting point of its own.
pub(crate) unsafe fn enter_directly(code: usize, frame: *mut u8, start: usize) -> usize {
    // SAFETY: routines follow the System V convention, which is that of C wherever they are made.
    unsafe { std::mem::transmute::<usize, unsafe extern "C" fn(*mut u8, usize) -> usize>(code)(frame, start) }
}

impl Routine {
    /// Runs the function from its start, until it ends or yields.
    ///
    /// # Safety
    /// Every access and call that the function makes with these arguments must be valid.
    #[inline]
    pub unsafe fn run(&self, frame: &mut Frame, arguments: [u64; ARGUMENTS]) -> Status {
        frame.reserve(self.frame_bytes);
        match &self.body {
            Body::Portable(program) => program.start(&mut frame.portable, arguments),
            Body::Native { pages, spill_bytes, .. } => {
                frame.write(spill_bytes + frame::ARGUMENTS as usize, arguments);
                frame.resume = pages.address() + ENTRY_OFFSET;
            }
        }
        // SAFETY: the frame was just prepared, and the caller vouches for the rest.
        unsafe { self.resume(frame) }
    }

    /// Goes on after a `Yield`.
    ///
    /// # Safety
    /// As for [`Self::run`]. The last use of the frame must have been a run of this routine that was suspended.
    #[inline]
    pub unsafe fn resume(&self, frame: &mut Frame) -> Status {
        let memory: *mut u8 = frame.memory();
        match &self.body {
            // SAFETY: as the caller promises; the frame has room for the scratch area.
            Body::Portable(program) => unsafe { program.resume(&mut frame.portable, memory as u64) },
            Body::Native { pages, spill_bytes, enter } => {
                // SAFETY: as the caller promises; the frame has the size and alignment that the code was made for.
                frame.resume = unsafe { enter(pages.address(), memory.add(*spill_bytes), frame.resume) };
                if frame.resume == 0 { Status::Done } else { Status::Suspended }
            }
        }
    }
}
