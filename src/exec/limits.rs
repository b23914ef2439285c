//! Every budget and threshold, with what is lost past it. Work is counted in instructions, and
//! other costs as so many instructions.

mod search;

pub use search::*;
use std::time::Duration;

// The interpreter

/// Deeper calls stop their thread, and the search proves nothing. Each state copies and hashes its
/// frames.
pub const MAX_FRAMES: usize = 20_000;
/// The same for a single run. More would overflow a real stack of 8 MB.
pub const MAX_SINGLE_RUN_FRAMES: usize = 100_000;
/// A thread in so many signal handlers is not interrupted, and the search proves nothing. Handlers
/// that do not block their own signal nest without end.
pub const MAX_NESTED_HANDLERS: usize = 4;
/// Wider inputs do not fit the arithmetic of ranges. They are chosen at once, and are any value in
/// proofs.
pub const MAX_LAZY_BITS: u32 = 64;
/// A copy of more uninitialised bytes makes them opaque, to spare choosing each. A failure that
/// rests on them is not confirmed.
pub const MAX_BLANK_COPY: u64 = 1 << 14;
/// Longer strings are left to the summaries, whose results are opaque.
pub const MAX_TEXT: u64 = 1 << 20;
/// Well below the usual limit on open files, so that opening one more can succeed. Later ones are
/// not followed.
pub const MAX_DESCRIPTORS: usize = 256;
/// Linux refuses longer paths. A call with one is not followed.
pub const MAX_PATH: u64 = 4096;
/// Only so many bytes of one read are chosen and recorded. The others are zero.
pub const MAX_CHOSEN_BYTES: usize = 64;
/// A call of `fscanf` that needs more lines is not followed.
pub const MAX_SCANNED_LINES: u64 = 16;
/// A read into a larger buffer is not followed.
pub const MAX_READ: u64 = 1 << 20;

// Weak memory models. Past any of the limits, a single run goes on with fewer choices, and the search
// proves nothing and says why.

/// Of the stores to one location that are older than the newest, so many can be read. A choice among
/// them fits a byte.
pub const MAX_OLDER_STORES: usize = 48;
/// In a single run, only so many plain ones. Most are never read, and a race shows with few.
pub const MAX_OLDER_PLAIN_STORES: usize = 8;
/// All older stores together, while the order of `seq_cst` events matters. Each takes two bits of 128.
pub const MAX_PORTS: usize = 64;
/// So many of the 128 slots for `seq_cst` events are kept free, one for each byte of an access.
pub const SPARE_EVENTS: u32 = 16;
/// Locations that some thread has not caught up with. A fence looks at each.
pub const MAX_LOCATIONS: usize = 2048;
/// The earlier accesses to one location that a later one is checked against for races.
pub const MAX_RECORDS: usize = 128;
/// Each clock has an entry for every thread that there has been.
pub const MAX_WEAK_THREADS: usize = 128;
/// What the search learns of bytes beyond these holds for all the rest of their object, which spares
/// a pass for each element of an array. It costs only states.
pub const TOLD_APART_BYTES: u64 = 64;

// Replay

/// How many instructions run between looks at the alarms and the clock.
pub const REPLAY_SLICE: u64 = 512;
/// A longer trace loses steps from its start, as nobody reads that far.
pub const MAX_TRACE_STEPS: usize = 2000;
/// A call stack in a trace loses its outer calls past so many.
pub const MAX_STACK: usize = 64;
/// A solver's counterexample that takes more instructions has gone astray, and is rejected.
pub const SCRIPT_FUEL: u64 = 20_000_000;
/// No search makes a run this long, so a recording that takes more does not match the program.
pub const RECORDING_FUEL: u64 = 200_000_000;
/// The work for shortening a schedule, as a multiple of that of one run. Past it, the trace keeps
/// needless switches.
pub const SHORTENING_RUNS: u64 = 60;
/// That work is at least enough for a tiny run to be shortened in full,
pub const MIN_SHORTENING_WORK: u64 = 40_000;
/// and at most a few hundredths of a second.
pub const MAX_SHORTENING_WORK: u64 = 4_000_000;
/// Nearer the deadline, the time is better spent on telling the run as it is.
pub const SHORTENING_RESERVE: Duration = Duration::from_millis(300);

// The turns of the searches

/// The exploration that comes before the other engines takes a few milliseconds. What it leaves is
/// tried again later.
pub const BRIEF_WORK: u64 = 500_000;
/// It replays nothing more after so much work.
pub const BRIEF_REPLAY_WORK: u64 = 2_000_000;
/// How long a systematic search runs before another may. Nothing is lost.
pub const SEARCH_TURN: u64 = 4_000;
/// Once a search has seen every state, random runs get this much to confirm what it suspects.
pub const LAST_WORK: u64 = 100_000_000;
/// No systematic search can finish with more threads, so random runs get most of the time.
pub const TOO_MANY_THREADS: usize = 64;

// Random runs. A failure beyond these is not found, and no proof depends on them.

/// The work at which runs are cut off. Most failures are shallow, and some are not.
pub const RUN_LENGTHS: [u64; 5] = [6_000, 60_000, 1_000_000, 8_000_000, 24_000_000];
/// Under a weak model, one in so many long or steered runs, and of short ones, may read older stores.
/// The others are several times faster, and what they find fails under every model.
pub const WEAK_RUNS: [u64; 2] = [8, 2];
/// A thread that has run for so many instructions without an event gives way.
pub const THREAD_TURN: u64 = 8_192;
/// A run ends once it has created so many threads, which bounds its memory.
pub const MAX_THREADS: usize = 100_000;
/// A thread that stops within so many events of a test is taken to have stopped because of it.
pub const BLAME_EVENTS: u32 = 4;
/// A first thread that takes longer to create the others gets no head start.
pub const HEAD_START_FUEL: u64 = 4_000_000;
/// How often every thread may be found waiting, with nothing changed, before the run ends.
pub const IDLE_ROUNDS: u32 = 3;
/// How many more threads are tried before that.
pub const MAX_EXCHANGES: u32 = 200;
/// A burst of creations ends after so many, as it may be endless.
pub const MAX_BURST: u32 = 1 << 14;
/// After a longer burst, the new threads mostly get their turn.
pub const LONG_BURST: u32 = 8;
/// The fraction of the random work that steered runs get, once there are any.
pub const STEERED_SHARE: (u64, u64) = (2, 3);
/// The same past [`TOO_MANY_THREADS`]. They have no head start, so each creates the crowd again.
pub const STEERED_SHARE_IN_CROWD: (u64, u64) = (1, 8);
/// Where steered runs are cut off at first. One that got somewhere new by then is given longer.
pub const FIRST_STEERED_LENGTH: u64 = 100_000;
/// Further inputs take the place of those that have had the most work for their promise.
pub const MAX_KEPT_INPUTS: usize = 256;
/// Inputs forget their oldest mutations past so many, since each choice looks through them.
pub const MAX_MUTATIONS: usize = 64;
/// Only the first choices at a site are varied one by one.
pub const MAX_CHOICES: u32 = 4;
/// More rounds of a loop than this count as nothing new.
pub const MAX_ROUNDS: u32 = 1024;
/// Blocks that are further from every goal count as equally far.
pub const FAR: u32 = 56;
/// A report names so many of the things that stop runs.
pub const MAX_OBSTACLES: usize = 3;
/// Longer string constants are messages, and are not tried as input.
pub const MAX_WORD: usize = 16;
/// More threads share the lanes of a vector clock, which may hide a race from one run.
pub const CLOCK_LANES: usize = 16;
/// Only the first words of a long access are watched for races.
pub const WORDS_PER_ACCESS: usize = 64;
/// With more words than this, all are forgotten, which bounds the memory.
pub const MAX_WATCHED_WORDS: usize = 200_000;
/// Further accesses to a word take the place of earlier ones.
pub const ACCESSES_PER_WORD: usize = 24;

// The systematic search

/// This and the next keep both searches together under about 2 GB. Past either, the search proves
/// nothing, and says so.
pub const MAX_STATES: usize = 14_000_000;
/// For the states that wait to be explored.
pub const MAX_FRONTIER_BYTES: u64 = 500 << 20;
/// So many transitions put a state off as much as one more thread does. It changes only the order.
pub const DEPTH_PER_LEVEL: u32 = 512;
/// So many threads put nothing off.
pub const FEW_THREADS: usize = 4;
/// A transition may end anywhere, which costs only states. It does so after so many instructions,
pub const TRANSITION_FUEL: u64 = 50_000;
/// or rounds of loops,
pub const TRANSITION_LAPS: u32 = 1024;
/// or fewer for the last thread left, which would otherwise never get to a state that has been
/// seen,
pub const SURVIVOR_LAPS: u32 = 16;
/// or where branches meet once it is one of so many variants, since their states may be equal.
pub const REJOIN_VARIANTS: u128 = 8;
/// Under a weak model, it ends before a load once it is one of so many,
pub const LOAD_VARIANTS: u128 = 6;
/// and goes round a loop that creates threads until there are so many. A thread that is yet to be
/// created may read every older store, which keeps more states apart than the creations do.
pub const WEAK_CROWD: usize = 8;
/// A thread that only reads is followed on its own for so many reads, and through so many states.
/// Then they are kept, which costs only states.
pub const MAX_STRETCH_READS: usize = 24;
pub const MAX_STRETCH_STATES: usize = 4096;
/// An input is any value, and is not tried value by value, if that would make more variants of a
/// transition. A check that then fails is unknown, and its reason names the place.
pub const MAX_VARIANTS: u128 = 1 << 12;
/// The same if it has more values than this,
pub const MAX_VALUES: u128 = 256;
/// or than this for an index or a size, where any value costs more proofs.
pub const MAX_INDICES: u128 = 1024;
/// How many results an operation may have in each attempt of the coarse search, before it is any
/// value.
pub const ALLOWANCES: [usize; 3] = [5, 24, 200];
/// The same for what the first thread computes without making a choice, which is mostly a loop that
/// sets things up.
pub const SETUP_ALLOWANCE: usize = 4096;
