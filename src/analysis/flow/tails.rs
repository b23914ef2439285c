//! The tail of a queue has no token, and may dangle. But if every store keeps to the rules here, it
//! is the last node of any queue that is not empty. A queue is *strict* if its tail is null otherwise.

use super::claims::{Holding, Relinking, Source, Tail};
use super::effects::AreaId;
use super::events::Transfer;
use super::queues::{Ends, Queue};
use super::state::{Known, State};
use super::terms::{Term, TermId};
use super::walker::Walk;
use crate::pointers::{Kind, ObjectId};
use heddle_ir::{Inst, Op, Operand, Ty};

impl Walk<'_, '_> {
    /// The address of the tail that goes with a head, or the reverse.
    fn other_end(
        &mut self,
        state: &State,
        ends: Ends,
        at: TermId,
        to_tail: bool,
    ) -> Option<TermId> {
        match ends {
            Ends::Apart(gap) => Some(self.flow.terms.offset(at, if to_tail { gap } else { -gap })),
            Ends::Globals { head, tail } => {
                let (this, other) = if to_tail { (head, tail) } else { (tail, head) };
                self.term(state, other).filter(|_| self.term(state, this) == Some(at))
            }
        }
    }

    fn content(&mut self, state: &State, address: TermId) -> Option<TermId> {
        let name = self.flow.terms.id(Term::Content(address, self.word() as u8));
        state.cell(name).map(|cell| cell.value)
    }

    /// Whether an access can only go to one part of the queues of a kind.
    fn is_only(&mut self, ptr: Operand, part: AreaId) -> bool {
        let (pointer, word) = (self.pointer(ptr), self.word());
        let area = self.flow.areas.of_read(pointer, word);
        self.flow.facts.pointers.sole_offset(pointer).is_some()
            && self.flow.areas.union(vec![area, part]) == part
    }

    /// What vouches for the node in a slot, if that is a tail.
    pub fn tail_source(&mut self, state: &State, ptr: Operand) -> Option<Source> {
        let queues = self.flow.queues.clone();
        let (queue, it) = (0..).zip(queues).find(|(_, it)| self.is_only(ptr, it.tail))?;
        let tail = self.term(state, ptr)?;
        let head = self.other_end(state, it.ends, tail, false)?;
        let first = self.content(state, head).and_then(|it| state.known(&self.flow.terms, it));
        let strict = first.is_none_or(Known::is_zero);
        let holds = match state.relinking {
            Relinking::No => true,
            Relinking::Shortened { .. } | Relinking::Drained(_) => !strict,
            _ => false,
        };
        let via = self.flow.areas.union(vec![it.head, it.next]);
        holds.then_some(Source { via, anchor: it.head, tail: Some(Tail { queue, strict }) })
    }

    /// Holds a write against the rules of each queue that it may touch.
    pub fn relink(&mut self, state: &mut State, inst: &Inst, area: AreaId, ptr: Operand) {
        for (queue, it) in (0..).zip(self.flow.queues.clone()) {
            let touches = [it.head, it.tail, it.next].map(|part| self.flow.areas.meet(area, part));
            if touches == [false; 3] {
                continue;
            }
            let is_new = self.root(state, ptr).is_some_and(|root| state.is_fresh(root));
            let after = match inst.op {
                Op::Fill { byte: Operand::Const(_, 0), .. } if is_new => Some(state.relinking),
                Op::Store { value, .. } if self.shape.function.ty(value) == Ty::Ptr => {
                    let node = self.term(state, value);
                    let is_null = node.is_some_and(|it| state.is_null(&self.flow.terms, it));
                    match touches {
                        _ if is_new && is_null => Some(state.relinking),
                        [true, false, false] => self.set_head(state, (queue, it), ptr, value),
                        [false, true, false] => self.set_tail(state, it, ptr, value),
                        [false, false, true] => self.set_next(state, (queue, it), ptr, value),
                        _ => None,
                    }
                }
                _ => None,
            };
            match after {
                Some(relinking) => state.relinking = relinking,
                None => self.note(Transfer::Break { tail: Tail::any(queue), unless: None }),
            }
        }
    }

    /// A node that the thread has, and that leads to no other.
    fn last_node(&mut self, state: &State, it: Queue, value: Operand) -> Option<TermId> {
        let (node, pointer, facts) =
            (self.term(state, value)?, self.pointer(value), self.flow.facts);
        let token = state.token(self.flow.terms.root(node));
        let is_owned = state.is_fresh(self.flow.terms.root(node))
            || token.is_some_and(|token| token.shares > 0 && token.spent.is_none());
        let next =
            self.flow.terms.offset(node, it.next_offset - facts.pointers.sole_offset(pointer)?);
        let is_zeroed = |id: ObjectId| {
            let Kind::Heap(_, site) = facts.pointers.objects[id].kind else { return false };
            matches!(facts.program.op(site), Some(Op::Alloc { zeroed: true, .. }))
        };
        let is_last = match self.content(state, next) {
            Some(next) => state.is_null(&self.flow.terms, next),
            None => token.is_none() && facts.pointers.objects_in(pointer.set).all(is_zeroed),
        };
        (is_owned && is_last).then_some(node)
    }

    fn set_head(
        &mut self,
        state: &State,
        (queue, it): (u8, Queue),
        ptr: Operand,
        value: Operand,
    ) -> Option<Relinking> {
        let (head, new) = (self.term(state, ptr)?, self.term(state, value)?);
        let tail = self.other_end(state, it.ends, head, true)?;
        let is_ready = match state.relinking {
            Relinking::Shortened { tail: open, .. } => open == tail,
            other => other == Relinking::No || other == Relinking::Drained(queue),
        };
        (is_ready && self.is_only(ptr, it.head)).then_some(())?;
        if let Some(node) = self.last_node(state, it, value) {
            (state.relinking != Relinking::Drained(queue)).then_some(())?;
            return Some(Relinking::Extended { queue, tail, node });
        }
        let (first, terms) = (self.content(state, head), &self.flow.terms);
        let is_second = state.cells.iter().any(|cell| {
            matches!(terms[cell.name], Term::Content(at, _) if first.is_some_and(|it| terms.root(it) == terms.root(at)))
                && self.flow.facts.pointers.sole_offset(cell.pointer) == Some(it.next_offset)
                && cell.value == new
        });
        let shortened = match state.relinking {
            // That may have been another queue of the kind.
            Relinking::Drained(_) => state.relinking,
            _ => Relinking::Shortened { queue, tail, first: new },
        };
        (is_second || state.is_null(terms, new)).then_some(shortened)
    }

    fn set_next(
        &mut self,
        state: &State,
        (queue, it): (u8, Queue),
        ptr: Operand,
        value: Operand,
    ) -> Option<Relinking> {
        let holder = self.root(state, ptr)?;
        let token = state.token(holder).filter(|_| self.is_only(ptr, it.next))?;
        self.note(Transfer::Break { tail: Tail::any(queue), unless: Some(token.source) });
        if token.holding == Holding::Taken && token.shares > 0 {
            let value = self.term(state, value)?;
            return state.is_null(&self.flow.terms, value).then_some(state.relinking);
        }
        let node = self.last_node(state, it, value).filter(|_| state.relinking == Relinking::No)?;
        let cells = state.cells.iter().filter(|cell| self.flow.terms.root(cell.value) == holder);
        let mut cells = cells.copied().collect::<Vec<_>>().into_iter();
        let cell = cells.find(|cell| self.flow.areas.union(vec![cell.area, it.tail]) == it.tail)?;
        let Term::Content(tail, _) = self.flow.terms[cell.name] else { return None };
        let is_tail = token.source.tail.is_some_and(|tail| tail.queue == queue);
        is_tail.then_some(Relinking::Extended { queue, tail, node })
    }

    fn set_tail(
        &mut self,
        state: &State,
        it: Queue,
        ptr: Operand,
        value: Operand,
    ) -> Option<Relinking> {
        let (at, new) = (self.term(state, ptr)?, self.term(state, value)?);
        let is_null = state.is_null(&self.flow.terms, new);
        self.is_only(ptr, it.tail).then_some(())?;
        match state.relinking {
            Relinking::Extended { tail, node, .. } if (tail, node) == (at, new) => {
                Some(Relinking::No)
            }
            Relinking::Shortened { tail, .. } if is_null && tail == at => Some(Relinking::No),
            other => is_null.then_some(other),
        }
    }

    /// Other code may see the queue that has been changed.
    pub fn finish_relinking(&mut self, state: &mut State) {
        let broken: Vec<Tail> = match std::mem::take(&mut state.relinking) {
            Relinking::No => return,
            Relinking::Shortened { queue, .. } | Relinking::Drained(queue) => {
                vec![Tail { queue, strict: true }]
            }
            Relinking::Extended { queue, .. } => vec![Tail::any(queue)],
            Relinking::Lost => (0..self.flow.queues.len() as u8).map(Tail::any).collect(),
        };
        broken.into_iter().for_each(|tail| self.note(Transfer::Break { tail, unless: None }));
    }
}
