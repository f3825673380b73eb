//! The driver as an application sees it, a module per area. One binary, because each would be linked anew.

mod coverage;
