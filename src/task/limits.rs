//! The board's budgets. None of them costs a verdict.

/// The steps of all traces on a board. Thousands of long traces would not fit in memory, so later
/// ones keep only their ends. Their recordings still replay in full.
pub const KEPT_STEPS: usize = 100_000;

/// What is left of a trace past [`KEPT_STEPS`], besides the creations of threads.
pub const LAST_STEPS: usize = 8;

/// A race that names its memory unlike the crowd that holds both accesses settles the crowd only
/// up to this size. A larger one may stand for many variables, so the search goes on in it.
pub const SMALL_CROWD: usize = 64;

/// The child processes that are watched at once. Further ones still die with Heddle, but what they
/// have started may not, and their memory is not counted.
pub const CHILDREN: usize = 512;
