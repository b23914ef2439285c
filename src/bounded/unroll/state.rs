//! What one thread knows on a set of paths, and the merging of two such sets.

use crate::limits::LOOK_BACK;
use crate::skeleton::{Contents, ObjectId, RegionId, Skeleton, StepId, Value};
use crate::term::{Node, Term, Terms};
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Objects per page of a view.
const PAGE: usize = 32;

/// A path condition, as a list that shares its start with those of the paths that branched off.
#[derive(Clone, Default)]
pub struct Guard(Option<Rc<Link>>);

struct Link {
    before: Guard,
    condition: Term,
    all: Term,
    length: u32,
}

impl Guard {
    pub fn term(&self) -> Term {
        self.0.as_ref().map_or(Term::TRUE, |link| link.all)
    }

    fn links(&self) -> impl Iterator<Item = &Rc<Link>> {
        std::iter::successors(self.0.as_ref(), |link| link.before.0.as_ref())
    }

    /// The condition, or its value if the guard plainly decides it.
    pub fn decide(&self, terms: &Terms, condition: Term) -> Term {
        if terms.value(condition).is_some() {
            return condition;
        }
        let opposite = terms.not(condition);
        let mut known = self.links().take(LOOK_BACK).map(|link| link.condition);
        let found = known.find(|&known| known == condition || known == opposite);
        found.map_or(condition, |known| terms.truth(known == condition))
    }

    /// Whether `start` is the term of this guard, or of one that it grew from.
    pub fn extends(&self, start: Term) -> bool {
        start == Term::TRUE || self.links().any(|link| link.all == start)
    }

    /// Constants or other variables for the variables that the guard equates with them.
    pub fn equalities(&self, terms: &Terms) -> FxHashMap<Term, Term> {
        let (mut stack, mut seen) = (self.since(&Guard::default()), FxHashSet::default());
        let mut equal = FxHashMap::default();
        let last = |equal: &FxHashMap<Term, Term>, term| {
            std::iter::successors(Some(term), |term| equal.get(term).copied())
                .last()
                .unwrap_or(term)
        };
        while let Some(condition) = stack.pop() {
            let (a, b) = match terms.node(condition) {
                _ if !seen.insert(condition) => continue,
                Node::And(a, b) => {
                    stack.extend([a, b]);
                    continue;
                }
                Node::Eq(a, b) => (a, b),
                Node::Not(a) => (a, Term::FALSE),
                _ => (condition, Term::TRUE),
            };
            let (a, b) = (last(&equal, a), last(&equal, b));
            match (terms.node(a), terms.node(b)) {
                (Node::Var(_), Node::Var(_) | Node::Const(_)) if a != b => equal.insert(a, b),
                (Node::Const(_), Node::Var(_)) => equal.insert(b, a),
                _ => None,
            };
        }
        equal.keys().map(|&variable| (variable, last(&equal, variable))).collect()
    }

    /// The term for this guard and one more condition.
    pub fn with(&self, terms: &Terms, condition: Term) -> Term {
        terms.and(self.term(), self.decide(terms, condition))
    }

    pub fn require(&mut self, terms: &Terms, condition: Term) {
        let all = self.with(terms, condition);
        if all != self.term() {
            let length = self.0.as_ref().map_or(0, |link| link.length) + 1;
            self.0 = Some(Rc::new(Link { before: self.clone(), condition, all, length }));
        }
    }

    /// The longest common start of two guards.
    fn common(&self, other: &Guard) -> Guard {
        let (mut a, mut b) = (self, other);
        while let (Some(x), Some(y)) = (&a.0, &b.0) {
            if Rc::ptr_eq(x, y) {
                return a.clone();
            }
            if x.length >= y.length { a = &x.before } else { b = &y.before }
        }
        Guard::default()
    }

    /// The conditions after `start`, in order.
    fn since(&self, start: &Guard) -> Vec<Term> {
        let length = start.0.as_ref().map_or(0, |link| link.length);
        let links = self.links().take_while(|link| link.length > length);
        let mut conditions: Vec<Term> = links.map(|link| link.condition).collect();
        conditions.reverse();
        conditions
    }

    /// Joins two exclusive guards, and gives a condition that holds for `self` and not `other`.
    fn merge(&mut self, terms: &Terms, other: &Guard) -> Term {
        let common = self.common(other);
        let (mine, theirs) = (self.since(&common), other.since(&common));
        let forked = mine.first().zip(theirs.first()).filter(|(a, b)| terms.opposite(**a, **b));
        let (either, selector) = match forked {
            Some((&fork, _)) => {
                let rest = |conditions: &[Term]| terms.all(conditions[1..].iter().copied());
                (terms.ite(fork, rest(&mine), rest(&theirs)), fork)
            }
            None => {
                let selector = terms.all(mine);
                (terms.or(selector, terms.all(theirs)), selector)
            }
        };
        *self = common;
        self.require(terms, either);
        selector
    }
}

type Page = [Option<Rc<Contents>>; PAGE];

/// Memory as one thread knows it. Copies share what they have in common.
#[derive(Clone, Default)]
pub struct View {
    /// If set, what was not written is what this step found in shared memory.
    found_by: Option<StepId>,
    pages: Vec<Option<Rc<Page>>>,
}

impl View {
    pub fn found_by(step: StepId) -> View {
        View { found_by: Some(step), pages: Vec::new() }
    }

    fn written(&self, object: ObjectId) -> Option<&Rc<Contents>> {
        self.pages.get(object.index() / PAGE)?.as_ref()?[object.index() % PAGE].as_ref()
    }

    pub fn agrees(&self, other: &View, object: ObjectId) -> bool {
        self.written(object).map(Rc::as_ptr) == other.written(object).map(Rc::as_ptr)
    }

    pub fn get(&self, object: ObjectId) -> Rc<Contents> {
        let untouched = || Rc::new(Contents::new(object, self.found_by));
        self.written(object).cloned().unwrap_or_else(untouched)
    }

    /// The values at known offsets.
    pub fn cells(&self) -> impl Iterator<Item = (ObjectId, u64, Value)> {
        self.pages.iter().flatten().flat_map(|page| page.iter().flatten()).flat_map(|it| it.cells())
    }

    pub fn slot(&mut self, object: ObjectId) -> &mut Rc<Contents> {
        let page = object.index() / PAGE;
        self.pages.resize(self.pages.len().max(page + 1), None);
        Rc::make_mut(self.pages[page].get_or_insert_default())[object.index() % PAGE]
            .get_or_insert_with(|| Rc::new(Contents::new(object, self.found_by)))
    }

    fn merge(&mut self, skeleton: &mut Skeleton, mine: Term, other: &View) {
        let address = |view: &View, page: usize| Some(Rc::as_ptr(view.pages.get(page)?.as_ref()?));
        for page in 0..self.pages.len().max(other.pages.len()) {
            if address(self, page) == address(other, page) {
                continue;
            }
            for object in (page * PAGE..(page + 1) * PAGE).map(ObjectId::new) {
                if !self.agrees(other, object) {
                    let merged = skeleton.either(mine, &self.get(object), &other.get(object));
                    *self.slot(object) = Rc::new(merged);
                }
            }
        }
    }
}

#[derive(Clone)]
pub struct Section {
    pub step: StepId,
    pub depth: u32,
    /// The section's own writes, over what it found.
    pub view: View,
}

#[derive(Clone)]
pub struct State {
    pub guard: Guard,
    pub view: View,
    /// The threads unrolled so far that may not have ended.
    pub running: Rc<FixedBitSet>,
    /// The threads that it may have joined.
    pub joined: Rc<FixedBitSet>,
    /// Indices of holds in ascending order, and when each is still held.
    pub holds: Vec<(usize, Term)>,
    pub section: Option<Section>,
    pub regions: Vec<RegionId>,
    /// A number that turns zero when the thread changes anything that lasts.
    pub unchanged: Term,
}

impl State {
    pub fn is_dead(&self) -> bool {
        self.guard.term() == Term::FALSE
    }

    /// The paths on which a condition holds, if there may be any.
    pub fn when(&self, terms: &Terms, condition: Term) -> Option<State> {
        (self.guard.with(terms, condition) != Term::FALSE).then(|| {
            let mut state = self.clone();
            state.guard.require(terms, condition);
            state
        })
    }

    /// Whether both are in the same atomic section and regions, so that they can be merged.
    pub fn matches(&self, other: &State) -> bool {
        let section = |state: &State| state.section.as_ref().map(|s| (s.step, s.depth));
        section(self) == section(other) && self.regions == other.regions
    }
}

/// Bytes that an access touches under a condition.
#[derive(Clone, Copy)]
pub struct Place {
    pub object: ObjectId,
    pub offset: Term,
    pub len: Term,
    pub when: Term,
}

/// A state with the values that it carries to a block or out of a function.
pub struct Flow {
    pub state: State,
    pub values: Vec<Value>,
}

impl Flow {
    fn merge(&mut self, skeleton: &mut Skeleton, other: Flow) {
        let t = skeleton.terms;
        let (state, theirs) = (&mut self.state, other.state);
        let mine = state.guard.merge(t, &theirs.guard);
        for (value, other) in self.values.iter_mut().zip(other.values) {
            *value = Value::ite(t, mine, *value, other);
        }
        state.view.merge(skeleton, mine, &theirs.view);
        if let (Some(own), Some(other)) = (&mut state.section, &theirs.section) {
            own.view.merge(skeleton, mine, &other.view);
        }
        for (own, other) in
            [(&mut state.running, theirs.running), (&mut state.joined, theirs.joined)]
        {
            if !other.is_subset(own) {
                Rc::make_mut(own).union_with(&other);
            }
        }
        let mut holds: Vec<usize> = state.holds.iter().chain(&theirs.holds).map(|h| h.0).collect();
        holds.sort_unstable();
        holds.dedup();
        let held = |holds: &[(usize, Term)], hold| {
            holds.iter().find(|(known, _)| *known == hold).map_or(Term::FALSE, |(_, held)| *held)
        };
        let merged =
            |hold| (hold, t.ite(mine, held(&state.holds, hold), held(&theirs.holds, hold)));
        state.holds = holds.into_iter().map(merged).collect();
        state.unchanged = t.ite(mine, state.unchanged, theirs.unchanged);
    }

    /// Merges all that can be. Neighbours with the longest common past go first, which undoes
    /// the branches in order and keeps the guards small.
    pub fn merge_all(skeleton: &mut Skeleton, mut flows: Vec<Flow>) -> Vec<Flow> {
        let mut merged = Vec::new();
        while let Some(first) =
            flows.first().map(|flow| flow.state.clone()).filter(|_| flows.len() > 1)
        {
            let alike;
            (alike, flows) = flows.into_iter().partition(|flow| flow.state.matches(&first));
            merged.extend(Flow::merge_alike(skeleton, alike));
        }
        merged.append(&mut flows);
        merged
    }

    fn merge_alike(skeleton: &mut Skeleton, flows: Vec<Flow>) -> Option<Flow> {
        // Each entry has the length of its common past with the one below.
        let mut stack: Vec<(u32, Flow)> = Vec::new();
        for next in flows.into_iter().map(Some).chain([None]) {
            let shared = next.as_ref().zip(stack.last()).map_or(0, |(next, (_, last))| {
                next.state.guard.common(&last.state.guard).0.map_or(0, |link| link.length)
            });
            while stack.len() > 1
                && let Some((_, top)) = stack.pop_if(|(length, _)| *length >= shared)
            {
                stack.last_mut()?.1.merge(skeleton, top);
            }
            stack.extend(next.map(|next| (shared, next)));
        }
        stack.pop().map(|(_, flow)| flow)
    }
}
