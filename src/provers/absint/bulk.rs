//! Accesses to ranges of bytes: `memset`, `memcpy`, and what library functions do.

use super::footprint::{Footprint, Place};
use super::integers::Term;
use super::machine::{Machine, Observer};
use super::memory::Hit;
use heddle_analysis::model::{Access, Atom, CellId, StmtId};
use heddle_domains::{Env, IntType, Values};

/// What `size` bytes may hold if each is from any of some values. `None` if only those.
fn mixed(values: &Values, size: u64) -> Option<Values> {
    if size == 1 || values.as_constant().is_some() || values.leq(&Values::range(0, 255)) {
        return None;
    }
    let fitting = (2..=size).map(|bytes| Values::range(0, (1 << (8 * bytes)) - 1));
    let all = Values::range(0, (1 << (8 * size)) - 1).join(values);
    fitting.chain([all]).find(|range| values.leq(range))
}

impl Machine<'_> {
    /// Each cell that an access may meet, with the place that meets it.
    fn met<'f>(&self, footprint: &'f Footprint) -> Vec<(CellId, &'f Place)> {
        let cells = |place: &'f Place| {
            self.model.objects[place.object].cell_ids().map(move |cell| (cell, place))
        };
        let all = footprint.places.iter().flat_map(cells);
        all.filter(|&(cell, place)| self.hit(cell, place, footprint) != Hit::Miss).collect()
    }

    /// Whether an access is certain to cover all that a cell stands for.
    fn covers(&self, footprint: &Footprint, id: CellId) -> bool {
        let Some((object, start)) = footprint.certain() else { return false };
        let (cell, object) = (&self.model.cells[id], &self.model.objects[object]);
        let first = i128::from(cell.offsets.first);
        let end = if cell.offsets.stride == 0 {
            Some(first + i128::from(cell.size))
        } else {
            object.size.map(i128::from)
        };
        object.single && start <= first && end.is_some_and(|end| end <= start + footprint.shortest)
    }

    /// As [`Self::write`], but byte by byte.
    fn write_bytes(
        &self,
        env: &mut Env,
        cell: CellId,
        mut term: Option<Term>,
        certain: bool,
        observer: &mut dyn Observer,
    ) {
        let fitted = |term: Term| self.fit(term, self.model.var_of(cell));
        if let Some(new) = &term
            && let Some((old, contended)) = observer.exposed(env, cell)
            && let all = old.join(&fitted(new.clone()).values)
            && let Some(mixed) = mixed(&all, self.model.cells[cell].size)
        {
            let mixed = fitted(Term::of(mixed));
            observer.wrote_meanwhile(cell, &mixed.values);
            term = if contended { Some(mixed) } else { term };
        }
        self.write(env, cell, term, certain, observer);
    }

    pub(super) fn touch(
        &self,
        env: &mut Env,
        stmt: StmtId,
        access: &Access,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(footprint) = self.locate(env, stmt, access, observer) else { return false };
        if access.writes {
            self.met(&footprint)
                .into_iter()
                .for_each(|(cell, _)| self.write(env, cell, None, false, observer));
        }
        true
    }

    pub(super) fn fill(
        &self,
        env: &mut Env,
        stmt: StmtId,
        access: &Access,
        byte: Atom,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(footprint) = self.locate(env, stmt, access, observer) else { return false };
        let bytes = self.number(env, byte, IntType { bits: 8, signed: false }).values;
        for (id, place) in self.met(&footprint) {
            let cell = &self.model.cells[id];
            let size = i128::from(cell.size);
            let aligned = |values: &Values| {
                let (modulus, remainder) = values.congruence();
                modulus % size == 0 && remainder % size == 0
            };
            let length = access
                .constant_size()
                .map_or(Values::top(), |length| Values::constant(length.into()));
            let whole = aligned(&place.offsets)
                && aligned(&length)
                && aligned(&self.model.spread(cell.offsets));
            let certain = self.covers(&footprint, id);
            let ones = (0..size).fold(0, |pattern, _| pattern << 8 | 1);
            let value = (certain || whole).then(|| Term::of(bytes.mul(&Values::constant(ones))));
            self.write_bytes(env, id, value, certain, observer);
        }
        true
    }

    pub(super) fn copy(
        &self,
        env: &mut Env,
        stmt: StmtId,
        to: &Access,
        from: &Access,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(source) = self.locate(env, stmt, from, observer) else { return false };
        let Some(target) = self.locate(env, stmt, to, observer) else { return false };
        // All is read before anything is written, since the ranges may overlap.
        let mut writes = Vec::new();
        for (id, place) in self.met(&target) {
            let cell = &self.model.cells[id];
            let certain = self.covers(&target, id) && !source.wide && !source.may_miss;
            let term = certain.then(|| {
                let end = self.model.objects[cell.object]
                    .size
                    .map_or(i128::MAX / 4, |size| i128::from(size - cell.size));
                let within = self
                    .model
                    .spread(cell.offsets)
                    .meet(&Values::range(0, end))
                    .sub(&place.offsets);
                let moved = |from: &Place| Place {
                    object: from.object,
                    offsets: from.offsets.add(&within),
                };
                let places: Vec<_> = source.places.iter().map(moved).collect();
                let term = self.read(env, &places, cell.size, observer)?;
                let mut cells = places.iter().flat_map(|it| self.cover(it, cell.size)).flatten();
                let changes = cells.any(|id| observer.exposed(env, id).is_some_and(|it| it.1));
                Some(mixed(&term.values, cell.size).filter(|_| changes).map_or(term, Term::of))
            });
            writes.push((id, term.flatten().map(|term| Term::of(term.values)), certain));
        }
        writes
            .into_iter()
            .for_each(|(cell, term, certain)| self.write_bytes(env, cell, term, certain, observer));
        true
    }
}
