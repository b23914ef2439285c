//! Atomic counts of references. A count is never below the number of its object's tokens, so the
//! thread that takes it to zero has the object to itself.

use super::claims::{Holding, Source, Token};
use super::effects::{AreaId, NOWHERE};
use super::events::Transfer;
use super::state::{Claim, Known, Mark, State, Stored};
use super::terms::{Term, TermId};
use super::tracked::{last_decrement, step};
use super::walker::Walk;
use crate::limits::SHARES;
use crate::pointers::SetId;
use heddle_ir::{Inst, Op, Operand, Ordering};

impl Walk<'_, '_> {
    /// Follows a write that may change a count.
    pub fn count(&mut self, state: &mut State, inst: &Inst, area: AreaId) {
        if !self.flow.areas.meet(area, self.flow.tracked.counts) {
            return;
        }
        let (Op::Update { ptr, ordering, .. } | Op::Store { ptr, ordering, .. }) = inst.op else {
            return self.miscount(state, inst, area);
        };
        let orders =
            !self.flow.rc11 || matches!(ordering, Ordering::AcquireRelease | Ordering::SeqCst);
        let is_count = self.flow.tracked.is_count(self.flow.facts, self.pointer(ptr));
        match step(self.shape, &inst.op).filter(|_| is_count) {
            Some(1) => self.share(state, ptr),
            Some(-1) if orders => {
                let source = self.spend(state, ptr);
                self.store_privately(state, self.pointer(ptr).set, Stored::InPrivate);
                self.note(Transfer::Drop { count: area, source });
            }
            _ => self.miscount(state, inst, area),
        }
    }

    /// Only an object that has yet to give away its first token may be given any count.
    fn miscount(&mut self, state: &State, inst: &Inst, count: AreaId) {
        let root = inst.op.operands().first().and_then(|&ptr| self.root(state, ptr));
        if !root.is_some_and(|root| state.is_fresh(root)) {
            self.note(Transfer::Drop { count, source: None });
        }
    }

    fn share(&mut self, state: &mut State, ptr: Operand) {
        let Some(root) = self.root(state, ptr) else { return };
        let Some(old) = state.token(root).filter(|it| it.holding != Holding::Last) else { return };
        let set = self.pointer(ptr).set;
        let objects = self.flow.areas.of_objects(set, false);
        let shares = SHARES.min(old.shares + 1);
        self.note(Transfer::Share(set));
        let token = Token { holding: Holding::Taken, objects, shares, ..old };
        state.mark(Mark { root, claim: Claim::Token(token) });
    }

    /// A new object gives away its first token, which its count must cover.
    pub fn check_first_count(&mut self, state: &State, root: TermId, set: SetId) {
        let count = self.flow.areas.of_objects(set, true);
        if !self.flow.areas.meet(count, self.flow.tracked.counts) {
            return;
        }
        let (terms, flow) = (&self.flow.terms, &*self.flow);
        let is_covered = state.cells.iter().any(|cell| {
            matches!(terms[cell.name], Term::Content(at, size) if terms.root(at) == root && flow.tracked.count_size(flow.facts, cell.pointer) == Some(size))
                && matches!(state.known(terms, cell.value), Some(Known::Is(1..0x4000_0000)))
        });
        if !is_covered {
            self.note(Transfer::Drop { count, source: None });
        }
    }

    /// A branch may have found that the thread took a count to zero.
    pub fn find_last(&mut self, state: &mut State, condition: Operand, holds: bool) {
        if self.flow.tracked.counts == NOWHERE {
            return;
        }
        let test = self.shape.comparison(condition, holds);
        let Some(ptr) = test.and_then(|test| last_decrement(self.shape, test)) else { return };
        let pointer = self.pointer(ptr);
        if let Some(root) = self.root(state, ptr)
            && self.flow.tracked.is_count(self.flow.facts, pointer)
        {
            let objects = self.flow.areas.of_objects(pointer.set, false);
            let token = Token { holding: Holding::Last, ..Token::borrowed(objects, Source::NEW) };
            state.mark(Mark { root, claim: Claim::Token(token) });
        }
    }
}
