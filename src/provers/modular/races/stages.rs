//! The reasons why two conflicting accesses are no race.

use super::class::Class;
use super::guards::{self, Guard};
use super::ownership::{self, Slots};
use crate::limits::modular as limits;
use crate::modular::effects::Outcome;
use crate::modular::effects::Record;
use crate::modular::feasibility::Oracle;
use crate::modular::history::History;
use crate::modular::history::Query;
use crate::modular::overwrites;
use crate::modular::pass::{Order, Pass};
use crate::modular::path::{self, ATOMIC};
use crate::modular::rings::Ring;
use heddle_analysis::model::StmtId;
use heddle_analysis::model::forms::Forms;
use heddle_task::MemoryModel;
use rustc_hash::{FxHashMap, FxHashSet};

pub const STAGES: [&str; 6] =
    ["locksets", "order", "ownership", "object_locks", "atomics", "flags"];

/// What the later stages know of an access. Accesses in one class agree on it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Mark {
    fresh: bool,
    guards: Vec<Guard>,
    /// The access itself, where a stage looks at its statement.
    own: Option<(StmtId, usize, History)>,
}

pub struct Filter<'p> {
    pass: &'p Pass<'p>,
    fresh: FxHashSet<(StmtId, usize)>,
    guards: FxHashMap<(StmtId, usize), Vec<Guard>>,
    slots: Slots,
    rings: &'p [Ring],
    oracle: Oracle,
}

impl<'p> Filter<'p> {
    pub fn new(
        pass: &'p Pass<'p>,
        outcome: &Outcome,
        rings: &'p [Ring],
        records: &[&Record],
    ) -> Self {
        let mut forms = Forms::new(pass.model);
        // Under RC11 an address may be published with no order. The whole-program analysis has
        // already ruled out the races on those objects for which that cannot be.
        let fresh = match pass.memory {
            MemoryModel::Rc11 => FxHashSet::default(),
            _ => ownership::fresh_accesses(pass.model, &mut forms),
        };
        let slots = Slots::new(pass, outcome, &mut forms, records);
        let is_fresh = |record: &Record| fresh.contains(&(record.stmt, record.index));
        let mut threats = guards::Threats::default();
        let writes: Vec<_> = outcome.effects().flat_map(|effects| &effects.overwrites).collect();
        for taking in outcome.effects().flat_map(|effects| &effects.takings) {
            for write in writes.iter().filter(|write| is_fresh(taking) || !is_fresh(write)) {
                if !overwrites::may_hit(pass, write, taking) {
                    continue;
                }
                if overwrites::may_be_held_by_another(pass.model, write, taking)
                    && !is_fresh(write)
                    && !slots.are_apart(write, taking)
                {
                    threats.by_others.insert(taking.stmt);
                    break;
                }
                threats.by_holder.insert((write.stmt, taking.stmt));
            }
        }
        let guards = guards::find(pass, &mut forms, &threats);
        Filter { pass, fresh, guards, slots, rings, oracle: Oracle::default() }
    }

    pub fn is_exhausted(&self) -> bool {
        self.pass.ordering.is_some() && !self.oracle.has_budget(limits::QUERIES)
    }

    pub fn mark(&self, record: &Record) -> Mark {
        let key = (record.stmt, record.index);
        let singled_out = self.pass.ordering.is_some()
            || self.slots.has(record)
            || self.rings.iter().any(|ring| ring.has(self.pass.model, record));
        Mark {
            fresh: self.fresh.contains(&key),
            guards: self.guards.get(&key).cloned().unwrap_or_default(),
            own: singled_out.then(|| (record.stmt, record.index, record.history.clone())),
        }
    }

    /// The first of [`STAGES`] that shows that the classes do not race.
    pub fn rule_out(&mut self, a: &Class, b: &Class) -> Option<usize> {
        (0..STAGES.len()).find(|&stage| {
            let (model, x, y) = (self.pass.model, a.records[0], b.records[0]);
            let either = |holds: &dyn Fn(&Record, &Record) -> bool| holds(x, y) || holds(y, x);
            let in_section =
                |record: &Record| record.locks.first().is_some_and(|lock| lock.address == ATOMIC);
            match STAGES[stage] {
                "locksets" => path::exclude(&x.locks[usize::from(in_section(x))..], &y.locks),
                "order" => {
                    self.pass.order != Order::Nothing
                        && either(&|x, y| x.phase.absent[model.thread_of(y.stmt).index()])
                }
                "ownership" => {
                    either(&|x, _| self.fresh.contains(&(x.stmt, x.index)))
                        || self.slots.are_apart(x, y)
                        || either(&|x, y| self.rings.iter().any(|it| it.orders(model, x, y)))
                }
                "object_locks" => guards::exclude(&self.guards, a, b),
                "atomics" => {
                    let [x, y] =
                        [x, y].map(|it| model.manner(it.stmt, it.access(model), in_section(it)));
                    !x.races(y)
                }
                _ => {
                    let sides =
                        self.pass.axioms().map(|_| vec![x.history.clone(), y.history.clone()]);
                    let query = Query {
                        sides: sides.unwrap_or_default(),
                        past: x.history.union(&y.history),
                        pending: vec![x.stmt, y.stmt],
                        current: None,
                    };
                    self.oracle.has_budget(limits::QUERIES)
                        && !self.oracle.is_feasible(self.pass.ordering, &query)
                }
            }
        })
    }
}
