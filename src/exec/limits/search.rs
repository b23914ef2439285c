//! The budgets of steered runs and of traces.

/// A steered run is cut off after this much work beyond its start-up.
pub const MAX_STEERED_LENGTH: u64 = 24_000_000;
/// A start-up is run and saved in slices of this much work, so that others get their turn.
pub const START_UP_SLICE: u64 = 1_000_000;
/// One that takes more work is not got through, as a replay would take many seconds.
pub const MAX_START_UP: u64 = 100_000_000;
/// Nor is one that makes more than about a million objects and inputs, which bounds the memory.
pub const MAX_SAVED_WEIGHT: u64 = 1 << 16;
/// So many of the first steered runs all take what the user has given. Later ones may make up their
/// own inputs.
pub const GIVEN_RUNS: u64 = 32;
/// Runs count as stuck once they have done this much work, and reached no new code in the second
/// half of it. The functions that stop them are then named as root causes.
pub const STUCK_WORK: u64 = 4_000_000;
/// A file whose size is asked for before it is read gets at most so many lines.
pub const MAX_FILE_LINES: u64 = 8;

/// After a deadlock's schedule, a thread that takes more instructions to come to its next event
/// counts as able to step.
pub const SETTLING_FUEL: u64 = 1 << 16;
/// The work for making a failure's inputs smaller, as a multiple of that of one run. Past it, they
/// stay as they were found.
pub const SIMPLIFYING_RUNS: u64 = 80;
/// A longer trace shows only the steps that its failure depends on,
pub const SHORT_TRACE: usize = 40;
/// and of those about so many of the nearest.
pub const MAX_SLICE: usize = 100;
/// A narration keeps at least so many of its last entries, which bounds its memory. Of the earlier
/// ones only inputs and creations of threads are shown.
pub const NARRATION_WINDOW: usize = 50_000;
/// With more instructions than this, chance alone reaches little of a program, so runs are steered.
pub const LARGE_PROGRAM: usize = 4_000;
/// A seek in a file of which more bytes have been made up is not followed.
pub const MAX_HISTORY: usize = 8192;
