//! What pthread and libc functions mean.

mod summary;

pub use summary::*;
