//! Every budget and threshold of this crate, with what is lost past it. None affects soundness.

/// Of the model that the provers work on. Those of work are divided by `Options::thrift`.
pub mod model {
    /// The instructions that a program may grow to if it is inlined in full. A larger one is
    /// analysed function by function, without calling contexts.
    pub const INLINED: u64 = 400_000;
    /// How many times as much each loop around an instruction makes it count, since it is iterated.
    pub const LOOP_WEIGHT: u64 = 3;
    /// With more exposed roots than this, memory is so vague that inlining is worth much less.
    pub const EXPOSED: usize = 32;
    /// A function of so few instructions is always inlined, which covers wrappers of locks and
    /// allocators.
    pub const WRAPPER: u64 = 24;
    /// The statements of a model, where [`INLINED`] has guessed too low. Nothing more is inlined.
    pub const STATEMENTS: usize = 500_000;

    /// The rounds of a loop that is unrolled. A longer one is widened, and its threads are one.
    pub const UNROLLED_ROUNDS: u64 = 65;
    /// The instructions that a nest of loops may grow to when it is unrolled.
    pub const UNROLLED: u64 = 4000;
    /// How many definitions back the count of a loop's rounds is looked for.
    pub const PROBE_DEPTH: u32 = 8;

    /// Past this many threads, those with one start function are instances of one.
    pub const THREADS: usize = 4096;
    /// Without calling contexts, the start functions past this many are all one thread.
    pub const START_FUNCTIONS: usize = 8;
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
