//! The names by which the front end and the engines refer to the same parts of the library.

/// The global that `errno` lives in. It exists only if the program reads `errno`.
pub const ERRNO: &str = "heddle.errno";

/// A global that exists only if the program may detach a thread.
pub const DETACHES: &str = "heddle.detaches";

/// The globals that hold the arguments where they are spelled out, and the room for each.
pub const ARGUMENT_VECTOR: &str = "heddle.argv";
pub const ARGUMENT_STRINGS: &str = "heddle.arguments";
pub const ARGUMENT_BYTES: u64 = 32;
/// The function at which a single run may put text in an empty argument. Proofs ignore that, since
/// they also cover an `argv` of which nothing is known.
pub const FILL_ARGUMENT: &str = "heddle.fill_argument";
/// The function that tells whether `getopt` has anything to do.
pub const FIND_OPTION: &str = "heddle.find_option";

/// The standard name of one of glibc's variants, such as `__isoc99_sscanf`, `__read_chk` or
/// `open64`.
pub fn plain_name(name: &str) -> &str {
    let prefixes = ["__isoc99_", "__isoc23_", "_IO_", "__builtin_", "__"];
    let name = prefixes.iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
    let name = name.strip_suffix("_chk").unwrap_or(name);
    let suffixes = ["_unlocked", "_time64", "64"];
    suffixes.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(name)
}
