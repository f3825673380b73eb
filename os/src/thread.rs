//! Starts the driver's threads.
//!
//! The kernel hands a process's signal to any thread that does not block it. If one of the driver's took it, an
//! application that waits for that signal with `sigwait` or `signalfd` would miss it, or die of it.

use std::ffi::c_int;
use std::io;
use std::mem::MaybeUninit;
use std::thread::JoinHandle;

/// The signals that a thread raises by its own instructions and system calls. Blocking one would not hold it back, but
/// would kill the process without calling the application's crash handler, debugger or sandbox.
const SYNCHRONOUS: [c_int; 6] = [libc::SIGSEGV, libc::SIGBUS, libc::SIGFPE, libc::SIGILL, libc::SIGTRAP, libc::SIGSYS];

/// Starts a thread that has every asynchronous signal blocked. The calling thread's mask ends as it was.
pub fn spawn(name: String, body: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    // A new thread inherits the mask, so there is no moment at which it could take a signal.
    let _blocked: BlockedSignals = BlockedSignals::new();
    std::thread::Builder::new().name(name).spawn(body)
}

/// The kernel's number for the calling thread.
pub fn id() -> u32 {
    rustix::thread::gettid().as_raw_nonzero().get() as u32
}

/// Blocks the asynchronous signals on this thread until it is dropped.
struct BlockedSignals {
    previous: libc::sigset_t,
}

impl BlockedSignals {
    fn new() -> Self {
        let mut blocked: MaybeUninit<libc::sigset_t> = MaybeUninit::zeroed();
        let mut previous: MaybeUninit<libc::sigset_t> = MaybeUninit::zeroed();
        // SAFETY: both pointers are to local sets, and a set is plain bits, for which zeroes are valid.
        unsafe {
            libc::sigfillset(blocked.as_mut_ptr());
            for signal in SYNCHRONOUS {
                libc::sigdelset(blocked.as_mut_ptr(), signal);
            }
            libc::pthread_sigmask(libc::SIG_BLOCK, blocked.as_ptr(), previous.as_mut_ptr());
            Self { previous: previous.assume_init() }
        }
    }
}

impl Drop for BlockedSignals {
    fn drop(&mut self) {
        // SAFETY: the call only reads the set, which this value holds.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.previous, std::ptr::null_mut()) };
    }
}
