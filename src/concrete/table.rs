//! A vector that is cheap to copy, because copies share all that neither has changed.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

const CHUNK: usize = 16;

#[derive(Clone, Debug)]
pub struct Table<T> {
    chunks: Vec<Rc<Vec<Rc<T>>>>,
    len: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table { chunks: Vec::new(), len: 0 }
    }
}

impl<T> Table<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn get(&self, index: usize) -> Option<&T> {
        Some(self.chunks.get(index / CHUNK)?.get(index % CHUNK)?)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.chunks.iter().flat_map(|chunk| chunk.iter().map(|item| &**item))
    }

    pub fn push(&mut self, item: T) {
        if self.len.is_multiple_of(CHUNK) {
            self.chunks.push(Rc::new(Vec::with_capacity(CHUNK)));
        }
        Rc::make_mut(&mut self.chunks[self.len / CHUNK]).push(Rc::new(item));
        self.len += 1;
    }

    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.chunks.truncate(len.div_ceil(CHUNK));
            if let Some(last) = self.chunks.get_mut(len / CHUNK) {
                Rc::make_mut(last).truncate(len % CHUNK);
            }
            self.len = len;
        }
    }

    /// Overwrites an item without copying it first.
    pub fn set(&mut self, index: usize, item: T) {
        *self.entry(index) = Rc::new(item);
    }

    fn entry(&mut self, index: usize) -> &mut Rc<T> {
        &mut Rc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK]
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    fn index(&self, index: usize) -> &T {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T: Clone> IndexMut<usize> for Table<T> {
    fn index_mut(&mut self, index: usize) -> &mut T {
        Rc::make_mut(self.entry(index))
    }
}
