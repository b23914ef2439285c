//! What threads offer each other: a ledger that grows to the fixpoint, and an index of it.

use super::history::History;
use super::pass::{Channel, Effects, Handover, Order, Pass};
use super::path::{Lockset, Phase};
use crate::absint::tuning;
use heddle_analysis::model::{CellId, StmtId, ThreadId};
use heddle_domains::{Env, Values};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

/// An entry is joined in this many rounds, then widened with thresholds, then widened without.
const THOROUGH: (u32, u32) = (3, 10);
const HASTY: (u32, u32) = (1, 3);
/// Unless a pass is thorough, every entry that still grows in this round is widened in full.
const LAST_PATIENT_ROUND: u32 = 8;
/// How many histories one store keeps apart, and how many offers one cell or lock does.
const MOST_HISTORIES: usize = 12;
const MOST_OFFERS: usize = 24;

/// Something that the analysis of a thread has looked at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    Cell(CellId),
    Lock(i128),
    Start(ThreadId),
    End(ThreadId),
    /// Which cells and groups a thread writes.
    Written(ThreadId),
}

#[derive(Clone)]
pub struct Entry<T> {
    pub value: T,
    pub phase: Arc<Phase>,
    growths: u32,
    round: u32,
}

/// A value that some threads offer.
#[derive(Clone)]
pub struct Offer<T> {
    pub value: T,
    pub locks: Lockset,
    /// The one store that it comes from, if it has not been merged with others.
    pub store: Option<StmtId>,
    pub history: History,
    writers: Vec<Writer>,
}

/// A thread that makes an offer, and its phase when it does.
#[derive(Clone)]
pub struct Writer {
    thread: ThreadId,
    phase: Arc<Phase>,
}

impl Writer {
    /// Whether its store may be the latest without the reader's own view covering it. Locks are
    /// not taken into account.
    pub fn is_visible(&self, pass: &Pass, reader: ThreadId, phase: &Phase) -> bool {
        let hidden = match pass.order {
            _ if self.thread == reader && pass.model.threads[reader].unique => true,
            Order::Nothing => false,
            Order::Creation => phase.absent[self.thread.index()],
            Order::Full => phase.absent[self.thread.index()] || self.phase.absent[reader.index()],
        };
        !hidden
    }
}

impl<T> Offer<T> {
    pub fn visible_writers(
        &self,
        pass: &Pass,
        reader: ThreadId,
        phase: &Phase,
    ) -> impl Iterator<Item = &Writer> {
        self.writers.iter().filter(move |writer| writer.is_visible(pass, reader, phase))
    }

    pub fn is_visible(&self, pass: &Pass, reader: ThreadId, phase: &Phase) -> bool {
        self.visible_writers(pass, reader, phase).next().is_some()
    }
}

/// What is published when a lock is released.
#[derive(Default)]
pub struct Released {
    pub cells: BTreeMap<CellId, Vec<Offer<Values>>>,
    pub group: Vec<Offer<Env>>,
    /// Covers the group whenever the lock is free, if it is one of the overlapping locks.
    pub invariant: Option<Env>,
}

#[derive(Default)]
pub struct Ledger {
    values: BTreeMap<(ThreadId, Channel), Entry<Values>>,
    /// A `Start` is filed under the thread that starts.
    handovers: BTreeMap<(ThreadId, Handover), Entry<Env>>,
    histories: FxHashMap<(StmtId, CellId), usize>,
    /// Whether any entry holds more than was offered.
    pub widened: bool,
}

/// The ledger, arranged for readers.
pub struct View<'l> {
    ledger: &'l Ledger,
    pub stores: IndexVec<CellId, Vec<Offer<Values>>>,
    pub released: FxHashMap<i128, Released>,
    /// The cells that each thread may write, and the locks whose groups it may publish.
    pub written: IndexVec<ThreadId, (Vec<CellId>, Vec<i128>)>,
}

impl<T> Entry<T> {
    /// Counts this round's growth, and gives the thresholds to widen with, if it is time to.
    fn grow(
        &mut self,
        pass: &Pass,
        round: u32,
        constants: impl FnOnce() -> Vec<i128>,
    ) -> Option<Vec<i128>> {
        self.growths += u32::from(std::mem::replace(&mut self.round, round) != round);
        let (joins, steps) = if pass.thorough { THOROUGH } else { HASTY };
        let late = self.growths > joins + steps
            || (!pass.thorough && round > LAST_PATIENT_ROUND && self.growths > 0);
        (late || self.growths > joins).then(|| if late { Vec::new() } else { constants() })
    }
}

impl Ledger {
    /// Adds what a thread did in a round, and notes what changed.
    pub fn add(
        &mut self,
        pass: &Pass,
        thread: ThreadId,
        effects: &Effects,
        round: u32,
        changed: &mut FxHashSet<Input>,
    ) {
        let widen = |old: &Values, new: &Values, constants: &[i128]| {
            old.widen(
                &old.join(new),
                &tuning::thresholds(pass.model, constants, [new.clone()].into_iter()),
            )
        };
        for (channel, values, phase) in &effects.values {
            let key = (thread, self.filed_as(thread, channel));
            let input = match key.1 {
                Channel::Store { cell, .. } => Input::Cell(cell),
                Channel::Release { lock, .. } => Input::Lock(lock),
            };
            let entry = self.values.entry(key).or_insert_with(|| {
                changed.insert(Input::Written(thread));
                Entry { value: Values::empty(), phase: phase.clone(), growths: 0, round }
            });
            let grows = !values.leq(&entry.value);
            if grows {
                let (Channel::Store { cell, .. } | Channel::Release { cell, .. }) = *channel;
                let widening = entry
                    .grow(pass, round, || pass.landmarks.constants.of([pass.model.var_of(cell)]));
                self.widened |= widening.is_some();
                entry.value = widening
                    .map_or_else(|| entry.value.join(values), |c| widen(&entry.value, values, &c));
            }
            if entry.phase.join(phase) || grows {
                changed.insert(input);
            }
        }
        for (handover, env, phase) in &effects.handovers {
            let (owner, input) = match *handover {
                Handover::Group { lock, .. } => (thread, Input::Lock(lock)),
                Handover::Start(child) => (child, Input::Start(child)),
                Handover::End => (thread, Input::End(thread)),
            };
            let entry = self.handovers.entry((owner, *handover)).or_insert_with(|| {
                changed.extend([input, Input::Written(thread)]);
                Entry { value: env.clone(), phase: phase.clone(), growths: 0, round }
            });
            let grows = !env.leq(&entry.value);
            let growing = if grows { entry.value.differing(env) } else { Vec::new() };
            match grows.then(|| entry.grow(pass, round, || pass.landmarks.constants.of(growing))) {
                None => {}
                Some(None) => entry.value.join_with(env),
                Some(Some(constants)) => {
                    self.widened = true;
                    tuning::widen(pass.model, &mut entry.value, env, &constants);
                }
            }
            if entry.phase.join(phase) || grows {
                changed.insert(input);
            }
        }
    }

    /// The channel without its history, if its store has too many.
    fn filed_as(&mut self, thread: ThreadId, channel: &Channel) -> Channel {
        let mut channel = channel.clone();
        let known = self.values.contains_key(&(thread, channel.clone()));
        if let (false, Channel::Store { cell, stmt, history, .. }) = (known, &mut channel) {
            let count = self.histories.entry((*stmt, *cell)).or_default();
            if *count >= MOST_HISTORIES { *history = History::default() } else { *count += 1 }
        }
        channel
    }

    pub fn view(&self, pass: &Pass) -> View<'_> {
        let model = pass.model;
        let mut view = View {
            ledger: self,
            stores: index_vec![Vec::new(); model.cells.len()],
            released: FxHashMap::default(),
            written: index_vec![Default::default(); model.threads.len()],
        };
        for ((thread, channel), entry) in &self.values {
            let mut offer = offer(*thread, entry);
            match channel {
                Channel::Store { cell, stmt, locks, history } => {
                    (offer.store, offer.locks, offer.history) =
                        (Some(*stmt), locks.clone(), history.clone());
                    view.stores[*cell].push(offer);
                    super::path::insert(&mut view.written[*thread].0, *cell);
                }
                Channel::Release { cell, lock, .. } => {
                    view.released
                        .entry(*lock)
                        .or_default()
                        .cells
                        .entry(*cell)
                        .or_default()
                        .push(offer);
                }
            }
        }
        for ((thread, handover), entry) in &self.handovers {
            if let Handover::Group { lock, .. } = *handover {
                view.released.entry(lock).or_default().group.push(offer(*thread, entry));
                view.written[*thread].1.push(lock);
            }
        }
        for (lock, released) in &mut view.released {
            let all = released
                .group
                .iter()
                .filter(|_| pass.groups.overlapping.contains(lock))
                .map(|offer| offer.value.clone());
            released.invariant = all.reduce(|mut a, b| {
                a.join_with(&b);
                a
            });
            thin(&mut released.group, |a, b| a.leq(b) && b.leq(a), Env::join_with);
        }
        let released = view.released.values_mut().flat_map(|released| released.cells.values_mut());
        for offers in view.stores.iter_mut().chain(released) {
            thin(offers, Values::eq, |all, more| *all = all.join(more));
        }
        view
    }
}

fn offer<T: Clone>(thread: ThreadId, entry: &Entry<T>) -> Offer<T> {
    let writers = vec![Writer { thread, phase: entry.phase.clone() }];
    Offer {
        value: entry.value.clone(),
        locks: Lockset::new(),
        store: None,
        history: History::default(),
        writers,
    }
}

/// Merges offers until few are left: those of equal value while that is enough, then the others.
fn thin<T>(offers: &mut Vec<Offer<T>>, equal: impl Fn(&T, &T) -> bool, join: impl Fn(&mut T, &T)) {
    if offers.len() <= MOST_OFFERS {
        return;
    }
    for mut offer in std::mem::take(offers) {
        let same = offers
            .iter()
            .position(|kept| kept.locks == offer.locks && equal(&kept.value, &offer.value));
        let crowded = || {
            offers.iter().rposition(|kept| offers.len() >= MOST_OFFERS && kept.locks == offer.locks)
        };
        let Some(kept) = same.or_else(crowded).map(|at| &mut offers[at]) else {
            offers.push(offer);
            continue;
        };
        join(&mut kept.value, &offer.value);
        kept.store = kept.store.filter(|&store| offer.store == Some(store));
        kept.history.intersect(&offer.history);
        kept.writers.append(&mut offer.writers);
    }
}

impl View<'_> {
    pub fn start(&self, thread: ThreadId) -> Option<&Entry<Env>> {
        self.ledger.handovers.get(&(thread, Handover::Start(thread)))
    }

    pub fn end(&self, thread: ThreadId) -> Option<&Entry<Env>> {
        self.ledger.handovers.get(&(thread, Handover::End))
    }
}
