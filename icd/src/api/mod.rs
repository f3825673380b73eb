//! The one table of the API: which versions and extensions there are, and what each brings.
//!
//! A module declares what it implements with [`api!`], and `table` gathers those entries into an [`Api`]. That answers
//! every question about extensions, features, extended properties and commands.

mod entry;
mod lookup;

pub(crate) use entry::api;
pub use entry::{Entry, Features, Properties, Provider, Scope, include_commands};
pub use lookup::{Api, Enabled, refuse_feature};
