//! The tilepipe command.

fn main() {}
