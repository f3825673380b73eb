//! Wayland, through the application's own connection and an event queue of the driver's.

mod presenter;
mod window;

pub use presenter::Presenter;
pub use window::Window;
