//! Gives equal values one number.

use index_vec::{Idx, IndexVec};
use rustc_hash::FxHashMap;
use std::hash::Hash;

pub struct Interner<I: Idx, T> {
    values: IndexVec<I, T>,
    ids: FxHashMap<T, I>,
}

impl<I: Idx, T> Default for Interner<I, T> {
    fn default() -> Self {
        Interner { values: IndexVec::new(), ids: FxHashMap::default() }
    }
}

impl<I: Idx, T: Clone + Eq + Hash> Interner<I, T> {
    pub fn id(&mut self, value: T) -> I {
        *self.ids.entry(value).or_insert_with_key(|value| self.values.push(value.clone()))
    }
}

impl<I: Idx, T> std::ops::Deref for Interner<I, T> {
    type Target = IndexVec<I, T>;

    fn deref(&self) -> &IndexVec<I, T> {
        &self.values
    }
}
