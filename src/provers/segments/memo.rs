//! Remembers a few elements of each array: a position and the value there. A load from a position
//! that is certain to be the same gives the same value, although the array has no cell for it. That
//! shows two threads that scan one array in step to agree, and follows items through short queues.
//!
//! A position is an index where the address has just been made of one, since indices are easier to
//! relate, and otherwise the address.

use crate::absint::{Footprint, Machine};
use heddle_analysis::model::{Access, Action, Atom, Expr, Model, ObjectId, Sort, StmtId, address};
use heddle_domains::{Env, Linear, Relation, Values, Var};

/// The entries of one array: the last two varying positions, and the last constant one.
const LATEST: u32 = 0;
const EARLIER: u32 = 1;
const FIXED: u32 = 2;
const ENTRIES: u32 = 3;

/// Three variables. One that may be anything says nothing.
#[derive(Clone, Copy)]
struct Entry {
    /// The address of the element with index 0, or 0 if the position is an address.
    origin: Var,
    position: Var,
    value: Var,
}

impl Entry {
    fn at(first: u32) -> Entry {
        Entry { origin: Var(first), position: Var(first + 1), value: Var(first + 2) }
    }

    fn vars(self) -> [Var; 3] {
        [self.origin, self.position, self.value]
    }
}

pub struct Memo {
    /// What the address in the making is made of. The other entries follow it.
    pending: Entry,
    /// The ways in which the program reads scalars.
    sorts: Vec<Sort>,
}

impl Memo {
    pub fn new(model: &Model) -> Memo {
        let mut sorts = Vec::new();
        for stmt in &model.stmts {
            if let Action::Load(var, _) = stmt.action
                && !sorts.contains(&model.sort(var))
            {
                sorts.push(model.sort(var));
            }
        }
        Memo { pending: Entry::at(model.vars()), sorts }
    }

    fn entry(&self, object: ObjectId, sort: usize, which: u32) -> Entry {
        let array = object.raw() * self.sorts.len() as u32 + sort as u32;
        Entry::at(self.pending.origin.0 + 3 * (1 + array * ENTRIES + which))
    }

    fn clear(&self, env: &mut Env, object: ObjectId) {
        let entries =
            (0..self.sorts.len()).flat_map(|sort| (0..ENTRIES).map(move |which| (sort, which)));
        entries.for_each(|(sort, which)| env.forget_all(&self.entry(object, sort, which).vars()));
    }

    /// Forgets the address in the making. Another thread may come before its access.
    pub fn interrupt(&self, env: &mut Env) {
        env.forget_all(&self.pending.vars());
    }

    /// Follows a statement that has taken `before` to `env`.
    pub fn update(
        &self,
        machine: &Machine,
        stmt: StmtId,
        before: &Env,
        env: &mut Env,
        footprints: &[(bool, Footprint)],
    ) {
        let model = machine.model;
        for (_, footprint) in footprints.iter().filter(|(writes, _)| *writes) {
            footprint.places.iter().for_each(|place| self.clear(env, place.object));
        }
        match model.stmts[stmt].action {
            Action::Assign(pointer, Expr::Offset { base, index: Atom::Var(index), bytes, .. })
                if let Some(origin) = machine.atom_values(env, base).as_constant()
                    && address::is_symbolic(origin)
                    && !address::has_symbolic(&machine.values(env, index))
                    && pointer != index =>
            {
                env.set(self.pending.origin, Values::constant(origin + i128::from(bytes)));
                env.assign(self.pending.position, &Linear::var(index));
                return;
            }
            Action::Load(var, ref access) | Action::Store(ref access, Atom::Var(var))
                if let [(_, footprint)] = footprints
                    && machine.cell_read(before, stmt, access).is_none() =>
            {
                self.access(model, stmt, env, (access, footprint), var)
            }
            Action::Alloc { object, .. } => self.clear(env, object),
            _ => {}
        }
        self.interrupt(env);
    }

    /// The origin and position of an access.
    fn locate(
        &self,
        model: &Model,
        stmt: StmtId,
        env: &Env,
        access: &Access,
    ) -> Option<(i128, Linear)> {
        let (pointer, size) = (access.pointer?, access.constant_size()?);
        let previous = stmt
            .raw()
            .checked_sub(1)
            .filter(|_| stmt.raw() > model.nodes[model.stmts[stmt].node].stmts.start);
        if let Some(&Action::Assign(made, Expr::Offset { scale, .. })) =
            previous.map(|at| &model.stmts[at as usize].action)
            && (Atom::Var(made), u64::try_from(scale)) == (pointer, Ok(size))
            && let Some(origin) = env.get(self.pending.origin).as_constant()
        {
            return Some((origin + i128::from(access.offset), Linear::var(self.pending.position)));
        }
        let address = match pointer {
            Atom::Var(var) => Linear::var(var),
            Atom::Const(address) => Linear::constant(address),
        };
        Some((0, address.offset(access.offset.into())?))
    }

    /// Notes that `value` is what an access has loaded or stored.
    fn access(
        &self,
        model: &Model,
        stmt: StmtId,
        env: &mut Env,
        (access, footprint): (&Access, &Footprint),
        value: Var,
    ) {
        let [place] = &footprint.places[..] else { return };
        let whole = Some(u64::from(model.sort(value).ty.bits))
            == access.constant_size().map(|size| 8 * size);
        let sort = self.sorts.iter().position(|&sort| sort == model.sort(value));
        let certain = whole && !footprint.may_miss && model.keeps_values(place.object);
        let Some((sort, (origin, position))) =
            sort.filter(|_| certain).zip(self.locate(model, stmt, env, access))
        else {
            return;
        };
        let entry = |which| self.entry(place.object, sort, which);
        let is_same = |entry: &Entry| {
            let distance = position.minus(&Linear::var(entry.position));
            env.get(entry.origin).as_constant() == Some(origin)
                && distance.is_some_and(|distance| env.eval(&distance).as_constant() == Some(0))
        };
        let mut entries = [LATEST, EARLIER, FIXED].map(entry).into_iter();
        if let Some(known) = entries.find(is_same)
            && let Some(difference) = Linear::var(value).minus(&Linear::var(known.value))
        {
            return env.assume(&difference, Relation::Eq);
        }
        let is_fixed = origin == 0 && place.offsets.as_constant().is_some();
        if !is_fixed {
            let moves = entry(EARLIER).vars().into_iter().zip(entry(LATEST).vars());
            moves.for_each(|(to, from)| env.assign(to, &Linear::var(from)));
        }
        let new = entry(if is_fixed { FIXED } else { LATEST });
        env.set(new.origin, Values::constant(origin));
        env.assign(new.position, &position);
        env.assign(new.value, &Linear::var(value));
    }
}
