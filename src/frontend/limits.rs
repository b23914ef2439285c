//! The front end's budgets and thresholds. Those of the library's models are in `library::limits`.

use crate::input::Error;

/// The size of one input file, or of the bitcode that clang makes of it. A larger one is refused.
pub const FILE_BYTES: u64 = 256 << 20;

/// The instructions in the linked program. A larger one is refused.
pub const INSTRUCTIONS: usize = 5_000_000;

/// How deeply brackets may nest in LLVM's textual form, whose parser recurses. clang has the same
/// limit for C. A deeper file is refused.
pub const NESTING: usize = 256;

/// How many response files one command may open. Past it, one is taken to include itself.
pub const RESPONSE_FILES: usize = 64;

/// An initial value is held as bytes up to this offset. What lies further in is stored at the start
/// of the run.
pub const INITIALISER_BYTES: u64 = 256 << 20;

/// The size that an `extern` array or structure is taken to have if its declaration gives none. The
/// report says so.
pub const UNKNOWN_SIZE: u64 = 1 << 16;

/// The scalars of one value in registers. A larger value is not modelled, and the reason says so.
pub const PARTS: u64 = 1024;

/// Types that nest deeper are shown without their parts.
pub const TYPE_DEPTH: usize = 64;

/// How many scopes around an instruction are looked at, so that damaged debug information cannot
/// lead in a circle. It is more than clang lets blocks nest.
pub const SCOPE_DEPTH: usize = 4096;

/// The steps from an access back to a variable. Past them its type is not known, so that a
/// `sig_atomic_t` counts as a plain object.
pub const ADDRESS_STEPS: usize = 64;

/// The blocks of clean-up code that one jump out of nested scopes is followed through. Past them
/// its path joins others, which costs only precision.
pub const CLEANUP_BLOCKS: usize = 64;

/// The values that are visited to find where an integer comes from. Past them it may be an address.
pub const ORIGINS: usize = 2000;

/// How many files, options or addresses one sentence names. It counts the rest.
pub const LISTED: usize = 12;

/// How many lines of clang's complaints an error quotes.
pub const QUOTED_LINES: usize = 30;

/// How often a child process's pipes are looked at, and so how late a spent budget is noticed.
pub const POLL_MILLISECONDS: i32 = 20;

/// The size of the cache of bitcode. Past it the entries that were used least recently go, and
/// their files are compiled again.
pub const CACHE_BYTES: u64 = 1 << 30;

/// How much earlier than a change a file's time stamp may be. What is compiled from a file that
/// changed so recently is not cached.
pub fn stamp_lag(in_whole_seconds: bool) -> std::time::Duration {
    std::time::Duration::from_millis(if in_whole_seconds { 2000 } else { 10 })
}

/// The memory that LLVM may add to read so many bytes. A file that needs more counts as damaged.
pub fn reading_bytes(size: u64) -> u64 {
    (512 << 20) + 100 * size
}

/// The same for processor time.
pub fn reading_seconds(size: u64) -> u64 {
    2 + (size >> 19)
}

/// Every global is smaller than this, or the program is refused.
pub fn object_bytes(pointer_bits: u8) -> u64 {
    if pointer_bits == 32 { 1 << 31 } else { 1 << 40 }
}

/// The first [`LISTED`] items, and how many more there are.
pub fn list(items: impl IntoIterator<Item = String>) -> String {
    let mut items: Vec<String> = items.into_iter().collect();
    if items.len() > LISTED {
        let rest = items.split_off(LISTED).len();
        items.push(format!("and {rest} more"));
    }
    items.join(", ")
}

pub fn large_global(name: &str) -> Error {
    Error::Input(format!("the variable `{name}` is too large to analyse; make it smaller"))
}

pub fn large_file(file: &std::path::Path) -> Error {
    Error::Input(format!(
        "`{}` or its bitcode is over the limit of {} MB; check a part of the program with --entry",
        file.display(),
        FILE_BYTES >> 20
    ))
}
