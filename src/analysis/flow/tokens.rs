//! Ownership that passes through shared memory. Each heap object has a *token*, which is with the
//! thread that made it, then in the slot that its address is moved to, and then with the thread that
//! overwrites that slot. Counting up a reference makes another token.
//!
//! The walk only notes where each token came from. A slot that is ever given an address without a
//! token holds none, and `races::tokens` then voids all that rests on it.

use super::claims::{Debt, Holding, Source, Token};
use super::effects::{AreaId, NOWHERE};
use super::events::{Event, Transfer};
use super::state::{Claim, Mark, Shield, State};
use super::terms::{Term, TermId};
use super::walker::Walk;
use crate::accesses::Access;
use crate::pointers::SetId;
use heddle_ir::{Inst, Op, Operand, Reg, Ty};

impl Walk<'_, '_> {
    pub fn word(&self) -> u64 {
        self.shape.program.bytes(Ty::Ptr)
    }

    pub fn root(&mut self, state: &State, operand: Operand) -> Option<TermId> {
        self.term(state, operand).map(|term| self.flow.terms.root(term))
    }

    pub fn note(&mut self, transfer: Transfer) {
        self.events.push(Event::Transfer(transfer));
    }

    /// Where the token in a slot has come by, with the token of the object that the slot lies in.
    /// `None` if it has been taken out already.
    fn source(&mut self, state: &State, ptr: Operand) -> Option<(Source, Option<Token>)> {
        let (pointer, word) = (self.pointer(ptr), self.word());
        let slot = self.flow.areas.of_read(pointer, word);
        let Some(holder) = state.token(self.root(state, ptr)?) else {
            return Some((Source { via: slot, anchor: slot, tail: None }, None));
        };
        let offset = self.flow.facts.pointers.sole_offset(pointer);
        let is_spent = holder.spent.is_some() && offset.is_none_or(|it| holder.spent == Some(it));
        let via = self.flow.areas.union(vec![holder.source.via, slot]);
        (!is_spent && holder.holding != Holding::Last)
            .then_some((Source { via, ..holder.source }, Some(holder)))
    }

    /// A load has read a slot, whose token stays there.
    pub fn borrow(&mut self, state: &mut State, dst: Reg, ptr: Operand, shield: Option<Shield>) {
        let set = self.pointer(Operand::Reg(dst)).set;
        if !self.flow.tracked.has_all(self.flow.facts, set) {
            return;
        }
        let root = self.root(state, Operand::Reg(dst)).filter(|&it| state.token(it).is_none());
        let root = root.filter(|&it| !matches!(self.flow.terms[it], Term::Const(_)));
        let Some((root, (source, holder))) = root.zip(self.source(state, ptr)) else { return };
        let mut token = Token::borrowed(self.flow.areas.of_objects(set, false), source);
        let is_locked = matches!(shield, Some(Shield::Holds(_)))
            || (shield == Some(Shield::Order) && !state.holds.is_empty());
        match holder {
            Some(holder) if holder.holding == Holding::Taken => {
                let (pointer, word) = (self.pointer(ptr), self.word());
                let slot = self.flow.areas.of_read(pointer, word);
                self.note(Transfer::Reach { slot, source });
                token.holding = Holding::Taken;
                token.objects = self.flow.areas.union(vec![token.objects, holder.objects]);
            }
            _ if is_locked => token.source = self.tail_source(state, ptr).unwrap_or(source),
            _ => return,
        }
        state.mark(Mark { root, claim: Claim::Token(token) });
    }

    /// Moves the tokens that a write moves. The state is still that before it.
    pub fn transfer(&mut self, state: &mut State, inst: &Inst, access: Access, ptr: Operand) {
        let area = self.flow.areas.of(access);
        self.count(state, inst, area);
        if !self.flow.areas.meet(area, self.flow.tracked.slots) {
            return self.expose(state, inst.site, ptr);
        }
        self.relink(state, inst, area, ptr);
        let value = match inst.op {
            Op::Store { value, .. } if access.len == Some(self.word()) => value,
            _ if self.flow.areas.given_away(self.instance, inst).is_empty() => return,
            _ => return self.scramble(state, area),
        };
        let displaced = self.displaced(state, access, ptr);
        self.pay(state, inst, ptr, value, area);
        if let Some((root, token)) = displaced {
            self.take(state, root, token);
        }
        self.expose(state, inst.site, ptr);
        let (holder, offset) =
            (self.root(state, ptr), self.flow.facts.pointers.sole_offset(access.pointer));
        for (_, token) in state.tokens_mut().filter(|it| Some(it.0) == holder) {
            token.spent = token.spent.filter(|_| token.spent != offset);
        }
    }

    /// A write that another thread may see at once must leave no token owed.
    fn expose(&mut self, state: &mut State, site: heddle_ir::Site, ptr: Operand) {
        if !state.debts.is_empty() && self.shield_of(state, site, ptr).is_none() {
            self.write_off(state);
        }
    }

    /// Any addresses may have been left in an area.
    pub fn scramble(&mut self, state: &mut State, slot: AreaId) {
        self.write_off(state);
        if self.flow.areas.meet(slot, self.flow.tracked.slots) {
            self.note(Transfer::Move { slot, source: None });
        }
    }

    /// The object whose token is in a slot that is about to be overwritten.
    fn displaced(
        &mut self,
        state: &State,
        access: Access,
        ptr: Operand,
    ) -> Option<(TermId, Token)> {
        let content = Term::Content(self.term(state, ptr)?, self.word() as u8);
        let old = state.cell(self.flow.terms.id(content))?.value;
        let (facts, sets) = (self.flow.facts, self.flow.areas.held_in(access));
        let is_tracked = sets.iter().all(|&set| self.flow.tracked.has_all(facts, set));
        (is_tracked && !matches!(self.flow.terms[self.flow.terms.root(old)], Term::Const(_)))
            .then_some(())?;
        let objects = sets.into_iter().map(|set| self.flow.areas.of_objects(set, false)).collect();
        let token = Token::borrowed(self.flow.areas.union(objects), self.source(state, ptr)?.0);
        Some((self.flow.terms.root(old), Token { holding: Holding::Taken, shares: 1, ..token }))
    }

    /// An address is stored, with its token if the thread has that.
    fn pay(&mut self, state: &mut State, inst: &Inst, ptr: Operand, value: Operand, slot: AreaId) {
        let (set, term) = (self.pointer(value).set, self.term(state, value));
        let is_null = term.is_some_and(|term| state.is_null(&self.flow.terms, term));
        if is_null || !self.flow.tracked.has_any(self.flow.facts, set) {
            return;
        }
        if !self.flow.is_shared(self.pointer(ptr).set) {
            return self.note(Transfer::Move { slot, source: None });
        }
        match self.spend(state, value) {
            None => state.debts.push(Debt { value, slot }),
            source => self.note(Transfer::Move { slot, source }),
        }
        self.expose(state, inst.site, ptr);
    }

    /// Gives up a token for the object that a pointer points into, if the thread has one.
    pub fn spend(&mut self, state: &mut State, pointer: Operand) -> Option<Source> {
        let (root, set) = (self.root(state, pointer)?, self.pointer(pointer).set);
        let source = match state.token(root) {
            _ if state.is_fresh(root) => {
                self.check_first_count(state, root, set);
                Source::NEW
            }
            Some(Token { shares: 1.., spent: None, source, .. }) => source,
            _ => return None,
        };
        self.give_up(state, set);
        Some(source)
    }

    /// Whichever of these objects has lost a token, what is still claimed is true.
    fn give_up(&mut self, state: &mut State, set: SetId) {
        let given = self.flow.areas.of_objects(set, true);
        let areas = &mut self.flow.areas;
        let mut lost = Vec::new();
        state.drop_borrowed();
        state.marks.retain_mut(|mark| match &mut mark.claim {
            Claim::Token(token) if areas.meet(token.objects, given) => {
                token.shares = token.shares.saturating_sub(1);
                lost.extend((token.shares == 0).then_some(token.objects));
                token.shares > 0
            }
            _ => true,
        });
        let lost = areas.union(lost);
        self.forget_area(state, lost);
    }

    /// A token has come out of a slot. It pays for a store of its own address, if there has been
    /// one. Otherwise the object may pay for one address that it holds, as a list's head does for
    /// the next.
    fn take(&mut self, state: &mut State, root: TermId, mut token: Token) {
        let debts = state.debts.clone();
        if let Some(at) = debts.iter().position(|it| self.root(state, it.value) == Some(root)) {
            let slot = state.debts.remove(at).slot;
            return self.note(Transfer::Move { slot, source: Some(token.source) });
        }
        for (at, debt) in debts.into_iter().enumerate() {
            let (value, terms) = (self.term(state, debt.value), &self.flow.terms);
            let link = state.cells.iter().find(|cell| {
                matches!(terms[cell.name], Term::Content(address, _) if terms.root(address) == root)
                    && Some(cell.value) == value
            });
            let pointers = &self.flow.facts.pointers;
            let Some((link, offset)) =
                link.and_then(|it| Some((it.area, pointers.sole_offset(it.pointer)?)))
            else {
                continue;
            };
            let via = self.flow.areas.union(vec![token.source.via, link]);
            let source = Source { via, ..token.source };
            self.note(Transfer::Reach { slot: link, source });
            self.note(Transfer::Move { slot: debt.slot, source: Some(source) });
            state.debts.remove(at);
            state.drop_borrowed();
            token.spent = Some(offset);
            break;
        }
        state.mark(Mark { root, claim: Claim::Token(token) });
    }

    /// The stores that have not been paid for will not be.
    pub fn write_off(&mut self, state: &mut State) {
        for Debt { slot, .. } in std::mem::take(&mut state.debts) {
            self.note(Transfer::Move { slot, source: None });
        }
    }

    /// A callee may give away the tokens of these objects.
    pub fn lend(&mut self, state: &mut State, kept: AreaId) {
        let (areas, mut lost) = (&mut self.flow.areas, vec![NOWHERE]);
        state.marks.retain(|mark| match mark.claim {
            Claim::Token(token) if areas.meet(token.objects, kept) => {
                lost.push(token.objects);
                false
            }
            _ => true,
        });
        let lost = areas.union(lost);
        self.forget_area(state, lost);
    }
}
