//! Which reads another thread can affect, and what they can give.
//!
//! A pass unrolls the program on the assumption that its knowledge is complete: any other read
//! gets what its own thread last saw, and a placeholder takes only the listed values. Then the
//! pass is checked against that assumption, which is widened where it failed. A pass that needs
//! no widening covers every execution, by induction on the execution's steps.

use super::contents::{Data, Unknown};
use super::graph::Skeleton;
use super::ids::{EpochId, StepId};
use super::knowledge::{Possible, Span, Spot};
use super::records::{Meaning, Read};
use super::value::{Kind, ObjectId, Value};
use crate::limits::MOST_WIDENINGS;
use crate::solver::Stop;
use crate::term::{Node, Term};
use heddle_ir::GlobalId;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

impl Skeleton<'_> {
    fn span(&self, offset: Term, len: Term) -> Span {
        let offset = self.terms.shape(offset);
        Span {
            start: offset.lo,
            end: offset.hi + self.terms.shape(len).hi,
            residue: offset.residue,
        }
    }

    fn spot(&self, epoch: EpochId, object: ObjectId, span: Span) -> Spot {
        let epoch = &self.epochs[epoch];
        let phase = (epoch.spawned, epoch.running.count_ones(..) as u32);
        Spot { thread: self.threads[epoch.thread].handle, phase, object, span }
    }

    /// Whether another thread may decide what a read gives. If not, the read is noted.
    pub fn exposed(&mut self, epoch: EpochId, object: ObjectId, offset: Term, len: Term) -> bool {
        let exposed =
            self.knowledge.exposed.contains(&self.spot(epoch, object, self.span(offset, len)));
        if !exposed {
            self.note(epoch, object, (offset, len), false);
        }
        exposed
    }

    pub fn note(&mut self, epoch: EpochId, object: ObjectId, bytes: (Term, Term), writes: bool) {
        if self.threads.len() > 1 {
            let span = self.span(bytes.0, bytes.1);
            let prints = self.footprints.entry(object).or_default().entry(epoch).or_default();
            prints[usize::from(writes)].insert(span);
        }
    }

    /// The value that a step finds in shared memory.
    pub fn placeholder(
        &mut self,
        step: StepId,
        object: ObjectId,
        offset: Term,
        size: u32,
    ) -> Value {
        if let Some(&known) = self.placeholders.get(&(step, object, offset, size)) {
            return known;
        }
        let t = self.terms;
        let spot = self.spot_of(step, object, offset, size);
        let nothing = Possible::nothing();
        let possible = self.knowledge.possible.get(&(spot, size)).unwrap_or(&nothing);
        let mut variable = |width| {
            let variable = t.fresh(width);
            self.meanings.insert(variable, Meaning::Read(self.reads.len()));
            variable
        };
        let mut choose = |width, cases: &BTreeSet<u128>| {
            let cases = cases.iter().map(|&case| t.constant(width, case));
            cases
                .reduce(|rest, case| t.ite(variable(1), case, rest))
                .unwrap_or(t.constant(width, 0))
        };
        let tag = choose(t.width(ObjectId::NUMBER.tag(t)), &possible.objects);
        let bits = match (&possible.numbers, possible.zeros) {
            (Some(numbers), _) => choose(8 * size, numbers),
            (None, 0) => variable(8 * size),
            (None, zeros) => t.concat(variable(8 * size - zeros), t.constant(zeros, 0)),
        };
        let value = Value { tag, bits };
        self.reads.push(Read { step, spot, offset, size, value, site: None, fact: Term::TRUE });
        self.placeholders.insert((step, object, offset, size), value);
        value
    }

    fn spot_of(&self, step: StepId, object: ObjectId, offset: Term, size: u32) -> Spot {
        self.spot(self.steps[step].epoch, object, self.span(offset, self.word(size.into())))
    }

    /// Whether any value is known for a placeholder.
    pub fn expects(&self, step: StepId, object: ObjectId, offset: Term, size: u32) -> bool {
        self.knowledge.possible.contains_key(&(self.spot_of(step, object, offset, size), size))
    }

    /// Gives a placeholder that is new to this pass a first value to go on with.
    pub fn expect(&mut self, step: StepId, object: ObjectId, offset: Term, value: Value) {
        let size = self.terms.width(value.bits) / 8;
        let spot = self.spot_of(step, object, offset, size);
        let mut possible = Possible::nothing();
        possible.include(self.terms, value);
        self.knowledge.possible.insert((spot, size), possible);
    }

    /// The values of a placeholder's variables that make it `value`.
    pub fn spell(&self, placeholder: Term, value: u128, set: &mut impl FnMut(Term, u128)) {
        let t = self.terms;
        match t.node(placeholder) {
            Node::Var(_) => set(placeholder, value),
            Node::Concat(high, zeros) => set(high, value >> t.width(zeros)),
            Node::Ite(chosen, case, rest) => {
                set(chosen, (t.value(case) == Some(value)).into());
                self.spell(rest, value, set);
            }
            _ => {}
        }
    }

    /// Widens the knowledge to cover this pass, and makes the pass stale if that changed it.
    pub fn learn(&mut self, stop: Stop) {
        for (object, epochs) in std::mem::take(&mut self.footprints) {
            self.expose(object, &epochs, stop);
        }
        let havocked = self.knowledge.changes.values().flat_map(|changes| &changes.objects);
        for object in
            havocked.copied().filter(|&object| self.holds_pointers(object)).collect::<Vec<_>>()
        {
            self.stale |= self.knowledge.with_pointers.insert(object);
        }
        if self.carried.iter().any(|&object| self.holds_pointers(object)) {
            self.carry_address_out();
        }
        let mut found = FxHashMap::default();
        for index in (0..self.reads.len()).take_while(|_| !stop()) {
            let key = (self.reads[index].spot, self.reads[index].size);
            let pieces = self.pieces(index, true);
            let known = self.knowledge.possible.get(&key);
            let possible = found
                .entry(key)
                .or_insert_with(|| known.cloned().unwrap_or_else(Possible::nothing));
            for piece in &pieces {
                let written = piece.sources.iter().filter(|s| s.copyable).map(|s| s.value);
                for value in piece.initial.into_iter().chain(written) {
                    let value = match pieces.len() {
                        1 if !piece.free => value,
                        1 => Value { bits: self.terms.fresh(8), ..value },
                        _ => Value::derived(self.terms, self.terms.fresh(8), &[value]),
                    };
                    possible.include(self.terms, value);
                }
            }
        }
        for (key, mut possible) in found {
            let known = self.knowledge.possible.entry(key).or_insert_with(Possible::nothing);
            if *known != possible {
                possible.widenings += u32::from(possible.numbers != known.numbers);
                possible.numbers.take_if(|_| possible.widenings > MOST_WIDENINGS);
                (*known, self.stale) = (possible, true);
            }
        }
        self.stale |= stop();
    }

    pub fn carry_address_out(&mut self) {
        self.stale |= !std::mem::replace(&mut self.knowledge.addresses_out, true);
    }

    pub(super) fn holds_pointers(&self, object: ObjectId) -> bool {
        let initially = |id: GlobalId| {
            self.program.globals[id].init.as_ref().is_some_and(|init| !init.pointers.is_empty())
        };
        matches!(self.kind(object), Kind::Global(id) if initially(id))
            || self.writes.get(&object).into_iter().flatten().any(|write| match write.patch.data {
                Data::Scalar(value) => value.is_number(self.terms) != Term::TRUE,
                Data::Copy(..) | Data::Unknown(Unknown::Carried(..)) => true,
                Data::Fill(_) | Data::Unknown(_) => false,
            })
    }

    /// A read is exposed if a write is parallel to it, or if two parallel writes precede it.
    fn expose(
        &mut self,
        object: ObjectId,
        epochs: &BTreeMap<EpochId, [BTreeSet<Span>; 2]>,
        stop: Stop,
    ) {
        let writers: Vec<_> = epochs.iter().filter(|(_, [_, writes])| !writes.is_empty()).collect();
        let mut contested = Vec::new();
        for (&epoch, [reads, writes]) in epochs.iter().take_while(|_| !stop()) {
            let rivals = writers.iter().filter(|(other, _)| self.epochs_parallel(epoch, **other));
            let rivals = unite(rivals.flat_map(|(_, [_, writes])| writes.iter().copied()));
            contested = unite(contested.into_iter());
            for &span in reads.iter().filter(|&&s| hits(&rivals, s) || hits(&contested, s)) {
                self.knowledge.exposed.insert(self.spot(epoch, object, span));
                self.stale = true;
            }
            contested.extend(writes.iter().filter(|&&span| hits(&rivals, span)));
        }
    }
}

/// The same bytes, as disjoint spans in ascending order.
fn unite(spans: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut spans: Vec<Span> = spans.collect();
    spans.sort_unstable();
    spans.dedup_by(|next, last| {
        let joins = next.start <= last.end;
        last.end = if joins { last.end.max(next.end) } else { last.end };
        joins
    });
    spans
}

fn hits(united: &[Span], span: Span) -> bool {
    let next = united.partition_point(|other| other.end <= span.start);
    united.get(next).is_some_and(|other| other.meets(span))
}
