//! Of the walk that finds which locks a thread holds while it waits.

/// How many operations deep the name of a value may be. A deeper one equals no other.
pub const DEPTH: u8 = 6;
/// The memory cells, and the flags seen under a lock, that are kept in mind at one point. The
/// oldest is forgotten.
pub const CELLS: usize = 32;
pub const SIGHTINGS: usize = 8;
/// A state with more values than this drops those that it no longer needs.
pub const VALUES: usize = 192;
/// The locks that are told apart in one state, and those of one kind that are taken in no known
/// order. Any more count as held for ever.
pub const HOLDS: usize = 24;
pub const HOLDS_ALIKE: usize = 2;
/// The sets of locks that are kept apart at one point, and among the calls of one instance. The
/// locks of any further set count as held for ever.
pub const LOCK_SETS: usize = 32;
pub const CONTEXTS: usize = 256;
/// The first so many contexts of a function that is at most so many calls from a lock are told
/// apart by their constant arguments.
pub const CONTEXTS_WITH_CONSTANTS: usize = 24;
pub const WRAPPER_DISTANCE: u8 = 2;
/// A function of so few instructions that writes nothing is followed for what it returns.
pub const ACCESSOR: usize = 32;
/// The paths with the same locks that the last round keeps apart. The others keep one, and so
/// lose a lock that is taken under `a || b`, or chosen by a comparison.
pub const PATHS: usize = 4;
/// A call that is nested deeper than this is walked later. That bounds the stack.
pub const CALL_DEPTH: u32 = 100;
/// The states that a round may take through blocks. Past that it proves nothing.
pub const VISITS: u64 = 1_000_000;
/// A write through a pointer to more objects than this is a stray one, which hits no lock.
pub const AIMED_WRITE: usize = 4;
/// How many pairs of waits may be compared in the search for cycles. The waits that are left count
/// as on one.
pub const COMPARISONS: u64 = 50_000_000;
