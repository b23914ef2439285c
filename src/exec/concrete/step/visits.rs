//! An access under a weak model. An object holds its newest stores. One that reads or follows an
//! older store has that put into the object for the time being, and then goes as any other does:
//! [`Cpu::open`], the read, [`Cpu::commit`], the write, [`Cpu::close`].

use super::cpu::Cpu;
use crate::concrete::data::event::{Access, LockId, Touch};
use crate::concrete::data::inputs::Source;
use crate::concrete::data::object::{Cell, Kind};
use crate::concrete::data::value::{Tag, Value};
use crate::concrete::weak::history::Intent;
use crate::concrete::weak::lessons::Fact;
use crate::limits::{MAX_OLDER_PLAIN_STORES, MAX_OLDER_STORES};
use heddle_ir::{Atomicity, Ordering};
use heddle_task::trace::{Action, OlderStore};
use smallvec::SmallVec;
use std::rc::Rc;

/// How an access is made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grain {
    Scalar,
    /// By a compare-exchange that expects this value.
    Exchange(Value),
    /// By a copy or a fill, which another thread may see half done.
    Block,
    /// By the library, which is run on the newest stores.
    Library,
}

/// What an access does at one location.
struct Part {
    at: usize,
    /// The store that it reads or follows, and after [`Cpu::commit`] the one that is in the object.
    index: usize,
    /// The contents of the newest store, while another is in their place.
    newest: Option<Rc<[Cell]>>,
}

/// An access that is under way.
pub struct Visit {
    access: Access,
    parts: SmallVec<[Part; 1]>,
    /// How many entries had been told before, and the older store that is read.
    older: Option<(usize, OlderStore)>,
}

impl Visit {
    pub fn is_stale(&self) -> bool {
        self.parts.iter().any(|part| part.newest.is_some())
    }
}

impl Cpu<'_, '_> {
    /// Chooses the store that an access, which has been permitted, reads or follows. It will turn out
    /// to have one of the `intents`. Gives nothing if the access is as under sequential consistency.
    #[inline]
    pub fn open(
        &mut self,
        access: Option<Access>,
        intents: &[Intent],
        grain: Grain,
    ) -> Option<Visit> {
        self.machine.state.history.as_ref()?;
        let source = if grain == Grain::Library { None } else { self.older_source() };
        self.open_weakly(access.filter(|_| self.is_weak())?, intents, grain, source)
    }

    #[inline(never)]
    fn open_weakly(
        &mut self,
        access: Access,
        intents: &[Intent],
        grain: Grain,
        source: Option<Source>,
    ) -> Option<Visit> {
        let object = self.machine.state.live(access.object);
        let (is_shared, thread) = (object.shared, self.index);
        if object.kind == Kind::Constant || access.start == access.end {
            return None;
        } else if access.atomicity == Atomicity::Internal {
            return Some(Visit { access, parts: SmallVec::new(), older: None });
        }
        self.make_room();
        self.pass_section(Ordering::Acquire);
        let place = LockId { object: access.object, offset: access.start };
        self.history_mut().begin_access(thread, Some(place));
        self.machine.work += 24;
        let mut visit = Visit { access, parts: SmallVec::new(), older: None };
        if !self.is_followed(&access, intents) {
            return Some(visit);
        }
        let pieces = self.pieces(&access);
        let is_mixed = pieces.len() > 1 && access.atomicity == Atomicity::Atomic;
        for at in pieces {
            let newest = self.history().locations[at].newest();
            let mut options = if is_shared { self.options(at, intents) } else { SmallVec::new() };
            let mut part = Part { at, index: newest, newest: None };
            if options.len() > 1 {
                match grain {
                    _ if is_mixed => self.gap("atomic accesses of different sizes overlap"),
                    Grain::Library => self.gap("a library function may read an older store"),
                    Grain::Block if access.end - access.start > 1 => {
                        self.gap("a copy may be seen half done")
                    }
                    _ => {}
                }
                if grain != Grain::Library && !is_mixed {
                    if self.covering() {
                        self.prune(at, &mut options, intents[0], grain);
                    }
                    let offset = self.history().locations[at].start - access.start;
                    part.index = newest - self.choose_store(&options, source.clone(), offset);
                }
            }
            if part.index != newest {
                self.go_back(&mut visit, &mut part);
            }
            visit.parts.push(part);
        }
        Some(visit)
    }

    /// Whether an access needs its locations, which a read of what is never written does not.
    fn is_followed(&mut self, access: &Access, intents: &[Intent]) -> bool {
        let (class, races) = (self.class(access.object), self.machine.watch_races);
        let Some(lessons) = &mut self.machine.lessons else { return true };
        if races && access.atomicity != Atomicity::Atomic {
            lessons.learn(class, Fact::Plain);
        }
        if intents.iter().any(|intent| intent.writes) {
            lessons.learn(class, Fact::Written);
            return true;
        }
        lessons.holds(class, Fact::Written) || intents[0].ordering == Ordering::SeqCst
    }

    /// How far back each store is that an access may read or follow, from the newest on.
    fn options(&mut self, at: usize, intents: &[Intent]) -> SmallVec<[usize; 8]> {
        let (history, thread) = (self.history(), self.index);
        let (location, view) = (&history.locations[at], &history.views[thread]);
        let (floor, newest) = (location.floor(thread, &view.now), location.newest());
        let is_allowed =
            |&index: &usize| intents.iter().any(|&it| history.allows(thread, (at, index), it));
        let older = (floor.unwrap_or(0)..newest).rev().filter(is_allowed);
        let options = std::iter::once(0).chain(older.map(|index| newest - index)).collect();
        if floor.is_none() && intents.iter().any(|&intent| history.misses(at, intent)) {
            let (class, bytes) = (location.class, location.bytes());
            let previous = location.previous(thread, view.start);
            let lessons = self.machine.lessons.as_mut();
            if !lessons.is_some_and(|it| it.learn_need(class, bytes, previous, thread)) {
                self.gap(TOO_MANY_STORES);
            }
        }
        options
    }

    /// Of the stores that give a read the same value, a proof needs only the one that commits it to least.
    fn prune(&mut self, at: usize, options: &mut SmallVec<[usize; 8]>, read: Intent, grain: Grain) {
        if read.writes {
            return;
        }
        let newest = self.contents(at);
        let (history, thread) = (self.history(), self.index);
        let (stores, last) = (&history.locations[at].stores, history.locations[at].newest());
        let value = |index: usize| match stores[index].cells.as_deref().unwrap_or(&newest) {
            [cell] if !cell.repeats && matches!(cell.value.tag, Tag::Plain | Tag::Address(_)) => {
                Some(cell.value)
            }
            _ => None,
        };
        let only_reads = |value: &Value| match grain {
            Grain::Exchange(expected) => {
                let is_null = |it: Value| it == Value::ZERO;
                let is_object = |it: Value| matches!(it.tag, Tag::Address(_)) && it.bits == 0;
                (expected.tag == value.tag && expected != *value)
                    || (is_null(expected) && is_object(*value))
                    || (is_object(expected) && is_null(*value))
            }
            _ => true,
        };
        let all = options.clone();
        options.retain(|&mut back| {
            let newer = last - back;
            let Some(own) = value(newer).filter(only_reads) else { return true };
            let mut older = all.iter().map(|back| last - back).filter(|&older| older < newer);
            !older.any(|older| {
                value(older) == Some(own)
                    && history.allows(thread, (at, older), read)
                    && history.is_no_worse(thread, at, [older, newer], read)
            })
        });
    }

    /// The choice is kept as how far back the store is, so that it does not depend on what has been
    /// dropped, and 0 is what sequential consistency does.
    fn choose_store(&mut self, options: &[usize], source: Option<Source>, offset: u64) -> usize {
        let (code, journal) = (self.machine.code, self.machine.journal.as_mut());
        let source = journal.zip(source).map_or(0, |(journal, source)| journal.add(code, source));
        let back = match self.recorded(source, offset, 8) {
            Some(given) => options.iter().copied().find(|&it| it as u128 == given).unwrap_or(0),
            None if options.len() == 1 => options[0],
            None => options[self.driver.older(options.len())],
        };
        self.note_draw(source, offset, 8, Value::plain(back as u128));
        back
    }

    fn go_back(&mut self, visit: &mut Visit, part: &mut Part) {
        let store = &self.history().locations[part.at].stores[part.index];
        let cells = store.cells.clone().expect("only the newest store is in the object");
        let thread = store.made.thread as usize;
        let older =
            store.site.map_or(OlderStore::Initial, |site| OlderStore::Made { thread, site });
        let state = &mut self.machine.state;
        // An unknown function may be a fence.
        state.doubt = state.doubt.or(self.thread.unknown_call.map(|call| call.0));
        let mut targets = cells.iter().filter_map(|cell| state.object(cell.value.tag.object()?));
        if targets.any(|object| !object.shared) {
            self.gap("an older store leads to memory that was taken to be one thread's own");
        }
        if !self.machine.state.regions.is_empty() {
            self.gap("an access in or beside a marked region may go to an older store");
        }
        // A round of a loop that reads an older store is worth trying again.
        self.machine.state.changes += u64::from(!self.covering());
        self.machine.work += 16 + self.history().locations.len() as u64 / 4;
        visit.older = self.machine.narration().map(|narration| (narration.told(), older));
        part.newest = Some(self.contents(part.at));
        self.show(part.at, &cells);
    }

    /// Goes on with the newest store if the chosen one does not allow what the access has turned out
    /// to do. Gives whether it had to.
    pub fn retreat(&mut self, visit: &mut Visit, intent: Intent) -> bool {
        let [Part { at, index, newest: newest @ Some(_) }] = &mut visit.parts[..] else {
            return false;
        };
        if self.history().allows(self.index, (*at, *index), intent) {
            return false;
        }
        self.put_back(*at, *index, newest.take());
        (*index, visit.older) = (self.history().locations[*at].newest(), None);
        true
    }

    /// Keeps what the object holds as the store at `index`, and gives it the newest again.
    fn put_back(&mut self, at: usize, index: usize, newest: Option<Rc<[Cell]>>) {
        if let Some(newest) = newest {
            self.keep_contents(at, index);
            self.show(at, &newest);
        }
    }

    fn keep_contents(&mut self, at: usize, index: usize) {
        let cells = self.contents(at);
        self.history_mut().location_mut(at).stores[index].cells = Some(cells);
    }

    #[inline]
    pub fn commit(&mut self, visit: &mut Option<Visit>, intent: Intent) {
        if let Some(visit) = visit {
            self.commit_weakly(visit, intent);
        }
    }

    #[inline(never)]
    fn commit_weakly(&mut self, visit: &mut Visit, intent: Intent) {
        let touch = if intent.writes { Touch::Write } else { Touch::Read };
        let (access, thread, site) = (Access { touch, ..visit.access }, self.index, self.site);
        if access.atomicity == Atomicity::Internal {
            return self.pass_word(&access, intent);
        }
        for part in &mut visit.parts {
            let (at, index) = (part.at, part.index);
            let store = self.history_mut().access(thread, (at, index), intent);
            if self.covering() {
                self.history_mut().location_mut(at).visit(thread, site);
                self.simplify(at, intent, access.atomicity);
            }
            self.check_races(at..at + 1, access);
            let Some(mut store) = store else { continue };
            self.keep_contents(at, index);
            (store.site, store.is_update) = (Some(self.shown()), intent.reads);
            store.is_plain = access.atomicity != Atomicity::Atomic && !intent.reads;
            self.history_mut().location_mut(at).stores.insert(index + 1, store);
            part.index += 1;
            // Only an update that leaves the value as it was adds nothing for others to read.
            self.machine.state.changes += u64::from(self.covering() && !intent.reads);
        }
        if intent.ordering == Ordering::SeqCst {
            self.machine.work += self.history().locations.len() as u64 / 4;
        }
        self.pass_section(Ordering::Release);
    }

    /// Keeps a proof from relying on what its states do not tell apart.
    fn simplify(&mut self, at: usize, intent: Intent, atomicity: Atomicity) {
        let (Some(lessons), Some(history)) =
            (&mut self.machine.lessons, &mut self.machine.state.history)
        else {
            return;
        };
        let location = Rc::make_mut(history).location_mut(at);
        let continues = intent.writes && !intent.ordering.releases();
        if continues && location.heads.iter().any(|head| head.0 == self.index) {
            lessons.learn(location.class, Fact::Continued);
        }
        // A plain read that no thread contends with is ordered before the next store anyway.
        if atomicity != Atomicity::Atomic
            && !location.readers.is_zero()
            && !lessons.is_contended(location.class, location.bytes())
        {
            location.readers = Default::default();
        }
    }

    #[inline]
    pub fn close(&mut self, visit: Option<Visit>) {
        if let Some(visit) = visit {
            self.close_weakly(visit);
        }
    }

    #[inline(never)]
    fn close_weakly(&mut self, visit: Visit) {
        for Part { at, index, newest } in visit.parts {
            self.put_back(at, index, newest);
            let location = &self.history().locations[at];
            let is_brief = location.stores[0].is_plain && !self.covering();
            if location.newest() > if is_brief { MAX_OLDER_PLAIN_STORES } else { MAX_OLDER_STORES }
            {
                self.history_mut().location_mut(at).drop_oldest(1);
            }
        }
        if let (Some((first, older)), Some(narration)) = (visit.older, self.machine.narration()) {
            let entries = &mut narration.entries[first.saturating_sub(narration.dropped)..];
            let steps = entries.iter_mut().flat_map(|entry| &mut entry.step);
            steps.filter(|it| it.action == Action::Read).for_each(|it| it.older = Some(older));
        }
    }

    /// Follows accesses that are made to the newest stores, just before they are.
    #[inline(never)]
    pub fn follow(&mut self, accesses: &[Access]) {
        for access in accesses {
            let intent = match access.touch {
                // The kernel orders the calls on a pipe.
                _ if self.machine.state.outside.pipe_words == Some(access.object) => {
                    self.pass_word(access, Intent::update(Ordering::AcquireRelease));
                    continue;
                }
                Touch::Read => Intent::load(Ordering::Relaxed),
                Touch::Write => Intent::store(Ordering::Relaxed),
                _ => {
                    self.touch(access);
                    continue;
                }
            };
            let mut visit = self.open(Some(*access), &[intent], Grain::Library);
            self.commit(&mut visit, intent);
            self.close(visit);
        }
    }
}

const TOO_MANY_STORES: &str = "a thread may read too many older stores";
