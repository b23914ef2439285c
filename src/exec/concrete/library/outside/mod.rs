//! The ordinary outcomes of calls on what lies outside the program: a file opens, a client
//! connects, a line is read.
//!
//! A summary covers every outcome of such a call, and so cannot say which of them go together. This
//! module follows one course that can really happen, so that a failure behind it is confirmed. No
//! proof uses it. A call that it does not follow keeps the opaque results of its summary.

mod arguments;
mod channels;
mod reading;

pub(in crate::concrete) use channels::Outside;

use super::summary::Output;
use crate::concrete::driver::Need;
use crate::concrete::machine::Cpu;
use crate::concrete::memory::Target;
use crate::concrete::object::{Cell, Kind, Object};
use crate::concrete::value::{Tag, Value, mask};
use heddle_ir::Ty;
use heddle_ir::names::{FILL_ARGUMENT, FIND_OPTION, plain_name};
use rustc_hash::FxHashSet;
use std::rc::Rc;
use std::sync::LazyLock;

/// Where a call's source says whether it is followed. The first bytes are its opaque result.
const FOLLOWED: u64 = 16;
const LONGEST_NAME: u64 = 4096;

type Handler = fn(&mut Visit) -> Option<Value>;

/// What a function does, and whether it returns a pointer.
fn handler(name: &str) -> Option<(Handler, bool)> {
    let number = |handler: Handler| Some((handler, false));
    let pointer = |handler: Handler| Some((handler, true));
    match name {
        "open" => number(channels::open),
        "fopen" => pointer(channels::open_stream),
        "close" | "fclose" => number(channels::close),
        "socket" => number(channels::socket),
        "setsockopt" => number(channels::set_option),
        "bind" | "connect" => number(channels::take_address),
        "listen" => number(channels::listen),
        "accept" => number(channels::accept),
        "write" | "send" | "fwrite" | "fflush" => number(channels::write),
        "read" | "recv" | "fread" => number(reading::bytes),
        "fgets" => pointer(reading::line),
        "getline (part)" => pointer(reading::line_buffer),
        "getline" => number(reading::whole_line),
        "getc" | "fgetc" | "getchar" => number(reading::character),
        "feof" | "ferror" => number(reading::status),
        FILL_ARGUMENT => number(arguments::fill),
        FIND_OPTION => number(arguments::find_option),
        "getenv" => pointer(|_| Some(Value::ZERO)),
        "getpid" => number(|visit| visit.give(4242)),
        "getpagesize" => number(|visit| visit.give(4096)),
        "get_nprocs" => number(|visit| visit.give(2)),
        "sysconf" => number(|visit| match visit.integer(0)? {
            30 => visit.give(4096),
            83 | 84 => visit.give(2),
            _ => None,
        }),
        _ => None,
    }
}

/// The functions that leave it open what later calls give, unless they are followed.
static DISTURBING: LazyLock<FxHashSet<&str>> = LazyLock::new(|| {
    "open openat creat fopen freopen fdopen mkstemp mkostemp mkfifo bind connect \
     close fclose fcloseall dup2 dup3 shutdown fseek fseeko rewind lseek ungetc clearerr \
     unlink remove rename link symlink mkdir chmod truncate chroot setenv putenv \
     system popen fork vfork daemon"
        .split(' ')
        .collect()
});

/// One call, whose accesses have been made.
struct Visit<'v, 'm, 'p> {
    cpu: &'v mut Cpu<'m, 'p>,
    name: &'v str,
    args: &'v [(Value, Ty)],
    result: Option<Ty>,
    source: u32,
    /// What it may write, and has not yet written or left alone.
    outputs: &'v mut Vec<Output>,
}

impl Cpu<'_, '_> {
    /// The result of a call, if it is followed. The outputs that it leaves are still to be written.
    pub(super) fn ordinary_outcome(
        &mut self,
        name: &str,
        (args, result): (&[(Value, Ty)], Option<Ty>),
        source: u32,
        outputs: &mut Vec<Output>,
    ) -> Option<Value> {
        if self.covering() {
            return None;
        }
        let mut visit = Visit { cpu: self, name: plain_name(name), args, result, source, outputs };
        let fits = |&(_, pointer): &(Handler, bool)| {
            result
                .is_none_or(|ty| if pointer { ty == Ty::Ptr } else { matches!(ty, Ty::Int(32..)) })
        };
        let handler = handler(visit.name).filter(fits).filter(|_| visit.is_followed());
        let value = handler.and_then(|(handler, _)| handler(&mut visit));
        if value.is_none() {
            visit.lose_track();
        }
        value
    }
}

impl Visit<'_, '_, '_> {
    fn outside(&self) -> &Outside {
        &self.cpu.machine.state.outside
    }

    fn outside_mut(&mut self) -> &mut Outside {
        Rc::make_mut(&mut self.cpu.machine.state.outside)
    }

    fn is_followed(&mut self) -> bool {
        !self.outside().disturbed
            && self.choose(FOLLOWED, 8, |cpu| cpu.driver.is_ordinary().into()) == 1
    }

    fn lose_track(&mut self) {
        match self.name {
            "pipe" | "pipe2" | "socketpair" | "eventfd" => self.outside_mut().has_pipe = true,
            // It may have to wait for another thread's write, which orders the two.
            "read" | "recv" | "select" | "poll" | "fread" | "fgets" | "getc" | "fgetc"
            | "getline"
                if self.outside().has_pipe =>
            {
                self.cpu.machine.state.doubt.get_or_insert(self.cpu.site);
            }
            name if !self.outside().disturbed && DISTURBING.contains(name) => {
                self.outside_mut().disturbed = true
            }
            _ => {}
        }
    }

    /// An input at an offset into the call's source: the one that was recorded, or else a new one.
    fn choose(&mut self, offset: u64, bits: u32, new: impl FnOnce(&mut Cpu) -> u128) -> u128 {
        let cpu = &mut *self.cpu;
        let number = cpu.recorded(self.source, offset, bits).unwrap_or_else(|| new(cpu));
        cpu.note_draw(self.source, offset, bits, Value::plain(number));
        number
    }

    fn integer(&mut self, index: usize) -> Option<i128> {
        self.cpu.integer_argument(*self.args.get(index)?).map(|(number, _)| number)
    }

    /// What lies at an offset from a pointer.
    fn load(&mut self, pointer: Value, offset: u64, len: u64) -> Option<Value> {
        let Value { bits, tag: Tag::Address(id) } = pointer else { return None };
        let last = self.cpu.machine.state.object(id)?.size.checked_sub(len)?;
        let at = (bits as u64).checked_add(offset).filter(|&at| at <= last)?;
        let value = self.cpu.read(Target::At(id, at), len, false);
        Some(self.cpu.fix(value, 8 * len as u32, Need::Arithmetic))
    }

    /// The value of one of the library's variables. `None` if the program does not mention it.
    fn variable(&mut self, name: &str) -> Option<Value> {
        let code = self.cpu.machine.code;
        let id = code.program.global_named(name)?;
        let size = Some(code.program.globals[id].size).filter(|size| matches!(size, 4 | 8))?;
        self.load(Value::address(code.global(id), 0), 0, size)
    }

    /// A byte of what an argument points to.
    fn byte(&mut self, index: usize, offset: u64) -> Option<u8> {
        self.load(self.args.get(index)?.0, offset, 1)?.number().map(|byte| byte as u8)
    }

    fn string(&mut self, index: usize) -> Option<Vec<u8>> {
        let bytes = (0..LONGEST_NAME).map(|offset| self.byte(index, offset));
        bytes.take_while(|&byte| byte != Some(0)).collect()
    }

    fn give(&self, number: i128) -> Option<Value> {
        let bits = self.result.map_or(32, |ty| self.cpu.machine.code.program.bits(ty));
        Some(Value::plain(number as u128 & mask(bits)))
    }

    /// A new object whose contents are not modelled.
    fn allocate(&mut self, kind: Kind, size: u64) -> Option<Value> {
        let id = self.cpu.add_object(Object::new(kind, size)).ok()?;
        self.cpu.scramble(id);
        Some(Value::address(id, 0))
    }

    /// How many bytes the call may write through an argument.
    fn room(&self, argument: usize) -> Option<u64> {
        self.outputs.iter().find(|output| output.argument == argument).map(|output| output.len)
    }

    /// Writes `len` bytes through an argument, zeros after the given ones, and no more.
    fn fill(&mut self, argument: usize, bytes: &[u8], len: u64) {
        let index = self.outputs.iter().position(|output| output.argument == argument);
        let Some(Output { object, offset, .. }) = index.map(|at| self.outputs.remove(at)) else {
            return;
        };
        let mut cells = Cell::bytes(offset, bytes);
        let given = bytes.len() as u64;
        cells.extend((len > given).then(|| Cell::filled(offset + given, len - given, Value::ZERO)));
        if len > 0 {
            self.cpu.put(object, &cells);
        }
    }
}
