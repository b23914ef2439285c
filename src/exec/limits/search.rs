//! The budgets of steered runs and of traces.

/// A start-up that takes more work is not got through.
pub const MAX_STEERED_LENGTH: u64 = 48_000_000;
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
