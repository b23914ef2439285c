//! Puts a combination of reads to the Datalog rules.
//!
//! Under sequential consistency a query holds only the events that can matter: the loads and stores of the history, the latest
//! store to each of their cells that must have run before one of those, and the creations and joins
//! that connect their threads.

use super::executions::Execution;
use super::history::{Query, Read};
use super::ordering::{Event, Ordering};
use crate::limits::modular as limits;
use heddle_analysis::model::{CellId, Model, StmtId};
use heddle_datalog::cycles::Reason;
use heddle_datalog::feasibility::Facts;
use heddle_task::MemoryModel;
use rustc_hash::FxHashMap;

/// How many queries each thread may put in a pass that splits so many loads.
pub fn allowance(model: &Model, splits: usize) -> usize {
    let all = limits::QUERIES + limits::QUERIES_PER_LOAD * splits;
    limits::LEAST_QUERIES.max(all / model.threads.len())
}

impl Ordering<'_> {
    /// The events of a query. All have run, or are about to.
    fn events(&self, query: &Query) -> Vec<Event> {
        let reads = || query.past.reads().iter().chain(&query.current);
        let mut events: Vec<_> =
            query.pending.iter().enumerate().map(|(at, &stmt)| Event::Pending(at, stmt)).collect();
        let add = |events: &mut Vec<Event>, event| {
            if !events.contains(&event) {
                events.push(event);
            }
        };
        add(&mut events, Event::Init);
        query.past.reads().iter().for_each(|read| add(&mut events, Event::Ran(read.load)));
        reads()
            .filter_map(|read| read.source)
            .for_each(|store| add(&mut events, Event::Ran(store)));
        let mut anchors: Vec<StmtId> =
            events.iter().filter_map(|event| event.statement()).collect();
        let mut next = 0;
        while let Some(&anchor) = anchors.get(next) {
            next += 1;
            let thread = self.model.thread_of(anchor);
            if let [spawn] = self.model.threads[thread].spawns[..] {
                add(&mut events, Event::Start(thread));
                add(&mut events, Event::Ran(spawn));
                anchors.extend((!anchors.contains(&spawn)).then_some(spawn));
            }
            for stores in reads().filter_map(|read| self.stores.get(&(thread, read.cell))) {
                let latest =
                    stores.iter().rev().find(|&&store| self.order.dominates(store, anchor));
                latest.into_iter().for_each(|&store| add(&mut events, Event::Ran(store)));
            }
        }
        for thread in events.iter().filter_map(|&event| self.thread(event)).collect::<Vec<_>>() {
            for &join in self.joins.get(&thread).into_iter().flatten() {
                if anchors.iter().any(|&anchor| self.order.dominates(join, anchor)) {
                    add(&mut events, Event::Ran(join));
                    add(&mut events, Event::End(thread));
                }
            }
        }
        events
    }

    fn facts(&self, query: &Query, events: &[Event]) -> Facts {
        let number =
            |wanted: Event| events.iter().position(|&event| event == wanted).map(|at| at as u32);
        let source = |read: &Read| number(read.source.map_or(Event::Init, Event::Ran));
        let mut facts = Facts::default();
        let past = query.past.reads().iter().map(|read| (number(Event::Ran(read.load)), read));
        for (load, read) in past.chain(query.current.iter().map(|read| (Some(0), read))) {
            facts
                .reads_from
                .extend(load.zip(source(read)).map(|(load, store)| (load, store, read.cell.raw())));
        }
        let mut cells: Vec<CellId> =
            query.past.reads().iter().chain(&query.current).map(|read| read.cell).collect();
        cells.sort_unstable();
        cells.dedup();
        for (a, &event) in (0..).zip(events) {
            let once = match event {
                Event::Ran(stmt) => {
                    self.model.runs_once(stmt) && !self.model.stmts[stmt].action.is_divisible()
                }
                Event::Start(thread) | Event::End(thread) => self.model.threads[thread].unique,
                Event::Init | Event::Pending(..) => true,
            };
            facts.once.extend(once.then_some((a,)));
            match event {
                Event::Pending(..) => facts.pending.push((a,)),
                Event::Ran(stmt) => {
                    let stores = |cell: &&CellId| {
                        self.stores
                            .get(&(self.model.thread_of(stmt), **cell))
                            .is_some_and(|all| all.contains(&stmt))
                    };
                    facts
                        .must_store
                        .extend(cells.iter().filter(stores).map(|cell| (a, cell.raw())));
                }
                Event::Start(thread) => facts.creates.extend(
                    number(Event::Ran(self.model.threads[thread].spawns[0]))
                        .map(|spawn| (spawn, a)),
                ),
                Event::End(thread) => facts.joins.extend(
                    self.joins[&thread]
                        .iter()
                        .filter_map(|&join| Some((number(Event::Ran(join))?, a))),
                ),
                Event::Init => {}
            }
            for (b, &other) in (0..).zip(events).filter(|&(b, _)| a != b) {
                let (dominates, unreachable) = self.program_order(event, other);
                facts.dominates.extend(dominates.then_some((a, b)));
                facts.not_reachable_from.extend(unreachable.then_some((a, b)));
            }
        }
        facts
    }

    /// Whether `a` dominates `b`, and whether it is out of reach from `b`.
    fn program_order(&self, a: Event, b: Event) -> (bool, bool) {
        let Some(thread) = self.thread(a) else { return (true, false) };
        if self.thread(b) != Some(thread) {
            return (false, false);
        }
        let unique = self.model.threads[thread].unique;
        match (a, b) {
            (Event::Start(_), _) => (true, false),
            (_, Event::End(_)) => (false, unique),
            (Event::Ran(a), Event::Ran(b)) => {
                (self.order.dominates(a, b), unique && !self.order.may_reach(b, a))
            }
            // A thread with one instance is where its pending statement is, so all else is past.
            (Event::Ran(a), Event::Pending(_, b)) => (unique || self.order.dominates(a, b), unique),
            (Event::Pending(_, a), Event::Ran(b)) => (false, unique && !self.order.may_reach(b, a)),
            _ => (false, false),
        }
    }

    fn is_feasible(&self, query: &Query) -> bool {
        // With no past, visibility has said all that the rules could, but for what a join hides.
        if query.past.reads().is_empty() {
            let thread = self.model.thread_of(query.pending[0]);
            let joins = self.axioms.as_ref().is_some_and(|it| it.waits.contains_key(&thread));
            if !joins || query.current.is_none() {
                return true;
            }
        }
        (self.memory != MemoryModel::Sc || self.facts(query, &self.events(query)).feasible())
            && self.axioms.as_ref().is_none_or(|it| Execution::new(self, it, query).allows())
    }

    /// Why a query is refuted: events that must each come before the next, and the last before
    /// the first.
    pub fn cycle(&self, query: &Query) -> Vec<(Event, Reason)> {
        let mut events = self.events(query);
        let mut cycle = self.facts(query, &events).cycle();
        if let Some(axioms) = &self.axioms
            && (self.memory != MemoryModel::Sc || cycle.is_empty())
        {
            let execution = Execution::new(self, axioms, query);
            (events, cycle) = (execution.events(), execution.graph.cycle());
        }
        cycle.into_iter().map(|(event, reason)| (events[event as usize], reason)).collect()
    }
}

/// The answers that one thread has had. Threads share none, so that budgets run out at the same
/// point in every run.
#[derive(Clone, Default)]
pub struct Oracle {
    answers: FxHashMap<Query, bool>,
    pub tried: u64,
    pub refuted: u64,
}

impl Oracle {
    pub fn has_budget(&self, allowance: usize) -> bool {
        self.answers.len() < allowance
    }

    pub fn is_feasible(&mut self, ordering: Option<&Ordering>, query: &Query) -> bool {
        if let Some(&known) = self.answers.get(query) {
            return known;
        }
        let feasible = ordering.is_none_or(|ordering| ordering.is_feasible(query));
        self.tried += 1;
        self.refuted += u64::from(!feasible);
        self.answers.insert(query.clone(), feasible);
        feasible
    }
}
