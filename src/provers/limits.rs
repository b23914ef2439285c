//! Every budget and threshold of the provers, with what is lost past it. None affects soundness.
//! They count work and not time, and those called allowances are divided by `Settings::thrift`.

/// When the bounds at a point stop being joined, and are widened. Later is dearer and more precise.
pub mod widening {
    /// A state is joined so many times, then widened so many times with thresholds, then without.
    #[derive(Clone, Copy)]
    pub struct Schedule {
        pub joins: u32,
        pub thresholds: u32,
    }

    /// A loop's head, in a thorough pass and in another.
    pub const LOOP: Schedule = Schedule { joins: 1, thresholds: 8 };
    pub const HASTY_LOOP: Schedule = Schedule { joins: 1, thresholds: 2 };
    /// An interference, in a thorough pass and in another.
    pub const INTERFERENCE: Schedule = Schedule { joins: 3, thresholds: 10 };
    pub const HASTY_INTERFERENCE: Schedule = Schedule { joins: 1, thresholds: 3 };
    /// Unless a pass is thorough, an interference that grows after this round is widened in full.
    pub const LAST_PATIENT_ROUND: u32 = 8;
    /// The entry and the exit of a procedure that is not inlined.
    pub const SUMMARY: Schedule = Schedule { joins: 3, thresholds: 0 };
    /// In the interprocedural analysis: a loop's head, the entry and the exit of an instance, and
    /// what one writer stores. Their thresholds are the bounds of types.
    pub const INSTANCE_LOOP: Schedule = Schedule { joins: 0, thresholds: 0 };
    pub const INSTANCE: Schedule = Schedule { joins: 8, thresholds: 0 };
    pub const STORED: Schedule = Schedule { joins: 5, thresholds: 0 };
    pub const RING: Schedule = Schedule { joins: 2, thresholds: 0 };
    pub const TRANSACTION: Schedule = Schedule { joins: 2, thresholds: 6 };
    pub const DATA_FLOW: Schedule = Schedule { joins: 2, thresholds: 8 };
    pub const HASTY_DATA_FLOW: Schedule = Schedule { joins: 2, thresholds: 2 };
    /// The constants of the program at which one widening pauses. Bounds at the others are lost.
    pub const CONSTANTS: usize = 48;
}

pub mod absint {
    /// In a model of up to this many statements, any two variables may be related.
    pub const UNPACKED_STATEMENTS: usize = 2500;
    /// In a larger one, the variables that may be related with each other.
    pub const PACK: u32 = 48;
    /// The cells of one access that join its pack.
    pub const PACKED_CELLS: usize = 8;
    /// The entries of a constant table that a load looks at. Past that it gives any entry of the
    /// same column, which is found once. In a still longer column it gives any value.
    pub const TABLE: usize = 1024;
    pub const COLUMN: usize = 1 << 22;
    /// The threads that a handle may name. A join of one that may name more orders nothing.
    pub const HANDLES: usize = 4;
    /// The functions that a pointer may name, for a call through it to be proved valid.
    pub const CALLEES: usize = 16;
    /// The objects that a compared pointer may point to. With more, it may equal any pointer to an
    /// object that is not static, since addresses are used again.
    pub const COMPARED_OBJECTS: usize = 16;
    /// The holds on a recursive lock that are counted. With more, it seems to be released early.
    pub const HOLDS: u8 = 4;
}

pub mod modular {
    use heddle_domains::Kind;

    /// A limit that an analysis has run into.
    #[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub enum Loss {
        Targets,
        Cells,
        Elements,
        Paths,
        Locksets,
        Queries,
        Relations,
        Slice,
    }

    impl Loss {
        /// The end of the reason for a goal that these may have kept open.
        pub fn explain(losses: impl Iterator<Item = Loss>) -> String {
            let text = |loss| match loss {
                Loss::Targets => "a pointer may go to too many objects to follow their values",
                Loss::Cells => "an object has too many parts to follow each",
                Loss::Elements => "an array is too long to tell its elements apart",
                Loss::Paths => "there are too many paths to keep apart",
                Loss::Locksets => "locks are held in too many combinations to follow each",
                Loss::Queries => "there are too many combinations of reads to check each",
                Loss::Relations => {
                    "the program is too large to relate variables, unless with --domain octagon"
                }
                Loss::Slice => "the program is so large that only a part of it was followed",
            };
            let losses = std::collections::BTreeSet::from_iter(losses);
            losses.into_iter().flat_map(|loss| ["; ", text(loss)]).collect()
        }
    }

    /// How many paths are kept apart. Merging two loses what tells them apart.
    #[derive(Clone, Copy)]
    pub struct Width {
        /// Up to this many for no other reason than that they took different branches.
        pub branches: usize,
        /// Up to this many that differ in history, phase or flags. Different locks always keep apart.
        pub most: usize,
    }

    /// Of the survey, and of the later passes.
    pub const NARROW: Width = Width { branches: 1, most: 4 };
    pub const WIDE: Width = Width { branches: 6, most: 24 };
    /// Of a pass that puts a small program's reads to the rules of a memory model.
    pub const WIDEST: Width = Width { branches: 6, most: 96 };
    /// The sets of locks at one point that any pass keeps apart. Past that, only the locks common
    /// to all count as held.
    pub const LOCKSETS: usize = 6;
    /// The sets of locks that a procedure has summaries for. A call with another gives its locks up.
    pub const CALLING_LOCKSETS: usize = 4;

    /// A domain that `--domain auto` tries.
    pub struct Rung {
        pub kind: Kind,
        /// The largest model that it is tried on.
        pub statements: usize,
        /// The units of work that its passes may take together on a tiny program.
        pub allowance: u64,
    }

    pub const LADDER: [Rung; 3] = [
        Rung { kind: Kind::Interval, statements: 400_000, allowance: 8_000 },
        Rung { kind: Kind::Octagon, statements: 12_000, allowance: 3_000 },
        Rung { kind: Kind::Polyhedra, statements: 1_500, allowance: 800 },
    ];
    /// The allowance of the survey, and of a domain that the user has chosen.
    pub const AMPLE: u64 = 15_000;
    /// The statements in a unit of work.
    pub const UNIT: usize = 100;
    /// The work of each domain on a slice, and of its survey. Thrift leads to slices, so it spares them.
    pub const SLICE: u64 = 1_500;
    /// The slices that are tried, and the statements of all their models together. Those for
    /// assertions come first, then those for the most checks.
    pub const TRIED_SLICES: usize = 64;
    pub const SLICED_STATEMENTS: usize = 100_000;
    /// After so many slices with no assertion have proved nothing, no other such is tried.
    pub const FRUITLESS_SLICES: usize = 4;
    /// Up to these many statements, the survey and the later passes are thorough: they widen late,
    /// and analyse inner loops afresh.
    pub const THOROUGH_SURVEY: usize = 500;
    pub const THOROUGH_PASS: usize = 2_000;
    /// The loops around one that a thorough pass still analyses afresh, and narrows.
    pub const RESTARTED_LOOPS: u32 = 3;
    /// Fewer statements than this are not worth waking other cores for. It costs only time.
    pub const PARALLEL_STATEMENTS: usize = 20_000;
    /// How many times as dear a statement is in a relational domain.
    pub const RELATIONAL_COST: usize = 20;

    /// The reads in a history. The order that rests on earlier ones is forgotten.
    pub const HISTORY: usize = 8;
    /// The same for the rules of a memory model, which also need what joined threads have read.
    pub const LONG_HISTORY: usize = 14;
    /// The stores that an own view may come from, for a load to take each in turn.
    pub const SOURCES: usize = 8;
    /// Before each event of an execution graph: the stores to one cell and the fences that are added
    /// to it, until it has so many events. The order that rests on others is lost.
    pub const EARLIER_STORES: usize = 2;
    pub const EARLIER_FENCES: usize = 3;
    pub const EVENTS: usize = 64;
    /// The nodes in which the fence for a relaxed operation on a spin lock is looked for.
    pub const FENCE_SEARCH: usize = 32;
    /// The scalars that are tried as the cursors of a ring, and the slots that one may have. Its
    /// analysis takes a unit of work for so many visits to a node.
    pub const CURSORS: usize = 8;
    pub const RING_SLOTS: i128 = 4096;
    pub const RING_UNIT: usize = 100;
    /// The histories that one store keeps apart. Further ones pass no order on.
    pub const HISTORIES: usize = 12;
    /// The interferences that one cell or lock keeps apart. Merged ones cannot be refuted.
    pub const INTERFERENCES: usize = 24;
    /// An own view that may come from more stores than this is not checked for feasibility.
    pub const ORIGINS: usize = 4;
    /// The allowance of queries to the Datalog rules in a pass: so many, and more for each load
    /// that is split, but no fewer than the least for each thread. Past it, loads are not split.
    pub const QUERIES: usize = 3000;
    pub const QUERIES_PER_LOAD: usize = 16;
    pub const LEAST_QUERIES: usize = 100;
    /// Past these many, clusters share a pass and goals share a slice, so their paths multiply.
    pub const CLUSTER_PASSES: usize = 6;
    pub const SLICES: usize = 4096;
    /// The scalars that no thread writes whose relations with a lock's group are kept.
    pub const STEADY_CELLS: usize = 24;
    /// A cell with more loads times stores than this gives the bounded engine no hints.
    pub const HINTED_PAIRS: usize = 10_000;

    /// What the reason for an alarm shows: the loads, the stores for each, and how many nodes back
    /// the loads are looked for.
    pub const SHOWN_LOADS: usize = 3;
    pub const SHOWN_STORES: usize = 4;
    pub const SHOWN_NODES: usize = 12;

    /// Past these many racing pairs, for one variable and in all, its accesses are one check.
    pub const RACES_EACH: usize = 2_000;
    pub const RACES: usize = 20_000;
    /// The pairs of accesses that are looked at to find those of one variable.
    pub const RACE_SEARCH: usize = 1_000_000;
    /// The nodes after an allocation in which its object may still count as unpublished.
    pub const FRESH_NODES: usize = 256;
}

pub mod interprocedural {
    /// The scalars in memory that a state follows, and those of them that go into a call with one
    /// argument. A load of another gives all that may ever be there.
    pub const CELLS: usize = 192;
    pub const PASSED_CELLS: usize = 24;
    /// The addresses of array elements that a state remembers. Another is checked anew.
    pub const ELEMENTS: usize = 12;
    /// How many definitions back a test refines values.
    pub const TEST_DEPTH: u32 = 8;
    /// The entries of an initialiser that a load looks at. Past that it gives any value.
    pub const TABLE: usize = 4096;
    /// A loop inside more than so many starts from knowing nothing.
    pub const NESTED_LOOPS: u32 = 6;
    /// The callees that are analysed within each other's analysis, which bounds the stack. Deeper
    /// ones wait for the next sweep. It costs only time.
    pub const NESTED_CALLS: u32 = 40;
}

pub mod segments {
    /// A program of more statements is sliced if no graph of the whole could be finished.
    pub const UNSLICED: usize = 2_000;
    /// Under a weak memory model, how often an engine may run to find all the memory that races.
    /// If it still finds more, it proves nothing.
    pub const UNORDERED_ROUNDS: usize = 4;
    /// The ways through one segment that are kept apart at a statement.
    pub const RUNS: usize = 8;
    /// The cells whose products, and the sums of array elements, that identities may mention.
    pub const FACTORS: usize = 3;
    pub const PREFIXES: usize = 48;
}

pub mod transactions {
    /// The engine does not start on a model with more statements or threads.
    pub const STATEMENTS: usize = 20_000;
    pub const THREADS: usize = 16;
    /// With more threads than this each has an environment, so their locals are not related.
    pub const JOINT_THREADS: usize = 6;
    /// The largest model for any number of threads and for identities, and its cells for the latter.
    pub const FEW_STATEMENTS: usize = 2_000;
    pub const FEW_CELLS: usize = 64;

    /// The allowances of transactions in one graph, by its kind. Past one the graph is given up.
    pub const SEPARATE: u64 = 300_000;
    pub const OCTAGONS: u64 = 60_000;
    pub const POLYHEDRA: u64 = 20_000;
    pub const ALGEBRAIC: u64 = 30_000;
    pub const VIEWS: u64 = 60_000;
    pub const RELATIONAL_VIEWS: u64 = 100_000;
    pub const CENSUS: u64 = 10_000;

    /// On a slice they are divided by this, since there may be many.
    pub const SLICE_SHARE: u64 = 10;

    /// The invariants that one node keeps apart, without and with the registers among the flags.
    pub const CASES: usize = 8;
    pub const MANY_CASES: usize = 32;
    /// The cells and the loop tests by which they are kept apart.
    pub const FLAG_CELLS: usize = 16;
    pub const GUARDS: usize = 16;
    /// The stages at which instances are counted. With more, none is.
    pub const STAGES: usize = 6;
}

pub mod dataflow {
    use heddle_domains::Kind;

    /// The domains that are tried, each with the statements of the largest model that it is tried on.
    pub const LADDER: [(Kind, usize); 3] =
        [(Kind::Interval, 100_000), (Kind::Octagon, 3_000), (Kind::Polyhedra, 1_000)];
    /// In a model with more statements, widening comes early and few conditions are observed.
    pub const FEW_STATEMENTS: usize = 2_000;
    /// The conditions that are observed. Others keep no threads apart. Each is a bit of a word.
    pub const CONDITIONS: usize = 64;
    pub const FEW_CONDITIONS: usize = 8;
    /// The rules follow pairs of up to this many locations, and past that pairs of classes. Classes
    /// differ in their conditions only while that makes no more than the second number.
    pub const LOCATIONS: usize = 150;
    pub const OBSERVED_CLASSES: usize = 48;
    /// The allowance of visits to locations, and the bits that the flows may take, which are the
    /// locations times the definitions. Past either the graph is given up.
    pub const VISITS: u64 = 30_000;
    pub const VISITS_PER_STATEMENT: u64 = 10;
    pub const FLOWS: usize = 1 << 31;
}
