//! Keeps what two states have in common, and keeps apart the states that hold different locks.

use super::claims::{Phase, Source, Token};
use super::effects::Areas;
use super::renaming::Renaming;
use super::state::{Cell, Claim, Hold, Lock, Mark, Shield, State};
use super::terms::{Term, Terms};
use crate::limits::STATES_PER_POINT;
use heddle_ir::Reg;

/// The states at one point.
#[derive(Clone, Default, PartialEq)]
pub struct States(pub Vec<State>);

impl States {
    pub fn add(&mut self, terms: &mut Terms, areas: &mut Areas, state: State) {
        let like = self.0.iter().position(|old| old.holds_like(&state));
        // Once there are enough, the one with the fewest locks takes all newcomers.
        let fewest = || (0..self.0.len()).min_by_key(|&at| self.0[at].holds.len());
        match like.or_else(|| fewest().filter(|_| !terms.allows(self.0.len(), STATES_PER_POINT))) {
            Some(at) => self.0[at].join(terms, areas, state),
            None => self.0.push(state),
        }
    }
}

impl State {
    pub fn join(&mut self, terms: &mut Terms, areas: &mut Areas, mut other: State) {
        if *self == other {
            return;
        }
        self.match_holds(terms, &mut other);
        let differs = |a: &State, b: &State| -> Vec<Reg> {
            let own = a.regs.iter().filter(|entry| b.regs.binary_search(entry).is_err());
            own.map(|entry| entry.0).collect()
        };
        let (mine, theirs) = (differs(self, &other), differs(&other, self));
        let cells = self.cells.clone();
        self.generalise(terms, &mine, &other.cells);
        other.generalise(terms, &theirs, &cells);
        let tests = self
            .tests
            .iter()
            .filter_map(|&(term, known)| Some((term, known.join(other.known(terms, term)?)?)));
        let tests = tests.collect();
        self.marks = self.common_marks(terms, areas, &other);
        self.tests = tests;
        for (hold, twin) in self.holds.iter_mut().zip(&other.holds) {
            hold.names.retain(|name| twin.names.contains(name));
            hold.counted &= twin.counted;
            hold.reentrant |= twin.reentrant;
            hold.inherited = hold.inherited.filter(|_| hold.inherited == twin.inherited);
            if let (Lock::Among(mine, _), Lock::Among(its, _)) = (hold.lock, twin.lock)
                && mine != its
            {
                hold.names.clear();
            }
        }
        for &(thread, count) in &other.children {
            self.set_count(thread, self.count(thread).map_or(count, |own| own.join(count)));
        }
        self.raised.retain(|flag| other.raised.contains(flag));
        self.unbalanced |= other.unbalanced;
        self.relinking = self.relinking.join(other.relinking);
        let twin = |it: &Phase| other.phases.iter().find(|twin| twin.barrier == it.barrier);
        self.phases = self.phases.iter().filter_map(|it| Some(it.join(*twin(it)?))).collect();
        self.common_cells(terms, &other);
        self.forget_published(terms);
    }

    /// Leaves both with the holds that they share, in the same order.
    fn match_holds(&mut self, terms: &mut Terms, other: &mut State) {
        if self.holds_like(other) {
            return;
        }
        let (mut next, mut kept) = (0, Vec::new());
        let theirs = &other.holds;
        self.release(terms, |_, hold: &Hold| {
            let found = (next..theirs.len()).find(|&at| hold.is_like(&theirs[at]));
            kept.extend(found);
            next = found.map_or(next, |at| at + 1);
            found.is_none()
        });
        other.release(terms, |at, _| !kept.contains(&at));
    }

    /// Lets these registers, and the cells that hold something else in `others`, be their own terms.
    fn generalise(&mut self, terms: &mut Terms, regs: &[Reg], others: &[Cell]) {
        let loosen =
            |cell: &Cell| others.iter().any(|it| it.name == cell.name && it.value != cell.value);
        if regs.is_empty() && !self.cells.iter().any(|cell| cell.value != cell.name && loosen(cell))
        {
            return;
        }
        let mut renaming = Renaming::new(&|_, _| false, true);
        for &reg in regs {
            let (old, own) = (self.reg(terms, reg), terms.reg(reg));
            renaming.add(terms, old, own);
            self.assign(terms, reg, own);
        }
        renaming.facts(terms, self, &loosen);
    }

    /// Every claim holds of null.
    fn common_marks(&self, terms: &Terms, areas: &mut Areas, other: &State) -> Vec<Mark> {
        let mut marks = Vec::new();
        for &mark in self.marks.iter().filter(|mark| !self.is_null(terms, mark.root)) {
            let joined = other.claims(mark.root).find_map(|claim| match (mark.claim, claim) {
                (
                    Claim::Private { objects: a, stored: x },
                    Claim::Private { objects: b, stored: y },
                ) => Some(Claim::Private { objects: areas.union(vec![a, b]), stored: x.max(y) }),
                (Claim::Token(a), Claim::Token(b)) => common_token(areas, a, b).map(Claim::Token),
                (mine, its) => (mine == its).then_some(mine),
            });
            let claim = other.is_null(terms, mark.root).then_some(mark.claim).or(joined);
            marks.extend(claim.map(|claim| Mark { claim, ..mark }));
        }
        let only_theirs = other.marks.iter().filter(|mark| self.is_null(terms, mark.root));
        marks.extend(only_theirs);
        marks
    }

    fn common_cells(&mut self, terms: &mut Terms, other: &State) {
        // The bound of a batch says nothing where there is no such batch, so its cells may stay.
        let bounds: Vec<_> =
            self.batches().flat_map(|it| terms.parts(it.turns.bound)).copied().collect();
        let mut lost = Vec::new();
        for cell in &mut self.cells {
            match other.cell(cell.name).map(|twin| (twin, cell.shield.max(twin.shield))) {
                Some((twin, shield)) if twin.value == cell.value && twin.area == cell.area => {
                    let mixed = shield == Shield::Privacy && twin.shield != cell.shield;
                    let by_holds = |it: &Cell| matches!(it.shield, Shield::Holds(_));
                    lost.extend((mixed && (by_holds(cell) || by_holds(twin))).then_some(cell.name));
                    cell.shield = shield;
                }
                None if cell.value == cell.name && bounds.contains(&cell.name) => {}
                _ => lost.push(cell.name),
            }
        }
        for cell in other.cells.iter().filter(|it| it.value == it.name && bounds.contains(&it.name))
        {
            if self.cell(cell.name).is_none() {
                self.cells.push(*cell);
            }
        }
        let named: Vec<_> = self.cells.iter().map(|cell| cell.name).collect();
        let stale = |term: Term, id| {
            matches!(term, Term::Content(..)) && (lost.contains(&id) || !named.contains(&id))
        };
        let unbacked = |&id: &_| stale(terms[id], id);
        let owners = self.marks.iter().filter_map(|mark| match mark.claim {
            Claim::Below(owner) => Some(owner),
            _ => None,
        });
        let mut others = owners.chain(self.relinking.terms()).flat_map(|owner| terms.parts(owner));
        if !lost.is_empty() || bounds.iter().any(unbacked) || others.any(unbacked) {
            self.restate(terms, &stale);
        }
    }
}

fn common_token(areas: &mut Areas, a: Token, b: Token) -> Option<Token> {
    let (x, y) = (a.source, b.source);
    let agree = a.holding == b.holding
        && x.tail == y.tail
        && a.spent.zip(b.spent).is_none_or(|(a, b)| a == b);
    let [objects, via, anchor] = [[a.objects, b.objects], [x.via, y.via], [x.anchor, y.anchor]]
        .map(|both| areas.union(both.into()));
    let (source, shares) = (Source { via, anchor, ..x }, a.shares.min(b.shares));
    agree.then_some(Token { objects, source, shares, spent: a.spent.or(b.spent), ..a })
}
