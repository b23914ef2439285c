//! Every budget and threshold of the engine, with what is lost past it.

use std::time::Duration;

// Unrolling

/// Terms, calls and layers of memory are walked recursively. Only the part in use takes memory.
pub const STACK: usize = 1 << 30;
/// The most instructions, and the most terms, in one pass. No solver decides a larger formula in
/// time. Past it the bound stops growing, and the reason says that the program is too large.
pub const MOST_WORK: usize = 3_000_000;
/// The deepest that calls nest, so that the stack suffices. Past it, as past [`MOST_WORK`].
pub const MOST_CALLS: usize = 2000;
/// What a round of a loop costs of the bound, in fractions of this. A round that is certain to be
/// followed by another is cheap, and cheaper still if it adds nothing to the skeleton. A loop
/// that costs more waits for a higher bound.
pub const ROUND: u64 = 1024;
pub const CERTAIN_ROUND: u64 = 64;
pub const PRIVATE_ROUND: u64 = 1;
/// A bound that is jumped to if no loop can pass it, which saves the solver the bounds between.
/// Finding that out may take this fraction of the time, and so much work. Only speed is lost.
pub const LOOK_AHEAD: u32 = 24;
pub const LOOK_AHEAD_SHARE: u32 = 20;
pub const MOST_LOOK_AHEAD_WORK: usize = 100_000;
/// The longest copy of shared memory, in bytes, since each word needs a placeholder. A longer one
/// costs all proofs, and the reason names it.
pub const LONGEST_SHARED_COPY: u128 = 4096;

// Simplification. What these leave undecided goes to the solver, so only speed is lost.

/// How many of a guard's last conditions a new one is compared with.
pub const LOOK_BACK: usize = 48;
/// How far into a guard the search for an implication goes.
pub const IMPLICATION_DEPTH: u32 = 6;
/// The most constants that a choice is tracked for.
pub const MOST_CASES: usize = 16;
/// The most low bits of a term that are tracked. Two such residues must multiply in 64 bits.
pub const MOST_FIXED: u32 = 32;
/// A placeholder chooses between at most so many numbers, found in at most so many passes.
pub const MOST_NUMBERS: usize = 12;
pub const MOST_WIDENINGS: u32 = 4;

// Search

/// After so many cores, all reads are widened at once. Only speed is lost.
pub const MOST_CORES: u32 = 4;
/// Before the solver is asked which checks are evaluated, small inputs are tried: so many for each
/// input, over at most so many terms in all. Only speed is lost.
pub const GUESSES_PER_INPUT: usize = 200;
pub const GUESSING_WORK: usize = 20_000_000;
/// How many models of one goal are replayed in vain at each bound. Past it a real failure may be
/// missed, and the reason says that the schedule did not replay.
pub const MOST_REPLAYS: u32 = 3;

/// Under RC11, two `seq_cst` accesses are ordered by happens-before between so many of the events
/// after the one and before the other. Past it a model may not replay, and the reason says so.
pub const MOST_NEIGHBOURS: usize = 4;

// Induction. Past these a proof for any number of rounds may be missed, and the reason says that
// no invariant was found.

/// An attempt gets this fraction of the remaining time, and the search for failures the rest.
pub const INDUCTION_SHARE: u32 = 2;
/// Bounds on the candidate invariants, which grow with the square of the last two.
pub const MOST_COMPARISONS: usize = 12;
pub const MOST_PAIRED_VARIABLES: usize = 6;
pub const MOST_PAIRED_LOOPS: usize = 6;
/// Proportions are tried only for strides below this, since larger products are slow.
pub const LONGEST_STRIDE: u128 = 1 << 16;
/// The strides that are tried for a variable whose own depends on data.
pub const USUAL_STRIDES: [i128; 3] = [1, 2, -1];
/// So many rounds of one loop may be matched with one round of another.
pub const MOST_PACE: u128 = 8;
/// A value is traced back through so many rounds in turn, and all values through so many in all.
pub const DEEPEST_HISTORY: u32 = 4;
pub const MOST_GHOSTS: usize = 48;

// The solver

/// The address space of one process. Past it the solver dies, and the reason says so.
pub const SOLVER_MEMORY: libc::rlim_t = 4 << 30;
/// How long a process has a check to itself, and how long each turn lasts once a second one tries
/// another encoding. Only speed is lost.
pub const HEAD_START: Duration = Duration::from_millis(600);
pub const TURN: Duration = Duration::from_millis(300);
/// How long the engine waits for output before it looks at the deadline again.
pub const POLL: Duration = Duration::from_millis(4);
/// An integer product that can wrap around more often is reduced by a remainder, which is slower.
pub const MOST_WRAPS: u128 = 12;
