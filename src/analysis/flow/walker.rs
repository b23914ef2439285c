//! The data of the walk. The other modules give it its steps.

use super::barriers::Barriers;
use super::claims::Tail;
use super::counted::CountedLoop;
use super::effects::{self, AreaId, Areas, Effects, NOWHERE};
use super::events::*;
use super::flags::Flags;
use super::owners::Owners;
use super::queues::{Queue, find_queues};
use super::state::State;
use super::terms::{Term, TermId, Terms};
use super::tracked::Tracked;
use crate::facts::Facts;
use crate::intern::Interner;
use crate::limits::{BARRIERS, QUEUES};
use crate::pointers::*;
use crate::shape::Shape;
use fixedbitset::FixedBitSet;
use heddle_ir::{BlockId, FuncId, Function, Operand, Reg, Site};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Why no other thread writes what an instruction accesses, at the time.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Steadiness {
    Ordered,
    Locked,
    Unsteady,
}

/// What an earlier round has shown.
#[derive(PartialEq)]
pub struct Assumptions {
    pub steady: FxHashMap<(InstanceId, Site), Steadiness>,
    /// Locks that exclude nobody, since they may be overwritten or released by another thread.
    pub distrusted: AreaId,
    /// Objects that a thread may come by with no order after what was done to them in private.
    pub leaked: FixedBitSet,
}

impl Assumptions {
    pub fn trusts_as(&self, other: &Assumptions) -> bool {
        (self.distrusted, &self.leaked) == (other.distrusted, &other.leaked)
    }
}

pub struct Context {
    pub instance: InstanceId,
    pub entry: Rc<State>,
    /// The states that it returns in. `None` until it has been walked.
    pub exits: Option<Rc<[State]>>,
    pub events: Vec<Event>,
}

pub struct Flow<'f> {
    pub facts: &'f Facts<'f>,
    /// Whether only a release and an acquire order two threads through a location.
    pub rc11: bool,
    pub terms: Terms,
    pub areas: Areas<'f>,
    pub effects: IndexVec<InstanceId, Effects>,
    pub owners: Owners,
    pub(super) flags: Flags,
    pub tracked: Tracked,
    pub(super) queues: Vec<Queue>,
    pub barriers: Barriers,
    pub assumptions: Assumptions,
    pub contexts: IndexVec<ContextId, Context>,
    /// The context that each thread starts in, once it is found to be started.
    pub roots: IndexVec<ThreadId, Option<ContextId>>,
    pub guards: Interner<GuardsId, Rc<[Guard]>>,
    pub children: Interner<ChildrenId, Children>,
    pub(super) known: FxHashMap<(InstanceId, Rc<State>), ContextId>,
    pub(super) counts: IndexVec<InstanceId, u32>,
    /// Contexts that have yet to be walked, though their callers have gone on.
    pub(super) postponed: Vec<ContextId>,
    pub(super) depth: u32,
    /// The visits to blocks, and the calls, of this round.
    pub(super) steps: u64,
    /// All that a thread and those it starts may write.
    pub(super) family_writes: IndexVec<ThreadId, AreaId>,
    /// Whether a set has an object that two threads can reach and one can change.
    pub(super) shared_sets: FxHashMap<SetId, bool>,
    pub(super) loops: FxHashMap<FuncId, Rc<[CountedLoop]>>,
    pub errno: Option<ObjectId>,
    pub(super) stop: &'f dyn Fn() -> bool,
}

/// One walk through one context.
pub(super) struct Walk<'w, 'f> {
    pub flow: &'w mut Flow<'f>,
    pub instance: InstanceId,
    pub shape: &'f Shape<'f>,
    pub loops: Rc<[CountedLoop]>,
    /// The block under way, and its events so far.
    pub block: BlockId,
    pub events: Vec<Event>,
}

impl<'f> Flow<'f> {
    /// `None` if `stop` said to give up.
    pub fn new(facts: &'f Facts<'f>, rc11: bool, stop: &'f dyn Fn() -> bool) -> Option<Flow<'f>> {
        let (pointers, mut areas) = (&facts.pointers, Areas::new(facts));
        let (tracked, barriers) = (Tracked::new(facts, &mut areas), Barriers::new(facts));
        let queues = find_queues(facts, &tracked, &mut areas);
        let passes = |instance, site| barriers.at(instance, site).is_some();
        let effects = effects::summarise(&mut areas, tracked.counts, &passes, stop)?;
        let mut own = Vec::new();
        for thread in &pointers.threads {
            let foreign = thread.origin.and_then(|(at, site)| facts.unknown_access(at, site));
            let foreign = foreign.map_or(NOWHERE, |access| areas.of(access));
            own.push(thread.root.map_or(foreign, |root| effects[root].writes));
        }
        let families = facts.sharing.families.iter();
        let family_writes =
            families.map(|family| areas.union(family.ones().map(|it| own[it]).collect()));
        let mut flow = Flow {
            facts,
            rc11,
            terms: Terms::default(),
            family_writes: family_writes.collect(),
            areas,
            effects,
            owners: Owners::new(facts),
            flags: Flags::new(facts),
            tracked,
            queues,
            barriers,
            assumptions: Assumptions {
                steady: FxHashMap::default(),
                distrusted: NOWHERE,
                leaked: FixedBitSet::with_capacity(pointers.objects.len()),
            },
            contexts: IndexVec::new(),
            roots: index_vec![None; pointers.threads.len()],
            guards: Interner::default(),
            children: Interner::default(),
            known: FxHashMap::default(),
            counts: index_vec![0; pointers.instances.len()],
            postponed: Vec::new(),
            depth: 0,
            steps: 0,
            shared_sets: FxHashMap::default(),
            loops: FxHashMap::default(),
            errno: effects::errno_object(facts),
            stop,
        };
        flow.guards.id(Rc::from([]));
        flow.children.id(Rc::from([]));
        Some(flow)
    }

    /// The context for an entry, and whether it is new.
    pub(super) fn context(&mut self, instance: InstanceId, entry: State) -> (ContextId, bool) {
        let (entry, next) = (Rc::new(entry), self.contexts.next_idx());
        let id = *self.known.entry((instance, Rc::clone(&entry))).or_insert(next);
        if id == next {
            self.counts[instance] += 1;
            self.contexts.push(Context { instance, entry, exits: None, events: Vec::new() });
        }
        (id, id == next)
    }

    /// Notes that a thread is started.
    pub(super) fn start(&mut self, thread: ThreadId) {
        let it = &self.facts.pointers.threads[thread];
        let (Some(root), None) = (it.root, self.roots[thread]) else { return };
        let mut entry = State { phases: self.barriers.first_phases(thread), ..State::default() };
        if let (Role::Ordinary, Some(&param)) =
            (it.role, self.facts.shape(root).function.params().first())
        {
            entry.regs.push((param, self.terms.id(Term::Argument)));
        }
        let (context, is_new) = self.context(root, entry);
        self.roots[thread] = Some(context);
        self.postponed.extend(is_new.then_some(context));
    }

    pub fn guards_id(&mut self, mut guards: Vec<Guard>) -> GuardsId {
        guards.sort_unstable();
        guards.dedup();
        if guards.is_empty() { NO_GUARDS } else { self.guards.id(guards.into()) }
    }

    pub(super) fn is_shared(&mut self, set: SetId) -> bool {
        *self.shared_sets.entry(set).or_insert_with(|| self.facts.is_shared(set))
    }

    pub fn leaves_out_protocols(&self) -> bool {
        self.queues.len() >= QUEUES || self.barriers.all.len() >= BARRIERS
    }

    /// What it means for tokens that something other than the program writes an area.
    pub fn foreign_transfers(&mut self, area: AreaId) -> Vec<Transfer> {
        let (areas, mut all) = (&mut self.areas, Vec::new());
        if areas.meet(area, self.tracked.slots) {
            all.push(Transfer::Move { slot: area, source: None });
        }
        if areas.meet(area, self.tracked.counts) {
            all.push(Transfer::Drop { count: area, source: None });
        }
        let touched = (0..).zip(&self.queues).filter(|(_, it)| {
            [it.head, it.tail, it.next].iter().any(|&part| areas.meet(area, part))
        });
        all.extend(
            touched.map(|(queue, _)| Transfer::Break { tail: Tail::any(queue), unless: None }),
        );
        all
    }
}

/// The register that holds a result in the states that a function returns in.
pub fn result_register(function: &Function, index: usize) -> Reg {
    Reg::new(function.regs.len() + index)
}

impl Walk<'_, '_> {
    /// `None` for a constant of more than 64 bits.
    pub fn term(&mut self, state: &State, operand: Operand) -> Option<TermId> {
        state.term(&mut self.flow.terms, self.shape.program, operand)
    }

    pub fn pointer(&self, operand: Operand) -> Pointer {
        self.flow.facts.pointers.of(self.instance, operand)
    }

    pub fn children(&mut self, state: &State) -> ChildrenId {
        if state.children.is_empty() {
            return NO_CHILDREN;
        }
        let children = state.children.iter().map(|&(thread, count)| (thread, count.is_running()));
        self.flow.children.id(children.collect())
    }
}
