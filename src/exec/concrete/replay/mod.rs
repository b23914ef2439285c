//! The judge of every failure that is reported, and the forms that a failing run comes in.

pub mod causes;
pub mod confirm;
pub mod judge;
pub mod plan;
pub mod playback;
pub mod recording;
pub mod script;
pub mod shorten;
pub mod simplify;
pub mod slice;
pub mod waits;
