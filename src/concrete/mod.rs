//! The reference semantics: one step of one thread.

mod recording;
mod script;
pub mod trace;

pub use recording::{RecordingError, replay_recording};
pub use script::{Memory, Occurrence, Replayed, Script, Turn, replay_script};
