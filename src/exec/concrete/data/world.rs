//! The world outside the program, as far as a single run has followed it.

use super::value::{ObjectId, Value};
use std::collections::VecDeque;

/// What a run has done to the world outside.
#[derive(Clone, Default)]
pub struct Outside {
    /// By descriptor.
    pub channels: Vec<Option<Channel>>,
    /// What the run has found out or done about each file, by the last part of its name.
    pub files: Vec<(Vec<u8>, Presence)>,
    pub pipes: Vec<Pipe>,
    /// An object with a word for each pipe. Accesses to those order the calls on it.
    pub pipe_words: Option<ObjectId>,
    pub watches: Vec<Watch>,
    /// The ports that sockets were bound to, and those that they were connected to. With one in
    /// both, a program may be talking to itself.
    pub ports: [Vec<u16>; 2],
    /// The argument that `getopt` looks at next, and where it is within one such as `-abc`.
    pub next_option: (u64, usize),
    /// Whether any call has been followed.
    pub is_followed: bool,
    /// Whether the locale may be other than "C".
    pub has_locale: bool,
    /// The microseconds since the run began.
    pub elapsed: u64,
    pub has_set_limit: bool,
    pub has_set_variable: bool,
    /// Whether the working folder has been changed.
    pub has_moved: bool,
    /// How often the process has gone on as its own child.
    pub detachments: u16,
    /// What a thread's call has left to its next part.
    pub kept: Vec<(usize, Vec<u8>)>,
    /// What `getenv` has given for each name.
    pub variables: Vec<(Vec<u8>, Value)>,
    /// Whether a pipe has been made, followed or not.
    pub has_pipe: bool,
    /// Whether a call that was not followed may have changed any file,
    pub files_disturbed: bool,
    /// or any descriptor.
    pub disturbed: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Absent,
    File,
    Folder,
    /// A file that was opened. What a second reading finds is not free.
    Opened,
}

#[derive(Clone)]
pub struct Channel {
    pub role: Role,
    pub stream: Option<Value>,
    /// Whether a read has met the end of its input.
    pub ended: bool,
    pub blocks: bool,
    /// What has come in and has not been taken yet.
    pub pending: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A terminal or a pipe from another process.
    Input,
    /// A file that is open for reading.
    File,
    Output,
    /// `/dev/urandom`, which never ends.
    Random,
    Folder,
    /// A new stream socket of an address family.
    Socket(u8),
    Bound(u8),
    Listening(u8),
    Connected(u8),
    Datagram(u8),
    /// One end of a pipe or of a pair of sockets, or an event counter, with indices of [`Pipe`]s.
    Pipe {
        reads: Option<usize>,
        writes: Option<usize>,
    },
    Poller,
    /// A call that was not followed has been made on it.
    Lost,
}

/// What is on its way from one of the program's descriptors to another.
#[derive(Clone)]
pub enum Pipe {
    /// Each may be a piece of an address.
    Bytes(VecDeque<Value>),
    Counter(u64),
}

/// A descriptor that an epoll instance watches.
#[derive(Clone)]
pub struct Watch {
    pub poller: usize,
    pub descriptor: usize,
    pub events: u32,
    pub data: Value,
}

impl Pipe {
    pub fn is_empty(&self) -> bool {
        match self {
            Pipe::Bytes(bytes) => bytes.is_empty(),
            Pipe::Counter(count) => *count == 0,
        }
    }
}

impl Channel {
    pub fn new(role: Role) -> Channel {
        Channel { role, stream: None, ended: false, blocks: true, pending: Vec::new() }
    }
}

impl Outside {
    pub fn new() -> Outside {
        let standard = [Role::Input, Role::Output, Role::Output];
        Outside {
            channels: standard.map(|role| Some(Channel::new(role))).into(),
            ..Outside::default()
        }
    }

    pub fn roles(&self) -> impl Iterator<Item = Role> {
        self.channels.iter().flatten().map(|channel| channel.role)
    }

    /// Whether a read of a pipe would return at once.
    pub fn can_read(&self, pipe: usize) -> bool {
        let writes = |role| matches!(role, Role::Pipe { writes, .. } if writes == Some(pipe));
        !self.pipes[pipe].is_empty() || !self.roles().any(writes)
    }
}
