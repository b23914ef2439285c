//! Records each access with all that guards it.

use super::events::{Event, Guard, Relation, Window};
use super::owners::Ownership;
use super::state::{Claim, Flag, Hold, Known, Lock, State};
use super::terms::{Term, TermId, Terms};
use super::walker::Walk;
use crate::pointers::{Offsets, Pointer};
use heddle_ir::{CastOp, Inst, Op, Operand, Ty};
use smallvec::SmallVec;

/// An address that an access lies at a bounded distance from.
pub struct Stem {
    pub operand: Operand,
    /// From the operand.
    pub window: Window,
    /// The operand's term without its offset, and the window from that.
    term: TermId,
    from_term: Window,
}

/// Puts a hole for `part`.
fn punch(terms: &mut Terms, term: TermId, part: TermId) -> Option<TermId> {
    if term == part {
        return Some(terms.id(Term::Hole));
    }
    terms.rebuild(term, &mut |terms, child| punch(terms, child, part))
}

impl Walk<'_, '_> {
    pub fn record(&mut self, state: &State, inst: &Inst) {
        for (access, ptr) in self.flow.facts.accesses(self.instance, inst) {
            if !self.flow.is_shared(access.pointer.set) {
                continue;
            }
            let mut guards = self.absolute_guards(state);
            let address = ptr.and_then(|ptr| self.term(state, ptr));
            let root = address.map(|address| self.flow.terms.root(address));
            // Null plus an index is a way to write a cast from an integer.
            let terms = &self.flow.terms;
            if address.is_some_and(|address| state.is_null(terms, terms.split(address).0)) {
                continue;
            }
            if let Some((ptr, root)) = ptr.zip(root) {
                self.relative_guards(state, ptr, root, access.len, &mut guards);
            }
            let raises = match inst.op {
                Op::Store { ptr: Operand::Reg(_), ordering, .. }
                    if self.flow.rc11 && !ordering.releases() =>
                {
                    false
                }
                Op::Store { value, .. } => {
                    let known =
                        self.term(state, value).and_then(|it| state.known(&self.flow.terms, it));
                    known.is_some_and(|known| !known.is_zero())
                }
                _ => false,
            };
            let private = match root {
                Some(root) => state.privacy(root).is_some(),
                None => self.is_all_private(state, inst),
            };
            let (guards, children) = (self.flow.guards_id(guards), self.children(state));
            self.events.push(Event::Access {
                site: inst.site,
                access,
                guards,
                children,
                private,
                raises,
            });
        }
    }

    /// Whether all that an unknown function reaches is private: each argument is, or leads to nothing
    /// shared, and no private one holds a pointer to anything shared but itself.
    pub fn is_all_private(&mut self, state: &State, inst: &Inst) -> bool {
        let (Op::Call { args, .. }, facts) = (&inst.op, self.flow.facts) else { return false };
        let mut own = Vec::new();
        for &arg in args {
            let root = self.term(state, arg).map(|term| self.flow.terms.root(term));
            let mut objects = facts.pointers.objects_in(self.pointer(arg).set);
            if root.is_some_and(|root| state.privacy(root).is_some()) && objects.len() == 1 {
                own.extend(objects.next());
            }
        }
        let reach = facts.pointers.objects_in(facts.pointers.reach(self.instance, inst.site));
        reach.into_iter().all(|id| {
            let object = &facts.pointers.objects[id];
            let is_local = matches!(object.kind, crate::pointers::Kind::Stack(at, _) if !facts.sharing.recursive[at]);
            let is_code = matches!(object.kind, crate::pointers::Kind::Function(_));
            let is_inert = id <= crate::pointers::LENT || object.constant || !facts.sharing.shared[id.index()];
            !is_code && (is_inert || (is_local && own.contains(&id)))
        })
    }

    fn is_trusted(&mut self, hold: &Hold) -> bool {
        let distrusted = self.flow.assumptions.distrusted;
        !hold.lock.area().is_some_and(|area| self.flow.areas.meet(area, distrusted))
    }

    /// The guards that hold of any access here.
    pub fn absolute_guards(&mut self, state: &State) -> Vec<Guard> {
        let mut guards: Vec<Guard> = state.raised.iter().map(|&flag| Guard::Raised(flag)).collect();
        guards.extend(state.phases.iter().filter(|it| it.period != 1).map(|&it| Guard::Phase(it)));
        for hold in &state.holds {
            if !self.is_trusted(hold) {
                continue;
            }
            let guard = |lock| Guard::Holds { lock, mode: hold.mode, reentrant: hold.reentrant };
            let closed = hold.names.iter().filter(|&&name| self.flow.terms.is_closed(name));
            match hold.lock {
                Lock::Section => guards.push(Guard::Section),
                Lock::At(object, offset, _) => guards.push(guard(Relation::At(object, offset))),
                Lock::Among(..) => guards.extend(closed.map(|&name| guard(Relation::Named(name)))),
            }
        }
        let terms = &self.flow.terms;
        for &(term, known) in &state.tests {
            let Term::Content(address, size) = terms[term] else { continue };
            let (stem, offset) = terms.split(address);
            if let Term::Global { id: global, thread_local: false } = terms[stem] {
                let flag = Flag { global, offset, size };
                if !self.flow.flags.has(flag) {
                    continue;
                }
                guards.push(if known == Known::Is(0) {
                    Guard::Zero(flag)
                } else {
                    Guard::NotZero(flag)
                });
            }
        }
        guards
    }

    pub fn stems(
        &mut self,
        state: &State,
        mut operand: Operand,
        len: Option<u64>,
    ) -> SmallVec<[Stem; 3]> {
        let mut stems = SmallVec::new();
        let Some(len) = len else { return stems };
        let mut starts = Offsets::ZERO;
        while let Some(term) = self.term(state, operand).filter(|_| starts.is_bounded()) {
            let (term, bytes) = self.flow.terms.split(term);
            let window = (starts.low, starts.high + len as i64);
            let from_term = (window.0.saturating_add(bytes), window.1.saturating_add(bytes));
            stems.push(Stem { operand, window, term, from_term });
            let Some(&Op::Offset { base, index, scale, bytes, .. }) =
                self.shape.definitions.op(operand)
            else {
                break;
            };
            let by = Offsets::scaled(self.shape.range(index, self.block), scale);
            (operand, starts) = (base, starts.plus(by).plus(Offsets::at(bytes.into())));
        }
        stems
    }

    fn relative_guards(
        &mut self,
        state: &State,
        ptr: Operand,
        root: TermId,
        len: Option<u64>,
        guards: &mut Vec<Guard>,
    ) {
        guards.extend(
            state.claims(root).filter(|&it| it == Claim::Returned).map(|_| Guard::Returned),
        );
        let is_published = state.privacy(root).is_none();
        guards.extend(
            state.claims(root).find(|&it| it == Claim::Made && is_published).map(|_| Guard::Made),
        );
        guards.extend(state.token(root).map(|it| Guard::Token(it.holding, it.source)));
        let is_dealing = state.batches().any(|batch| batch.spare);
        let is_dealt =
            self.term(state, ptr).is_some_and(|it| self.flow.terms.mentions(it, Term::Argument));
        if state.holds.is_empty() && !is_dealing && !is_dealt {
            return;
        }
        let stems = self.stems(state, ptr, len);
        for hold in &state.holds {
            if !self.is_trusted(hold) {
                continue;
            }
            let Lock::Among(pointer, _) = hold.lock else { continue };
            for &name in &hold.names {
                let beside = self.beside(state, name, (pointer, hold.size), root, &stems);
                let above = self.above(state, name, pointer, root);
                let indexed = stems.iter().find_map(|stem| self.indexed(name, stem));
                let relations = [beside, above, indexed].into_iter().flatten();
                guards.extend(relations.map(|lock| Guard::Holds {
                    lock,
                    mode: hold.mode,
                    reentrant: hold.reentrant,
                }));
            }
        }
        for stem in &stems {
            guards.extend(self.slot(stem));
            self.next_slots(state, stem, guards);
        }
    }

    /// A lock in the same object, or one that pointers in it lead to.
    fn beside(
        &mut self,
        state: &State,
        name: TermId,
        lock: (Pointer, u8),
        root: TermId,
        stems: &[Stem],
    ) -> Option<Relation> {
        let terms = &mut self.flow.terms;
        let (mut address, mut anchor, mut size) = (name, lock.0, lock.1);
        while terms.root(address) != root {
            let content = terms.root(address);
            let Term::Content(inner, bytes) = terms[content] else { return None };
            (address, anchor, size) = (inner, state.cell(content)?.pointer, bytes);
        }
        let shape = punch(terms, name, address).filter(|&shape| terms.is_closed(shape))?;
        let (stem, bytes) = terms.split(address);
        let window = stems.iter().find(|it| it.term == stem).map(|it| it.from_term);
        let window =
            window.map(|(from, end)| (from.saturating_sub(bytes), end.saturating_sub(bytes)));
        Some(Relation::Beside { shape, anchor, size, window })
    }

    fn above(
        &mut self,
        state: &State,
        name: TermId,
        pointer: Pointer,
        root: TermId,
    ) -> Option<Relation> {
        let flow = &mut *self.flow;
        match flow.owners.of(flow.facts, &flow.terms, name, pointer) {
            Ownership::Owner(owner, offset) if state.owners(root).any(|it| it == owner) => {
                offset.map(Relation::Above)
            }
            _ => None,
        }
    }

    /// `locks[f(i)]` beside `slots[i]`.
    fn indexed(&mut self, name: TermId, stem: &Stem) -> Option<Relation> {
        let terms = &mut self.flow.terms;
        let Term::Index { index, scale, .. } = terms[stem.term] else { return None };
        let index = terms.unextended(index);
        let (shape, array) = (punch(terms, name, index)?, punch(terms, stem.term, index)?);
        let Term::Index { base, .. } = terms[array] else { return None };
        let is_inside = 0 <= stem.from_term.0 && stem.from_term.1 <= scale;
        let is_fixed = terms.is_closed(base) && !terms.mentions(base, Term::Hole);
        (is_inside && is_fixed && terms.is_closed(shape))
            .then_some(Relation::Indexed { shape, array })
    }

    fn slot(&self, stem: &Stem) -> Option<Guard> {
        let terms = &self.flow.terms;
        let array = match terms[stem.term] {
            Term::Argument => None,
            Term::Index { base, mut index, scale } if terms.is_closed(base) => {
                while let Term::Cast(cast, Ty::Int(bits), inner) = terms[index]
                    && (cast != CastOp::Trunc || bits >= 32)
                {
                    index = inner;
                }
                (terms[index] == Term::Argument).then_some(())?;
                Some((base, scale))
            }
            _ => return None,
        };
        Some(Guard::Slot { array, window: stem.from_term })
    }
}
