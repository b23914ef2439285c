//! The choices that engines read.

use clap::ValueEnum;
use heddle_ir::{Program, Property};
use serde::{Deserialize, Serialize};

/// A way to decide checks.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Hash,
    PartialOrd,
    Ord,
    ValueEnum,
    Serialize,
    Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Engine {
    /// All of them, from cheap to dear.
    #[default]
    Auto,
    /// Thread-modular abstract interpretation.
    Modular,
    /// Abstract interpretation of a data-flow graph, for any number of threads.
    Dataflow,
    /// Abstract interpretation over tuples of thread locations.
    Transactions,
    /// Bounded symbolic checking with an SMT solver.
    Bounded,
    /// Random and systematic schedules.
    Explore,
}

/// The numeric abstraction of the proving engines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Domain {
    /// Each in turn, on what is left.
    #[default]
    Auto,
    /// Ranges of single variables.
    Interval,
    /// Also bounds on sums and differences of two variables.
    Octagon,
    /// Also any linear inequality.
    Polyhedra,
}

/// How the modular engine composes threads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Interference {
    /// As `constrained`, with slicing and clustering.
    #[default]
    Optimized,
    /// As `sensitive`, without the combinations that contradict happens-before.
    Constrained,
    /// Each combination of stores is analysed apart.
    Sensitive,
    /// A load sees the join of all that other threads store.
    Insensitive,
}

/// How the bounded engine instantiates the axioms of sequential consistency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum)]
pub enum Abstraction {
    /// Refine an over- and an under-approximation together.
    #[default]
    Mixed,
    /// Add axioms as inconsistent models call for them.
    Over,
    /// Let reads see more writes as unsatisfiable cores call for them.
    Under,
    /// All axioms at once.
    Full,
}

/// Which stores a load may read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum MemoryModel {
    /// `rc11` if the program has an ordering weaker than `seq_cst`, and otherwise `sc`.
    #[default]
    Auto,
    /// Sequential consistency.
    Sc,
    /// The program as compiled for x86.
    Tso,
    /// The repaired C11 model.
    Rc11,
}

impl MemoryModel {
    /// Whether a load may read another store than the newest.
    #[doc(hidden)]
    pub fn is_weak(self) -> bool {
        matches!(self, MemoryModel::Tso | MemoryModel::Rc11)
    }

    /// What this choice means for a program. Never `Auto`.
    #[doc(hidden)]
    pub fn resolve(self, program: &Program) -> MemoryModel {
        match self {
            MemoryModel::Auto if program.has_weak_orderings() => MemoryModel::Rc11,
            MemoryModel::Auto => MemoryModel::Sc,
            chosen => chosen,
        }
    }
}

/// What the user knows of how the program is run. The search tries it first, and proofs do not
/// rest on it.
#[derive(Clone, Debug, Default)]
pub struct Invocation {
    /// Those after the program's name.
    pub arguments: Option<Vec<Vec<u8>>>,
    pub standard_input: Option<Vec<u8>>,
    /// The path by which the program opens each, and its contents.
    pub files: Vec<(Vec<u8>, Vec<u8>)>,
    /// Names and values.
    pub environment: Vec<(Vec<u8>, Vec<u8>)>,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub properties: Vec<Property>,
    /// Engines are never given `Auto`.
    pub memory_model: MemoryModel,
    pub invocation: Invocation,
    pub engine: Engine,
    pub domain: Domain,
    pub interference: Interference,
    pub abstraction: Abstraction,
    /// Whether the bounded engine prunes the writes that a read may copy.
    pub prune: bool,
    /// A fixed bound for the bounded engine.
    pub unwind: Option<u32>,
    pub context_bound: Option<u32>,
    /// A solver's name or path.
    pub solver: Option<String>,
    pub seed: u64,
    /// Divides the allowances of work. Tests raise it, to send small programs down the paths that
    /// large ones take.
    pub thrift: u64,
    /// Whether the provers apply their transfer functions once more to each fixpoint, and panic if
    /// it grows. By default, whether `HEDDLE_CHECK_FIXPOINTS` is set.
    pub check_fixpoints: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            properties: vec![Property::Assert],
            memory_model: MemoryModel::Sc,
            invocation: Invocation::default(),
            engine: Engine::default(),
            domain: Domain::default(),
            interference: Interference::default(),
            abstraction: Abstraction::default(),
            prune: true,
            unwind: None,
            context_bound: None,
            solver: None,
            seed: 0,
            thrift: 1,
            check_fixpoints: std::env::var_os("HEDDLE_CHECK_FIXPOINTS").is_some(),
        }
    }
}

impl Settings {
    pub fn checks_memory(&self) -> bool {
        self.wants(Property::Bounds) || self.wants(Property::Null)
    }

    pub fn is_weak(&self) -> bool {
        self.memory_model.is_weak()
    }

    pub fn wants(&self, property: Property) -> bool {
        self.properties.contains(&property)
    }
}
