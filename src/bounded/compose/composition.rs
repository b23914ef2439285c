//! The formula: clocks, program order, joins and locks.

use super::views::Views;
use crate::skeleton::{Hold, Meaning, ObjectId, Piece, Point, Skeleton, StepId, ThreadId, Value};
use crate::solver::{Profile, Stop, is_linear};
use crate::term::{CLOCK, Node, Term, Terms};
use fixedbitset::FixedBitSet;
use heddle_ir::LockMode;
use heddle_ir::locks::excludes;
use heddle_task::Settings;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::rc::Rc;

pub struct Composition<'s, 'a> {
    pub skeleton: &'s mut Skeleton<'a>,
    pub settings: &'s Settings,
    pub t: &'a Terms,
    pub clocks: BTreeMap<StepId, Term>,
    /// How many context switches come before a step, under a context bound.
    pub contexts: FxHashMap<StepId, Term>,
    /// The moment of a race, and for some steps a variable that says the step is next by then.
    pub moment: Term,
    pub pending: FxHashMap<StepId, Term>,
    pub linked: Vec<Linked>,
    /// For the calls that enlist a thread and that notify, when the second wakes the first.
    pub wakes: Option<BTreeMap<[usize; 2], Term>>,
    /// Where threads may be blocked at the end of the execution, and when.
    pub blocked: Vec<(Point, Term)>,
    /// Under a weak model, an access's place among those to its object, if that is not its clock.
    pub places: FxHashMap<(StepId, ObjectId), Term>,
    /// The clocks that are not those of steps.
    pub other_clocks: usize,
    pub views: Option<Rc<Views>>,
    /// The terms, reads and holds that are encoded.
    pub seen: FixedBitSet,
    pub reads: FixedBitSet,
    pub holds: Vec<usize>,
    /// The constant and the other offsets at which each unknown memory is read.
    pub words: FxHashMap<u32, [Vec<Term>; 2]>,
    pub unseen: Vec<Term>,
    /// What the solver has not been told yet.
    pub axioms: Vec<Term>,
    pub new_links: u64,
    pub profile: Profile,
}

/// A piece of a read, and how many of its axioms are instantiated.
pub struct Linked {
    pub object: ObjectId,
    pub step: StepId,
    pub guard: Term,
    pub value: Value,
    /// Whether the piece is the whole read.
    pub whole: bool,
    pub piece: Piece,
    pub links: Vec<Link>,
    pub choice: Choice,
}

pub struct Link {
    /// The source that it copies, or `None` for the initial value.
    pub source: Option<usize>,
    pub variable: Term,
    pub globally_consistent: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    /// The read may give anything.
    Free,
    /// It copies no parallel write while this variable is assumed.
    Narrow(Term),
    Wide,
}

impl<'s, 'a> Composition<'s, 'a> {
    pub fn new(skeleton: &'s mut Skeleton<'a>, settings: &'s Settings) -> Self {
        let t = skeleton.terms;
        Composition {
            reads: FixedBitSet::with_capacity(skeleton.reads.len()),
            holds: (0..skeleton.holds.len()).filter(|&hold| skeleton.holds[hold].early).collect(),
            skeleton,
            settings,
            t,
            clocks: BTreeMap::new(),
            contexts: FxHashMap::default(),
            moment: t.fresh(CLOCK),
            pending: FxHashMap::default(),
            linked: Vec::new(),
            wakes: None,
            blocked: Vec::new(),
            places: FxHashMap::default(),
            other_clocks: 0,
            views: None,
            seen: FixedBitSet::new(),
            words: FxHashMap::default(),
            unseen: Vec::new(),
            axioms: Vec::new(),
            new_links: 0,
            profile: Profile { clocks: 0, linear: true, wide_inputs: false, patient: false },
        }
    }

    /// Encodes all that the terms depend on. False if told to stop.
    pub fn cover(&mut self, terms: impl Iterator<Item = Term>, stop: Stop) -> bool {
        self.unseen.extend(terms);
        while let Some(term) = self.unseen.pop() {
            self.seen.grow(term.index() + 1);
            if self.seen.put(term.index()) {
                continue;
            }
            let leaf = matches!(self.t.node(term), Node::Var(_) | Node::Word(..));
            self.profile.linear &= is_linear(self.t, term);
            self.profile.wide_inputs |=
                leaf && self.t.width(term) > 1 && !self.skeleton.meanings.contains_key(&term);
            match self.t.node(term) {
                _ if leaf && stop() => return false,
                Node::Word(memory, offset) => self.add_word(memory, offset),
                Node::Var(_) => self.define(term),
                node => self.unseen.extend(node.operands()),
            }
        }
        self.order_threads();
        self.profile.clocks = self.clocks.len() + self.other_clocks + self.skeleton.cuts.len();
        true
    }

    pub fn require(&mut self, axiom: Term) {
        self.unseen.push(axiom);
        self.axioms.push(axiom);
    }

    fn define(&mut self, variable: Term) {
        let Some(&meaning) = self.skeleton.meanings.get(&variable) else { return };
        let consequence = match meaning {
            Meaning::Read(read) => return self.add_read(read),
            Meaning::Takes(hold) => return self.add_hold(hold),
            Meaning::Satisfies(fact) => return self.require(fact),
            // The holds of a cut loop's earlier rounds are not there to be seen.
            Meaning::Busy { .. } if !self.skeleton.cuts.is_empty() => return,
            Meaning::Busy { step, mutex, mode } => self.busy(step, mutex, mode),
            Meaning::Joins { step, handle } => self.has_ended(handle, step),
            Meaning::Signalled(call) => self.signalled(call),
            Meaning::Finishes(step) => self.skeleton.steps[step].finished,
        };
        self.require(self.t.implies(variable, consequence));
    }

    /// Unknown memory gives the same word at the same offset.
    fn add_word(&mut self, memory: u32, offset: Term) {
        let (t, varies) = (self.t, self.t.value(offset).is_none());
        let offsets = self.words.entry(memory).or_default();
        for &other in offsets[usize::from(!varies)..].iter().flatten() {
            let same = t.eq(t.word(memory, offset), t.word(memory, other));
            self.axioms.push(t.implies(t.eq(offset, other), same));
        }
        offsets[usize::from(varies)].push(offset);
        self.unseen.push(offset);
    }

    pub fn spawn_of(&self, thread: ThreadId) -> Option<StepId> {
        self.skeleton.threads[thread].spawn.map(|visit| self.skeleton.visits[visit].step)
    }

    pub fn clock(&mut self, step: StepId) -> Term {
        if let Some(&clock) = self.clocks.get(&step) {
            return clock;
        }
        if let Some(spawn) = self.spawn_of(self.skeleton.thread_of(step)) {
            self.clock(spawn);
        }
        *self.clocks.entry(step).or_insert(self.t.fresh(CLOCK))
    }

    /// When the clocks put `a` before `b`.
    pub fn earlier(&mut self, a: StepId, b: StepId) -> Term {
        let (x, y) = (self.clock(a), self.clock(b));
        self.first((a, x), (b, y))
    }

    /// When one clock is ahead of another. The numbers of their steps break a tie.
    pub fn first(&self, (a, x): (StepId, Term), (b, y): (StepId, Term)) -> Term {
        if a < b { self.t.no_later(x, y) } else { self.t.not(self.t.no_later(y, x)) }
    }

    pub fn other_clock(&mut self) -> Term {
        self.other_clocks += 1;
        self.t.fresh(CLOCK)
    }

    /// When `a` has happened by the time of `b`, or else by the end of the execution.
    pub fn happened(&mut self, a: Point, b: Option<Point>) -> Term {
        match b {
            Some(b) if a.step == b.step => self.t.and(a.when, self.t.truth(a.visit < b.visit)),
            Some(b) => self.t.and(self.skeleton.happens(a), self.before(a.step, b.step)),
            None => self.skeleton.happens(a),
        }
    }

    /// When `a` comes before `b`, given that both happen.
    pub fn before(&mut self, a: StepId, b: StepId) -> Term {
        if a == b || self.settings.prune && !self.skeleton.parallel(a, b) {
            return self.t.truth(a < b);
        }
        self.earlier(a, b)
    }

    /// Program order, and the order of a spawn and its thread.
    fn order_threads(&mut self) {
        let t = self.t;
        let mut last: FxHashMap<ThreadId, StepId> = FxHashMap::default();
        for (step, clock) in self.clocks.clone() {
            let thread = self.skeleton.thread_of(step);
            let previous = last.insert(thread, step).or(self.spawn_of(thread));
            if let Some(previous) = previous {
                let (ordered, counted) =
                    (self.earlier(previous, step), self.follows(previous, step));
                self.axioms.extend([ordered, counted]);
            }
            if let Some(&pending) = self.pending.get(&step) {
                let arrived = |previous| t.not(t.no_later(self.moment, self.clocks[&previous]));
                // A section runs up to its access at that very moment.
                let early = t.no_later(clock, self.moment);
                let waits = match self.skeleton.steps[step].section {
                    true => t.and(early, t.no_later(self.moment, clock)),
                    false => t.not(early),
                };
                self.axioms
                    .push(t.implies(pending, t.and(previous.map_or(Term::TRUE, arrived), waits)));
            }
        }
    }

    /// A step's count of context switches, and the value that stands for too many.
    fn context(&mut self, step: StepId) -> Option<(Term, Term)> {
        let (t, beyond) = (self.t, u128::from(self.settings.context_bound?) + 1);
        let width = beyond.ilog2() + 2;
        self.clock(step);
        Some((
            *self.contexts.entry(step).or_insert_with(|| t.fresh(width)),
            t.constant(width, beyond),
        ))
    }

    /// The count does not fall from `a` to `b`.
    fn follows(&mut self, a: StepId, b: StepId) -> Term {
        let counts = self.context(a).zip(self.context(b));
        counts.map_or(Term::TRUE, |((a, _), (b, _))| self.t.ule(a, b))
    }

    /// The count rises from `a` to `b`, unless it is beyond the bound anyway.
    pub fn switches(&mut self, a: StepId, b: StepId) -> Term {
        let (t, counts) = (self.t, self.context(a).zip(self.context(b)));
        counts.map_or(Term::TRUE, |((a, _), (b, beyond))| t.or(t.ult(a, b), t.ule(beyond, b)))
    }

    pub fn within_bound(&mut self, step: StepId) -> Term {
        self.context(step).map_or(Term::TRUE, |(count, beyond)| self.t.ult(count, beyond))
    }

    fn has_ended(&mut self, handle: ObjectId, step: StepId) -> Term {
        let thread = self.skeleton.threads.iter().find(|thread| thread.handle == handle);
        let Some((end, ends)) = thread.and_then(|thread| thread.end) else { return Term::FALSE };
        self.t.all([ends, self.earlier(end, step), self.follows(end, step)])
    }

    /// When a hold is on the same lock as one in this mode by the thread of `step`, and excludes it.
    fn rivals(&self, hold: usize, step: StepId, mutex: Value, mode: LockMode) -> Term {
        let hold = &self.skeleton.holds[hold];
        let foreign = self.skeleton.thread_of(hold.step) != self.skeleton.thread_of(step);
        let over = |&(release, when): &(StepId, Term)| {
            when == hold.taken && self.skeleton.precedes(release, step)
        };
        if !foreign || !excludes(mode, hold.mode) || hold.releases.iter().any(over) {
            return Term::FALSE;
        }
        hold.mutex.same(self.t, mutex)
    }

    fn released_before(&mut self, hold: usize, step: StepId) -> Term {
        let (t, releases) = (self.t, self.skeleton.holds[hold].releases.clone());
        t.any(releases.into_iter().map(|(release, when)| {
            t.and(self.skeleton.effective(release, when), self.before(release, step))
        }))
    }

    /// The lock lemmas: of two holds that exclude each other, one ends before the other begins.
    fn add_hold(&mut self, new: usize) {
        let t = self.t;
        let &Hold { step, taken, mutex, mode, .. } = &self.skeleton.holds[new];
        for index in 0..self.holds.len() {
            let old = self.holds[index];
            let rivals = self.rivals(old, step, mutex, mode);
            if rivals != Term::FALSE {
                let (other, both) = (self.skeleton.holds[old].step, self.skeleton.holds[old].taken);
                let apart = t.or(self.released_before(old, step), self.released_before(new, other));
                self.require(t.implies(t.all([rivals, taken, both]), apart));
            }
        }
        self.holds.push(new);
    }

    fn busy(&mut self, step: StepId, mutex: Value, mode: LockMode) -> Term {
        let t = self.t;
        t.any((0..self.skeleton.holds.len()).map(
            |hold| match self.rivals(hold, step, mutex, mode) {
                Term::FALSE => Term::FALSE,
                rivals => t.and(rivals, self.held(hold, step)),
            },
        ))
    }

    /// When a hold lasts over a step. One that begins or ends in the same atomic section counts.
    pub fn held(&mut self, hold: usize, step: StepId) -> Term {
        let (t, &Hold { step: start, taken, .. }) = (self.t, &self.skeleton.holds[hold]);
        let begun = match start == step {
            true => taken,
            false => t.and(self.skeleton.effective(start, taken), self.before(start, step)),
        };
        t.and(begun, t.not(self.released_before(hold, step)))
    }
}
