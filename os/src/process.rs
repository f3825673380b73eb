//! The process that the driver is a guest in.

/// Has `hook` called when the process exits, or when this library is unloaded if that comes first.
pub fn at_exit(hook: extern "C" fn()) {
    // SAFETY: `hook` is a safe function. The C library runs and forgets a shared object's hooks as it unloads it, so
    // the pointer never dangles.
    let _ = unsafe { libc::atexit(hook) };
}
