//! Interference: what each thread guarantees, which grows to the fixpoint, and an index of it that
//! the others rely on.

use super::effects::{Channel, Effects, Publication};
use super::history::{History, Read, Tie};
use super::pass::{Order, Pass};
use super::path::{Lockset, Phase};
use crate::absint::widening::Step;
use crate::limits::{modular as limits, widening};
use heddle_analysis::model::{CellId, StmtId, ThreadId};
use heddle_domains::{Env, Values};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::sync::Arc;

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

/// A value that some threads may store or publish.
#[derive(Clone)]
pub struct Interference<T> {
    pub value: T,
    pub locks: Lockset,
    /// The one store that it comes from, if it has not been merged with others.
    pub store: Option<StmtId>,
    pub history: History,
    writers: Vec<Writer>,
}

/// A thread that causes an interference, and its phase when it does.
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

impl<T> Interference<T> {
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
    pub cells: BTreeMap<CellId, Vec<Interference<Values>>>,
    pub group: Vec<Interference<Env>>,
    /// Covers the group whenever the lock is free, if it is one of the overlapping locks.
    pub invariant: Option<Env>,
}

#[derive(Default)]
pub struct Guarantees {
    values: BTreeMap<(ThreadId, Channel), Entry<Values>>,
    /// A `Start` is filed under the thread that starts.
    publications: BTreeMap<(ThreadId, Publication), Entry<Env>>,
    /// How many each store has. Those of only its thread's own reads are counted apart.
    histories: FxHashMap<(StmtId, CellId, bool), usize>,
    /// Whether any entry holds more than was added.
    pub widened: bool,
}

/// The guarantees, arranged for readers.
pub struct Rely<'l> {
    guarantees: &'l Guarantees,
    pub stores: IndexVec<CellId, Vec<Interference<Values>>>,
    pub released: FxHashMap<i128, Released>,
    /// The cells that each thread may write, and the locks whose groups it may publish.
    pub written: IndexVec<ThreadId, (Vec<CellId>, Vec<i128>)>,
}

impl<T> Entry<T> {
    /// Counts this round's growth, and says how to grow.
    fn step<'c>(&mut self, pass: &Pass, round: u32, constants: &'c [i128]) -> Step<'c> {
        self.growths += u32::from(std::mem::replace(&mut self.round, round) != round);
        match pass.thorough {
            true => widening::INTERFERENCE.step(self.growths, constants),
            false if round > widening::LAST_PATIENT_ROUND && self.growths > 0 => Step::Widen(&[]),
            false => widening::HASTY_INTERFERENCE.step(self.growths, constants),
        }
    }
}

impl Guarantees {
    /// Adds what a thread did in a round, and notes what changed.
    pub fn add(
        &mut self,
        pass: &Pass,
        thread: ThreadId,
        effects: &Effects,
        round: u32,
        changed: &mut FxHashSet<Input>,
    ) {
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
                let constants = pass.preanalysis.constants.of([pass.model.var_of(cell)]);
                let step = entry.step(pass, round, &constants);
                self.widened |= matches!(step, Step::Widen(_));
                entry.value = step.grow_values(pass.model, &entry.value, values);
            }
            if entry.phase.join(phase) || grows {
                changed.insert(input);
            }
        }
        for (publication, env, phase) in &effects.publications {
            let (owner, input) = match *publication {
                Publication::Group { lock, .. } => (thread, Input::Lock(lock)),
                Publication::Start(child) => (child, Input::Start(child)),
                Publication::End => (thread, Input::End(thread)),
            };
            let entry = self.publications.entry((owner, *publication)).or_insert_with(|| {
                changed.extend([input, Input::Written(thread)]);
                Entry { value: env.clone(), phase: phase.clone(), growths: 0, round }
            });
            let grows = !env.leq(&entry.value);
            if grows {
                let constants = pass.preanalysis.constants.of(entry.value.differing(env));
                let step = entry.step(pass, round, &constants);
                self.widened |= matches!(step, Step::Widen(_));
                step.grow(pass.model, &mut entry.value, env);
            }
            if entry.phase.join(phase) || grows {
                changed.insert(input);
            }
        }
    }

    /// The channel with less of its history, if its store has too many.
    fn filed_as(&mut self, thread: ThreadId, channel: &Channel) -> Channel {
        let mut channel = channel.clone();
        let known = self.values.contains_key(&(thread, channel.clone()));
        if let (false, Channel::Store { cell, stmt, history, .. }) = (known, &mut channel) {
            let is_own = |read: &Read| read.tie == Tie::Own;
            let is_all_own = history.reads().iter().all(is_own);
            let count = self.histories.entry((*stmt, *cell, is_all_own)).or_default();
            if *count < limits::HISTORIES {
                *count += 1;
            } else if is_all_own {
                *history = History::default();
            } else {
                history.retain(is_own);
                return self.filed_as(thread, &channel);
            }
        }
        channel
    }

    pub fn rely(&self, pass: &Pass) -> Rely<'_> {
        let model = pass.model;
        let mut rely = Rely {
            guarantees: self,
            stores: index_vec![Vec::new(); model.cells.len()],
            released: FxHashMap::default(),
            written: index_vec![Default::default(); model.threads.len()],
        };
        for ((thread, channel), entry) in &self.values {
            let mut interference = interference(*thread, entry);
            match channel {
                Channel::Store { cell, stmt, locks, history } => {
                    (interference.store, interference.locks, interference.history) =
                        (Some(*stmt), locks.clone(), history.clone());
                    rely.stores[*cell].push(interference);
                    super::path::insert(&mut rely.written[*thread].0, *cell);
                }
                Channel::Release { cell, lock, .. } => {
                    rely.released
                        .entry(*lock)
                        .or_default()
                        .cells
                        .entry(*cell)
                        .or_default()
                        .push(interference);
                }
            }
        }
        for ((thread, publication), entry) in &self.publications {
            if let Publication::Group { lock, .. } = *publication {
                rely.released.entry(lock).or_default().group.push(interference(*thread, entry));
                rely.written[*thread].1.push(lock);
            }
        }
        for (lock, released) in &mut rely.released {
            let all = released
                .group
                .iter()
                .filter(|_| pass.groups.overlapping.contains(lock))
                .map(|interference| interference.value.clone());
            released.invariant = all.reduce(|mut a, b| {
                a.join_with(&b);
                a
            });
            thin(&mut released.group, |a, b| a.leq(b) && b.leq(a), Env::join_with);
        }
        let released = rely.released.values_mut().flat_map(|released| released.cells.values_mut());
        for interferences in rely.stores.iter_mut().chain(released) {
            thin(interferences, Values::eq, |all, more| *all = all.join(more));
        }
        rely
    }
}

fn interference<T: Clone>(thread: ThreadId, entry: &Entry<T>) -> Interference<T> {
    let writers = vec![Writer { thread, phase: entry.phase.clone() }];
    Interference {
        value: entry.value.clone(),
        locks: Lockset::new(),
        store: None,
        history: History::default(),
        writers,
    }
}

/// Merges interferences until few are left: those of equal value while that is enough, then the others.
fn thin<T>(
    interferences: &mut Vec<Interference<T>>,
    equal: impl Fn(&T, &T) -> bool,
    join: impl Fn(&mut T, &T),
) {
    if interferences.len() <= limits::INTERFERENCES {
        return;
    }
    for mut interference in std::mem::take(interferences) {
        let same = interferences.iter().position(|kept| {
            kept.locks == interference.locks && equal(&kept.value, &interference.value)
        });
        let crowded = || {
            interferences.iter().rposition(|kept| {
                interferences.len() >= limits::INTERFERENCES && kept.locks == interference.locks
            })
        };
        let Some(kept) = same.or_else(crowded).map(|at| &mut interferences[at]) else {
            interferences.push(interference);
            continue;
        };
        join(&mut kept.value, &interference.value);
        kept.store = kept.store.filter(|&store| interference.store == Some(store));
        kept.history.intersect(&interference.history);
        kept.writers.append(&mut interference.writers);
    }
}

impl Rely<'_> {
    pub fn start(&self, thread: ThreadId) -> Option<&Entry<Env>> {
        self.guarantees.publications.get(&(thread, Publication::Start(thread)))
    }

    pub fn end(&self, thread: ThreadId) -> Option<&Entry<Env>> {
        self.guarantees.publications.get(&(thread, Publication::End))
    }
}
