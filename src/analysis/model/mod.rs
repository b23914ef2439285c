//! What the proving engines know of a program before they start: its threads as graphs over
//! numeric variables, its objects and their cells, and the order and dependences of statements.

pub mod address;
mod atomics;
pub mod dependence;
pub mod forms;
mod graph;
mod ids;
mod layout;
mod lifetimes;
mod liveness;
pub mod loops;
mod names;
pub mod objects;
pub mod order;
pub mod origins;
mod roots;
mod signs;
mod slices;
mod strides;
mod threads;
mod unfold;

pub use graph::*;
pub use ids::*;
pub use objects::{Cell, Object, ObjectKind, Sharing};

pub use roots::{Root, Roots, Set};
pub use slices::{Slice, Slicer};
pub use strides::Offsets;

use crate::facts::Facts;
use fixedbitset::FixedBitSet;
use heddle_domains::{IntType, Values, Var};
use heddle_ir::Program;
use heddle_ir::races::Manner;
use index_vec::{IndexVec, index_vec};

pub const MAIN: ThreadId = ThreadId::from_raw_unchecked(0);

#[derive(Clone, Debug)]
pub struct Options {
    /// Track the sizes and lives of objects, to prove bounds.
    pub extents: bool,
    /// Keep source variables alive, and mark each line with an `Observe`.
    pub names: bool,
    /// The roots from which every load is to give any value.
    pub unordered: FixedBitSet,
}

pub struct Model<'p> {
    pub program: &'p Program,
    pub roots: Roots,
    pub threads: IndexVec<ThreadId, Thread>,
    pub procs: IndexVec<ProcId, Procedure>,
    pub nodes: IndexVec<NodeId, Node>,
    pub stmts: IndexVec<StmtId, Stmt>,
    pub objects: IndexVec<ObjectId, Object>,
    pub cells: IndexVec<CellId, Cell>,
    pub targets: IndexVec<TargetsId, Set>,
    /// The objects that each root was unfolded into.
    pub instances: IndexVec<Root, Vec<ObjectId>>,
    /// If it is the model of a slice, the roots of which it has every allocation and write.
    closed: Option<FixedBitSet>,
    /// The roots whose loads give any value.
    unordered: FixedBitSet,
    /// Loads that have no statement in some context, because they read a constant there.
    pub folded_loads: rustc_hash::FxHashSet<heddle_ir::Site>,
    /// The registers' sorts, then the cells'.
    sorts: Vec<Sort>,
    registers: u32,
}

impl<'p> Model<'p> {
    /// `None` if it would be too large, or if `stop` said to give up.
    pub fn new(
        facts: &Facts<'p>,
        roots: &Roots,
        slice: Option<&Slice>,
        options: Options,
        stop: &dyn Fn() -> bool,
    ) -> Option<Model<'p>> {
        let (program, unfolded) =
            (facts.program, unfold::unfold(facts, roots, slice, &options, stop)?);
        let mut model = Model {
            program,
            instances: index_vec![Vec::new(); roots.count()],
            roots: roots.clone(),
            threads: unfolded.threads,
            procs: unfolded.procs,
            nodes: unfolded.nodes,
            stmts: unfolded.stmts,
            objects: unfolded.objects,
            cells: IndexVec::new(),
            targets: unfolded.targets,
            closed: slice.map(|slice| slice.closed.clone()),
            unordered: options.unordered.clone(),
            folded_loads: unfolded.folded_loads,
            registers: unfolded.sorts.len() as u32,
            sorts: unfolded.sorts,
        };
        model.relate_threads();
        model.lay_out(&options, slice.map(|slice| &slice.tracked));
        model.sorts.extend(model.cells.iter().map(|cell| {
            let ty = IntType { bits: cell.size as u32 * 8, signed: false };
            Sort { ty, symbolic: ty.bits == u32::from(program.pointer_bits) }
        }));
        model.choose_signs();
        model.summarise_procedures();
        model.find_lifetimes();
        model.find_deaths();
        let (threads, stmts, cells) = (model.threads.len(), model.stmts.len(), model.cells.len());
        tracing::debug!(threads, procedures = model.procs.len(), stmts, cells, "model");
        Some(model)
    }

    pub fn is_slice(&self) -> bool {
        self.closed.is_some()
    }

    /// Whether an object has one instance, whose loads give what the statements last wrote there.
    pub fn keeps_values(&self, id: ObjectId) -> bool {
        let object = &self.objects[id];
        object.single && self.is_closed(id) && !self.unordered.contains(object.root.index())
    }

    /// Whether every write to an object is among the statements.
    pub fn is_closed(&self, object: ObjectId) -> bool {
        self.closed.as_ref().is_none_or(|closed| closed.contains(self.objects[object].root.index()))
    }

    /// How many variables there are. Engines may number their own from here on.
    pub fn vars(&self) -> u32 {
        self.sorts.len() as u32
    }

    pub fn sort(&self, var: Var) -> Sort {
        self.sorts[var.0 as usize]
    }

    pub fn var_of(&self, cell: CellId) -> Var {
        Var(self.registers + cell.raw())
    }

    pub fn cell_of(&self, var: Var) -> Option<CellId> {
        (self.registers..self.vars())
            .contains(&var.0)
            .then(|| CellId::from_raw(var.0 - self.registers))
    }

    pub fn proc_of(&self, stmt: StmtId) -> ProcId {
        self.nodes[self.stmts[stmt].node].proc
    }

    pub fn thread_of(&self, stmt: StmtId) -> ThreadId {
        self.procs[self.proc_of(stmt)].thread
    }

    /// Whether the statement lies in its thread's start function, or in what is inlined there.
    pub fn is_in_root(&self, stmt: StmtId) -> bool {
        self.threads[self.thread_of(stmt)].root == self.proc_of(stmt)
    }

    /// Whether the statement runs at most once in any execution.
    pub fn runs_once(&self, stmt: StmtId) -> bool {
        self.threads[self.thread_of(stmt)].unique && self.is_in_root(stmt) && !self.is_in_loop(stmt)
    }

    pub fn is_in_loop(&self, stmt: StmtId) -> bool {
        self.nodes[self.stmts[stmt].node].outer_loop.is_some()
    }

    pub fn is_in_handler(&self, stmt: StmtId) -> bool {
        self.threads[self.thread_of(stmt)].interrupts
    }

    pub fn manner(&self, stmt: StmtId, access: &Access, in_section: bool) -> Manner {
        let in_handler = self.is_in_handler(stmt);
        Manner { in_section, in_handler, ..Manner::new(access.writes, access.atomicity) }
    }

    /// Whether an access names a thread-local of the instance that makes it. No two threads meet
    /// in such accesses.
    pub fn is_thread_local(&self, access: &Access) -> bool {
        let named = access.constant_address().and_then(address::split);
        named.map(|(id, _)| &self.objects[id]).is_some_and(|object| {
            matches!(object.kind, ObjectKind::Global(_)) && object.owner.is_some()
        })
    }

    /// Whether a thread can hold a pointer to an object.
    pub fn reaches(&self, thread: ThreadId, object: ObjectId) -> bool {
        self.objects[object].escapes || self.objects[object].owner == Some(thread)
    }

    /// The objects that an access may go to and where it may start, without regard to values.
    pub fn objects_met(&self, stmt: StmtId, access: &Access) -> Vec<(ObjectId, Offsets)> {
        let start = |offsets| if access.extent == Extent::Object { Offsets::ANY } else { offsets };
        if let Some((object, offset)) = access.constant_address().and_then(address::split) {
            return vec![(object, start(Offsets::new(offset, 0)))];
        }
        let objects = self.targets[access.targets].iter().flat_map(|&(root, offsets)| {
            self.instances[root].iter().map(move |&object| (object, start(offsets)))
        });
        objects.filter(|&(object, _)| self.reaches(self.thread_of(stmt), object)).collect()
    }

    /// The cells that an access may read or write, without regard to values.
    pub fn cells_met(&self, stmt: StmtId, access: &Access) -> Vec<CellId> {
        if access.constant_address().is_none() && access.writes && self.is_wide(access.targets) {
            return Vec::new();
        }
        let size = access.constant_size().unwrap_or(1 << 40);
        let met = |(object, offsets): (ObjectId, Offsets)| {
            let meets = move |&cell: &CellId| {
                offsets.overlaps(size, self.cells[cell].offsets, self.cells[cell].size)
            };
            self.objects[object].cell_ids().filter(meets).chain(self.objects[object].extent)
        };
        self.objects_met(stmt, access).into_iter().flat_map(met).collect()
    }

    /// The cells that a statement may read (not `written`) or write, without regard to values.
    pub fn cells_of(&self, stmt: StmtId, written: bool) -> Vec<CellId> {
        match self.stmts[stmt].action {
            Action::Alloc { object, .. } | Action::Release(object) if written => {
                self.objects[object].cell_ids().chain(self.objects[object].extent).collect()
            }
            ref action => {
                let accesses =
                    action.accesses().into_iter().filter(|access| access.writes == written);
                accesses.flat_map(|access| self.cells_met(stmt, access)).collect()
            }
        }
    }

    /// Offsets as values, within the range of a pointer's offset.
    pub fn spread(&self, offsets: Offsets) -> Values {
        let (first, stride) = (i128::from(offsets.first), i128::from(offsets.stride));
        let half = 1 << (self.program.pointer_bits - 1);
        if stride == 0 {
            return Values::constant(first);
        }
        Values::strided(
            first - (half + first) / stride * stride,
            first + (half - 1 - first) / stride * stride,
            stride,
        )
    }

    pub fn thread_set(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.threads.len())
    }
}
