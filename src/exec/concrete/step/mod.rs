//! The meaning of each instruction.

pub mod access;
pub mod arithmetic;
pub mod calls;
pub mod copies;
pub mod cpu;
pub mod deadlocks;
pub mod dispatch;
pub mod float;
pub mod given;
pub mod interrupts;
pub mod layout;
pub mod lazy;
pub mod machine;
pub mod memory;
pub mod naming;
pub mod narration;
pub mod queues;
pub mod quick;
pub mod regions;
pub mod segments;
pub mod sources;
pub mod threads;
pub mod usage;
pub mod wakeups;
