//! Which objects each register may point into, and where: an inclusion-based analysis that is
//! sensitive to fields and, as far as [`cloning`] affords it, to calling contexts.
//!
//! It is blind to types. Integers and floats carry addresses as pointers do, and memory is split by
//! byte offsets. No set is ever given up for its size. Only what the start function may reach is
//! analysed, and the call graph and the threads are found on the way.

mod chunks;
mod cloning;
mod dispatch;
mod graph;
mod hubs;
mod members;
mod memory;
mod objects;
mod offsets;
mod rules;
mod solver;
mod template;

pub use members::allocating_sites;
pub use objects::*;
pub use offsets::{Footprint, Offsets, Position, gcd};
pub use rules::extent_len;

use crate::intern::Interner;
use crate::limits::{FEWER_CLONES, WORK_WITH_CLONES};
use crate::shape::Shapes;
use chunks::{Member, PositionId};
use cloning::Cloning;
use fixedbitset::FixedBitSet;
use graph::Node;
use heddle_ir::{FuncId, Operand, Program, Site};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use solver::Solver;
use std::sync::Arc;
use template::{Source, Template};

define_index_type! {
    /// Equal sets have one number.
    pub struct SetId = u32;
}

pub const EMPTY: SetId = SetId::from_raw_unchecked(0);

/// The members of a set, moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Pointer {
    pub set: SetId,
    pub by: Position,
}

pub struct Pointers<'p> {
    program: &'p Program,
    pub instances: IndexVec<InstanceId, Instance>,
    pub objects: IndexVec<ObjectId, Object>,
    pub threads: IndexVec<ThreadId, Thread>,
    /// Whether it took too long with all the clones that it could afford, and was done with fewer.
    pub has_few_clones: bool,
    /// Whether a function that varies with its caller has an instance for several.
    pub lacks_clones: bool,
    /// What is given to another thread other than through memory.
    pub passed: SetId,
    /// Addresses that may come back from outside the program, or as the sum of a distance.
    pub drawn: SetId,
    /// What threads end with.
    pub thread_results: SetId,
    /// What unknown functions have been handed.
    pub handed: SetId,
    sets: Interner<SetId, Arc<[Member]>>,
    positions: Interner<PositionId, Position>,
    of_node: IndexVec<Node, SetId>,
    first_node: IndexVec<InstanceId, Node>,
    templates: FxHashMap<FuncId, Template>,
    named: FxHashMap<Kind, (ObjectId, Node)>,
    contents: IndexVec<ObjectId, Vec<(Footprint, SetId)>>,
    callees: FxHashMap<(InstanceId, Site), Vec<Callee>>,
    reaches: FxHashMap<(InstanceId, Site), Node>,
}

impl<'p> Pointers<'p> {
    /// `thrift` divides the allowances. `None` if `stop` said to give up.
    pub fn new(
        program: &'p Program,
        shapes: &Shapes<'p>,
        thrift: u64,
        stop: &dyn Fn() -> bool,
    ) -> Option<Self> {
        let attempt = |clones_thrift, most_work| {
            let cloning = Cloning::new(program, shapes, clones_thrift);
            solve(Solver::new(program, shapes, cloning, thrift), &|work| work > most_work || stop())
        };
        let first = attempt(thrift, WORK_WITH_CLONES);
        let has_few_clones = first.is_none();
        let solver = first.or_else(|| attempt(thrift * FEWER_CLONES, u64::MAX))?;
        let (graph, mut sets) = (solver.graph, Interner::default());
        sets.id(Arc::from([]));
        let mut of_chunks = FxHashMap::default();
        let of_node: IndexVec<Node, SetId> = (0..graph.nodes())
            .map(|node| {
                let chunks: SmallVec<[_; 4]> = graph.chunks_of(Node::new(node)).collect();
                let set = || sets.id(graph.set(Node::new(node)).collect());
                *of_chunks.entry(chunks).or_insert_with(set)
            })
            .collect();
        let contents = solver.memory.objects.indices().map(|object| {
            solver
                .memory
                .writes(object)
                .iter()
                .map(|&(bytes, node)| (bytes, of_node[node]))
                .collect()
        });
        tracing::debug!(
            instances = solver.instances.len(),
            instructions = solver.instructions,
            objects = solver.memory.objects.len(),
            threads = solver.threads.len(),
            nodes = graph.nodes(),
            sets = sets.len(),
            work = graph.work,
            "pointers"
        );
        Some(Pointers {
            program,
            has_few_clones,
            lacks_clones: solver.cloning.is_partial
                || solver.instructions >= 2 * solver.cloning.allowance,
            contents: contents.collect(),
            instances: solver.instances,
            objects: solver.memory.objects,
            threads: solver.threads,
            drawn: of_node[solver.pools.drawn],
            passed: of_node[solver.pools.passed],
            thread_results: of_node[solver.pools.thread_results],
            handed: of_node[solver.pools.handed],
            sets,
            positions: graph.chunks.positions.all,
            of_node,
            first_node: solver.frames.iter().map(|frame| frame.first).collect(),
            templates: solver.templates,
            named: solver.named,
            callees: solver.callees,
            reaches: solver.reaches,
        })
    }

    /// Where an operand may point, besides to no object.
    pub fn of(&self, instance: InstanceId, operand: Operand) -> Pointer {
        let template = &self.templates[&self.instances[instance].function];
        let Some((source, by)) = template.of(self.program, operand) else {
            return Pointer { set: EMPTY, by: Position::ZERO };
        };
        let node = match source {
            Source::Local(index) => Some(self.first_node[instance] + index as usize),
            Source::Global(id) => self.named.get(&Kind::Global(id)).map(|named| named.1),
            Source::Function(id) => self.named.get(&Kind::Function(id)).map(|named| named.1),
        };
        Pointer { set: node.map_or(EMPTY, |node| self.of_node[node]), by }
    }

    /// Sorted by object.
    pub fn targets(&self, pointer: Pointer) -> impl Iterator<Item = (ObjectId, Position)> {
        let moved = move |&(object, at): &Member| (object, self.positions[at].plus(pointer.by));
        self.sets[pointer.set].iter().map(moved)
    }

    pub fn position_in(&self, pointer: Pointer, object: ObjectId) -> Option<Position> {
        let set = &self.sets[pointer.set];
        let at = set.binary_search_by_key(&object, |member| member.0).ok()?;
        Some(self.positions[set[at].1].plus(pointer.by))
    }

    /// The offset that a pointer has in each of its objects, if that is the same.
    pub fn sole_offset(&self, pointer: Pointer) -> Option<i64> {
        let mut offsets = self.targets(pointer).map(|(_, at)| at.offsets().exact());
        let first = offsets.next()?;
        first.filter(|_| offsets.all(|offset| offset == first))
    }

    /// Sorted.
    pub fn objects_in(&self, set: SetId) -> impl ExactSizeIterator<Item = ObjectId> + Clone {
        self.sets[set].iter().map(|member| member.0)
    }

    /// `None` if no reachable code names it.
    pub fn object(&self, kind: Kind) -> Option<ObjectId> {
        self.named.get(&kind).map(|named| named.0)
    }

    /// The pointers that may be stored in an object, by where they are stored.
    pub fn contents(&self, object: ObjectId) -> &[(Footprint, SetId)] {
        &self.contents[object]
    }

    /// What a call, a spawn or the installing of a handler may run.
    pub fn callees(&self, instance: InstanceId, site: Site) -> &[Callee] {
        self.callees.get(&(instance, site)).map_or(&[], Vec::as_slice)
    }

    /// All that an unknown function may read, write or call there.
    pub fn reach(&self, instance: InstanceId, site: Site) -> SetId {
        self.reaches.get(&(instance, site)).map_or(EMPTY, |&node| self.of_node[node])
    }

    /// Whether an unknown function may keep its address for another thread: it is not a local, or
    /// it is one of `main`.
    fn is_lasting(&self, object: ObjectId) -> bool {
        let Kind::Stack(instance, _) = self.objects[object].kind else { return true };
        self.program.functions[self.instances[instance].function].name == "main"
    }

    /// The objects, and all that may be reached from them.
    pub fn closure(&self, roots: impl IntoIterator<Item = ObjectId>) -> FixedBitSet {
        self.closure_through(roots, &|_| true)
    }

    /// The same, without looking into the objects that `is_open` refuses.
    pub fn closure_through(
        &self,
        roots: impl IntoIterator<Item = ObjectId>,
        is_open: &dyn Fn(ObjectId) -> bool,
    ) -> FixedBitSet {
        let mut reached = FixedBitSet::with_capacity(self.objects.len());
        let mut seen = FixedBitSet::with_capacity(self.sets.len());
        let mut pending: Vec<ObjectId> = roots.into_iter().collect();
        while let Some(object) = pending.pop() {
            if !reached.put(object.index()) && is_open(object) {
                let sets = self.contents[object].iter().filter(|(_, set)| !seen.put(set.index()));
                pending.extend(sets.flat_map(|&(_, set)| self.objects_in(set)));
                if object == LENT {
                    pending.extend(self.objects_in(self.handed).filter(|&it| self.is_lasting(it)));
                }
            }
        }
        reached
    }
}

/// `None` if `stop` said to give up, when it was told the work so far.
fn solve<'a, 'p>(mut solver: Solver<'a, 'p>, stop: &dyn Fn(u64) -> bool) -> Option<Solver<'a, 'p>> {
    solver.start();
    let mut next_poll = 0;
    while solver.step() {
        while let Some((dispatch, member)) = solver.received.pop() {
            solver.receive(dispatch, member);
        }
        while let Some((call, target)) = solver.found.pop() {
            solver.link(call, target);
        }
        if solver.graph.work > next_poll {
            (!stop(solver.graph.work)).then_some(())?;
            next_poll = solver.graph.work + 100_000;
        }
    }
    Some(solver)
}
