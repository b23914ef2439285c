//! What the interpreter works on. Nothing here runs an instruction.

pub mod code;
pub mod driver;
pub mod event;
pub mod fingerprint;
pub mod inputs;
pub mod instr;
pub mod integers;
pub mod journal;
pub mod labels;
pub mod narration;
pub mod object;
pub mod ranges;
pub mod semantics;
pub mod state;
pub mod table;
pub mod value;
pub mod world;
