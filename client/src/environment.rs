//! Environment variables for the length of one call.
//!
//! The loader and the drivers take their settings from `getenv`. `setenv` would free the table under another thread's
//! `getenv`, so the whole table is swapped for one that is never freed.

use std::collections::BTreeMap;
use std::ffi::{CString, OsString, c_char};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicPtr, Ordering};

use parking_lot::Mutex;

unsafe extern "C" {
    static environ: AtomicPtr<*mut c_char>;
}

type Variables = BTreeMap<OsString, OsString>;

/// The tables made so far, so that opening a driver again and again does not grow the heap.
static TABLES: Mutex<BTreeMap<Variables, AtomicPtr<*mut c_char>>> = Mutex::new(BTreeMap::new());

/// Runs `call` with `overrides` in the environment. Such calls take turns.
pub(crate) fn with_variables<T>(overrides: &[(OsString, OsString)], call: impl FnOnce() -> T) -> T {
    let mut tables = TABLES.lock();
    let variables: Variables = std::env::vars_os().chain(overrides.iter().cloned()).collect();
    let table: *mut *mut c_char = *tables.entry(variables).or_insert_with_key(leak_table).get_mut();
    // SAFETY: `environ` is an aligned pointer, as `AtomicPtr` is, and lives as long as the process.
    let current: &AtomicPtr<*mut c_char> = unsafe { &environ };
    let original: *mut *mut c_char = current.swap(table, Ordering::SeqCst);
    let result: T = call();
    current.store(original, Ordering::SeqCst);
    result
}

fn leak_table(variables: &Variables) -> AtomicPtr<*mut c_char> {
    let entries: Vec<*mut c_char> = variables
        .iter()
        .filter_map(|(name, value)| CString::new([name.as_bytes(), b"=", value.as_bytes()].concat()).ok())
        .map(CString::into_raw)
        .chain([std::ptr::null_mut()])
        .collect();
    AtomicPtr::new(entries.leak().as_mut_ptr())
}
