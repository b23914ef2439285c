//! The ordinary outcomes of calls on what lies outside the program: a file opens, a client
//! connects, a line is read.
//!
//! A summary covers every outcome of such a call, and so cannot say which of them go together. This
//! module follows one course that can really happen, so that a failure behind it is confirmed. No
//! proof uses it. A call that it does not follow keeps the opaque results of its summary.

mod arguments;
mod channels;
mod clocks;
mod databases;
mod files;
mod folders;
mod pipes;
mod process;
mod readiness;
mod reading;
mod sockets;
mod system;
mod table;

pub(crate) mod syscall;
