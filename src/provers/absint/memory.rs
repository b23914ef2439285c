//! Loads and stores of scalars, and the life of objects.

use super::footprint::{Footprint, Place};
use super::integers::Term;
use super::machine::{Machine, Observer, Seen};
use crate::limits::absint as limits;
use heddle_analysis::limits::model::ELEMENTS;
use heddle_analysis::model::Offsets;
use heddle_analysis::model::{Access, Atom, CellId, ObjectId, ObjectKind, StmtId};
use heddle_domains::{Env, IntType, Values, Var};
use smallvec::SmallVec;
use std::sync::PoisonError;

/// How an access meets a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Hit {
    Miss,
    /// Where it meets the cell, it covers exactly that.
    Aligned,
    Partial,
}

fn congruence(values: &Values) -> Offsets {
    let (modulus, remainder) = values.congruence();
    u64::try_from(modulus).map_or(Offsets::ANY, |modulus| Offsets::new(remainder, modulus))
}

impl Machine<'_> {
    /// What a cell holds when the program or its thread starts. No execution reads the cell of an
    /// object that is not allocated yet, so any value will do there.
    pub fn initial(&self, id: CellId) -> Values {
        let (cell, var) = (&self.model.cells[id], self.model.var_of(id));
        let object = &self.model.objects[cell.object];
        if object.owner.is_some_and(|owner| self.model.threads[owner].callbacks)
            && matches!(object.kind, ObjectKind::Global(_))
        {
            return self.model.sort(var).values();
        }
        if !matches!(object.kind, ObjectKind::Global(_)) {
            return Values::constant(0);
        }
        let last = object.size.map_or(0, |size| i128::from(size) - i128::from(cell.size));
        let place = Place {
            object: cell.object,
            offsets: self.model.spread(cell.offsets).meet(&Values::range(0, last.max(0))),
        };
        self.initial_at(&place, cell.size)
            .map_or(self.model.sort(var).values(), |values| self.fit(Term::of(values), var).values)
    }

    fn initial_at(&self, place: &Place, size: u64) -> Option<Values> {
        let (program, object) = (self.model.program, &self.model.objects[place.object]);
        let ObjectKind::Global(id) = object.kind else { return None };
        let init = program.globals[id].init.as_ref()?;
        let explicit =
            (init.bytes.len() as u64).max(init.pointers.last().map_or(0, |&(at, _)| at + 8));
        let listed = place.offsets.meet(&Values::range(-1, i128::from(explicit) - 1));
        let zeros = if listed == place.offsets { Values::empty() } else { Values::constant(0) };
        let entries = |offsets: &Values, most| {
            offsets.enumerate(most)?.into_iter().try_fold(Values::empty(), |all, offset| {
                let entry = object.initial(program, offset.try_into().ok()?, size)?;
                Some(all.join(&Values::constant(entry)))
            })
        };
        if listed.enumerate(limits::TABLE).is_some() {
            return Some(zeros.join(&entries(&listed, limits::TABLE)?));
        }
        let column = congruence(&listed);
        let last = i128::from(explicit.min((object.size? + 1).checked_sub(size)?)) - 1;
        let all =
            || entries(&self.model.spread(column).meet(&Values::range(0, last)), limits::COLUMN);
        let mut columns = self.columns.lock().unwrap_or_else(PoisonError::into_inner);
        let values = columns.entry((place.object, column, size)).or_insert_with(all);
        Some(zeros.join(values.as_ref()?))
    }

    pub(super) fn hit(&self, id: CellId, place: &Place, footprint: &Footprint) -> Hit {
        let cell = &self.model.cells[id];
        let (start, size) = (i128::from(cell.offsets.first), i128::from(cell.size));
        let same_size = (footprint.shortest, footprint.longest) == (size, size);
        if cell.offsets.stride > 0 {
            let offsets = congruence(&place.offsets);
            return match u64::try_from(footprint.longest) {
                Ok(length) if !offsets.overlaps(length, cell.offsets, cell.size) => Hit::Miss,
                _ if same_size && cell.offsets.join(offsets) == cell.offsets => Hit::Aligned,
                _ => Hit::Partial,
            };
        }
        let (low, high) = (start - footprint.longest + 1, start + size - 1);
        let meeting = match (place.offsets.min(), place.offsets.max()) {
            (Some(first), Some(last)) if last < low || first > high || low > high => {
                return Hit::Miss;
            }
            (Some(first), Some(last)) if first == last => Some(first),
            _ => match place.offsets.meet(&Values::range(low, high)) {
                none if none.is_empty() => return Hit::Miss,
                some => some.as_constant(),
            },
        };
        if same_size && meeting == Some(start) { Hit::Aligned } else { Hit::Partial }
    }

    /// Cells that between them hold every `size` bytes that start at a place.
    pub(super) fn cover(&self, place: &Place, size: u64) -> Option<SmallVec<[CellId; 1]>> {
        let cells = || {
            self.model.objects[place.object]
                .cell_ids()
                .filter(|&id| self.model.cells[id].size == size)
        };
        let exact = |offset: i128| {
            let offsets = Offsets::at(offset.try_into().ok()?);
            cells().find(|&id| self.model.cells[id].offsets == offsets)
        };
        let each = match place.offsets.as_constant() {
            Some(offset) => exact(offset).map(|cell| [cell].into()),
            None => place
                .offsets
                .enumerate(ELEMENTS as usize)
                .and_then(|all| all.into_iter().map(exact).collect()),
        };
        let offsets = congruence(&place.offsets);
        let summarises = |&id: &CellId| {
            let summary = self.model.cells[id].offsets;
            summary.stride > 0 && summary.join(offsets) == summary
        };
        each.or_else(|| cells().find(summarises).map(|cell| [cell].into()))
    }

    /// The one scalar that a load reads for certain.
    pub fn cell_read(&self, env: &Env, stmt: StmtId, access: &Access) -> Option<CellId> {
        let footprint = self.resolve(env, stmt, access).0;
        footprint.certain()?;
        let cells = self.cover(&footprint.places[0], access.constant_size()?)?;
        Some(cells[0]).filter(|&cell| self.model.cells[cell].single)
    }

    /// The `size` bytes at some places, or `None` if they could be anything.
    pub(super) fn read(
        &self,
        env: &mut Env,
        places: &[Place],
        size: u64,
        observer: &mut dyn Observer,
    ) -> Option<Term> {
        let mut terms: SmallVec<[Term; 1]> = SmallVec::new();
        for place in places {
            if self.model.objects[place.object].fixed {
                terms.push(Term::of(self.initial_at(place, size)?));
                continue;
            }
            for cell in self.cover(place, size)? {
                let seen = observer.reading(env, cell);
                let own = Atom::Var(self.model.var_of(cell));
                terms.push(match seen {
                    Seen::Own if self.model.cells[cell].single => self.held(env, own),
                    Seen::Own => Term::of(self.atom_values(env, own)),
                    Seen::OwnOr(other) => Term::of(self.atom_values(env, own).join(&other)),
                });
            }
        }
        let first = terms.pop()?;
        Some(terms.into_iter().fold(first, |all, term| Term::of(all.values.join(&term.values))))
    }

    pub(super) fn load(
        &self,
        env: &mut Env,
        stmt: StmtId,
        dst: Var,
        access: &Access,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(footprint) = self.locate(env, stmt, access, observer) else { return false };
        let known = !footprint.wide && !footprint.may_miss;
        match known
            .then(|| self.read(env, &footprint.places, footprint.longest as u64, observer))
            .flatten()
        {
            Some(term) => self.put(env, dst, self.fit_loaded(term, dst)),
            None => env.forget(dst),
        }
        true
    }

    pub(super) fn store(
        &self,
        env: &mut Env,
        stmt: StmtId,
        access: &Access,
        value: Atom,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(footprint) = self.locate(env, stmt, access, observer) else { return false };
        let bits = footprint.longest as u32 * 8;
        let term = match value {
            Atom::Var(var) if self.model.sort(var).ty.bits < bits => {
                self.number(env, value, IntType { signed: false, ..self.model.sort(var).ty })
            }
            _ => self.held(env, value),
        };
        for place in &footprint.places {
            for cell in self.model.objects[place.object].cell_ids() {
                match self.hit(cell, place, &footprint) {
                    Hit::Miss => {}
                    Hit::Aligned => {
                        let certain =
                            footprint.certain().is_some() && self.model.cells[cell].single;
                        self.write(env, cell, Some(term.clone()), certain, observer);
                    }
                    Hit::Partial => self.write(env, cell, None, false, observer),
                }
            }
        }
        true
    }

    /// Writes a value, or any value, to a cell. Unless `certain`, the old one may stay.
    pub(super) fn write(
        &self,
        env: &mut Env,
        cell: CellId,
        term: Option<Term>,
        certain: bool,
        observer: &mut dyn Observer,
    ) {
        let var = self.model.var_of(cell);
        let term = term.map(|term| self.fit(term, var));
        let values =
            term.as_ref().map_or_else(|| self.model.sort(var).values(), |term| term.values.clone());
        match term {
            None => env.forget(var),
            Some(term) if certain && self.model.cells[cell].single => self.put(env, var, term),
            Some(term) if certain => env.set(var, term.values),
            Some(term) => env.set(var, self.values(env, var).join(&term.values)),
        }
        observer.wrote(env, cell, &values, certain);
    }

    pub(super) fn allocate(
        &self,
        env: &mut Env,
        id: ObjectId,
        size: Option<Atom>,
        zeroed: bool,
        observer: &mut dyn Observer,
    ) {
        let object = &self.model.objects[id];
        for cell in object.cell_ids() {
            self.write(
                env,
                cell,
                zeroed.then(|| Term::of(Values::constant(0))),
                object.single,
                observer,
            );
        }
        if let Some(extent) = object.extent {
            let size = size.map(|size| self.number(env, size, self.word(false)));
            self.write(env, extent, size, true, observer);
        }
    }

    pub(super) fn release(&self, env: &mut Env, id: ObjectId, observer: &mut dyn Observer) {
        let object = &self.model.objects[id];
        if object.single && !object.escapes {
            object.cell_ids().for_each(|cell| env.forget(self.model.var_of(cell)));
        }
        self.end_life(env, id, true, observer);
    }

    pub(super) fn free(
        &self,
        env: &mut Env,
        stmt: StmtId,
        access: &Access,
        observer: &mut dyn Observer,
    ) -> bool {
        let Some(footprint) = self.locate(env, stmt, access, observer) else { return false };
        for place in &footprint.places {
            self.end_life(env, place.object, footprint.certain().is_some(), observer);
        }
        true
    }

    fn end_life(&self, env: &mut Env, id: ObjectId, certain: bool, observer: &mut dyn Observer) {
        if let Some(extent) = self.model.objects[id].extent {
            self.write(env, extent, Some(Term::of(Values::constant(0))), certain, observer);
        }
    }
}
