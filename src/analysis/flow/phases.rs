//! Barriers. If no more threads use one than it waits for, they all pass it together, so two
//! accesses after different numbers of waits are apart.

use super::barriers::place;
use super::claims::Phase;
use super::events::{Enrolment, Event};
use super::state::{Batch, Count, Known, State};
use super::terms::{Term, TermId};
use super::walker::Walk;
use crate::pointers::ThreadId;
use heddle_ir::{BinOp, CastOp, Predicate, Site, Ty};

impl Walk<'_, '_> {
    pub fn pass_barrier(&mut self, state: &mut State, site: Site) {
        let Some(barrier) = self.flow.barriers.at(self.instance, site) else { return };
        let next = |it: &Phase| if it.barrier == barrier { it.next() } else { Some(*it) };
        state.phases = state.phases.iter().filter_map(next).collect();
        self.lose_balance(state);
    }

    /// Says how the instances of a thread that is being started compare with each barrier's size.
    pub fn enrol(&mut self, state: &State, thread: ThreadId) {
        for barrier in 0..self.flow.barriers.all.len() {
            let at = self.flow.barriers.all[barrier].size;
            let mut cells = state.cells.iter();
            let size = cells.find(|cell| {
                place(self.flow.facts, cell.pointer) == Some(at)
                    && matches!(self.flow.terms[cell.name], Term::Content(_, 4))
            });
            let size = size.and_then(|cell| self.exact_sum(state, cell.value));
            let instances = self.instances(state, thread);
            let room = size.zip(instances).filter(|(a, b)| a.0 == b.0).map(|(a, b)| a.1 - b.1);
            let most = instances.filter(|it| it.0.is_none()).map(|it| it.1);
            let enrolment = Enrolment { room, most };
            self.events.push(Event::Enrol { thread, barrier: barrier as u8, enrolment });
        }
    }

    /// How many instances of a thread are ever started, at most: a term, if any, plus a constant.
    fn instances(&self, state: &State, thread: ThreadId) -> Option<(Option<TermId>, i64)> {
        let sharing = &self.flow.facts.sharing;
        if sharing.unique[thread] {
            return Some((None, 1));
        }
        let Count::Batch(Batch { turns, filling: Some(site), spare: true, .. }) =
            state.count(thread)?
        else {
            return None;
        };
        let header = self.counted_by(site)?.header;
        (sharing.once[self.instance] && self.shape.enclosing[header].is_none()).then_some(())?;
        let last = i64::from(matches!(turns.predicate, Predicate::SLe | Predicate::ULe));
        let (term, bound) = self.exact_sum(state, turns.bound)?;
        let is_ordered = turns.predicate != Predicate::Ne;
        (is_ordered && (term.is_some() || bound >= 0)).then_some((term, bound + last - turns.first))
    }

    /// A count as a term plus a small constant, where no cast changes it.
    fn exact_sum(&self, state: &State, term: TermId) -> Option<(Option<TermId>, i64)> {
        let terms = &self.flow.terms;
        let plus = |inner, by: i64| {
            let (term, first) =
                self.exact_sum(state, inner).filter(|_| (0..1 << 16).contains(&by))?;
            Some((term, first + by))
        };
        match terms[term] {
            Term::Const(value) => Some((None, value)),
            Term::Cast(CastOp::SExt | CastOp::ZExt, _, inner) => self.exact_sum(state, inner),
            Term::Cast(CastOp::Trunc, Ty::Int(32), inner) => self
                .exact_sum(state, inner)
                .filter(|it| it.0.is_none_or(|it| self.is_small(state, it))),
            Term::Offset(inner, by) => plus(inner, by),
            Term::Binary(BinOp::Add, inner, by) if let Term::Const(by) = terms[by] => {
                plus(inner, by)
            }
            _ => Some((Some(term), 0)),
        }
    }

    /// Whether a test has shown that a term, unless it is negative, fits an `int` with room to spare.
    fn is_small(&self, state: &State, term: TermId) -> bool {
        let terms = &self.flow.terms;
        let is_limit = |it| matches!(terms[it], Term::Const(0..0x4000_0000));
        state.tests.iter().any(|&(test, known)| match terms[test] {
            Term::Compare(Predicate::Eq | Predicate::Ne, ..) => false,
            Term::Compare(_, a, b) if known == Known::Is(0) => b == term && is_limit(a),
            Term::Compare(_, a, b) => a == term && is_limit(b),
            _ => false,
        })
    }
}
