//! Runs a program as if this process were not between it and its caller.

use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};

use libc::{c_int, sigset_t};
use rustix::process::{Resource, Rlimit, setrlimit};

const FORWARDED: [c_int; 8] = [
    libc::SIGHUP,
    libc::SIGINT,
    libc::SIGQUIT,
    libc::SIGTERM,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGALRM,
    libc::SIGWINCH,
];

fn set_of(signals: impl IntoIterator<Item = c_int>) -> sigset_t {
    let mut set: MaybeUninit<sigset_t> = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initializes the set.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        signals.into_iter().for_each(|signal| _ = libc::sigaddset(set.as_mut_ptr(), signal));
        set.assume_init()
    }
}

/// Gives the previous mask. Safe to call between `fork` and `exec`.
fn change_mask(how: c_int, set: &sigset_t) -> sigset_t {
    let mut previous: sigset_t = *set;
    // SAFETY: both pointers are to sets.
    unsafe { libc::sigprocmask(how, set, &mut previous) };
    previous
}

fn restore_default(signal: c_int) {
    // SAFETY: no handler is installed.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Waits for the program, and passes on the signals that other processes send. This must be the only thread.
pub fn supervise(command: &mut Command) -> io::Result<ExitStatus> {
    let awaited: sigset_t = set_of(FORWARDED.into_iter().chain([libc::SIGCHLD]));
    let original: sigset_t = change_mask(libc::SIG_BLOCK, &awaited);
    // If the caller left it ignored, the program's status would be thrown away.
    restore_default(libc::SIGCHLD);
    let prepare = move || {
        change_mask(libc::SIG_SETMASK, &original);
        // SIGKILL cannot be passed on, so the kernel is asked to.
        Ok(rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?)
    };
    // SAFETY: `prepare` makes only system calls.
    let mut child: Child = unsafe { command.pre_exec(prepare) }.spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        // SAFETY: all zeroes are a `siginfo_t`; the child has not been waited for, so its id is still its own.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let signal: c_int = libc::sigwaitinfo(&awaited, &mut info);
            // A terminal's signals, which come from the kernel, reach the whole process group already.
            if FORWARDED.contains(&signal) && info.si_code != libc::SI_KERNEL {
                libc::kill(child.id() as libc::pid_t, signal);
            }
        }
    }
}

/// Ends this process as the program ended.
pub fn exit_like(status: ExitStatus) -> ! {
    if let Some(signal) = status.signal() {
        // This process's core would replace the program's.
        let _ = setrlimit(Resource::Core, Rlimit { current: Some(0), maximum: Some(0) });
        restore_default(signal);
        change_mask(libc::SIG_UNBLOCK, &set_of([signal]));
        // SAFETY: the signal's action is the default one.
        unsafe { libc::raise(signal) };
    }
    std::process::exit(status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)))
}
