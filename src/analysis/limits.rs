//! Every budget and threshold of this crate, with what is lost past it. None affects soundness.

pub mod locking;

/// How many definitions back, and how many tests, the bounds of an index are looked for in. Past
/// that it may be anything, and its access may reach the neighbouring fields.
pub const RANGE_DEPTH: u32 = 6;
pub const RANGE_TESTS: usize = 12;

/// A program may grow by cloning to so many instructions, and so many times its own. The functions
/// that do not fit mix the pointers of their callers.
pub const CLONED_INSTRUCTIONS: u64 = 40_000;
pub const CLONED_GROWTH: u64 = 4;
/// A function that adds about so few instructions is cloned even beyond that.
pub const SMALLEST_CLONES: u64 = 32;
/// How much larger a cloned function may be if it returns what it allocates.
pub const ALLOCATOR_PREFERENCE: u64 = 8;
/// A pointer with more offsets in one object than this may have any beyond them.
pub const OFFSETS_BEFORE_WIDENING: i64 = 4;
/// In a set of more objects than this, one with several offsets may have any.
pub const CROWDED_SET: usize = 96;
/// How many chunks may be passed between sets before the analysis starts again with
/// `1 / FEWER_CLONES` of the clones. Where most pointers mix anyway, clones only multiply the work.
pub const WORK_WITH_CLONES: u64 = 12_000_000;
pub const FEWER_CLONES: u64 = 6;
/// How many chunks a new inclusion counts as.
pub const WORK_OF_AN_EDGE: u64 = 4;
/// The objects in the range of one chunk, and the members that make a hub for it worth while. They
/// change only the cost, and are divided by the thrift.
pub const CHUNK_RANGE: u64 = 256;
pub const HUB_MEMBERS: u64 = 4;
/// A call through a pointer with more targets than this does not go to a function that has more
/// parameters than the call has arguments.
pub const SURE_CALLEES: usize = 32;
/// The objects for which one call of the form `p->f(p)` finds its callees apart. Any function of
/// the others may get any of them.
pub const RECEIVERS: usize = 8;
/// The differently placed reads, and writes, of pointers in one object. Others cover all of it.
pub const CELLS_PER_OBJECT: usize = 160;

/// How deep the name of a value may be. A deeper one is not seen to equal any other.
pub const TERM_DEPTH: u8 = 8;
/// The names that are kept of one lock, and the locks, tests and memory cells that are kept in mind
/// at one point. A lock beyond them guards nothing, and the oldest test or cell is forgotten.
pub const LOCK_NAMES: usize = 4;
pub const HOLDS_PER_STATE: usize = 16;
pub const TESTS_PER_STATE: usize = 24;
pub const CELLS_PER_STATE: usize = 32;
/// The sets of locks that are kept apart at one point, and among the calls of one context by one
/// thread. Of any more, only the locks that they share are known.
pub const STATES_PER_POINT: usize = 6;
pub const SITUATIONS: usize = 12;
/// After so many passes through one loop, or visits to the average block of a function, loops
/// forget the names of locks and objects. They keep only the locks that have one instance.
pub const PASSES_WITH_TERMS: u32 = 6;
pub const VISITS_PER_BLOCK: usize = 40;
/// All loops do so once a round has visited so many blocks and calls, and so does a call through a
/// pointer that may go to so many functions.
pub const STEPS_WITH_TERMS: u64 = 600_000;
pub const CALLEES_WITH_TERMS: u64 = 32;
/// The summaries of one instance. Further callers tell it only of the locks that it may release,
/// and then of nothing.
pub const CONTEXTS_WITH_TERMS: u64 = 24;
pub const CONTEXTS_WITH_LOCKS: u64 = 64;
/// A call that is nested deeper than this is treated as a recursive one: it may release any lock
/// that it names. That bounds the stack.
pub const CALL_DEPTH: u32 = 150;
/// An object that a pointer mixes with more than so many is not followed out of a container.
pub const TRACKED_SET: usize = 12;
/// The counted references that a thread is known to have to one object. It cannot give back more.
pub const SHARES: u8 = 3;
/// The kinds of queue whose tails are followed, the barriers whose phases are counted, and the waits
/// at one outside a loop. The others order nothing.
pub const QUEUES: usize = 16;
pub const BARRIERS: usize = 8;
pub const PHASES: u8 = 64;
/// Each round follows pointers one step further through memory that the last has found steady.
pub const ROUNDS: u32 = 3;
/// A round is the last unless so many of its length would have fitted before the deadline.
pub const ROUND_MARGIN: u32 = 3;

/// Races are listed pair by pair for an object of up to about so many classes of access, up to so
/// many pairs for one location and in all. Other locations are listed whole, and the numeric
/// provers cannot clear their pairs one by one.
pub const LISTED_CLASSES: usize = 200;
pub const LISTED_PAIRS_EACH: usize = 2_000;
pub const LISTED_PAIRS: usize = 20_000;
/// How many accesses such a location repeats that are listed under another already.
pub const REPEATED_ACCESSES: usize = 16;

/// Of the model that the provers work on. Those for inlining are divided by the thrift.
pub mod model {
    /// The instructions that a program may grow to if it is inlined in full. A larger one has no
    /// model but those of its slices.
    pub const INLINED: u64 = 400_000;
    /// The same for a slice. In a larger one, the calls of a function share one summary.
    pub const INLINED_SLICE: u64 = 100_000;
    /// How many times as much each loop around an instruction makes it count, since it is iterated.
    pub const LOOP_WEIGHT: u64 = 3;
    /// The loops of one nest that count so. Deeper ones resume from their last invariant.
    pub const WEIGHED_LOOPS: u32 = 5;
    /// A function of so few instructions is inlined even then. It is in every slice that calls it
    /// if it has lock operations, or is as small as a helper.
    pub const WRAPPER: u64 = 40;
    pub const HELPER: u64 = 10;
    /// The statements of a model, where the guess was too low. A larger one is given up.
    pub const STATEMENTS: usize = 500_000;

    /// The instructions of a slice. The checks of a larger one stay open.
    pub const SLICE: u64 = 12_000;
    /// The objects that a slice follows, and the functions that may write each. Any other object
    /// may hold any value, and a lock with more writers excludes nothing.
    pub const SLICED_ROOTS: usize = 12;
    pub const SLICED_WRITERS: usize = 48;
    /// The objects that a load or a lock may go to for a slice to follow it.
    pub const SLICED_TARGETS: usize = 4;
    /// The tests before a check, and the definitions behind those, that its inputs are looked for in.
    pub const SLICED_TESTS: usize = 4;
    pub const SLICED_STEPS: usize = 96;

    /// The rounds of a loop that is unrolled. A longer one is widened, and its threads are one.
    pub const UNROLLED_ROUNDS: u64 = 65;
    /// The instructions that a nest of loops may grow to when it is unrolled.
    pub const UNROLLED: u64 = 4000;
    pub const UNROLLED_IN_SLICE: u64 = 200;
    /// How many definitions back the count of a loop's rounds is looked for.
    pub const PROBE_DEPTH: u32 = 8;

    /// Past this many threads, those with one start function are instances of one.
    pub const THREADS: usize = 4096;
    /// An indirect call of more functions than this does not tell them apart by address.
    pub const TESTED_CALLEES: usize = 32;

    /// An array of up to this many elements has a cell for each. A longer one has a summary, which
    /// a store can only add to.
    pub const ELEMENTS: u64 = 64;
    /// The elements of a longer thread-local array that have a cell all the same. The table of a
    /// thread's keys is long, and few programs use more of it.
    pub const FIRST_ELEMENTS: i64 = 4;
    /// The cells of one object. Its other parts may hold any value.
    pub const CELLS: usize = 256;
    /// The objects that one access is followed to. All that a wider store may reach holds any value.
    pub const ACCESS_WIDTH: usize = 24;
    /// In a model of so few statements, every access is followed.
    pub const FEW_STATEMENTS: usize = 3000;

    /// The registers with constant values by which paths are kept apart at one node.
    pub const FLAGS: usize = 6;
    /// How many definitions back an address is followed. Past that, two are not known to be related.
    pub const FORM_DEPTH: u32 = 16;
    /// A search for a path gives up after this many nodes, and answers that there may be one.
    pub const PATH_SEARCH: usize = 4096;
}
