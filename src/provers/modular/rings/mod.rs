//! Two threads that hand slots to each other by two cursors, as in a ring buffer.
//!
//! Each cursor has one writer, which steps it by one with a release. The producer steps only when
//! it has read that it is less than a capacity ahead, and the consumer only when it has read that it
//! is behind. A stale read only makes a thread wait. So whatever one does in its `n`th turn, between
//! such a read and its step, is ordered with the other's turns `n`, `n ± slots` and so on, under
//! every memory model. Accesses that share bytes only in such turns do not race, and the consumer
//! reads what the producer stored in the same turn.
//!
//! The numbers are guessed, and each thread is then shown to keep to the protocol.

mod findings;
mod protocol;
mod walk;

use super::effects::{Channel, Outcome, Publication, Record};
use super::pass::Pass;
use crate::limits::modular as limits;
use findings::{Bytes, Findings, are_disjoint};
use heddle_analysis::model::{Action, Atom, CellId, Expr, MAIN, Model, Offsets, ThreadId};
use heddle_domains::{Env, Values};
use heddle_ir::{BinOp, Check};
use protocol::{Counting, Side};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use walk::Walk;

/// The producer and the consumer.
pub struct Ring([(ThreadId, Findings); 2]);

/// What each thread stores in each cell while another may run.
type Stores = BTreeMap<CellId, BTreeMap<ThreadId, Values>>;

pub fn find(pass: &Pass, survey: &Outcome) -> Vec<Ring> {
    let model = pass.model;
    let loads = model.atomic_accesses().filter(|it| !it.1.writes && !model.is_slice());
    let cells =
        loads.flat_map(|(it, _)| model.cells_of(it, false).into_iter().map(move |cell| (it, cell)));
    let read: FxHashSet<_> = cells.map(|(stmt, cell)| (model.thread_of(stmt), cell)).collect();
    let mut stores = Stores::new();
    for (channel, values, _) in
        survey.effects().flat_map(|it| &it.values).take_while(|_| !read.is_empty())
    {
        if let Channel::Store { cell, stmt, .. } = *channel {
            let all = stores.entry(cell).or_default().entry(model.thread_of(stmt));
            all.and_modify(|all| *all = all.join(values)).or_insert_with(|| values.clone());
        }
    }
    let cursor = |(&cell, writers): (&CellId, &BTreeMap<ThreadId, Values>)| {
        let thread = *writers.keys().next().filter(|_| writers.len() == 1)?;
        let is_read = model.threads.indices().any(|it| it != thread && read.contains(&(it, cell)));
        (model.cells[cell].single && model.threads[thread].unique && is_read)
            .then_some((thread, cell))
    };
    let cursors: Vec<_> = stores.iter().filter_map(cursor).take(limits::CURSORS).collect();
    let pairs = cursors.iter().flat_map(|&a| cursors.iter().map(move |&b| [a, b]));
    let ty = |cell| model.sort(model.var_of(cell)).ty;
    let pairs = pairs.filter(|&[(p, head), (c, tail)]| {
        p != c && ty(head) == ty(tail) && read.contains(&(p, tail)) && read.contains(&(c, head))
    });
    let ring = |pair| {
        guesses(pass, survey, &stores, pair)
            .into_iter()
            .find_map(|guess| check(pass, survey, &stores, pair, guess))
    };
    pairs.filter_map(ring).collect()
}

/// The own view and the argument that a thread starts with.
fn start(pass: &Pass, survey: &Outcome, thread: ThreadId) -> Option<Env> {
    let mut env = Env::top(pass.kind);
    if thread == MAIN {
        pass.machine.initialise_shared(&mut env);
    } else {
        let all = survey.effects().flat_map(|effects| &effects.publications);
        let mut starts = all.filter(|it| it.0 == Publication::Start(thread)).map(|it| &it.1);
        env = starts.next()?.clone();
        starts.for_each(|more| env.join_with(more));
    }
    pass.machine.initialise_private(&mut env, thread);
    Some(env)
}

/// Ways in which two cursors may count, each with a capacity.
fn guesses(
    pass: &Pass,
    survey: &Outcome,
    stores: &Stores,
    pair: [(ThreadId, CellId); 2],
) -> Vec<(Counting, i128)> {
    let (model, (thread, cell)) = (pass.model, pair[usize::from(pair[0].0 == MAIN)]);
    let first =
        start(pass, survey, thread).and_then(|env| env.get(model.var_of(cell)).as_constant());
    let Some(first) = first else { return Vec::new() };
    let (ty, mut moduli) = (model.sort(model.var_of(cell)).ty, BTreeSet::new());
    for (_, stmt) in model.stmts.iter_enumerated().filter(|it| model.thread_of(it.0) == pair[0].0) {
        if let Action::Assign(_, Expr::Binary { op, b: Atom::Const(by), .. }) = stmt.action {
            moduli.extend(matches!(op, BinOp::URem | BinOp::SRem).then_some(by));
            moduli.extend((op == BinOp::And).then_some(by + 1));
        }
    }
    let highest = pair.iter().filter_map(|(thread, cell)| stores[cell][thread].max()).min();
    let mut ways = Vec::new();
    for &slots in highest.map(|most| most + 1).iter().chain(&moduli) {
        let most = highest.filter(|most| (slots..4 * slots).contains(&(most + 1)));
        ways.extend(most.map(|most| Counting { first, least: 0, most, slots }));
        if moduli.contains(&slots) && ty.max() / 8 > slots {
            ways.push(Counting { first, least: ty.min(), most: ty.max(), slots });
        }
    }
    ways.retain(|it| {
        (1..=limits::RING_SLOTS).contains(&it.slots) && (it.least..=it.most).contains(&first)
    });
    let capacities = |it: Counting| [it.slots, it.slots - 1].map(|capacity| (it, capacity));
    let fits = |(it, capacity): &(Counting, i128)| (1..=it.most - it.least).contains(capacity);
    ways.into_iter().flat_map(capacities).filter(fits).collect()
}

fn check(
    pass: &Pass,
    survey: &Outcome,
    stores: &Stores,
    [(producer, head), (consumer, tail)]: [(ThreadId, CellId); 2],
    (counting, capacity): (Counting, i128),
) -> Option<Ring> {
    let walk = |side: Side, received| {
        let others = |(&cell, writers): (&CellId, &BTreeMap<ThreadId, Values>)| {
            let values = writers.iter().filter(|it| *it.0 != side.thread).map(|it| it.1.clone());
            Some((cell, values.reduce(|a, b| a.join(&b))?))
        };
        let foreign: FxHashMap<_, _> = stores.iter().filter_map(others).collect();
        Walk { pass, side, counting, foreign, received }.run(start(pass, survey, side.thread)?)
    };
    let mut sent =
        walk(Side { thread: producer, own: head, other: tail, lead: capacity }, BTreeMap::new())?;
    let mut messages = std::mem::take(&mut sent.messages);
    let is_intact = intact(pass.model, &sent);
    for (&slot, scalars) in &mut messages {
        scalars.retain(|&bytes, _| is_intact(bytes, slot));
    }
    drop(is_intact);
    let received = walk(Side { thread: consumer, own: tail, other: head, lead: 0 }, messages)?;
    Some(Ring([(producer, sent), (consumer, received)]))
}

/// Says whether some bytes are written only by the producer in one slot's turn, once threads run.
fn intact(model: &Model, producer: &Findings) -> impl Fn(Bytes, i128) -> bool {
    let (first_spawn, mut in_turn, mut others) = (model.first_spawn(), Vec::new(), Vec::new());
    for (id, stmt) in model.stmts.iter_enumerated() {
        let is_early = model.thread_of(id) == MAIN && model.is_in_root(id) && id < first_spawn;
        let writes = stmt.action.accesses().into_iter().find(|access| access.writes);
        match (writes, producer.accesses.get(&(id, true))) {
            _ if is_early || matches!(stmt.action, Action::Free(_)) => {}
            (_, Some(Some(turns))) => in_turn.extend(turns),
            (Some(access), _) => {
                let size = access.constant_size().unwrap_or(1 << 40);
                others.extend(model.objects_met(id, access).into_iter().map(|it| (it, size)));
            }
            (None, _) => {}
        }
    }
    move |bytes, slot| {
        let (at, length) = (Offsets::new(bytes.start, 0), (bytes.end - bytes.start) as u64);
        in_turn.iter().all(|it: &(Bytes, i128)| it.1 == slot || !it.0.meet(bytes))
            && !others.iter().any(|&((object, offsets), size)| {
                object == bytes.object && offsets.overlaps(size, at, length)
            })
    }
}

impl Ring {
    /// The checks of these that cannot fail.
    pub fn proved(&self, model: &Model, open: impl Iterator<Item = Check>) -> Vec<Check> {
        let is_foreign = |&stmt: &_| self.0.iter().all(|side| side.0 != model.thread_of(stmt));
        let foreign = model.stmts.indices().filter(is_foreign).map(|stmt| model.stmts[stmt].site);
        let foreign: FxHashSet<_> = foreign.collect();
        let holds = |it: &Check| self.0.iter().all(|side| !side.1.alarms.contains(it));
        open.filter(|check| !foreign.contains(&check.site)).filter(holds).collect()
    }

    fn turns(&self, side: usize, model: &Model, record: &Record) -> Option<&findings::Turns> {
        self.0[side].1.accesses.get(&(record.stmt, record.access(model).writes))?.as_ref()
    }

    /// Whether an access is only ever made in turn.
    pub fn has(&self, model: &Model, record: &Record) -> bool {
        (0..2).any(|side| self.turns(side, model, record).is_some())
    }

    /// Whether the first access is the producer's and the second the consumer's, and they do not race.
    pub fn orders(&self, model: &Model, a: &Record, b: &Record) -> bool {
        let both = self.turns(0, model, a).zip(self.turns(1, model, b));
        both.is_some_and(|(a, b)| are_disjoint(a, b))
    }
}
