//! Under a weak model: fences, what the library's calls order, and the races that are left.

use super::cpu::Cpu;
use super::machine::Machine;
use crate::concrete::data::event::{Access, LockId, Touch};
use crate::concrete::weak::history::{Gate, Intent};
use crate::concrete::weak::lessons::Fact;
use crate::concrete::weak::location::{Record, Told};
use crate::concrete::weak::races::Race;
use crate::limits::{MAX_LOCATIONS, MAX_PORTS, MAX_RECORDS, MAX_WEAK_THREADS, SPARE_EVENTS};
use heddle_ir::{Atomicity, FuncId, Op, Ordering};
use heddle_task::trace::Action;
use smallvec::SmallVec;
use std::ops::Range;
use std::rc::Rc;

const TOO_MUCH: &str = "too many stores are in flight at once";

impl Machine<'_> {
    /// Drops the stores that nothing will read. Gives false if too many are left for a state's hash.
    pub fn tidy(&mut self) -> bool {
        self.tidy_with(None)
    }

    /// The state does not list the thread that is being run as running.
    fn tidy_with(&mut self, current: Option<usize>) -> bool {
        let state = &mut self.state;
        if state.history.is_none() || state.threads() == 1 {
            return true;
        }
        let is_running = |&thread: &usize| state.is_running(thread) || Some(thread) == current;
        let running: SmallVec<[usize; 8]> = (0..state.threads()).filter(is_running).collect();
        let Some(history) = state.history.as_mut().map(Rc::make_mut) else { return true };
        history.tidy(&running, self.lessons.as_ref());
        self.work += (4 * running.len() * history.locations.len()) as u64;
        history.live == 0
            || history.locations.iter().map(|it| it.newest()).sum::<usize>() <= MAX_PORTS
    }
}

impl Cpu<'_, '_> {
    /// Keeps the history within its limits, between accesses.
    pub fn make_room(&mut self) {
        let is_full = |cpu: &Self| {
            let history = cpu.history();
            history.live.count_zeros() < SPARE_EVENTS || history.locations.len() > MAX_LOCATIONS
        };
        let history = self.history();
        if history.untidy > 32 + history.locations.len() || is_full(self) {
            self.machine.tidy_with(Some(self.index));
        }
        if is_full(self) {
            self.gap(TOO_MUCH);
            self.history_mut().forget();
        }
    }

    /// Tells a proof of the objects in which an event sees only the newest stores.
    #[inline(never)]
    pub fn note_timed(&mut self, accesses: &[Access]) {
        let (code, is_weak) = (self.machine.code, self.is_weak());
        let Some(lessons) = self.machine.lessons.as_mut().filter(|_| is_weak) else { return };
        let chooses = matches!(
            code.program.op(self.site),
            Some(
                Op::Load { .. }
                    | Op::Store { .. }
                    | Op::Update { .. }
                    | Op::CompareExchange { .. }
                    | Op::Copy { .. }
                    | Op::Fill { .. }
            )
        );
        for access in accesses.iter().filter(|access| !chooses || !access.is_on_data()) {
            lessons.learn(self.machine.state.class(code, access.object), Fact::Timed);
        }
    }

    pub fn fence(&mut self, ordering: Ordering) {
        if self.is_weak() {
            let thread = self.index;
            self.make_room();
            self.history_mut().fence(thread, ordering);
            self.machine.work += 16 + self.history().locations.len() as u64 / 2;
            self.tell(Action::Fence, |_, _| Some(Default::default()));
        }
    }

    fn pass_gate(&mut self, gate: Gate, intent: Intent) {
        let thread = self.index;
        self.history_mut().pass(thread, gate, intent);
        self.machine.work += 16 + self.history().gates.len() as u64 / 4;
    }

    /// Atomic sections that access the program's data are ordered as if by one lock.
    pub fn pass_section(&mut self, ordering: Ordering) {
        if self.in_section() {
            self.pass_gate(Gate::Section, Intent::update(ordering));
        }
    }

    /// An [`Atomicity::Internal`] access.
    pub fn pass_word(&mut self, access: &Access, intent: Intent) {
        let code = self.machine.code;
        let global = code.global_at(access.object).map(|id| &code.program.globals[id]);
        if global.is_some_and(|global| global.variable.is_none()) {
            // The library guards its own state by sections.
            self.pass_section(Ordering::AcquireRelease);
        }
        if intent.ordering != Ordering::Relaxed {
            self.pass_gate(
                Gate::At(LockId { object: access.object, offset: access.start }),
                intent,
            );
        }
    }

    /// Takes a lock, gives it up, or with `Relaxed` fails to do either.
    #[inline]
    pub fn pass_lock(&mut self, access: &Access, ordering: Ordering) {
        if !self.is_weak() {
            return;
        }
        let gate = Gate::At(LockId { object: access.object, offset: access.start });
        if ordering == Ordering::Release {
            self.touch(access);
        }
        self.pass_gate(gate, Intent::update(ordering));
        if ordering != Ordering::Release {
            self.touch(access);
        }
    }

    pub fn pass_spawn(&mut self, start: FuncId) {
        let thread = self.index;
        if self.machine.state.history.is_none() {
        } else if self.machine.state.threads() > MAX_WEAK_THREADS {
            self.gap("there are too many threads for a weak memory model");
            self.machine.state.make_sequential();
        } else {
            self.history_mut().spawn(thread, start);
        }
    }

    /// Joins a thread, or with `None` ends this one.
    pub fn pass_end(&mut self, ended: Option<usize>) {
        let thread = self.index;
        match ended {
            _ if !self.is_weak() => {}
            Some(ended) => {
                self.history_mut().join(thread, ended);
                if self.covering() {
                    // A second join is undefined, so states need not differ in what it would tell.
                    self.history_mut().view_mut(ended).now = Default::default();
                }
            }
            None => self.history_mut().settle(thread),
        }
    }

    /// A `free` or a call on a lock, which may race but neither reads nor makes a store.
    pub fn touch(&mut self, access: &Access) {
        if !self.watches_races() || access.atomicity == Atomicity::Internal {
            return;
        }
        let thread = self.index;
        self.make_room();
        self.history_mut().begin_access(thread, None);
        let pieces = match access.touch {
            Touch::Free => self.history().overlapping(access.object, access.start..access.end),
            _ if self.may_race(access) => self.pieces(access),
            _ => return,
        };
        self.pass_section(Ordering::Acquire);
        self.check_races(pieces, *access);
        self.pass_section(Ordering::Release);
    }

    fn watches_races(&self) -> bool {
        self.machine.watch_races && !self.history().is_tso
    }

    fn may_race(&self, access: &Access) -> bool {
        let class = self.class(access.object);
        let holds = |fact| self.machine.lessons.as_ref().is_none_or(|it| it.holds(class, fact));
        holds(Fact::Written) && holds(Fact::Plain)
    }

    /// Finds the races of an access that has just been made, and remembers it.
    pub fn check_races(&mut self, pieces: Range<usize>, access: Access) {
        if !self.watches_races() || !self.may_race(&access) {
            return;
        }
        let (thread, class) = (self.index, self.class(access.object));
        let told = self.describe(&access).map(Rc::new);
        let made = self.history().views[thread].now.epoch(thread);
        let new = Record { made, site: self.site, access, told };
        for at in pieces {
            let rivals: SmallVec<[Record; 1]> = self.history().rivals(at, &new).cloned().collect();
            for old in rivals {
                self.machine.lessons.iter_mut().for_each(|it| it.learn(class, Fact::Racy));
                self.report_race([old, new.clone()]);
            }
            let lessons = self.machine.lessons.as_ref();
            let every_site = lessons.is_none_or(|lessons| lessons.holds(class, Fact::Racy));
            self.history_mut().record(at, new.clone(), every_site);
            let count = self.history().locations[at].records.len();
            self.machine.work += count as u64;
            if count > MAX_RECORDS {
                self.gap(TOO_MUCH);
                self.history_mut().location_mut(at).records.remove(0);
            }
        }
    }

    fn describe(&mut self, access: &Access) -> Option<Told> {
        let entries = self.machine.narration()?.told();
        self.machine.learn_type(self.site, access);
        let step = self.machine.pending_step(self.index, self.shown(), access)?;
        let (stack, depth) = (self.machine.stack(&self.thread.frames), self.thread.frames.len());
        Some(Told { step, stack, depth, entries })
    }

    fn report_race(&mut self, accesses: [Record; 2]) {
        let (state, other) = (&self.machine.state, accesses[0].made.thread as usize);
        // An unknown function may be a lock or a fence.
        let own = self.thread.unknown_call.filter(|call| call.1 > other).map(|call| call.0);
        let vague = accesses.iter().find(|it| !it.access.certain).map(|it| it.site);
        let doubt = state.doubt.or(vague).or(own).or(state.unknown_call(other, self.index));
        let race = Race { accesses, doubt };
        let is_same = |known: &Race| (known.goal(), known.doubt) == (race.goal(), race.doubt);
        if !self.machine.races.iter().rev().take(16).any(is_same) {
            self.machine.races.push(race);
        }
    }
}
