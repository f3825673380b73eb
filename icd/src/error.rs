//! How a failure reaches the application: a `VkResult`, and one line where the code alone does not say why.

use std::fmt::Display;
use std::io::Write;

use ash::vk;

/// The outcome of a command that either succeeds or fails with an error code.
pub type Result<T = ()> = std::result::Result<T, vk::Result>;

/// Prints one line on standard error.
pub fn print(message: impl Display) {
    // One write keeps lines from different threads apart. A closed stream is no reason to fail.
    let _ = std::io::stderr().write_all(format!("tilepipe: {message}\n").as_bytes());
}

/// Prints why a command fails, and gives back its code.
pub fn fail(code: vk::Result, message: impl Display) -> vk::Result {
    print(message);
    code
}
