//! The format table, texel packing, compressed blocks and image layout.
