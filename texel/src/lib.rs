//! The one table of formats, and what follows from it on the CPU: format features, packing of clear values, decoding
//! of compressed blocks, and where the texels of an image lie in memory. Addresses here are only numbers.

#![forbid(unsafe_code)]

mod decode;
mod features;
mod format;
mod layout;
mod pack;
pub mod srgb;
mod table;
mod ycbcr;

pub use decode::decode_blocks;
pub use features::{Features, features};
pub use format::{Aspect, Channel, Compression, Encoding, Format};
pub use layout::{IMAGE_ALIGNMENT, Image, ImageDescription, ImageLayout, MAX_IMAGE_BYTES, MAX_LEVELS, Surface};
pub use ycbcr::{Source, Ycbcr};
