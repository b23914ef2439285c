//! What is known of a whole program before any value is computed.

pub mod limits;
pub mod model;
