//! One step of the systematic search: as much of one thread as no other can tell apart from a
//! single instruction (Lipton, "Reduction: A Method of Proving Properties of Parallel Programs").
//!
//! A transition is any number of acquisitions (locks, joins), then at most one *visible* event,
//! then any number of releases (unlocks, creations, the thread's end). Until the visible event or
//! the first release it may also make shared accesses that are not visible, and private ones at any
//! time. Atomic accesses, and all shared ones of an atomic section, are visible from the start.
//!
//! Every other access is assumed never to be next to a conflicting one of another thread. If some
//! execution breaks that, then the shortest such one is equivalent to one that the search follows,
//! up to a state where two transitions hold the two accesses under no common lock. The search looks
//! for such pairs in every state, makes their sites visible, and starts again. A pass that finds
//! none has therefore covered every execution, and the pairs of visible accesses are the races.
//!
//! Under a weak model, loads join the acquisitions and stores the releases: see [`super::movers`].
//!
//! A deadlock is a state in which threads are between their acquisitions. If one is looked for, a
//! transition therefore waits for at most one lock, and one that is blocked half way still counts.
//! Each thread of a deadlock has then run whole transitions and a last part that no other needs.
//!
//! A signal handler sees its own thread between any two events, so in a program that has one, every
//! event is visible and is a transition of its own.

use super::abstraction::Abstraction;
use super::conflicts::{Lockset, Log, Logged};
use super::movers::{Mover, Movers};
use super::races::with_own_thread;
use crate::concrete::{
    Driver, Event, Gap, Lap, Machine, Need, Order, Ranges, State, Stop, Touch, Value, Wait,
};
use crate::limits::{
    LOAD_VARIANTS, MAX_VARIANTS, REJOIN_VARIANTS, SURVIVOR_LAPS, TRANSITION_FUEL, TRANSITION_LAPS,
    WEAK_CROWD,
};
use fixedbitset::FixedBitSet;
use heddle_ir::{Atomicity, Op, Program, Property, Site};

/// Counts through the variants of a transition, which differ in their choices.
#[derive(Default)]
pub struct Choices {
    /// The option to take at each choice, and how many there are.
    pub made: Vec<(u16, u16)>,
    used: usize,
    /// How many of those used were of a store, and not of a value.
    stores: usize,
    variants: u128,
}

impl Choices {
    pub fn following(options: &[u16]) -> Choices {
        Choices { made: options.iter().map(|&option| (option, 0)).collect(), ..Choices::default() }
    }

    fn take(&mut self, count: usize) -> usize {
        if self.used == self.made.len() {
            self.made.push((0, count as u16));
        }
        self.used += 1;
        self.variants = self.variants.saturating_mul(count as u128);
        usize::from(self.made[self.used - 1].0).min(count - 1)
    }

    /// Moves on to the next variant, if there is one.
    pub fn advance(&mut self) -> bool {
        while let Some((option, count)) = self.made.pop() {
            if option + 1 < count {
                self.made.push((option + 1, count));
                return true;
            }
        }
        false
    }
}

/// What a pass keeps fixed, and what its transitions write to.
pub struct Rules {
    pub visible: FixedBitSet,
    pub abstraction: Abstraction,
    pub log: Log,
    /// Whether `lock-order` or `deadlock` is checked.
    pub keeps_deadlocks: bool,
}

pub struct Transition<'a> {
    pub rules: &'a mut Rules,
    pub choices: &'a mut Choices,
    pub from: &'a State,
    pub thread: usize,
    /// What the log is to say of where the choices are kept.
    pub kept_at: u32,
    /// The index of an event to stop before.
    pub until: u64,
}

struct Stepper<'a, 'p> {
    plan: Transition<'a>,
    program: &'p Program,
    /// The thread's first instruction.
    start: Option<Site>,
    has_acquired: bool,
    movers: Option<Movers<'p>>,
    /// Whether it has had an event that orders threads, and one after its first.
    has_ordered: bool,
    has_gone_on: bool,
    /// Whether it has only read so far, and can be continued without other threads in between.
    only_reads: bool,
    /// Whether no other thread exists that could notice anything.
    alone: bool,
    /// Whether the visible event or a release has happened.
    committed: bool,
    /// How many threads there are, if one has been created.
    crowd: usize,
    laps: u32,
    locks: Lockset,
    too_many_cases: bool,
    /// Whether the program has signal handlers.
    has_interrupts: bool,
    interrupted: bool,
}

impl Transition<'_> {
    /// Runs it on the machine, whose state must equal `from`. Gives whether the state that it ends
    /// in needs to be explored.
    pub fn run(self, machine: &mut Machine) -> bool {
        (self.choices.used, self.choices.stores, self.choices.variants) = (0, 0, 1);
        let (thread, alone) = (self.thread, self.from.running() == 1 && !self.from.has_handlers());
        // A section that was cut in two may have had its visible event already.
        let committed = self.from.exclusive() == Some(thread) && !alone;
        let locks = Lockset::default();
        let keeps_blocked = self.rules.keeps_deadlocks || machine.code.semantics.usage;
        let instructions = machine.instructions;
        let movers = Movers::new(machine);
        // Waits are seen only in the states that are kept.
        let mut stepper = Stepper {
            only_reads: movers.is_some() && !alone && !keeps_blocked,
            plan: self,
            program: machine.code.program,
            start: machine.site(thread),
            has_acquired: false,
            movers,
            has_ordered: false,
            has_gone_on: false,
            alone,
            committed,
            crowd: 0,
            laps: 0,
            locks,
            too_many_cases: false,
            has_interrupts: machine.code.has_interrupts,
            interrupted: false,
        };
        let stop = machine.run(thread, &mut stepper, TRANSITION_FUEL);
        if stepper.too_many_cases {
            let reason = "a switch has too many cases";
            machine.gap.get_or_insert(Gap { site: Site::new(0), reason });
        }
        if !machine.tidy() {
            let (site, reason) = (stepper.start, "too many stores are in flight at once");
            machine.gap = machine.gap.or(site.map(|site| Gap { site, reason }));
        }
        let in_section = machine.state.exclusive().is_some();
        let (from, log) = (stepper.plan.from, &mut stepper.plan.rules.log);
        log.orders_nothing = !stepper.has_ordered && !in_section && from.exclusive().is_none();
        log.has_one_event = !stepper.has_gone_on;
        log.moves_right = stepper.only_reads && machine.state.events(thread) > from.events(thread);
        if stop == Stop::Blocked && in_section && stepper.plan.rules.keeps_deadlocks {
            let (site, reason) = (machine.site(thread), "a thread blocks in an atomic section");
            machine.gap = machine.gap.or(site.map(|site| Gap { site, reason }));
        }
        match stop {
            Stop::Blocked if keeps_blocked && !in_section => machine.instructions > instructions,
            // Until it has committed, it may as well not have started.
            Stop::Blocked | Stop::Halted => stepper.committed && !in_section,
            _ => true,
        }
    }
}

impl Stepper<'_, '_> {
    fn is_visible(&self, event: &Event) -> bool {
        let always = |access: &crate::concrete::Access| {
            (access.atomicity == Atomicity::Atomic && access.touch != Touch::Lock)
                || access.touch == Touch::Probe
        };
        event.in_section
            || self.has_interrupts
            || self.plan.rules.visible.contains(event.site.index())
            || event.accesses.iter().any(always)
            || matches!(event.order, Order::Enlist(_) | Order::Notify(_))
            || (event.order == Order::Usage && event.accesses.is_empty())
    }

    fn is_first(&self, event: &Event) -> bool {
        Some(event.site) == self.start && event.index == self.plan.from.events(event.thread)
    }

    /// Notes that the thread cannot step, if this is where the transition started.
    fn note_wait(&mut self, event: &Event) -> bool {
        let is_first = self.is_first(event);
        let Transition { rules, from, .. } = &mut self.plan;
        if is_first && rules.keeps_deadlocks {
            rules.log.wait = Wait::of(self.program, from, event);
        }
        is_first
    }

    fn log(&mut self, event: &Event, visible: bool) {
        let Event { site, thread, index, in_section, .. } = *event;
        let (choices, locks) = (self.plan.kept_at, self.locks);
        // No other transition from this state can know of an object that was not shared in it.
        let known = event.accesses.iter().filter(|access| self.plan.from.is_shared(access.object));
        let logged =
            |&access| Logged { access, site, thread, index, choices, locks, visible, in_section };
        self.plan.rules.log.accesses.extend(known.map(logged));
        self.plan.rules.log.own_races.extend(with_own_thread(event).map(|goal| (goal, index)));
    }

    fn admits(&mut self, event: &Event) -> bool {
        if event.index == self.plan.until {
            return false;
        }
        if let Order::Spawn(_) | Order::Arm = event.order {
            if self.alone {
                (self.alone, self.committed, self.crowd) = (false, true, 2);
                return true;
            }
        } else if self.alone {
            return true;
        }
        if let Order::Tick | Order::Interrupt(_) = event.order {
            return !self.committed || event.in_section;
        }
        let visible = self.is_visible(event);
        let mover = self.movers.as_ref().and_then(|it| it.classify(self.plan.from, event));
        let is_enough = match self.only_reads && mover != Some(Mover::Left) {
            true => event.index > self.plan.from.events(event.thread),
            false => self.plan.choices.variants >= LOAD_VARIANTS,
        };
        if let Some(movers) = self.movers.as_mut().filter(|_| visible && mover.is_some())
            && (movers.repeats(event.site) || is_enough)
        {
            return false;
        }
        if self.committed && mover == Some(Mover::Left) {
            self.only_reads = false;
            return true;
        }
        let moves_left = match event.order {
            Order::Release(_) => !visible,
            Order::Spawn(_) | Order::End => event.accesses.is_empty() && !self.has_interrupts,
            _ => false,
        };
        if self.committed && !moves_left && !event.in_section {
            return false;
        }
        if let (Order::Acquire(..), [_]) = (event.order, event.accesses) {
            let blocks =
                matches!(self.program.op(event.site), Some(Op::Lock { blocking: true, .. }));
            let may_block = blocks && !event.in_section;
            if may_block && self.has_acquired && self.plan.rules.keeps_deadlocks {
                return false;
            }
        }
        self.only_reads &= matches!(mover, Some(Mover::Right | Mover::Exchange));
        self.has_acquired |= matches!(event.order, Order::Acquire(..));
        self.log(event, visible);
        let log = &mut self.plan.rules.log;
        match event.order {
            Order::Acquire(lock, mode) if self.plan.from.is_shared(lock.object) => {
                log.acquire(&mut self.locks, lock, mode)
            }
            Order::Release(lock) => log.release(&mut self.locks, lock),
            Order::Spawn(_) => self.crowd = self.crowd.max(self.plan.from.running()) + 1,
            _ => {}
        }
        self.committed |= (visible && mover != Some(Mover::Right))
            || matches!(event.order, Order::Release(_) | Order::Spawn(_) | Order::End);
        true
    }
}

impl Driver for Stepper<'_, '_> {
    fn permit(&mut self, event: &Event) -> bool {
        let admits = self.admits(event);
        self.has_ordered |= admits && event.order != Order::None;
        self.has_gone_on |= admits && !self.is_first(event);
        admits
    }

    fn wakes(&mut self, event: &Event) -> bool {
        self.note_wait(event) || !self.plan.rules.keeps_deadlocks
    }

    fn blocked(&mut self, event: &Event) {
        self.note_wait(event);
        if !self.alone && (!self.committed || event.in_section) {
            self.log(event, self.is_visible(event));
        }
    }

    fn interrupt(&mut self, _: &Event, count: usize) -> Option<usize> {
        if self.committed || self.interrupted {
            return None;
        }
        let handler = self.select(count + 1).checked_sub(1);
        self.interrupted = handler.is_some();
        handler
    }

    fn lap(&mut self, lap: Lap) -> bool {
        self.laps += 1;
        let most = if self.alone && self.plan.from.threads() > 1 {
            SURVIVOR_LAPS
        } else {
            TRANSITION_LAPS
        };
        let (choices, crowd) =
            (&self.plan.choices, if self.movers.is_some() { WEAK_CROWD } else { 3 });
        !lap.idle && choices.used == choices.stores && self.laps < most && self.crowd < crowd
    }

    fn rejoin(&mut self) -> bool {
        self.plan.choices.variants < REJOIN_VARIANTS
    }

    fn decide(&mut self, _: Site, _: Option<Property>) -> bool {
        self.plan.choices.take(2) == 1
    }

    fn pick(&mut self, _: Site, set: &Ranges, need: Need) -> Option<i128> {
        let (count, choices) = (set.count(), &mut self.plan.choices);
        let few = count <= self.plan.rules.abstraction.widest(need)
            && choices.variants.saturating_mul(count) <= MAX_VARIANTS;
        few.then(|| set.nth(choices.take(count as usize) as u128))
    }

    fn select(&mut self, count: usize) -> usize {
        self.too_many_cases |= count > usize::from(u16::MAX);
        self.plan.choices.take(count.min(u16::MAX.into()))
    }

    fn older(&mut self, count: usize) -> usize {
        self.plan.choices.stores += 1;
        self.plan.choices.take(count)
    }

    fn computes(&mut self, site: Site) -> bool {
        self.plan.rules.abstraction.computes(site)
    }

    fn computed(&mut self, site: Site, result: Value) {
        let setup = self.plan.thread == 0 && self.plan.choices.used == 0;
        self.plan.rules.abstraction.computed(site, result, setup);
    }

    fn needed(&mut self, origin: Site) {
        self.plan.rules.abstraction.needed(origin);
    }
}
