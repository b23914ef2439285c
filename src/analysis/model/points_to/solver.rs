//! Solves inclusions between sets of pointers.

use super::{ANYWHERE, OUTSIDE, Root};
use fixedbitset::FixedBitSet;
use index_vec::{IndexVec, define_index_type, index_vec};
use rustc_hash::FxHashSet;
use std::collections::VecDeque;

define_index_type! {
    /// A register or a part of memory, which holds a set.
    pub struct Slot = u32;
}

/// How many differently placed reads and writes of one root are kept apart.
const MOST_FIELDS: usize = 96;

/// The offsets `first + k * stride` for every integer `k`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Offsets {
    pub first: i64,
    pub stride: u64,
}

/// Sorted by root.
pub type Set = Vec<(Root, Offsets)>;

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

impl Offsets {
    pub const ANY: Offsets = Offsets { first: 0, stride: 1 };

    pub fn at(first: i64) -> Offsets {
        Offsets { first, stride: 0 }
    }

    pub fn new(first: i128, stride: u64) -> Offsets {
        // Addresses wrap at the pointer's width, which far offsets could reach.
        if first.unsigned_abs() >= 1 << 31 || stride >= 1 << 31 {
            return Offsets::ANY;
        }
        let first = first as i64;
        Offsets { first: if stride == 0 { first } else { first.rem_euclid(stride as i64) }, stride }
    }

    pub fn plus(self, other: Offsets) -> Offsets {
        if other == Offsets::at(0) {
            return self;
        }
        Offsets::new(
            i128::from(self.first) + i128::from(other.first),
            gcd(self.stride, other.stride),
        )
    }

    pub fn join(self, other: Offsets) -> Offsets {
        if self == other || self == Offsets::ANY {
            return self;
        }
        let stride = gcd(gcd(self.stride, other.stride), self.first.abs_diff(other.first));
        Offsets::new(self.first.into(), stride)
    }

    /// Whether `size` bytes at one of these may meet `other_size` bytes at one of `other`.
    pub fn overlaps(self, size: u64, other: Offsets, other_size: u64) -> bool {
        let distance = i128::from(other.first) - i128::from(self.first);
        let (size, other_size) = (i128::from(size), i128::from(other_size));
        match i128::from(gcd(self.stride, other.stride)) {
            0 => -other_size < distance && distance < size,
            step => distance.rem_euclid(step) < size || (-distance).rem_euclid(step) < other_size,
        }
    }
}

/// What follows from each member of a slot's set.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Rule {
    /// It is in `to` as well, moved by these offsets.
    Flow {
        to: Slot,
        by: Offsets,
    },
    /// What it points to, moved by `by`, is in `to`.
    Load {
        to: Slot,
        by: Offsets,
        size: u64,
    },
    Store {
        from: Slot,
        by: Offsets,
        size: u64,
    },
    /// As `Load` and `Store` of any part, but not for the library's own memory.
    LoadInside {
        to: Slot,
    },
    StoreInside {
        from: Slot,
    },
    Expose,
    /// The caller is told, under this number.
    Watch(u32),
}

struct Field {
    offsets: Offsets,
    size: u64,
    writes: bool,
    slot: Slot,
}

pub struct Solver {
    sets: IndexVec<Slot, Set>,
    rules: IndexVec<Slot, Vec<Rule>>,
    /// For each slot, the roots that have changed, and how many of its rules have seen the others.
    news: IndexVec<Slot, (Vec<Root>, usize)>,
    known: FxHashSet<(Slot, Rule)>,
    fields: IndexVec<Root, Vec<Field>>,
    queue: VecDeque<Slot>,
    queued: FixedBitSet,
    /// Slots that overflowed, and so hold `ANYWHERE` in place of their members.
    saturated: FixedBitSet,
    largest_set: usize,
    to_expose: Vec<Root>,
    pub exposed: FixedBitSet,
    /// Roots that no store can change.
    pub constant: FixedBitSet,
}

/// Something that the caller has to add rules for.
pub enum Event {
    Watched(u32, Root),
    Exposed(Root),
}

impl Solver {
    pub fn new(roots: usize, slots: usize, largest_set: usize) -> Solver {
        Solver {
            sets: index_vec![Vec::new(); slots],
            rules: index_vec![Vec::new(); slots],
            news: index_vec![Default::default(); slots],
            known: FxHashSet::default(),
            fields: (0..roots).map(|_| Vec::new()).collect(),
            queue: VecDeque::new(),
            queued: FixedBitSet::with_capacity(slots),
            saturated: FixedBitSet::with_capacity(slots),
            largest_set,
            to_expose: vec![OUTSIDE],
            exposed: FixedBitSet::with_capacity(roots),
            constant: FixedBitSet::with_capacity(roots),
        }
    }

    pub fn roots(&self) -> usize {
        self.fields.len()
    }

    pub fn set(&self, slot: Slot) -> &Set {
        &self.sets[slot]
    }

    /// All that may be stored in a root.
    pub fn contents(&self, root: Root) -> impl Iterator<Item = Root> {
        let written = self.fields[root].iter().filter(|field| field.writes);
        written.flat_map(|field| &self.sets[field.slot]).map(|&(root, _)| root)
    }

    pub fn slot(&mut self) -> Slot {
        self.rules.push(Vec::new());
        self.news.push(Default::default());
        self.queued.grow(self.rules.len());
        self.saturated.grow(self.rules.len());
        self.sets.push(Vec::new())
    }

    pub fn insert(&mut self, slot: Slot, root: Root, offsets: Offsets) {
        if self.saturated[slot.index()] {
            return self.expose(root);
        }
        let offsets = if root <= ANYWHERE { Offsets::ANY } else { offsets };
        let set = &mut self.sets[slot];
        match set.binary_search_by_key(&root, |&(root, _)| root) {
            Ok(at) if set[at].1.join(offsets) == set[at].1 => return,
            Ok(at) => set[at].1 = set[at].1.join(offsets),
            Err(at) => set.insert(at, (root, offsets)),
        }
        self.news[slot].0.push(root);
        if set.len() > self.largest_set {
            self.news[slot].0 = vec![ANYWHERE];
            self.saturated.insert(slot.index());
            for (root, _) in std::mem::replace(set, vec![(ANYWHERE, Offsets::ANY)]) {
                self.expose(root);
            }
        }
        self.enqueue(slot);
    }

    pub fn add(&mut self, slot: Slot, rule: Rule) {
        if self.known.insert((slot, rule)) {
            self.rules[slot].push(rule);
            if !self.sets[slot].is_empty() {
                self.enqueue(slot);
            }
        }
    }

    pub fn flow(&mut self, from: Slot, to: Slot) {
        self.add(from, Rule::Flow { to, by: Offsets::at(0) });
    }

    /// The slot that reads from, or writes to, a part of a root.
    pub fn field(&mut self, root: Root, offsets: Offsets, size: u64, writes: bool) -> Slot {
        let crowded = self.fields[root].len() >= MOST_FIELDS;
        let found = |fields: &[Field], offsets, size| {
            let same = |f: &&Field| (f.offsets, f.size, f.writes) == (offsets, size, writes);
            fields.iter().find(same).map(|field| field.slot)
        };
        if let Some(slot) = found(&self.fields[root], offsets, size) {
            return slot;
        }
        let (offsets, size) =
            if crowded || offsets.stride == 1 { (Offsets::ANY, 1) } else { (offsets, size) };
        if let Some(slot) = found(&self.fields[root], offsets, size) {
            return slot;
        }
        let slot = self.slot();
        let meets = |f: &&Field| f.writes != writes && f.offsets.overlaps(f.size, offsets, size);
        let others: Vec<Slot> = self.fields[root].iter().filter(meets).map(|f| f.slot).collect();
        for other in others {
            if writes { self.flow(slot, other) } else { self.flow(other, slot) }
        }
        self.fields[root].push(Field { offsets, size, writes, slot });
        slot
    }

    /// Does some work, and returns false once there is none.
    pub fn step(&mut self, events: &mut Vec<Event>) -> bool {
        if let Some(root) = self.to_expose.pop() {
            if !self.exposed.put(root.index()) {
                let reader = self.field(root, Offsets::ANY, 1, false);
                self.add(reader, Rule::Expose);
                if !self.constant[root.index()] && root != OUTSIDE {
                    let writer = self.field(root, Offsets::ANY, 1, true);
                    self.insert(writer, ANYWHERE, Offsets::ANY);
                }
                events.push(Event::Exposed(root));
            }
            return true;
        }
        let Some(slot) = self.queue.pop_front() else { return false };
        self.queued.remove(slot.index());
        let count = self.rules[slot].len();
        let (mut changed, informed) = std::mem::replace(&mut self.news[slot], (Vec::new(), count));
        changed.sort_unstable();
        let all = self.sets[slot].clone();
        let new: Set =
            all.iter().copied().filter(|(root, _)| changed.binary_search(root).is_ok()).collect();
        for index in if new.is_empty() { informed } else { 0 }..count {
            let rule = self.rules[slot][index];
            for &(root, offsets) in if index < informed { &new } else { &all } {
                self.apply(rule, root, offsets, events);
            }
        }
        true
    }

    fn apply(&mut self, rule: Rule, root: Root, offsets: Offsets, events: &mut Vec<Event>) {
        match rule {
            Rule::Flow { to, by } => self.insert(to, root, offsets.plus(by)),
            Rule::Load { to, .. } if root == ANYWHERE => self.insert(to, ANYWHERE, Offsets::ANY),
            Rule::Load { to, by, size } => {
                let field = self.field(root, offsets.plus(by), size, false);
                self.flow(field, to);
            }
            Rule::Store { from, .. } if root == ANYWHERE => {
                self.add(from, Rule::Expose);
                let outside = self.field(OUTSIDE, Offsets::ANY, 1, true);
                self.insert(outside, ANYWHERE, Offsets::ANY);
            }
            Rule::Store { .. } if self.constant[root.index()] => {}
            Rule::Store { from, by, size } => {
                let field = self.field(root, offsets.plus(by), size, true);
                self.flow(from, field);
            }
            Rule::LoadInside { .. } | Rule::StoreInside { .. } if root == OUTSIDE => {}
            Rule::LoadInside { to } => {
                self.apply(Rule::Load { to, by: Offsets::ANY, size: 1 }, root, offsets, events);
            }
            Rule::StoreInside { from } => {
                self.apply(Rule::Store { from, by: Offsets::ANY, size: 1 }, root, offsets, events);
            }
            Rule::Expose => self.expose(root),
            Rule::Watch(number) => events.push(Event::Watched(number, root)),
        }
    }

    fn expose(&mut self, root: Root) {
        if root != ANYWHERE && !self.exposed[root.index()] {
            self.to_expose.push(root);
        }
    }

    fn enqueue(&mut self, slot: Slot) {
        if !self.queued.put(slot.index()) {
            self.queue.push_back(slot);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Offsets;

    #[test]
    fn overlap_agrees_with_enumeration() {
        let members = |o: Offsets| (-12..12).map(move |k| o.first + k * o.stride as i64);
        let shapes =
            || (0..6).flat_map(|first| [0, 2, 4, 6].map(|stride| Offsets::new(first, stride)));
        for (a, b) in shapes().flat_map(|a| shapes().map(move |b| (a, b))) {
            for (size, other) in [(1, 1), (1, 2), (4, 1), (2, 4)] {
                let meet = members(a).any(|x| members(b).any(|y| x < y + other && y < x + size));
                assert_eq!(a.overlaps(size as u64, b, other as u64), meet, "{a:?} {b:?}");
            }
        }
    }
}
