//! Taking and releasing locks and atomic sections.

use super::events::Event;
use super::state::{Cell, Hold, Known, Lock, Shield, State};
use super::terms::{Term, TermId};
use super::walker::Walk;
use crate::limits::HOLDS_PER_STATE;
use crate::pointers::{Kind, ObjectId};
use heddle_ir::locks::{self, Acquire, Holder};
use heddle_ir::{LockMode, Op, Operand, Reg, lock_kind};

impl Walk<'_, '_> {
    fn identify(&mut self, name: Option<TermId>, mutex: Operand) -> Lock {
        let (facts, pointer) = (self.flow.facts, self.pointer(mutex));
        let area = self.flow.areas.of_lock(pointer, false);
        let named = name.and_then(|name| match self.flow.terms.split(name) {
            (stem, bytes) if let Term::Global { id, .. } = self.flow.terms[stem] => {
                Some((facts.pointers.object(Kind::Global(id))?, bytes))
            }
            _ => None,
        });
        let sole = || {
            let can_hold = |&(id, _): &(ObjectId, _)| {
                let object = &facts.pointers.objects[id];
                !object.constant && object.size != Some(0)
            };
            let mut targets = facts.pointers.targets(pointer).filter(can_hold);
            let (object, at) = targets.next().filter(|_| targets.next().is_none())?;
            Some((object, at.offsets().exact()?))
        };
        match named.or_else(sole).filter(|it| facts.sharing.single[it.0.index()]) {
            Some((object, offset)) => {
                Lock::At(object, offset, self.flow.areas.of_place(object, offset))
            }
            None => Lock::Among(pointer, area),
        }
    }

    pub fn lock(&mut self, state: State, op: &Op) -> Vec<State> {
        let Op::Lock { status, mutex, size, mode, kind, blocking } = *op else {
            return vec![state];
        };
        let name = self.term(&state, mutex);
        let lock = self.identify(name, mutex);
        if let Lock::At(.., area) = lock {
            self.events.push(Event::Lock { area, takes: true });
        }
        let (least, most) = self.shape.range(kind, self.block);
        let kinds = [lock_kind::NORMAL, lock_kind::RECURSIVE, lock_kind::ERROR_CHECKING];
        let again = kinds.into_iter().filter(|&kind| (least..=most).contains(&(kind as i128)));
        let again =
            again.map(|kind| locks::acquire(Holder::Me(LockMode::Exclusive), mode, kind, blocking));
        // A blocking call that is refused leaves the thread with the hold that it had.
        let counted = !blocking || !again.clone().any(|it| matches!(it, Acquire::Refused(_)));
        let reentrant = !counted || again.clone().any(|it| it == Acquire::Takes);
        let (mut taken, terms) = (state.clone(), &mut self.flow.terms);
        if terms.allows(taken.holds.len(), HOLDS_PER_STATE) {
            let names = name.into_iter().collect();
            taken.holds.push(Hold { lock, size, mode, names, counted, reentrant, inherited: None });
        }
        if counted {
            let zero = terms.id(Term::Const(0));
            taken.assign(terms, status, zero);
        }
        let mut refused = state;
        refused.learn(terms.reg(status), Known::NotZero);
        if blocking { vec![taken] } else { vec![taken, refused] }
    }

    pub fn unlock(&mut self, state: &mut State, status: Reg, mutex: Operand) {
        let (name, pointer) = (self.term(state, mutex), self.pointer(mutex));
        let lock = self.identify(name, mutex);
        let (terms, areas) = (&mut self.flow.terms, &mut self.flow.areas);
        let area = areas.of_lock(pointer, true);
        let exact = state.holds.iter().rposition(|hold| {
            name.is_some_and(|name| hold.names.contains(&name))
                || (matches!(lock, Lock::At(..)) && hold.lock == lock)
        });
        let mut may_be_it = |hold: &Hold| match (hold.lock, lock) {
            (Lock::At(..), Lock::At(..)) => hold.lock == lock,
            (held, _) => held.area().is_some_and(|held| areas.meet(held, area)),
        };
        let aliases: Vec<bool> = state.holds.iter().map(&mut may_be_it).collect();
        let all_counted = state.holds.iter().zip(&aliases).all(|(hold, &is)| hold.counted || !is);
        state.release(terms, |at, _| {
            exact == Some(at) || (aliases[at] && !(all_counted && exact.is_some()))
        });
        match (exact, lock) {
            (Some(_), _) => {
                let zero = terms.id(Term::Const(0));
                return state.assign(terms, status, zero);
            }
            (None, Lock::At(.., area)) => self.events.push(Event::Lock { area, takes: false }),
            (None, _) => {}
        }
        self.lose_balance(state);
    }

    /// A lock has been released that is not known to have been held, and may have shielded cells.
    pub fn lose_balance(&mut self, state: &mut State) {
        state.unbalanced = true;
        state.drop_borrowed();
        state.forget(&mut self.flow.terms, |cell: &Cell| matches!(cell.shield, Shield::Holds(_)));
    }

    pub fn begin_section(&mut self, state: &mut State) {
        if self.flow.terms.allows(state.holds.len(), HOLDS_PER_STATE) {
            let (lock, mode, names) = (Lock::Section, LockMode::Exclusive, Default::default());
            state.holds.push(Hold {
                lock,
                size: 0,
                mode,
                names,
                counted: true,
                reentrant: false,
                inherited: None,
            });
        }
    }

    pub fn end_section(&mut self, state: &mut State) {
        match state.holds.iter().rposition(|hold| hold.lock == Lock::Section) {
            Some(last) => state.release(&mut self.flow.terms, |at, _| at == last),
            None => self.lose_balance(state),
        }
    }
}
