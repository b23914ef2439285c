//! The world outside the program, as far as a single run has followed it.

use super::value::Value;

/// What a run has done to the world outside.
#[derive(Clone)]
pub struct Outside {
    /// By descriptor.
    pub channels: Vec<Option<Channel>>,
    /// The names of the files that were opened. What a second opening finds is not free.
    pub opened: Vec<Vec<u8>>,
    /// Whether a socket was bound, and whether one was connected. With both, a program may be
    /// talking to itself.
    pub roles: [bool; 2],
    pub(crate) has_pipe: bool,
    /// Whether a call that was not followed may have changed any of this.
    pub(crate) disturbed: bool,
}

#[derive(Clone, Copy)]
pub struct Channel {
    pub role: Role,
    pub stream: Option<Value>,
    /// Whether a read has met the end of its input.
    pub ended: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A terminal or a pipe from another process.
    Input,
    /// A file that is open for reading.
    File,
    Output,
    /// A new TCP socket of an address family.
    Socket(u8),
    Bound,
    Listening,
    Connected,
}

impl Channel {
    pub fn new(role: Role) -> Option<Channel> {
        Some(Channel { role, stream: None, ended: false })
    }
}

impl Default for Outside {
    fn default() -> Outside {
        Outside {
            channels: [Role::Input, Role::Output, Role::Output].map(Channel::new).into(),
            opened: Vec::new(),
            roles: [false; 2],
            has_pipe: false,
            disturbed: false,
        }
    }
}
