//! Restates a state when some of its terms lose their meaning: memory is overwritten, a register
//! gets a new value, or a call changes the frame. What can be said in other terms is kept.

use super::state::{Cell, Claim, Count, Hold, Mark, Shield, State};
use super::terms::{Term, TermId, Terms};
use crate::limits::LOCK_NAMES;
use heddle_ir::Reg;
use smallvec::SmallVec;

pub struct Renaming<'a> {
    /// Says which registers and contents no longer mean what they did.
    stale: &'a dyn Fn(Term, TermId) -> bool,
    /// Old terms that have no offset, and new terms for the same values.
    table: SmallVec<[(TermId, TermId); 8]>,
    /// Old terms, and the new terms that take over what is known of them.
    heirs: SmallVec<[(TermId, TermId); 8]>,
    /// Whether a fact that is still good is also stated in the new terms.
    twice: bool,
}

impl<'a> Renaming<'a> {
    pub fn new(stale: &'a dyn Fn(Term, TermId) -> bool, twice: bool) -> Self {
        Renaming { stale, table: SmallVec::new(), heirs: SmallVec::new(), twice }
    }

    /// From now on `new` stands for what `old` did.
    pub fn add(&mut self, terms: &mut Terms, old: TermId, new: TermId) {
        self.heirs.push((old, new));
        let (stem, bytes) = terms.split(old);
        if !matches!(terms[stem], Term::Const(_)) {
            self.table.push((stem, terms.offset(new, bytes.wrapping_neg())));
        }
    }

    fn is_good(&self, terms: &Terms, term: TermId) -> bool {
        terms.parts(term).iter().all(|&part| !(self.stale)(terms[part], part))
    }

    /// The term itself if it is still good, and otherwise another for the same value.
    pub fn apply(&self, terms: &mut Terms, term: TermId) -> Option<TermId> {
        self.translate(terms, term, false)
    }

    fn translate(&self, terms: &mut Terms, term: TermId, eager: bool) -> Option<TermId> {
        if !eager && self.is_good(terms, term) {
            return Some(term);
        }
        if let Some(entry) = self.table.iter().find(|entry| entry.0 == term) {
            return Some(entry.1);
        }
        if matches!(terms[term], Term::Reg(_) | Term::Content(..))
            && (self.stale)(terms[term], term)
        {
            return None;
        }
        let new = terms.rebuild(term, &mut |terms, child| self.translate(terms, child, eager))?;
        terms.keeps(new).then_some(new)
    }

    fn versions(&self, terms: &mut Terms, term: TermId) -> SmallVec<[TermId; 2]> {
        let mut all = SmallVec::from_iter(self.apply(terms, term));
        if self.twice && !self.table.is_empty() {
            all.extend(self.translate(terms, term, true).filter(|new| all.first() != Some(new)));
        }
        all
    }

    /// Gives each register a good term: if there is no other, its own.
    pub fn registers(&mut self, terms: &mut Terms, state: &mut State) {
        let is_bad = |entry: &mut (Reg, TermId)| !self.is_good(terms, entry.1);
        let mut bad: Vec<(Reg, TermId)> = state.regs.extract_if(.., is_bad).collect();
        bad.sort_by_key(|entry| terms.depth(entry.1));
        for (reg, old) in bad {
            match self.apply(terms, old) {
                Some(new) => state.assign(terms, reg, new),
                None => {
                    let own = terms.reg(reg);
                    self.add(terms, old, own);
                }
            }
        }
    }

    /// Restates all but the registers. A cell for which `loosen` holds forgets what was stored.
    pub fn facts(&mut self, terms: &mut Terms, state: &mut State, loosen: &dyn Fn(&Cell) -> bool) {
        self.facts_beside(terms, state, loosen, Vec::new());
    }

    /// The same, where the new terms may also rest on these cells.
    pub fn facts_beside(
        &mut self,
        terms: &mut Terms,
        state: &mut State,
        loosen: &dyn Fn(&Cell) -> bool,
        cells: Vec<Cell>,
    ) {
        let old = State {
            cells: std::mem::replace(&mut state.cells, cells),
            tests: std::mem::take(&mut state.tests),
            marks: std::mem::take(&mut state.marks),
            ..State::default()
        };
        self.cells(terms, &old.cells, state, loosen);
        // A new term may name a content whose cell could not be restated.
        let named: SmallVec<[TermId; 16]> = state.cells.iter().map(|cell| cell.name).collect();
        let is_backed = |terms: &Terms, term: TermId| {
            let mut parts = terms.parts(term).iter();
            parts.all(|part| matches!(terms[*part], Term::Reg(_)) || named.contains(part))
        };
        let versions = |terms: &mut Terms, term| {
            let mut all = self.versions(terms, term);
            all.retain(|term| is_backed(terms, *term));
            all
        };
        for &(term, known) in &old.tests {
            versions(terms, term).into_iter().for_each(|new| state.learn(new, known));
        }
        let inherited = self.heirs.iter().filter(|heir| is_backed(terms, heir.1));
        let inherited: SmallVec<[_; 8]> = inherited.copied().collect();
        for &(term, heir) in &inherited {
            match old.known(terms, term) {
                Some(known) if !matches!(terms[heir], Term::Const(_)) => state.learn(heir, known),
                _ => {}
            }
        }
        for &Mark { root, claim } in &old.marks {
            let mut roots = versions(terms, root);
            roots.extend(inherited.iter().filter(|it| terms.root(it.0) == root).map(|it| it.1));
            roots.retain(|root| !matches!(terms[terms.root(*root)], Term::Const(_)));
            let claims: SmallVec<[Claim; 2]> = match claim {
                Claim::Below(owner) => {
                    versions(terms, owner).into_iter().map(Claim::Below).collect()
                }
                other => SmallVec::from_iter([other]),
            };
            for (&root, &claim) in
                roots.iter().flat_map(|root| claims.iter().map(move |it| (root, it)))
            {
                state.mark(Mark { root: terms.root(root), claim });
            }
        }
        for hold in &mut state.holds {
            for name in std::mem::take(&mut hold.names) {
                for new in versions(terms, name) {
                    if !hold.names.contains(&new) && terms.allows(hold.names.len(), LOCK_NAMES) {
                        hold.names.push(new);
                    }
                }
            }
        }
        for (_, count) in &mut state.children {
            let Count::Batch(batch) = count else { continue };
            match versions(terms, batch.turns.bound).first() {
                Some(&bound) => batch.turns.bound = bound,
                None => *count = Count::Many,
            }
        }
        state.relinking = state.relinking.renamed(|term| versions(terms, term).first().copied());
        state.regs.retain(|entry| is_backed(terms, entry.1));
    }

    fn cells(
        &mut self,
        terms: &mut Terms,
        old: &[Cell],
        state: &mut State,
        loosen: &dyn Fn(&Cell) -> bool,
    ) {
        for cell in old {
            let Term::Content(address, size) = terms[cell.name] else { continue };
            if (self.stale)(terms[cell.name], cell.name) {
                continue;
            }
            let is_stored = cell.value != cell.name;
            let value =
                (is_stored && !loosen(cell)).then(|| self.apply(terms, cell.value)).flatten();
            for address in self.versions(terms, address) {
                let name = terms.id(Term::Content(address, size));
                if let Some(known) = state.cells.iter_mut().find(|it| it.name == name)
                    && (known.shield, cell.shield == Shield::Order) == (Shield::Order, false)
                {
                    known.shield = if let Shield::Holds(_) = cell.shield {
                        Shield::Holds(u8::MAX)
                    } else {
                        cell.shield
                    };
                }
                let is_backed = |term: TermId| {
                    let mut parts = terms.parts(term).iter();
                    parts.all(|&it| matches!(terms[it], Term::Reg(_)) || state.cell(it).is_some())
                };
                if state.cell(name).is_some() || !is_backed(address) {
                    continue;
                }
                let value = value.filter(|&value| is_backed(value));
                state.cells.push(Cell { name, value: value.unwrap_or(name), ..*cell });
                if is_stored && value.is_none() {
                    self.add(terms, cell.value, name);
                }
            }
        }
    }
}

impl State {
    /// Forgets the cells for which `changed` holds.
    pub fn forget(&mut self, terms: &mut Terms, changed: impl FnMut(&Cell) -> bool) {
        let gone: SmallVec<[TermId; 8]> =
            self.cells.iter().copied().filter(changed).map(|cell| cell.name).collect();
        if !gone.is_empty() {
            self.restate(terms, &|_, term| gone.contains(&term));
        }
    }

    /// Forgets the cells that only privacy shielded, where it has ended.
    pub fn forget_published(&mut self, terms: &mut Terms) {
        let is_exposed = |cell: &&Cell| match terms[cell.name] {
            Term::Content(address, _) if cell.shield == Shield::Privacy => {
                self.privacy(terms.root(address)).is_none()
            }
            _ => false,
        };
        let gone: SmallVec<[TermId; 8]> =
            self.cells.iter().filter(is_exposed).map(|it| it.name).collect();
        self.forget(terms, |cell| gone.contains(&cell.name));
    }

    /// Every term that something other than a cell or a test rests on.
    pub fn needed(&self, terms: &Terms) -> SmallVec<[TermId; 16]> {
        let owners = self.marks.iter().filter_map(|mark| match mark.claim {
            Claim::Below(owner) => Some(owner),
            _ => None,
        });
        let names = self.holds.iter().flat_map(|hold| hold.names.iter().copied());
        let bounds = self.batches().map(|batch| batch.turns.bound);
        let used = self.regs.iter().map(|entry| entry.1).chain(owners).chain(names).chain(bounds);
        let used = used.chain(self.relinking.terms());
        used.flat_map(|term| terms.parts(term)).copied().collect()
    }

    /// Drops the cells that say nothing, and that nothing rests on.
    pub fn drop_idle_cells(&mut self, terms: &Terms) {
        if self.cells.is_empty() {
            return;
        }
        let mut needed = self.needed(terms);
        let stored = self.cells.iter().filter(|cell| cell.value != cell.name);
        let others = stored.flat_map(|cell| [cell.name, cell.value]);
        let others = others.chain(self.tests.iter().map(|test| test.0));
        let others = others.chain(self.marks.iter().map(|mark| mark.root));
        needed.extend(others.flat_map(|term| terms.parts(term)).copied());
        self.cells.retain(|cell| needed.contains(&cell.name));
    }

    /// Keeps only what needs no terms.
    pub fn drop_terms(&mut self) {
        (self.regs, self.cells, self.tests, self.marks) = Default::default();
        self.holds.iter_mut().for_each(|hold| hold.names.clear());
        self.relinking = self.relinking.renamed(|_| None);
        for (_, count) in self.children.iter_mut().filter(|it| matches!(it.1, Count::Batch(_))) {
            *count = Count::Many;
        }
    }

    pub fn restate(&mut self, terms: &mut Terms, stale: &dyn Fn(Term, TermId) -> bool) {
        let mut renaming = Renaming::new(stale, false);
        renaming.registers(terms, self);
        renaming.facts(terms, self, &|_| false);
    }

    /// Drops the holds for which `released` holds, and the cells that they shielded.
    pub fn release(&mut self, terms: &mut Terms, mut released: impl FnMut(usize, &Hold) -> bool) {
        let (mut index, mut first) = (0, None);
        self.holds.retain(|hold| {
            let goes = released(index, hold);
            first = first.or(goes.then_some(index));
            index += 1;
            !goes
        });
        if let Some(first) = first {
            self.drop_borrowed();
            let rests_on_it =
                |cell: &Cell| matches!(cell.shield, Shield::Holds(n) if usize::from(n) > first);
            self.forget(terms, rests_on_it);
        }
    }
}
