//! One call on the world outside: its arguments, its outputs and its inputs.

use crate::concrete::data::driver::Need;
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::value::{ObjectId, Tag, Value, mask};
use crate::concrete::data::world::Outside;
use crate::concrete::step::cpu::Cpu;
use crate::concrete::step::memory::Target;
use crate::limits::MAX_PATH;
use heddle_ir::Ty;
use rustc_hash::FxHashSet;
use std::rc::Rc;
use std::sync::LazyLock;

/// Where a call's source says whether it is followed. The first bytes are its opaque result.
pub const FOLLOWED: u64 = 16;

/// Some bytes that a call may overwrite.
pub(crate) struct Output {
    pub object: ObjectId,
    pub offset: u64,
    pub len: u64,
    pub argument: usize,
    /// Whether every value of the bytes can really occur.
    pub free: bool,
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
pub struct Syscall<'v, 'm, 'p> {
    pub cpu: &'v mut Cpu<'m, 'p>,
    pub name: &'v str,
    pub args: &'v [(Value, Ty)],
    pub result: Option<Ty>,
    pub source: u32,
    /// What it may write, and has not yet written or left alone.
    pub outputs: &'v mut Vec<Output>,
}

impl Syscall<'_, '_, '_> {
    pub fn outside(&self) -> &Outside {
        &self.cpu.machine.state.outside
    }

    pub fn outside_mut(&mut self) -> &mut Outside {
        Rc::make_mut(&mut self.cpu.machine.state.outside)
    }

    pub fn is_followed(&mut self) -> bool {
        !self.outside().disturbed
            && self.choose(FOLLOWED, 8, |cpu| cpu.driver.is_ordinary().into()) == 1
    }

    pub fn lose_track(&mut self) {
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
    pub fn choose(&mut self, offset: u64, bits: u32, new: impl FnOnce(&mut Cpu) -> u128) -> u128 {
        let cpu = &mut *self.cpu;
        let number = cpu.recorded(self.source, offset, bits).unwrap_or_else(|| new(cpu));
        cpu.note_draw(self.source, offset, bits, Value::plain(number));
        number
    }

    pub fn integer(&mut self, index: usize) -> Option<i128> {
        self.cpu.integer_argument(*self.args.get(index)?).map(|(number, _)| number)
    }

    /// What lies at an offset from a pointer.
    pub fn load(&mut self, pointer: Value, offset: u64, len: u64) -> Option<Value> {
        let Value { bits, tag: Tag::Address(id) } = pointer else { return None };
        let last = self.cpu.machine.state.object(id)?.size.checked_sub(len)?;
        let at = (bits as u64).checked_add(offset).filter(|&at| at <= last)?;
        let value = self.cpu.read(Target::At(id, at), len, false);
        Some(self.cpu.fix(value, 8 * len as u32, Need::Arithmetic))
    }

    /// The value of one of the library's variables. `None` if the program does not mention it.
    pub fn variable(&mut self, name: &str) -> Option<Value> {
        let code = self.cpu.machine.code;
        let id = code.program.global_named(name)?;
        let size = Some(code.program.globals[id].size).filter(|size| matches!(size, 4 | 8))?;
        self.load(Value::address(code.global(id), 0), 0, size)
    }

    /// A byte of what an argument points to.
    pub fn byte(&mut self, index: usize, offset: u64) -> Option<u8> {
        self.load(self.args.get(index)?.0, offset, 1)?.number().map(|byte| byte as u8)
    }

    pub fn string(&mut self, index: usize) -> Option<Vec<u8>> {
        let bytes = (0..MAX_PATH).map(|offset| self.byte(index, offset));
        bytes.take_while(|&byte| byte != Some(0)).collect()
    }

    pub fn give(&self, number: i128) -> Option<Value> {
        let bits = self.result.map_or(32, |ty| self.cpu.machine.code.program.bits(ty));
        Some(Value::plain(number as u128 & mask(bits)))
    }

    /// A new object whose contents are not modelled.
    pub fn allocate(&mut self, kind: Kind, size: u64) -> Option<Value> {
        let id = self.cpu.add_object(Object::new(kind, size)).ok()?;
        self.cpu.havoc(id);
        Some(Value::address(id, 0))
    }

    /// How many bytes the call may write through an argument.
    pub fn room(&self, argument: usize) -> Option<u64> {
        self.outputs.iter().find(|output| output.argument == argument).map(|output| output.len)
    }

    /// Writes `len` bytes through an argument, zeros after the given ones, and no more.
    pub fn fill(&mut self, argument: usize, bytes: &[u8], len: u64) {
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
