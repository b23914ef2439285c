//! The budgets and thresholds of the driver and the reports. Only those of the driver can cost a
//! verdict. What a report leaves out, it says.

use std::time::Duration;

// The driver.

/// The default of `--timeout`.
pub const TIMEOUT: Duration = Duration::from_secs(60);
/// Stands in for a timeout too long to add to the clock.
pub const LONGEST_TIMEOUT: Duration = Duration::from_secs(1 << 30);
/// How often memory, interruption and progress are looked at.
pub const TICK: Duration = Duration::from_millis(20);
/// How long a worker may take to notice that the budget is spent. What it would still have said of
/// how far it came is lost.
pub const GRACE: Duration = Duration::from_millis(250);
/// How long the engines go on once every open location has a confirmed race. That decides the other
/// pairs of a small program. Those of a large one stay unknown.
pub const AFTERMATH: Duration = Duration::from_secs(2);
/// The stack of the thread that lowers and analyses, which recurse over the program's nesting.
pub const WORKER_STACK_BYTES: u64 = 512 << 20;
/// The stack of each thread that an engine starts.
pub const THREAD_STACK_BYTES: u64 = 64 << 20;
/// Under a `ulimit` below this, both stacks shrink in proportion, to leave room for the heap.
pub const AMPLE_ADDRESS_SPACE: u64 = 4 << 30;
/// The invariants of an HTML report may take one of this many parts of the time.
pub const INVARIANT_SHARES: u32 = 4;
/// A program with more instructions gets an HTML report without invariants, since the page would
/// not show most of its lines.
pub const INVARIANT_INSTRUCTIONS: usize = 20_000;
/// The search for stronger orderings may take one of this many parts of the time that is left once
/// the checks are decided. Past it, the report has the smallest change that was verified by then.
pub const SUGGESTION_SHARES: u32 = 4;
/// The violations that get such a search, the most urgent first. They share its time.
pub const SUGGESTIONS: usize = 4;
/// One run of the engines in it may take one of this many parts of what its violation has left.
pub const TRIAL_SHARES: u32 = 2;
/// A run that would get less is not started.
pub const SHORTEST_TRIAL: Duration = Duration::from_millis(50);
/// A larger file is refused as the program's input, since every trace would record it.
pub const INPUT_BYTES: u64 = 16 << 20;
/// A quicker run shows no progress bar.
pub const PATIENCE: Duration = Duration::from_millis(300);

// Every format.

/// A larger source file is not shown.
pub const SOURCE_BYTES: u64 = 64 << 20;
/// The steps of all traces of a report, most urgent first. Later traces keep [`LAST_STEPS`].
pub const REPORT_STEPS: usize = 20_000;
pub const LAST_STEPS: usize = 8;
/// How many are named of the functions with no body that are told as one cause.
pub const NAMED_FUNCTIONS: usize = 3;
/// A comment accepts no check with more accesses, which may stand for many variables.
pub const ACCEPTED_ACCESSES: usize = 64;
/// A JSON report with more places than this is not indented, which halves it.
pub const INDENTED_PLACES: usize = 10_000;
/// How many other lines `explain` suggests when the one asked for has no check.
pub const SUGGESTED_LINES: usize = 5;
/// The edges of the lock graph that `explain` shows, those that matter most first.
pub const LOCK_EDGES: usize = 200;

/// Without `--full`.
pub mod text {
    /// The whole report, but for `--stats`. Details take what the other parts leave.
    pub const LINES: usize = 280;
    /// Of a sentence. A list of names can run to megabytes.
    pub const CHARACTERS: usize = 400;
    /// With these three, the summary fits a screen.
    pub const SUMMARY_FINDINGS: usize = 12;
    pub const SUMMARY_CAUSES: usize = 5;
    pub const SKELETONS: usize = 8;
    /// Unknown findings in detail. They say much the same as each other.
    pub const DETAILED_UNKNOWN: usize = 5;
    /// The findings past the summary's that get a line each.
    pub const LISTED_FINDINGS: usize = 20;
    /// More proved checks than this are only counted.
    pub const LISTED_PROOFS: usize = 10;
    pub const WARNINGS: usize = 3;
    pub const ASSUMPTIONS: usize = 16;
    /// A finding's accesses, and its notes.
    pub const PLACES: usize = 4;
    /// The places of a deadlock, and the threads that it blocks.
    pub const DEADLOCK_PLACES: usize = 8;
    pub const STACKS: usize = 6;
    /// The frames of a call stack.
    pub const FRAMES: usize = 6;
    /// The steps that all traces share. Each gets between the other two numbers.
    pub const STEPS: usize = 96;
    pub const FEWEST_STEPS: usize = 12;
    pub const MOST_STEPS: usize = 48;
    /// More threads than this share a column, and so do three whose steps are wider in all.
    pub const COLUMNS: usize = 6;
    pub const COLUMNS_WIDTH: usize = 100;
}

/// GitHub refuses more than 25,000 results, 1,000 places in one, or 10 MB when compressed.
pub mod sarif {
    pub const RESULTS: usize = 25_000;
    pub const STEPS: usize = 1000;
    pub const RELATED: usize = 100;
    /// The related places and steps of all results. Past them a result has its accesses alone.
    pub const PLACES: usize = 50_000;
    pub const NOTIFICATIONS: usize = 100;
    /// Of a message.
    pub const CHARACTERS: usize = 1000;
}

/// A browser lays out some tens of thousands of elements in a second.
pub mod html {
    /// Findings with a card. Further ones have only their row of the index.
    pub const CARDS: usize = 150;
    /// The rows of a table.
    pub const ROWS: usize = 1000;
    pub const PROOFS: usize = 200;
    pub const CAUSES: usize = 20;
    pub const SKELETONS: usize = 40;
    pub const WARNINGS: usize = 20;
    /// Of one card.
    pub const PLACES: usize = 10;
    pub const STACKS: usize = 20;
    /// The steps that all traces share. Each gets between the other two numbers.
    pub const STEPS: usize = 2000;
    pub const FEWEST_STEPS: usize = 16;
    pub const MOST_STEPS: usize = 200;
    /// More threads than fit side by side share a lane.
    pub const LANES: usize = 12;
    /// The source is shown whole up to this many lines. Past them, only those that the page refers
    /// to are, with [`CONTEXT`] lines on each side, up to [`LINKED_LINES`] such places.
    pub const SOURCE_LINES: usize = 5000;
    pub const LINKED_LINES: usize = 1500;
    pub const CONTEXT: u32 = 2;
    /// The checks that a line's tooltip names.
    pub const CHECKS_PER_LINE: usize = 8;
}
