//! The reference semantics: an exact interpreter that runs one step of one thread at a time.
//!
//! It shares no code with the abstract side, and makes no system call for the program. A
//! [`Machine`] holds a [`State`] and leaves every choice to a [`Driver`]. A [`Replayer`] is the
//! judge of every failure that is reported.
//!
//! Imports run one way: `data` with `weak`, then `step`, then `library` and `replay`.

mod data;
mod library;
mod replay;
mod step;
mod weak;

pub use data::code::Code;
pub use data::driver::{Alarm, Driver, Lap, Mode, Need, Stop, Text};
pub use data::event::{Access, Event, LockId, Order, Suspended, Touch};
pub use data::fingerprint::Fingerprinter;
pub use data::inputs::{Inputs, Memory, Occurrence, Source};
pub use data::ranges::Ranges;
pub use data::semantics::Semantics;
pub use data::state::State;
pub use data::value::{ObjectId, Value, signed};
pub use replay::confirm::{describe_doubt, describe_place};
pub use replay::judge::Replayer;
pub use replay::plan::{Leg, Plan, Replayed};
pub use replay::playback::replay_recording;
pub use replay::recording::RecordingError;
pub use replay::script::{Script, Turn, replay_script};
pub use step::deadlocks::{Blocker, Deadlock, Deadlocks, Wait, failures};
pub use step::machine::{Gap, Machine, Progress};
pub use weak::lessons::Lessons;
pub use weak::races::Race;
