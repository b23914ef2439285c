//! What the program as a whole does.

use heddle_ir::Operand;
use heddle_ir::names::plain_name;
use rustc_hash::{FxHashMap, FxHashSet};

/// Lets expansions leave out what the program has no use for.
#[derive(Default)]
pub struct Features {
    pub target: Target,
    pub malloc_may_fail: bool,
    pub checks_bounds: bool,
    /// Whether `lock-order` or `deadlock` is checked, so that a thread must block just where it can.
    pub checks_waits: bool,
    pub checks_locking: bool,
    pub handlers_as_threads: bool,
    /// Whether the program may be checked under a weak memory model.
    pub is_weak: bool,
    /// Whether an initialiser may make a mutex recursive or error-checking, or a read-write lock
    /// prefer writers.
    pub mutex_kinds: bool,
    /// Whether an attribute may give a mutex a kind other than normal or recursive.
    pub checking_mutexes: bool,
    pub uses_mutexes: bool,
    /// The program's destructors, in the order that they run in.
    pub destructors: Vec<Operand>,
    /// Whether code that Heddle does not see may run.
    pub unknown_code: bool,
    /// Whether a user's model keeps pointers or hands them back.
    pub models_carry: bool,
    /// Whether a stream may be other than `stdin`, `stdout` or `stderr`.
    pub other_streams: bool,
    /// Whether the environment is reached other than by `getenv`.
    pub walks_environment: bool,
    /// The functions in which a thread may join itself.
    pub self_joiners: FxHashSet<String>,
    /// Whether a seed may make a generator of random numbers repeat itself.
    pub reseeds: bool,
    /// Whether a thread may end inside the routine of a `pthread_once`.
    pub leaves_once: bool,
    /// Whether a caller of `realloc` looks at addresses.
    pub compares_reallocated: bool,
    /// Whether the child of a `vfork` may do more than set up descriptors and start a program.
    pub vfork_child_writes: bool,
    /// The letters of the conversions in texts that may become formats at run time.
    pub conversions: FxHashSet<u8>,
    /// The library's variables that the program assigns.
    pub assigned: FxHashSet<String>,
    /// The sizes that the program's headers give to the types of synchronisation objects.
    pub type_sizes: FxHashMap<String, u64>,
    used: FxHashMap<String, Usage>,
}

#[derive(Clone, Copy, Default)]
pub struct Target {
    pub processor: Processor,
    pub is_linux: bool,
    /// If a `va_list` is passed by its address, where in it the next argument's address is.
    pub list_cursor: Option<i64>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Processor {
    X86_64,
    I386,
    Arm,
    AArch64,
    #[default]
    Other,
}

/// How a function without a body is called. Each mask has a bit for each argument.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub calls: usize,
    pub result_read: bool,
    pub nonzero: u32,
    /// The arguments that may be other than constant numbers.
    pub addresses: u32,
    /// The arguments that may be other than constant numbers and literals.
    pub variables: u32,
}

impl Features {
    /// The record of a function that the program refers to and does not define.
    pub fn note_use(&mut self, name: &str) -> &mut Usage {
        self.uses_mutexes |= name.starts_with("pthread_mutex_");
        self.used.entry(plain_name(name).to_owned()).or_default()
    }

    fn any(&self, names: &[&str], test: impl Fn(&Usage) -> bool) -> bool {
        names.iter().filter_map(|&name| self.used.get(name)).any(test)
    }

    pub fn uses(&self, names: &[&str]) -> bool {
        self.any(names, |_| true)
    }

    pub fn calls_once(&self, name: &str) -> bool {
        self.any(&[name], |usage| usage.calls == 1)
    }

    pub fn reads_result(&self, name: &str) -> bool {
        self.any(&[plain_name(name)], |usage| usage.result_read)
    }

    pub fn passes_nonzero(&self, names: &[&str], index: u32) -> bool {
        self.any(names, |usage| usage.nonzero >> index & 1 == 1)
    }

    pub fn passes_address(&self, names: &[&str], index: u32) -> bool {
        self.any(names, |usage| usage.addresses >> index & 1 == 1)
    }

    pub fn passes_variable(&self, names: &[&str], index: u32) -> bool {
        self.any(names, |usage| usage.variables >> index & 1 == 1)
    }
}
