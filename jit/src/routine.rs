//! A compiled function, and how it is entered.

use tilepipe_os::ExecutablePages;
use tilepipe_shader::executor::{Program, Status};
use tilepipe_shader::ir::ARGUMENTS;

use crate::frame::Frame;
use crate::x86::{ENTRY_OFFSET, MOST_RUNS, frame};

#[derive(Debug)]
pub struct Routine {
    pub(crate) body: Body,
    pub(crate) frame_bytes: usize,
    pub(crate) runs: usize,
}

#[derive(Debug)]
pub(crate) enum Body {
    Portable(Program),
    Native { pages: ExecutablePages, end: usize, spill_bytes: usize, enter: Enter },
}

/// Runs the code at an address with a frame pointer, from a second address.
pub(crate) type Enter = unsafe fn(usize, *mut u8, usize);

/// # Safety
/// `code` is a routine that this CPU can run, with a frame and a starting point of its own.
pub(crate) unsafe fn enter_directly(code: usize, frame: *mut u8, start: usize) {
    // SAFETY: routines follow the System V convention, which is that of C wherever they are made.
    unsafe { std::mem::transmute::<usize, unsafe extern "C" fn(*mut u8, usize)>(code)(frame, start) }
}

impl Routine {
    /// The most runs that are ever interleaved.
    pub const MOST_RUNS: usize = MOST_RUNS;

    /// Whether the compiler has put `Yield`s in it, so that it is for [`Self::run_interleaved`].
    #[inline]
    pub fn is_interleaved(&self) -> bool {
        self.runs > 1
    }

    /// How many runs are best interleaved: a power of two, up to [`Self::MOST_RUNS`].
    #[inline]
    pub fn runs(&self) -> usize {
        self.runs
    }

    /// Runs the function from its start, until it ends or yields.
    ///
    /// # Safety
    /// Every access and call that the function makes with these arguments must be valid.
    #[inline]
    pub unsafe fn run(&self, frame: &mut Frame, arguments: [u64; ARGUMENTS]) -> Status {
        self.start(frame, arguments, 0);
        // SAFETY: `start` has just made the frame a chain of one, and the function's accesses and calls are valid.
        unsafe { self.resume(frame) }
    }

    /// Goes on after a `Yield`.
    ///
    /// # Safety
    /// As for [`Self::run`]. The last use of the frame must have been a run of this routine that was suspended.
    #[inline]
    pub unsafe fn resume(&self, frame: &mut Frame) -> Status {
        // SAFETY: `run` made the frame a chain of one for this routine, and its accesses and calls are valid.
        unsafe { self.resume_each(std::slice::from_mut(frame)) }
    }

    /// Runs the function to its end once in each frame, with the arguments for that frame's index. The runs are
    /// interleaved: each in order goes as far as its next `Yield`, without leaving native code in between.
    ///
    /// # Safety
    /// As for [`Self::run`], with each of the arguments.
    pub unsafe fn run_interleaved(&self, frames: &mut [Frame], arguments: impl Fn(usize) -> [u64; ARGUMENTS]) {
        let mut next: u64 = 0;
        for (index, frame) in frames.iter_mut().enumerate().rev() {
            next = self.start(frame, arguments(index), next);
        }
        // SAFETY: `start` has just chained the frames, and the accesses and calls of every run are valid.
        while unsafe { self.resume_each(frames) } == Status::Suspended {}
    }

    /// The former name of [`Self::is_interleaved`].
    #[doc(hidden)]
    pub fn takes_turns(&self) -> bool {
        self.is_interleaved()
    }

    /// The former name of [`Self::run_interleaved`].
    ///
    /// # Safety
    /// As for [`Self::run_interleaved`].
    #[doc(hidden)]
    pub unsafe fn run_in_turns(&self, frames: &mut [Frame], arguments: impl Fn(usize) -> [u64; ARGUMENTS]) {
        // SAFETY: the accesses and calls of every run are valid, which is all that either function requires.
        unsafe { self.run_interleaved(frames, arguments) }
    }

    /// Prepares a run that comes before the one whose frame pointer is `next`, and gives its own frame pointer.
    #[inline(always)]
    fn start(&self, frame: &mut Frame, arguments: [u64; ARGUMENTS], next: u64) -> u64 {
        frame.reserve(self.frame_bytes);
        match &self.body {
            Body::Portable(program) => {
                program.start(&mut frame.portable, arguments);
                0
            }
            Body::Native { pages, spill_bytes, .. } => {
                frame.words(spill_bytes + frame::ARGUMENTS as usize)[..ARGUMENTS].copy_from_slice(&arguments);
                frame.words(spill_bytes + frame::RESUME as usize)[0] = (pages.address() + ENTRY_OFFSET) as u64;
                frame.words(spill_bytes + frame::NEXT as usize)[0] = next;
                frame.memory().wrapping_add(*spill_bytes) as u64
            }
        }
    }

    /// Resumes each run once, as far as its next `Yield`. The status is `Done` when all have ended.
    ///
    /// # Safety
    /// As for [`Self::run`]. The frames are one whole chain that `start` made for this routine.
    #[inline]
    unsafe fn resume_each(&self, frames: &mut [Frame]) -> Status {
        let suspended: bool = match (&self.body, &mut *frames) {
            (Body::Portable(program), frames) => frames.iter_mut().fold(false, |suspended, frame| {
                let scratch: u64 = frame.memory() as u64;
                // SAFETY: `start` began this program in the frame and reserved its scratch area, and its accesses are
                // valid.
                suspended | (unsafe { program.resume(&mut frame.portable, scratch) } == Status::Suspended)
            }),
            (Body::Native { pages, end, spill_bytes, enter }, [first, ..]) => {
                let resumption = |frame: &mut Frame| frame.words(spill_bytes + frame::RESUME as usize)[0] as usize;
                let start: usize = resumption(first);
                // SAFETY: `start` sized and aligned the frames for this code, each resumes inside it, and `enter` was
                // chosen for this CPU.
                unsafe { enter(pages.address(), first.memory().add(*spill_bytes), start) };
                frames.iter_mut().any(|frame| resumption(frame) != pages.address() + end)
            }
            (Body::Native { .. }, []) => false,
        };
        if suspended { Status::Suspended } else { Status::Done }
    }
}
