//! Affine equations modulo 2^32, after Elder, Lim, Sharma, Andersen and Reps, "Abstract Domains of
//! Affine Relations". They hold of machine words whether or not those wrap around.
//!
//! The equations are kept in Howell form: no two start with the same unknown, and those that start
//! at or after an unknown imply every consequence that does. So one pass decides what they imply.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// A sum of multiples of unknowns and a constant, modulo 2^32.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sum<K> {
    /// In increasing order, with no coefficient of zero.
    terms: Vec<(K, u32)>,
    constant: u32,
}

impl<K: Copy + Ord> Sum<K> {
    pub fn constant(constant: u32) -> Self {
        Sum { terms: Vec::new(), constant }
    }

    pub fn of(unknown: K) -> Self {
        Sum { terms: vec![(unknown, 1)], constant: 0 }
    }

    pub fn new(terms: impl IntoIterator<Item = (K, u32)>, constant: u32) -> Self {
        let mut terms = Vec::from_iter(terms);
        terms.sort_unstable_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.1 = kept.1.wrapping_add(if same { next.1 } else { 0 });
            same
        });
        terms.retain(|term| term.1 != 0);
        Sum { terms, constant }
    }

    pub fn terms(&self) -> &[(K, u32)] {
        &self.terms
    }

    pub fn constant_part(&self) -> u32 {
        self.constant
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty() && self.constant == 0
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.plus_multiple(other, 1)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus_multiple(other, u32::MAX)
    }

    pub fn times(&self, factor: u32) -> Self {
        Sum::constant(0).plus_multiple(self, factor)
    }

    pub fn plus_multiple(&self, other: &Self, factor: u32) -> Self {
        let mut terms = Vec::with_capacity(self.terms.len() + other.terms.len());
        let (mut left, mut right) = (&self.terms[..], &other.terms[..]);
        loop {
            let order = match (left.first(), right.first()) {
                (Some(a), Some(b)) => a.0.cmp(&b.0),
                (Some(_), None) => Ordering::Less,
                (None, Some(_)) => Ordering::Greater,
                (None, None) => break,
            };
            let mut term = if order.is_le() { left[0] } else { (right[0].0, 0) };
            if order.is_le() {
                left = &left[1..];
            }
            if order.is_ge() {
                term.1 = term.1.wrapping_add(right[0].1.wrapping_mul(factor));
                right = &right[1..];
            }
            terms.extend(Some(term).filter(|term| term.1 != 0));
        }
        Sum { terms, constant: self.constant.wrapping_add(other.constant.wrapping_mul(factor)) }
    }

    fn map<L: Copy + Ord>(&self, to: impl Fn(K) -> L) -> Sum<L> {
        Sum::new(self.terms.iter().map(|&(unknown, factor)| (to(unknown), factor)), self.constant)
    }
}

/// The inverse of an odd number, by Newton's iteration.
fn inverse(odd: u32) -> u32 {
    (0..4).fold(odd, |x, _| x.wrapping_mul(2u32.wrapping_sub(odd.wrapping_mul(x))))
}

/// Sums that are all zero.
#[derive(Clone)]
pub struct Equations<K> {
    /// By their first unknown, whose coefficient is a power of two.
    rows: BTreeMap<K, Arc<Sum<K>>>,
    bottom: bool,
}

/// Orders the unknowns that are to be eliminated before those that stay.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate<G, K> {
    Goes(G),
    Stays(K),
}

impl<K> Default for Equations<K> {
    fn default() -> Self {
        Equations { rows: BTreeMap::new(), bottom: false }
    }
}

impl<K: Copy + Ord> Equations<K> {
    /// Whether there is no solution.
    pub fn is_bottom(&self) -> bool {
        self.bottom
    }

    pub fn rows(&self) -> impl Iterator<Item = &Sum<K>> {
        self.rows.values().map(|row| &**row)
    }

    /// Assumes that a sum is zero.
    pub fn insert(&mut self, mut sum: Sum<K>) {
        let mut more = Vec::new();
        loop {
            let Some(&(first, coefficient)) = sum.terms.first() else {
                self.bottom |= sum.constant != 0;
                let Some(next) = more.pop() else { return };
                sum = next;
                continue;
            };
            let twos = coefficient.trailing_zeros();
            sum = match self.rows.get(&first).filter(|row| row.terms[0].1 <= 1 << twos) {
                Some(row) => sum.plus_multiple(row, (coefficient / row.terms[0].1).wrapping_neg()),
                None => {
                    let odd = coefficient >> twos;
                    let row = if odd == 1 { sum } else { sum.times(inverse(odd)) };
                    more.extend((twos > 0).then(|| row.times(1 << (32 - twos))));
                    let displaced = self.rows.insert(first, Arc::new(row));
                    displaced.map_or(Sum::constant(0), Arc::unwrap_or_clone)
                }
            };
        }
    }

    /// One form for all the sums that the equations make equal.
    pub fn reduce(&self, mut sum: Sum<K>) -> Sum<K> {
        let mut done = 0;
        while let Some(&(unknown, coefficient)) = sum.terms.get(done) {
            match self.rows.get(&unknown).map(|row| (row, coefficient / row.terms[0].1)) {
                Some((row, times @ 1..)) => sum = sum.plus_multiple(row, times.wrapping_neg()),
                _ => done += 1,
            }
        }
        sum
    }

    pub fn implies(&self, sum: &Sum<K>) -> bool {
        self.bottom || self.reduce(sum.clone()).is_zero()
    }

    /// Whether every solution of these is one of `other`.
    pub fn leq(&self, other: &Self) -> bool {
        self.bottom || (!other.bottom && other.rows().all(|row| self.implies(row)))
    }

    /// What follows for the unknowns that `keep` gives a name. No two may get the same.
    pub fn project<L: Copy + Ord>(&self, keep: impl Fn(K) -> Option<L>) -> Equations<L> {
        let fate = |unknown| keep(unknown).map_or(Fate::Goes(unknown), Fate::Stays);
        let mut all = Equations { bottom: self.bottom, ..Equations::default() };
        self.rows().for_each(|row| all.insert(row.map(fate)));
        all.remainder()
    }

    /// Keeps what both imply, by Zassenhaus's intersection of two row spaces.
    pub fn join_with(&mut self, other: &Self) {
        if self.bottom || other.bottom {
            return if self.bottom {
                self.clone_from(other)
            };
        }
        // The constants must cancel too, so they count as one more unknown.
        let first_half = |row: &Sum<K>| {
            let terms = row.terms.iter().map(|&(key, factor)| (Fate::Goes(Some(key)), factor));
            Sum::new(terms.chain([(Fate::Goes(None), row.constant)]), 0)
        };
        let mut all = Equations::default();
        other.rows().for_each(|row| all.insert(first_half(row)));
        self.rows().for_each(|row| all.insert(first_half(row).plus(&row.map(Fate::Stays))));
        *self = all.remainder();
    }
}

impl<G: Copy + Ord, K: Copy + Ord> Equations<Fate<G, K>> {
    /// The rows in which only unknowns that stay are left.
    fn remainder(&self) -> Equations<K> {
        let staying = |&(fate, factor): &(Fate<G, K>, u32)| match fate {
            Fate::Goes(_) => None,
            Fate::Stays(unknown) => Some((unknown, factor)),
        };
        let rows = self.rows().filter_map(|row| {
            let terms: Vec<_> = row.terms.iter().map(staying).collect::<Option<_>>()?;
            Some((terms[0].0, Arc::new(Sum { terms, constant: row.constant })))
        });
        Equations { rows: rows.collect(), bottom: self.bottom }
    }
}

impl<K: fmt::Debug> fmt::Debug for Equations<K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut list = f.debug_set();
        for row in self.rows.values() {
            let terms =
                row.terms.iter().map(|(key, factor)| format!("{:+} {key:?}", *factor as i32));
            let terms = Vec::from_iter(terms).join(" ");
            list.entry(&format_args!("{terms} = {}", row.constant.wrapping_neg() as i32));
        }
        list.finish()
    }
}
