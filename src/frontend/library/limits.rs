//! Where the library's models stop being exact.

/// So many arguments of `main` are spelled out. With more, `argv` is memory of which nothing is
/// known, so a failure that needs them stays a candidate.
pub const ARGUMENTS: i32 = 8;

/// Keys are never used twice. After so many creations the next one fails, and a failure that rests
/// on that stays a candidate.
pub const KEYS_EVER: i32 = 1 << 16;

/// The room for each text in a static result, such as a user's name. An access past the last
/// one counts as invalid.
pub const STATIC_TEXT_BYTES: u32 = 1024;

/// A summary speaks of so many arguments. A call of `printf` or `scanf` with more is treated as if
/// its format were not a literal.
pub const FORMAT_ARGUMENTS: usize = 30;
