//! Persistent maps from variables (Okasaki and Gill, "Fast mergeable integer maps").
//!
//! A map is a big-endian Patricia tree whose nodes are shared between its versions. An update
//! copies only the shared nodes on its path, and a comparison skips shared subtrees.

use std::fmt;
use std::sync::Arc;

use crate::linear::Var;

#[derive(Clone, Default)]
pub(crate) enum Map<V> {
    #[default]
    Empty,
    Leaf(Arc<(Var, V)>),
    Branch(Span, Arc<[Map<V>; 2]>),
}

/// The keys that agree with `prefix` above `bit`. A single key has a `bit` of zero.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Span {
    prefix: u32,
    bit: u32,
}

impl Span {
    fn around(key: u32, bit: u32) -> Span {
        Span { prefix: key & !(bit | (bit - 1)), bit }
    }

    fn holds(self, key: u32) -> bool {
        Span::around(key, self.bit) == self
    }

    fn side(self, key: u32) -> usize {
        usize::from(key & self.bit != 0)
    }
}

/// Which keys a comparison of two maps reports.
#[derive(Clone, Copy, PartialEq)]
enum Keys {
    Either,
    Right,
}

/// Returns whether to go on.
type Visitor<'a, V> = dyn FnMut(Var, Option<&V>) -> bool + 'a;

impl<V: Clone + PartialEq> Map<V> {
    pub fn get(&self, var: Var) -> Option<&V> {
        let mut node = self;
        loop {
            match node {
                Map::Empty => return None,
                Map::Leaf(leaf) => return (leaf.0 == var).then_some(&leaf.1),
                Map::Branch(span, children) => node = &children[span.side(var.0)],
            }
        }
    }

    pub fn insert(&mut self, var: Var, value: V) {
        match self {
            Map::Branch(span, children) if span.holds(var.0) => {
                Arc::make_mut(children)[span.side(var.0)].insert(var, value);
            }
            Map::Leaf(leaf) if leaf.0 == var => match Arc::get_mut(leaf) {
                Some(leaf) => leaf.1 = value,
                None => *leaf = Arc::new((var, value)),
            },
            _ => {
                let leaf = Map::Leaf(Arc::new((var, value)));
                let Some(old) = self.span() else { return *self = leaf };
                let span = Span::around(var.0, 1 << (var.0 ^ old.prefix).ilog2());
                let mut children = [leaf, std::mem::replace(self, Map::Empty)];
                children.swap(0, span.side(var.0));
                *self = Map::Branch(span, Arc::new(children));
            }
        }
    }

    /// Inserts unless an equal value is there, which keeps the nodes shared.
    pub fn update(&mut self, var: Var, value: V) {
        if self.get(var) != Some(&value) {
            self.insert(var, value);
        }
    }

    pub fn remove(&mut self, var: Var) {
        if self.get(var).is_some() {
            self.remove_present(var);
        }
    }

    fn remove_present(&mut self, var: Var) {
        let Map::Branch(span, children) = self else { return *self = Map::Empty };
        let side = span.side(var.0);
        if matches!(children[side], Map::Leaf(_)) {
            *self = children[1 - side].clone();
        } else {
            Arc::make_mut(children)[side].remove_present(var);
        }
    }

    /// Visits the entries in order of their keys.
    pub fn for_each(&self, mut visit: impl FnMut(Var, &V)) {
        self.all(&mut |var, value| {
            visit(var, value);
            true
        });
    }

    /// The keys whose entries differ, in order.
    pub fn differences(&self, other: &Map<V>) -> Vec<Var> {
        let mut vars = Vec::new();
        self.compare(other, Keys::Either, &mut |var, _| {
            vars.push(var);
            true
        });
        vars.sort_unstable();
        vars
    }

    /// Whether `test` accepts each entry of `other` that this map lacks. Stops at the first not.
    pub fn all_new_in(&self, other: &Map<V>, mut test: impl FnMut(Var, &V) -> bool) -> bool {
        self.compare(other, Keys::Right, &mut |var, value| value.is_none_or(|v| test(var, v)))
    }

    /// Whether the maps are the same version.
    pub fn is(&self, other: &Map<V>) -> bool {
        match (self, other) {
            (Map::Empty, Map::Empty) => true,
            (Map::Leaf(a), Map::Leaf(b)) => Arc::ptr_eq(a, b),
            (Map::Branch(_, a), Map::Branch(_, b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    fn span(&self) -> Option<Span> {
        match self {
            Map::Empty => None,
            Map::Leaf(leaf) => Some(Span { prefix: leaf.0.0, bit: 0 }),
            Map::Branch(span, _) => Some(*span),
        }
    }

    fn all(&self, test: &mut dyn FnMut(Var, &V) -> bool) -> bool {
        match self {
            Map::Empty => true,
            Map::Leaf(leaf) => test(leaf.0, &leaf.1),
            Map::Branch(_, children) => children[0].all(test) && children[1].all(test),
        }
    }

    /// The parts of this map in the two halves of `span`, if it lies within that.
    fn halves(&self, span: Span) -> Option<[&Map<V>; 2]> {
        match self {
            Map::Branch(own, children) if *own == span => Some([&children[0], &children[1]]),
            _ => {
                let own = self.span().filter(|own| own.bit < span.bit && span.holds(own.prefix))?;
                let mut halves = [self, &Map::Empty];
                halves.swap(0, span.side(own.prefix));
                Some(halves)
            }
        }
    }

    /// Visits the keys that differ, with their values in `other`.
    fn compare(&self, other: &Map<V>, keys: Keys, visit: &mut Visitor<V>) -> bool {
        if self.is(other) {
            return true;
        }
        if let (Map::Leaf(a), Map::Leaf(b)) = (self, other)
            && a.0 == b.0
        {
            return a.1 == b.1 || visit(b.0, Some(&b.1));
        }
        if let (Some(a), Some(b)) = (self.span(), other.span()) {
            let span = if a.bit > b.bit { a } else { b };
            if let (Some(a), Some(b)) = (self.halves(span), other.halves(span)) {
                return a[0].compare(b[0], keys, visit) && a[1].compare(b[1], keys, visit);
            }
        }
        (keys == Keys::Right || self.all(&mut |var, _| visit(var, None)))
            && other.all(&mut |var, value| visit(var, Some(value)))
    }
}

impl<V: Clone + PartialEq + fmt::Debug> fmt::Debug for Map<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        self.for_each(|var, value| {
            map.entry(&var.0, value);
        });
        map.finish()
    }
}
