//! The X Window System, through the application's own connection.
//!
//! Every request's error is either checked or ignored, since it would otherwise reach the application's event loop.

mod connection;
mod presenter;
mod visual;
mod window;

pub use connection::{Connection, XcbArgument, XlibArgument};
pub use presenter::Presenter;
pub use visual::{ChannelOrder, Visual};
pub use window::Window;
