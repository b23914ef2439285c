//! The axioms that link a read to the write that it copies, and interference abstractions, which
//! instantiate only some of them (Sinha and Wang, "On Interference Abstractions").
//!
//! A read must copy something (choice). What it copies happened before it and has its value
//! (local consistency). No other write comes in between (global consistency). Leaving out
//! instances admits too many executions, and leaving writes out of the choice admits too few.

use super::composition::{Choice, Composition, Link, Linked};
use super::witness::{Schedule, Time};
use crate::skeleton::{ObjectId, Source, Value};
use crate::term::{Model, Term};
use heddle_task::Abstraction;

impl Composition<'_, '_> {
    pub(super) fn add_read(&mut self, index: usize) {
        if self.reads.put(index) {
            return;
        }
        let read = &self.skeleton.reads[index];
        let object = read.spot.object;
        let (step, read_value, guard) =
            (read.step, read.value, self.skeleton.steps[read.step].guard);
        self.require(read.fact);
        self.clock(step);
        let pieces = self.skeleton.pieces(index, self.settings.prune);
        let whole = pieces.len() == 1;
        for piece in pieces.into_iter().filter(|piece| !piece.free) {
            let value = self.skeleton.slice(read_value, 8 * piece.start, 8 * piece.size);
            let values = piece.sources.iter().map(|source| source.value).chain(piece.initial);
            self.unseen.extend(values.chain([value]).flat_map(|value| [value.tag, value.bits]));
            self.unseen.push(guard);
            for source in &piece.sources {
                self.unseen.push(source.when);
                self.clock(source.step);
            }
            let (links, choice) = (Vec::new(), Choice::Free);
            self.linked.push(Linked { object, step, guard, value, whole, piece, links, choice });
        }
    }

    /// The first abstraction of a read.
    pub(super) fn instantiate(&mut self, read: usize) {
        let abstraction = self.settings.abstraction;
        if matches!(abstraction, Abstraction::Mixed | Abstraction::Full)
            && self.define_outright(read)
        {
            return;
        }
        match abstraction {
            Abstraction::Over => {}
            Abstraction::Under | Abstraction::Mixed => self.narrow(read),
            Abstraction::Full => self.widen(read),
        }
    }

    /// If its sources come in a known order, a read needs no links: it gets the last before it.
    fn define_outright(&mut self, read: usize) -> bool {
        let t = self.t;
        let Linked { step, guard, ref piece, .. } = self.linked[read];
        let ordered = |(index, a): (usize, &Source)| {
            piece.sources[index + 1..].iter().all(|b| self.skeleton.precedes(a.step, b.step))
        };
        let simple = self.settings.prune && self.settings.context_bound.is_none();
        let Some(mut value) = piece.initial.filter(|_| simple) else { return false };
        if !piece.sources.iter().enumerate().all(ordered) {
            return false;
        }
        for source in piece.sources.clone() {
            let seen = t.and(source.when, self.before(source.step, step));
            value = Value::ite(t, seen, source.value, value);
        }
        let copies = self.copies(read, value);
        self.axioms.push(t.implies(guard, copies));
        self.linked[read].choice = Choice::Wide;
        true
    }

    /// When the read has this value. The parts of a pointer are only numbers.
    fn copies(&mut self, read: usize, value: Value) -> Term {
        let (t, Linked { value: own, whole, .. }) = (self.t, &self.linked[read]);
        if *whole {
            return own.same(t, value);
        }
        let plain = t.and(own.is_number(t), value.is_number(t));
        let kept = t.or(plain, own.names(t, ObjectId::LOST));
        t.and(kept, t.eq(own.bits, self.skeleton.numeric(value)))
    }

    fn narrow(&mut self, read: usize) {
        let Linked { step, ref piece, .. } = self.linked[read];
        if !piece.sources.iter().any(|source| self.skeleton.parallel(source.step, step)) {
            return self.widen(read);
        }
        let narrow = self.t.fresh(1);
        self.choose(read, Choice::Narrow(narrow), self.t.not(narrow));
    }

    pub(super) fn widen(&mut self, read: usize) {
        self.choose(read, Choice::Wide, Term::FALSE);
    }

    /// Instantiates the choice of a link, unless `excuse` holds, and local consistency.
    fn choose(&mut self, read: usize, choice: Choice, excuse: Term) {
        let t = self.t;
        let Linked { step, guard, ref piece, ref links, .. } = self.linked[read];
        let allowed = |&index: &usize| {
            let source = &piece.sources[index];
            source.copyable
                && (choice == Choice::Wide || !self.skeleton.parallel(source.step, step))
        };
        let mut options: Vec<_> = (0..piece.sources.len()).filter(allowed).map(Some).collect();
        options.extend(piece.initial.map(|_| None));
        options.retain(|&option| links.iter().all(|link| link.source != option));
        options.into_iter().for_each(|source| self.link(read, source));
        let linked = t.any(self.linked[read].links.iter().map(|link| link.variable));
        self.axioms.push(t.implies(guard, t.or(linked, excuse)));
        self.linked[read].choice = choice;
        if matches!(self.settings.abstraction, Abstraction::Under | Abstraction::Full) {
            self.make_consistent(read);
        }
    }

    fn link(&mut self, read: usize, source: Option<usize>) {
        let t = self.t;
        let Linked { object, step, ref piece, .. } = self.linked[read];
        let consistent = match (source.map(|index| piece.sources[index]), piece.initial) {
            (Some(write), _) => {
                let parallel = self.skeleton.parallel(write.step, step);
                let counted = if parallel { self.switches(write.step, step) } else { Term::TRUE };
                let order = t.all([
                    self.before(write.step, step),
                    self.sees(object, write.step, step),
                    counted,
                ]);
                t.all([write.when, order, self.copies(read, write.value)])
            }
            (None, Some(initial)) => self.copies(read, initial),
            (None, None) => Term::FALSE,
        };
        if consistent != Term::FALSE {
            let variable = t.fresh(1);
            self.new_links += 1;
            self.axioms.push(t.implies(variable, consistent));
            self.linked[read].links.push(Link { source, variable, globally_consistent: false });
        }
    }

    /// Instantiates global consistency for all links of a read.
    pub(super) fn make_consistent(&mut self, read: usize) {
        let t = self.t;
        let Linked { object, step, ref piece, .. } = self.linked[read];
        let sources = piece.sources.clone();
        for index in 0..self.linked[read].links.len() {
            let link = &mut self.linked[read].links[index];
            if std::mem::replace(&mut link.globally_consistent, true) {
                continue;
            }
            let (copied, variable) =
                (link.source.map(|source| sources[source].step), link.variable);
            for other in &sources {
                let after =
                    copied.map_or(Term::TRUE, |copied| self.coheres(object, copied, other.step));
                if after != Term::FALSE {
                    let visible = t.and(other.when, self.sees(object, other.step, step));
                    self.axioms.push(t.not(t.and(variable, t.and(after, visible))));
                }
            }
        }
    }

    /// The assumptions that keep reads narrow, with those reads.
    pub(super) fn narrowed(&self) -> Vec<(Term, usize)> {
        let narrow = |(index, read): (usize, &Linked)| match read.choice {
            Choice::Narrow(variable) => Some((variable, index)),
            _ => None,
        };
        self.linked.iter().enumerate().filter_map(narrow).collect()
    }

    /// Instantiates axioms that a model breaks before the time `until`, and says whether it
    /// breaks any. It goes by layers: a read that is free gets its choice and local consistency,
    /// and only one that has those gets global consistency.
    pub(super) fn refine(&mut self, model: &mut Model, schedule: &Schedule, until: Time) -> bool {
        let mut broken = false;
        for read in 0..self.linked.len() {
            let Linked { step, guard, ref piece, choice, .. } = self.linked[read];
            if schedule.time(step) > until || !model.holds(guard) {
                continue;
            }
            let actual = schedule.last_write(model, piece, step);
            let counted = choice != Choice::Free || self.settings.context_bound.is_none();
            if counted && actual.is_some_and(|actual| model.holds(self.copies(read, actual))) {
                continue;
            }
            broken = true;
            if choice == Choice::Free { self.widen(read) } else { self.make_consistent(read) }
        }
        broken
    }
}
