//! What the program as a whole does.

use heddle_ir::Operand;
use heddle_ir::names::plain_name;
use rustc_hash::FxHashSet;

/// Lets expansions leave out what the program has no use for.
#[derive(Default)]
pub struct Features {
    pub malloc_may_fail: bool,
    /// Whether an initialiser may make a mutex recursive or error-checking.
    pub mutex_kinds: bool,
    pub uses_mutexes: bool,
    pub key_destructors: bool,
    /// Whether a thread may ask for its cancellation to be asynchronous.
    pub asynchronous_cancellation: bool,
    /// The program's destructors, in the order that they run in.
    pub destructors: Vec<Operand>,
    used: FxHashSet<String>,
}

impl Features {
    /// Records that the program refers to a function that it does not define.
    pub fn note_use(&mut self, name: &str) {
        self.uses_mutexes |= name.starts_with("pthread_mutex_");
        self.used.insert(plain_name(name).to_owned());
    }

    pub fn uses(&self, names: &[&str]) -> bool {
        names.iter().any(|&name| self.used.contains(name))
    }
}
