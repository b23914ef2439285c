//! Remembers one element of each array: an address and the value there. A load from an address
//! that is certain to be the same gives the same value, although the array has no cell for it.
//! That is what lets two threads that scan one array in step be seen to agree.

use crate::absint::{Footprint, Machine};
use crate::model::{Action, Atom, Model, ObjectId, Sort, StmtId};
use heddle_domains::{Env, Linear, Relation, Var};

pub struct Memo {
    first: u32,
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
        Memo { first: model.vars(), sorts }
    }

    /// The variables for the address and the value. An address that may be anything says nothing.
    fn entry(&self, object: ObjectId, sort: usize) -> [Var; 2] {
        let at = self.first + 2 * (object.raw() * self.sorts.len() as u32 + sort as u32);
        [Var(at), Var(at + 1)]
    }

    fn clear(&self, env: &mut Env, object: ObjectId) {
        (0..self.sorts.len()).for_each(|sort| env.forget_all(&self.entry(object, sort)));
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
        let (access, value, loads) = match model.stmts[stmt].action {
            Action::Load(var, ref access) => (access, var, true),
            Action::Store(ref access, Atom::Var(var)) => (access, var, false),
            Action::Alloc { object, .. } => return self.clear(env, object),
            _ => return,
        };
        let ([(_, footprint)], Some(Atom::Var(pointer))) = (footprints, access.pointer) else {
            return;
        };
        let [place] = &footprint.places[..] else { return };
        let whole = Some(u64::from(model.sort(value).ty.bits))
            == access.constant_size().map(|size| 8 * size);
        if footprint.may_miss
            || !whole
            || !model.objects[place.object].single
            || machine.cell_read(before, stmt, access).is_some()
        {
            return;
        }
        let sort = self.sorts.iter().position(|&sort| sort == model.sort(value));
        let (Some([address, known]), Some(here)) = (
            sort.map(|sort| self.entry(place.object, sort)),
            Linear::var(pointer).offset(access.offset.into()),
        ) else {
            return;
        };
        let same = here
            .minus(&Linear::var(address))
            .is_some_and(|distance| env.eval(&distance).as_constant() == Some(0));
        if let (true, Some(difference)) =
            (same && loads, Linear::var(value).minus(&Linear::var(known)))
        {
            return env.assume(&difference, Relation::Eq);
        }
        env.assign(address, &here);
        env.assign(known, &Linear::var(value));
    }
}
