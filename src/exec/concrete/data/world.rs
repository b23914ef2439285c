//! The world outside the program, as far as a single run has followed it.

use super::value::{ObjectId, Value};
use crate::limits::MAX_HISTORY;
use heddle_task::Invocation;
use std::collections::VecDeque;
use std::rc::Rc;

/// Where the source of a call on it says whether that is followed. Before come its opaque results.
pub const FOLLOWED: u64 = 16;

/// What a run has done to the world outside.
#[derive(Clone, Default)]
pub struct Outside {
    /// What the user has said of how the program is run, if this run takes that.
    pub given: Option<Rc<Invocation>>,
    /// The indices of the given files that the run has looked at.
    pub files_used: Vec<usize>,
    /// `argv`, once it has been made of the given arguments.
    pub given_vector: Option<Value>,
    /// By descriptor.
    pub channels: Vec<Option<Channel>>,
    /// What the run has found out or done about each file, by the last part of its name.
    pub files: Vec<(Vec<u8>, Presence)>,
    pub pipes: Vec<Pipe>,
    /// An object with a word for each pipe. Accesses to those order the calls on it.
    pub pipe_words: Option<ObjectId>,
    pub watches: Vec<Watch>,
    /// The ports that sockets were bound to, and those that they were connected to. With one in
    /// both, a program may be talking to itself. Each comes with whether it is for datagrams.
    pub ports: [Vec<(u16, bool)>; 2],
    pub options: Options,
    /// The size of each segment of shared memory, and its object once it is attached.
    pub segments: Vec<(i128, u64, Option<Value>)>,
    /// Whether any call has been followed.
    pub is_followed: bool,
    /// Whether the locale may be other than "C".
    pub has_locale: bool,
    /// The microseconds since the run began.
    pub elapsed: u64,
    /// Whether there is another process that runs this program. It is taken to be held up.
    pub has_forked: bool,
    /// Whether the run rests on that.
    pub ignores_other: bool,
    /// Whether the process has given up being the superuser.
    pub has_set_user: bool,
    pub has_set_group: bool,
    pub has_set_name: bool,
    /// Whether it has locked a file.
    pub has_locked: bool,
    pub has_set_limit: bool,
    pub has_set_variable: bool,
    /// Whether the working folder has been changed.
    pub has_moved: bool,
    /// How often the process has gone on as its own child.
    pub detachments: u16,
    /// What a thread's call has left to its next part.
    pub kept: Vec<(usize, Vec<u8>)>,
    pub kept_values: Vec<(usize, Value)>,
    /// The next inputs of each thread, which a `scanf` has found in what the user gave.
    pub scanned: Vec<(usize, u128)>,
    /// What `getenv` has given for each name.
    pub variables: Vec<(Vec<u8>, Value)>,
    /// Whether a pipe has been made, followed or not.
    pub has_pipe: bool,
    /// Whether a call that was not followed may have changed any file,
    pub files_disturbed: bool,
    /// or any descriptor.
    pub disturbed: bool,
}

/// How far `getopt` has got.
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// The argument that it looks at next, and where it is within one such as `-abc`.
    pub next: (u64, usize),
    /// The first of the arguments that it has passed over as no options, and the end of those.
    pub skipped: (u64, u64),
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
    /// All that has come from a file so far, unless it is much.
    pub history: Option<Vec<Value>>,
    /// All that comes in, if that is settled, and how much of it has.
    pub known: Option<(Rc<[u8]>, usize)>,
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
    /// Family 0 is a TUN or TAP device.
    Datagram(u8),
    /// One end of a pipe or of a pair of sockets, or an event counter, with indices of [`Pipe`]s.
    Pipe {
        reads: Option<usize>,
        writes: Option<usize>,
    },
    Poller,
    /// A `timerfd`, and whether it goes off again and again.
    Timer(bool),
    /// One on which nothing need ever come, such as a `signalfd`.
    Silent,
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
        let (stream, ended, pending, known) = Default::default();
        Channel {
            role,
            stream,
            ended,
            blocks: true,
            pending,
            history: (role == Role::File).then(Vec::new),
            known,
        }
    }

    pub fn holding(role: Role, contents: &[u8]) -> Channel {
        Channel { known: Some((contents.into(), 0)), history: None, ..Channel::new(role) }
    }

    pub fn remember(&mut self, bytes: impl IntoIterator<Item = Value>) {
        if let Some(history) = &mut self.history {
            history.extend(bytes.into_iter().take(MAX_HISTORY + 1));
        }
        self.history.take_if(|history| history.len() > MAX_HISTORY);
    }

    /// Takes so many of the bytes that are still to come, if those are settled.
    pub fn take_known(&mut self, count: impl FnOnce(&[u8]) -> usize) -> Option<Vec<u8>> {
        let (contents, position) = self.known.as_mut()?;
        let rest = contents.get(*position..).unwrap_or_default();
        let taken = &rest[..count(rest).min(rest.len())];
        *position += taken.len();
        Some(taken.into())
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

    /// The part of what the user has given that the run has used.
    pub fn used(&self) -> Option<Invocation> {
        let given = self.given.as_deref()?;
        let is_read = |it: &&(Vec<u8>, Vec<u8>)| self.variables.iter().any(|known| known.0 == it.0);
        Some(Invocation {
            arguments: given.arguments.clone(),
            standard_input: given.standard_input.clone(),
            files: self.files_used.iter().map(|&index| given.files[index].clone()).collect(),
            environment: given.environment.iter().filter(is_read).cloned().collect(),
        })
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
