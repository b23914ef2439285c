//! A 128-bit hash of a state that ignores what cannot matter: dead registers, unreachable objects,
//! and how objects, lazy inputs and threads happen to be numbered.
//!
//! Each object and thread has a cached digest: a hash of its contents without the identities of
//! what it refers to, and the list of those. The state's hash walks these lists from the globals
//! and the running threads, and numbers everything in the order found. Threads are taken in the
//! order of their digests, so states that differ only in which of some alike threads did what
//! mostly agree.

use super::code::Code;
use super::event::{Access, LockId};
use super::object::{Cell, Digest, Kind, Object};
use super::state::{Stage, State, Thread};
use super::value::{ObjectId, Tag, Value};
use crate::concrete::weak::history::{Gate, History};
use crate::concrete::weak::lessons::Lessons;
use crate::concrete::weak::location::Location;
use crate::concrete::weak::summary::Reachable;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_128;

/// Scratch space, kept between states to spare allocations.
pub struct Fingerprinter<'p> {
    part: Summariser<'p>,
    bytes: Vec<u8>,
    numbers: FxHashMap<u64, u32>,
    found: Vec<ObjectId>,
    inputs_needed: usize,
}

/// Makes digests.
struct Summariser<'p> {
    code: &'p Code<'p>,
    bytes: Vec<u8>,
    references: SmallVec<[Tag; 4]>,
    /// About how many values have been looked at.
    work: u64,
}

impl Summariser<'_> {
    fn word(&mut self, word: u64) {
        self.bytes.extend_from_slice(&word.to_le_bytes());
    }

    fn value(&mut self, value: Value) {
        let kind = match value.tag {
            Tag::Plain => 0,
            Tag::Address(_) => 1,
            Tag::Within(_) => 2,
            Tag::Piece(_) => 3,
            Tag::Lazy(_) => 4,
            Tag::Opaque(_) => 5,
            Tag::Blank(_) => return self.bytes.push(6),
        };
        let object = value.tag.object();
        let fixed = object.filter(|&id| self.code.is_static(id));
        let wide = value.bits >> 64 != 0;
        self.bytes.push(kind | u8::from(wide) << 3 | u8::from(fixed.is_some()) << 4);
        self.word(value.bits as u64);
        if wide {
            self.word((value.bits >> 64) as u64);
        }
        match fixed {
            Some(id) => self.word(id.raw().into()),
            None if object.is_some() || kind == 4 => self.references.push(value.tag),
            None => {}
        }
    }

    fn cell(&mut self, cell: &Cell) {
        self.word(cell.offset);
        self.word(cell.len);
        self.bytes.push(cell.repeats.into());
        self.value(cell.value);
    }

    fn finish(&mut self) -> Digest {
        self.work += 4 + self.bytes.len() as u64 / 16;
        let hash = xxh3_128(&self.bytes);
        self.bytes.clear();
        Digest { hash, references: std::mem::take(&mut self.references) }
    }

    fn object<'o>(&mut self, object: &'o Object) -> &'o Digest {
        object.digest.get_or_init(|| {
            let kind = match object.kind {
                Kind::Stack => 1,
                Kind::Heap => 2,
                Kind::Thread { ended, late, .. } => 3 + u8::from(ended) + 2 * u8::from(late),
                _ => 0,
            };
            self.bytes.push(kind | u8::from(object.size_unknown) << 3);
            self.word(object.size);
            self.word(if self.code.is_static(object.id) { object.id.raw().into() } else { 0 });
            for cell in object.cells() {
                let plain = cell.value.number().filter(|_| !cell.repeats);
                if plain.is_none_or(|number| number != object.background(cell.offset, cell.len)) {
                    self.cell(cell);
                }
            }
            self.finish()
        })
    }

    fn thread<'t>(&mut self, thread: &'t Thread) -> &'t Digest {
        thread.digest.get_or_init(|| {
            self.word(thread.frames.len() as u64);
            for frame in &thread.frames {
                self.word(u64::from(frame.function.raw()) << 32 | u64::from(frame.pc));
                self.word(frame.stack_base.into());
                let live = &self.code.body(frame.function).live[frame.pc as usize];
                live.for_each(|slot| self.value(thread.slots[frame.base as usize + slot]));
            }
            self.word((thread.stack.len() << 32 | thread.locals.len()) as u64);
            self.references.extend(thread.stack.iter().map(|&id| Tag::Address(id)));
            for &(global, id) in &thread.locals {
                self.word(global.raw().into());
                self.references.push(Tag::Address(id));
            }
            for search in &thread.searches {
                search.indices.into_iter().for_each(|index| self.word(index));
                self.word(search.depth as u64);
                search.answer.into_iter().for_each(|answer| self.value(answer));
            }
            for suspended in &thread.suspended {
                self.word((suspended.depth as u64) << 1 | u64::from(suspended.has_begun));
                for access in &suspended.accesses {
                    self.value(Value::address(access.object, access.start));
                    self.word(access.end << 1 | u64::from(access.writes()));
                }
            }
            for tear in thread.tears.iter().filter(|tear| !tear.first.is_empty()) {
                [tear.depth as u64, tear.first.start, tear.first.end]
                    .into_iter()
                    .for_each(|it| self.word(it));
                match &tear.stage {
                    Stage::Read(cells) => cells.iter().for_each(|cell| self.value(cell.value)),
                    stage => self.bytes.push(matches!(stage, Stage::Written).into()),
                }
            }
            if self.code.uses_handles {
                self.references.push(Tag::Address(thread.handle));
            }
            self.finish()
        })
    }
}

impl<'p> Fingerprinter<'p> {
    pub fn new(code: &'p Code<'p>) -> Fingerprinter<'p> {
        Fingerprinter {
            part: Summariser { code, bytes: Vec::new(), references: SmallVec::new(), work: 0 },
            bytes: Vec::new(),
            numbers: FxHashMap::default(),
            found: Vec::new(),
            inputs_needed: 0,
        }
    }

    /// The hash of a state, and about how many instructions' worth of time it took.
    pub fn hash(&mut self, state: &State, lessons: Option<&Lessons>) -> (u128, u64) {
        self.bytes.clear();
        self.numbers.clear();
        self.found.clear();
        self.inputs_needed = 0;
        let globals = self.part.code.program.globals.len();
        let mut sum = 0u128;
        for object in state.objects.iter().take(globals).filter(|o| o.kind != Kind::Constant) {
            let digest = self.part.object(object);
            sum = sum.wrapping_add(digest.hash);
            digest.references.iter().for_each(|&tag| self.refer(state, tag));
        }
        self.bytes.extend_from_slice(&sum.to_le_bytes());
        let running = state.threads.iter().enumerate().filter(|(_, t)| !t.frames.is_empty());
        let mut threads: SmallVec<[(&Digest, usize); 8]> =
            running.map(|(index, thread)| (self.part.thread(thread), index)).collect();
        threads.sort_unstable_by_key(|&(digest, index)| (digest.hash, index));
        self.word(threads.len() as u64);
        for &(digest, index) in &threads {
            self.digest(state, digest);
            self.word((state.exclusive() == Some(index)).into());
            self.belongings(state, |thread| thread == index);
        }
        self.word(state.section.map_or(0, |(_, depth)| depth.into()));
        self.bytes.push(state.layout.is_some().into());
        self.bytes.push((state.has_halted && self.part.code.semantics.queues).into());
        self.belongings(state, |thread| !state.is_running(thread));
        for &(function, arg) in &state.handlers {
            self.part.word(function.raw().into());
            self.part.value(arg);
            let digest = self.part.finish();
            self.digest(state, &digest);
        }
        let history = state.history.as_deref();
        let mut locations = SmallVec::<[&Location; 16]>::new();
        for location in history.iter().flat_map(|history| &history.locations) {
            if self.part.code.is_static(location.object) {
                self.older_stores(state, location);
                locations.push(location);
            }
        }
        let mut next = 0;
        while let Some(&id) = self.found.get(next) {
            next += 1;
            match state.object(id) {
                Some(object) => {
                    let digest = self.part.object(object);
                    self.digest(state, digest);
                }
                None => self.bytes.extend_from_slice(&[0; 16]),
            }
            let Some(history) = history else { continue };
            for location in &history.locations[history.overlapping(id, 0..u64::MAX)] {
                self.older_stores(state, location);
                locations.push(location);
            }
        }
        if let (Some(history), Some(lessons)) = (history, lessons) {
            let running: SmallVec<[usize; 8]> = threads.iter().map(|thread| thread.1).collect();
            self.history(state, (history, lessons), &locations, &running);
        }
        self.retired(state);
        let scanned = globals + state.threads() + self.bytes.len() / 4;
        (xxh3_128(&self.bytes), std::mem::take(&mut self.part.work) + scanned as u64 / 4)
    }

    /// A hash of a thread's frames and registers, among states that number their objects alike.
    pub fn thread(&mut self, state: &State, thread: usize) -> u128 {
        let digest = self.part.thread(&state.threads[thread]);
        self.bytes.clear();
        self.bytes.extend_from_slice(&digest.hash.to_le_bytes());
        for &tag in &digest.references {
            let input = if let Tag::Lazy(input) = tag { input } else { 0 };
            self.word(tag.object().map_or(input, ObjectId::raw).into());
        }
        xxh3_128(&self.bytes)
    }

    /// Drops lazy inputs that the state just hashed no longer refers to, where that is cheap.
    pub fn trim(&self, state: &mut State) {
        state.inputs.truncate(self.inputs_needed);
    }

    fn word(&mut self, word: u64) {
        self.bytes.extend_from_slice(&word.to_le_bytes());
    }

    fn digest(&mut self, state: &State, digest: &Digest) {
        self.bytes.extend_from_slice(&digest.hash.to_le_bytes());
        digest.references.iter().for_each(|&tag| self.refer(state, tag));
    }

    /// The number and the offset of a place, if its object has been found.
    fn place(&self, LockId { object, offset }: LockId) -> Option<[u64; 2]> {
        let number = match self.part.code.is_static(object) {
            true => !u64::from(object.raw()),
            false => (*self.numbers.get(&object.raw().into())?).into(),
        };
        Some([number, offset])
    }

    fn older_stores(&mut self, state: &State, location: &Location) {
        self.refer(state, Tag::Address(location.object));
        self.word(location.start);
        self.word(location.end);
        self.bytes.push(location.stores.len() as u8);
        if location.stores.len() > 1 {
            let older = location.stores.iter().flat_map(|store| &store.cells);
            older.flat_map(|cells| cells.iter()).for_each(|cell| self.part.cell(cell));
            let digest = self.part.finish();
            self.digest(state, &digest);
        }
    }

    /// Who has seen what, once every object has been found.
    fn history(
        &mut self,
        state: &State,
        (history, lessons): (&History, &Lessons),
        locations: &[&Location],
        running: &[usize],
    ) {
        let gates = history.gates.iter().filter_map(|(gate, clock)| {
            let place = gate.place().map_or(Some([0; 2]), |place| self.place(place))?;
            let kind = u64::from(*gate != Gate::Section) + u64::from(matches!(gate, Gate::Read(_)));
            Some(([kind, place[0], place[1]], clock))
        });
        let mut gates: SmallVec<[_; 8]> = gates.collect();
        gates.sort_unstable_by_key(|gate| gate.0);
        self.word(gates.len() as u64);
        gates.iter().flat_map(|gate| gate.0).for_each(|word| self.word(word));
        let ended = self.found.iter().filter_map(|&id| match state.object(id)?.kind {
            Kind::Thread { index, ended: true, .. } if self.part.code.has_joins => {
                Some(&history.views[index as usize].now)
            }
            _ => None,
        });
        let clocks: SmallVec<[_; 8]> = gates.iter().map(|gate| gate.1).chain(ended).collect();
        for &thread in running.iter().filter(|_| history.live != 0) {
            let run = history.views[thread].run.0.and_then(|place| self.place(place));
            run.unwrap_or([u64::MAX; 2]).into_iter().for_each(|word| self.word(word));
        }
        let before = self.bytes.len();
        history.summarise(
            Reachable { locations, running, clocks: &clocks },
            lessons,
            &mut self.bytes,
        );
        self.part.work += (self.bytes.len() - before) as u64;
    }

    /// What is destroyed, joined or detached, of the objects that have been found.
    fn retired(&mut self, state: &State) {
        let mut retired: SmallVec<[_; 8]> =
            state.retired.iter().filter_map(|&it| self.place(it)).collect();
        retired.sort_unstable();
        retired.into_iter().flatten().for_each(|word| self.word(word));
    }

    /// The locks, queues and regions of some threads.
    fn belongings(&mut self, state: &State, owns: impl Fn(usize) -> bool) {
        for hold in state.holds.iter().filter(|hold| owns(hold.thread)) {
            self.bytes.push(1 + hold.mode as u8 + 8 * u8::from(hold.is_checked));
            self.refer(state, Tag::Address(hold.lock.object));
            self.word(hold.lock.offset);
        }
        for waiter in state.waiters.iter().filter(|waiter| owns(waiter.thread)) {
            for id in std::iter::once(waiter.queue).chain(waiter.mutex) {
                self.bytes.push(4);
                self.refer(state, Tag::Address(id.object));
                self.word(id.offset);
            }
        }
        for region in state.regions.iter().filter(|region| owns(region.thread)) {
            self.bytes.push(3);
            self.word(region.site.raw().into());
            self.accesses(state, &region.own);
            self.accesses(state, &region.intruding);
        }
        self.bytes.push(0);
    }

    fn accesses(&mut self, state: &State, accesses: &[Access]) {
        self.word(accesses.len() as u64);
        for access in accesses {
            self.refer(state, Tag::Address(access.object));
            self.word(access.start);
            self.word(access.end);
            self.bytes.push(access.writes().into());
        }
    }

    fn refer(&mut self, state: &State, tag: Tag) {
        let key = match (tag, tag.object()) {
            (_, Some(id)) if self.part.code.is_static(id) => {
                return self.word(!u64::from(id.raw()));
            }
            (_, Some(id)) => id.raw().into(),
            (Tag::Lazy(input), _) => 1 << 32 | u64::from(input),
            _ => return,
        };
        let fresh = self.numbers.len() as u32;
        let number = *self.numbers.entry(key).or_insert(fresh);
        self.word(number.into());
        if number != fresh {
            return;
        }
        self.found.extend(tag.object());
        if let Tag::Lazy(input) = tag {
            self.inputs_needed = self.inputs_needed.max(input as usize + 1);
            let parts = state.inputs[input as usize].parts();
            self.word(parts.len() as u64);
            for bound in parts.iter().flat_map(|&(low, high)| [low, high]) {
                self.bytes.extend_from_slice(&bound.to_le_bytes());
            }
        }
    }
}
