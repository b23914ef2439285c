//! The reference semantics: an exact interpreter that runs one step of one thread at a time.
//!
//! It shares no code with the abstract side, and makes no system call for the program. A
//! [`Machine`] holds a [`State`] and leaves every choice to a [`Driver`]. A [`Replayer`] is the
//! judge of every failure that is reported.

mod access;
mod arithmetic;
mod calls;
mod code;
mod driver;
mod fingerprint;
mod float;
mod interrupts;
mod journal;
mod lazy;
mod library;
mod machine;
mod memory;
mod narration;
mod object;
mod quick;
mod ranges;
mod recording;
mod regions;
mod replay;
mod script;
mod shorten;
mod state;
mod table;
mod threads;
mod value;

pub use code::Code;
pub use driver::*;
pub use fingerprint::Fingerprinter;
pub use journal::Inputs;
pub use journal::Source;
pub use machine::{Gap, Machine, Progress};
pub use ranges::Ranges;
pub use recording::{RecordingError, replay_recording};
pub use replay::{Leg, Plan, Replayed, Replayer, describe_place};
pub use script::{Memory, Occurrence, Script, Turn, replay_script};
pub use state::State;
pub use value::{ObjectId, Value, signed};
