//! The schedule of one random run.
//!
//! Threads stand in a queue, and the first that can run does. Now and then the running one is sent
//! to the back. Doing so at a few random events gives PCT (Burckhardt and others, "A Randomized
//! Scheduler with Probabilistic Guarantees of Finding Bugs"). Other runs do so at random places in
//! the code, in strict rotation, or pick a thread at random.

use super::sampler::scatter;
use crate::concrete::{Event, Order};
use crate::limits::{IDLE_ROUNDS, LONG_BURST, MAX_BURST, MAX_EXCHANGES};
use heddle_ir::LockMode;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};
use rustc_hash::FxBuildHasher;
use std::hash::{BuildHasher, Hash};

/// When the running thread has to give way.
enum Trigger {
    /// At one event in so many, to any thread.
    Chance(u32),
    /// At these events, latest first.
    Points(Vec<u64>),
    /// At one site in so many, at one visit in so many.
    Places {
        salt: u64,
        sites: u64,
        visits: u32,
    },
    Events(u64),
    Writes(u64),
}

/// A hash of the lock or the thread that one is blocked by. A collision costs only a wasted turn.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Obstacle(u32);

impl Obstacle {
    const NONE: Obstacle = Obstacle(0);

    fn of(what: impl Hash) -> Obstacle {
        Obstacle(FxBuildHasher.hash_one(what) as u32 | 1 << 31)
    }
}

struct Entry {
    thread: u32,
    /// Whether it cannot get anywhere until another thread changes something.
    waiting: bool,
    /// What it was last found blocked by. Only a release or an end helps.
    blocked_by: Obstacle,
    /// Whether it has just given way, and so is let through its next event.
    excused: bool,
    /// Whether it has been held back once.
    delayed: bool,
    /// Whether it has been held back before the lock that it takes next.
    lurked: bool,
}

pub struct Schedule {
    rng: SmallRng,
    trigger: Trigger,
    queue: Vec<Entry>,
    /// At most so many threads are in the queue. The others are let in as room is made, so the
    /// cost of a switch does not grow with the number of threads.
    window: usize,
    backlog: Vec<usize>,
    /// Threads that are held back until no other can run, if this run does that.
    held_back: Option<Vec<Entry>>,
    known: usize,
    /// Whether new threads go to the back, or to any place.
    polite: bool,
    /// Whether a thread that creates one thread after another is left to do so.
    bursts: bool,
    /// How many creations there have been in a row.
    spawns: u32,
    /// A thread gives way after so many events in any case, as it may be in an endless loop.
    patience: u64,
    /// The running thread's place in the queue.
    current: usize,
    /// Events and writes since a thread last gave way.
    streak: (u64, u64),
    /// Whether a thread before the running one may have become able to run.
    reconsider: bool,
    released: bool,
    /// Whether the running thread is to be held back.
    holding_back: bool,
    idle_rounds: u32,
    exchanges: u32,
    /// How many events there have been while there was a choice of threads.
    pub events: u64,
}

impl Entry {
    fn new(thread: usize) -> Entry {
        let (thread, blocked_by) = (thread as u32, Obstacle::NONE);
        Entry { thread, waiting: false, blocked_by, excused: false, delayed: false, lurked: false }
    }
}

impl Schedule {
    /// `expected` is about how many events the run will have.
    pub fn new(seed: u64, expected: u64) -> Schedule {
        let mut rng = SmallRng::seed_from_u64(seed);
        let trigger = match rng.random_range(0..16) {
            0..4 => Trigger::Chance([1, 2, 3, 6, 16, 64][rng.random_range(0..6)]),
            4..9 => {
                let depth = [0, 1, 1, 2, 2, 3, 4, 6][rng.random_range(0..8)];
                let mut points: Vec<_> =
                    (0..depth).map(|_| rng.random_range(0..=expected)).collect();
                points.sort_unstable_by(|a, b| b.cmp(a));
                Trigger::Points(points)
            }
            9..14 => Trigger::Places {
                salt: rng.random(),
                sites: 2 << rng.random_range(0..5),
                visits: [1, 1, 2, 8][rng.random_range(0..4)],
            },
            14 => Trigger::Events(rng.random_range(1..=6)),
            _ => Trigger::Writes([1, 1, 2, 3][rng.random_range(0..4)]),
        };
        Schedule {
            trigger,
            queue: vec![Entry::new(0)],
            window: [4, 8, 8, 16, 16, 32, 64][rng.random_range(0..7)],
            backlog: Vec::new(),
            held_back: rng.random_ratio(1, 2).then(Vec::new),
            known: 1,
            polite: rng.random_ratio(1, 3),
            bursts: rng.random_ratio(1, 2),
            spawns: 0,
            patience: 16 << (2 * rng.random_range(0..8)),
            current: 0,
            streak: (0, 0),
            reconsider: false,
            released: false,
            holding_back: false,
            idle_rounds: 0,
            exchanges: 0,
            events: 0,
            rng,
        }
    }

    /// The thread to run next, out of so many that have been created. `None` ends the run.
    pub fn next(&mut self, threads: usize) -> Option<usize> {
        self.backlog.extend(std::mem::replace(&mut self.known, threads)..threads);
        while self.queue.len() < self.window && self.admit() {}
        if self.queue.iter().all(|entry| entry.waiting) && !self.call_back() && !self.exchange() {
            self.idle_rounds += 1;
            self.queue.iter_mut().for_each(|entry| entry.waiting = false);
        }
        if self.queue.is_empty() || self.idle_rounds > IDLE_ROUNDS {
            return None;
        }
        let len = self.queue.len();
        let first =
            if let Trigger::Chance(_) = self.trigger { self.rng.random_range(0..len) } else { 0 };
        self.current = (first..len).chain(0..first).find(|&place| !self.queue[place].waiting)?;
        self.reconsider = false;
        Some(self.queue[self.current].thread as usize)
    }

    /// Lets a thread in for one of those that wait, unless that has often been in vain.
    fn exchange(&mut self) -> bool {
        self.exchanges += 1;
        let others = self.queue.iter().rposition(|entry| entry.thread != 0);
        let Some(place) =
            others.filter(|_| self.exchanges <= MAX_EXCHANGES && !self.backlog.is_empty())
        else {
            return false;
        };
        let place = Some(self.rng.random_range(0..=place))
            .filter(|&at| self.queue[at].thread != 0)
            .unwrap_or(place);
        let leaving = self.queue.remove(place).thread;
        self.admit();
        self.backlog.push(leaving as usize);
        true
    }

    /// Whether every thread has been found waiting.
    pub fn is_idle(&self) -> bool {
        self.idle_rounds > 0
    }

    /// About how many instructions' worth of time a switch takes.
    pub fn switch_work(&self) -> u64 {
        24 + self.queue.len() as u64 / 2
    }

    fn call_back(&mut self) -> bool {
        let entry = self.held_back.as_mut().and_then(Vec::pop);
        entry.map(|entry| self.queue.push(entry)).is_some()
    }

    fn admit(&mut self) -> bool {
        if self.backlog.is_empty() {
            return false;
        }
        let thread = self.backlog.swap_remove(self.rng.random_range(0..self.backlog.len()));
        let last = self.queue.len();
        let place = if self.polite { last } else { self.rng.random_range(0..=last) };
        self.queue.insert(place, Entry::new(thread));
        true
    }

    /// Whether the running thread goes on with an event. If not, [`Schedule::next`] comes next.
    /// A `premature` event is one that a thread has stopped soon after.
    #[inline]
    pub fn permits(&mut self, event: &Event, premature: bool) -> bool {
        let spawns = matches!(event.order, Order::Spawn(_));
        if event.in_section || (self.bursts && spawns && self.spawns % MAX_BURST != MAX_BURST - 1) {
            return true;
        }
        if self.bursts
            && std::mem::take(&mut self.spawns) > LONG_BURST
            && self.rng.random_ratio(3, 4)
        {
            self.give_way();
            return false;
        }
        if premature
            && self.queue.len() > 1
            && self.held_back.is_some()
            && !self.queue[self.current].delayed
        {
            self.holding_back = true;
            return false;
        }
        let excused = std::mem::take(&mut self.queue[self.current].excused);
        if self.queue.len() > 1 && !excused && self.triggers(event) {
            self.give_way();
            return false;
        }
        !self.reconsider
    }

    /// Whether to hold the running thread back before it takes a further lock. Runs differ in how
    /// often they do.
    pub fn lurks(&mut self, event: &Event) -> bool {
        if self.held_back.is_none()
            || event.in_section
            || self.queue.len() < 2
            || self.queue[self.current].lurked
        {
            return false;
        }
        let visits =
            [1, 1, 2, 8][(scatter(event.site, self.patience ^ self.window as u64) % 4) as usize];
        self.holding_back = self.rng.random_ratio(1, visits);
        self.queue[self.current].lurked = self.holding_back;
        self.holding_back
    }

    #[inline]
    fn triggers(&mut self, event: &Event) -> bool {
        self.streak.0 >= self.patience
            || match &mut self.trigger {
                Trigger::Chance(events) => self.rng.random_ratio(1, *events),
                Trigger::Points(points) => points.pop_if(|point| *point <= self.events).is_some(),
                Trigger::Places { salt, sites, visits } => {
                    scatter(event.site, *salt).is_multiple_of(*sites)
                        && self.rng.random_ratio(1, *visits)
                }
                Trigger::Events(count) => self.streak.0 >= *count,
                Trigger::Writes(count) => self.streak.1 >= *count,
            }
    }

    /// Notes an event that happens.
    #[inline]
    pub fn note(&mut self, event: &Event) {
        let writes = event.accesses.iter().any(|access| access.writes());
        let releases = matches!(event.order, Order::Release(_));
        self.events += u64::from(self.queue.len() > 1);
        self.streak = (self.streak.0 + 1, self.streak.1 + u64::from(writes));
        self.released |= releases;
        self.spawns = if let Order::Spawn(_) = event.order { self.spawns + 1 } else { 0 };
        self.queue[self.current].blocked_by = Obstacle::NONE;
        self.queue[self.current].lurked = false;
        match event.order {
            Order::Acquire(lock, LockMode::Exclusive) => self.tell(Obstacle::of(lock), true),
            Order::Release(lock) => self.tell(Obstacle::of(lock), false),
            Order::End => self.tell(Obstacle::of(event.thread), false),
            _ => {}
        }
        let ordered = !matches!(self.trigger, Trigger::Chance(_));
        self.reconsider |= (matches!(event.order, Order::Spawn(_))
            && self.queue.len() < self.window)
            || ((writes || releases) && ordered && self.current > 0);
    }

    /// Tells those that are blocked by something whether they still have to wait.
    fn tell(&mut self, obstacle: Obstacle, waiting: bool) {
        let blocked = self.queue.iter_mut().filter(|entry| entry.blocked_by == obstacle);
        blocked.for_each(|entry| entry.waiting = waiting);
    }

    /// Notes an event that the running thread has to wait before.
    pub fn note_blocked(&mut self, event: &Event) {
        self.queue[self.current].blocked_by = match event.order {
            Order::Acquire(lock, _) => Obstacle::of(lock),
            Order::Join(thread) => Obstacle::of(thread),
            _ => Obstacle::NONE,
        };
    }

    /// Sends the running thread to the back.
    pub fn give_way(&mut self) {
        self.queue[self.current..].rotate_left(1);
        self.current = self.queue.len() - 1;
        self.queue[self.current].excused = true;
        self.streak = (0, 0);
    }

    /// Ends a turn in which memory has `changed` or not.
    pub fn end_turn(&mut self, changed: bool, waits: bool, finished: bool) {
        if changed {
            (self.idle_rounds, self.exchanges) = (0, 0);
        }
        if changed | (std::mem::take(&mut self.released) && !waits) {
            self.queue
                .iter_mut()
                .for_each(|entry| entry.waiting &= entry.blocked_by != Obstacle::NONE);
        }
        self.queue[self.current].waiting = waits;
        if finished {
            self.queue.remove(self.current);
        } else if let Some(held_back) = self.held_back.as_mut().filter(|_| self.holding_back) {
            held_back.push(Entry { delayed: true, ..self.queue.remove(self.current) });
        }
        self.holding_back = false;
        // The others may never stop.
        if self.events.is_multiple_of(self.patience) {
            self.call_back();
        }
    }
}
