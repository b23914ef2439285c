//! Which objects each register may point into, and at which offsets: an inclusion-based,
//! flow- and context-insensitive analysis of the IR, after Andersen, "Program Analysis and
//! Specialization for the C Programming Language".
//!
//! It is blind to types. Integers carry pointers as pointers do, and memory is split by byte
//! offsets, so casts and unions are covered. The provers track addresses themselves, and fall back
//! on these sets where they lose track.

mod rules;
mod solver;

pub use solver::{Offsets, Set};

use fixedbitset::FixedBitSet;
use heddle_ir::{FuncId, GlobalId, Operand, Program, Reg, Site};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use solver::{Slot, Solver};

define_index_type! {
    /// A global, a function, or all that one instruction allocates.
    pub struct Root = u32;
}

/// Memory that belongs to the library.
pub const OUTSIDE: Root = Root::from_raw_unchecked(0);
/// What thread handles point to.
pub const HANDLE: Root = Root::from_raw_unchecked(1);
/// Stands for `OUTSIDE` and every exposed root. A set that grows too large is replaced by it.
pub const ANYWHERE: Root = Root::from_raw_unchecked(2);
const FIRST_GLOBAL: usize = 3;

pub struct PointsTo {
    solver: Solver,
    layout: Layout,
    /// For each call of a function that may do anything, all that its arguments reach.
    reach: FxHashMap<Site, Slot>,
    /// Roots that a second thread may reach.
    pub escaping: FixedBitSet,
    /// Roots that the program or the library may store to.
    pub written: FixedBitSet,
    pub freed: FixedBitSet,
    /// Roots whose address may be stored or returned, and so outlive a stack frame.
    pub kept: FixedBitSet,
}

/// The numbering of roots and slots.
struct Layout {
    first_function: usize,
    functions: usize,
    allocations: FxHashMap<Site, Root>,
    first_reg: IndexVec<FuncId, u32>,
}

impl Layout {
    fn function(&self, id: FuncId) -> Root {
        Root::new(self.first_function + id.index())
    }

    fn as_function(&self, root: Root) -> Option<FuncId> {
        let index = root.index().checked_sub(self.first_function)?;
        (index < self.functions).then(|| FuncId::new(index))
    }

    fn reg(&self, function: FuncId, reg: Reg) -> Slot {
        Slot::from_raw(self.first_reg[function] + reg.raw())
    }
}

pub fn global_root(id: GlobalId) -> Root {
    Root::new(FIRST_GLOBAL + id.index())
}

impl PointsTo {
    /// `None` if `stop` said to give up.
    pub fn new(program: &Program, stop: &dyn Fn() -> bool) -> Option<PointsTo> {
        rules::solve(program, stop)
    }

    pub fn roots(&self) -> usize {
        self.solver.roots()
    }

    pub fn function_root(&self, id: FuncId) -> Root {
        self.layout.function(id)
    }

    pub fn allocation(&self, site: Site) -> Root {
        self.layout.allocations[&site]
    }

    pub fn of_reg(&self, function: FuncId, reg: Reg) -> &Set {
        self.solver.set(self.layout.reg(function, reg))
    }

    /// All that the unknown function called at `site` may write or call.
    pub fn reach(&self, site: Site) -> &[(Root, Offsets)] {
        self.reach.get(&site).map_or(&[], |&slot| self.solver.set(slot))
    }

    pub fn exposed(&self) -> impl Iterator<Item = Root> {
        self.solver.exposed.ones().map(Root::new)
    }

    pub fn is_exposed(&self, root: Root) -> bool {
        self.solver.exposed.contains(root.index())
    }

    /// The functions in a set, and whether it may also hold one that the program does not know.
    pub fn functions(&self, set: &[(Root, Offsets)]) -> (Vec<FuncId>, bool) {
        let has = |wanted| set.iter().any(|&(root, _)| root == wanted);
        let anywhere = has(ANYWHERE);
        let exposed = self.exposed().take_while(|_| anywhere);
        let roots = set.iter().map(|&(root, _)| root).chain(exposed);
        let mut functions: Vec<_> =
            roots.filter_map(|root| self.layout.as_function(root)).collect();
        functions.sort_unstable();
        functions.dedup();
        (functions, anywhere || has(OUTSIDE))
    }

    /// The functions that a call or a spawn through `callee` may run, as for [`Self::functions`].
    pub fn callees(&self, function: FuncId, callee: Operand) -> (Vec<FuncId>, bool) {
        match callee {
            Operand::Func(id) => (vec![id], false),
            Operand::Reg(reg) => self.functions(self.of_reg(function, reg)),
            _ => (Vec::new(), false),
        }
    }
}
