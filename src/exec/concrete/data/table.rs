//! A vector that is cheap to copy, because copies share all that neither has changed.

use smallvec::SmallVec;
use std::ops::{Index, IndexMut};
use std::rc::Rc;

const CHUNK: usize = 16;

type Chunk<T> = [Option<Rc<T>>; CHUNK];

#[derive(Clone, Debug)]
pub struct Table<T> {
    chunks: SmallVec<[Rc<Chunk<T>>; 2]>,
    len: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Table { chunks: SmallVec::new(), len: 0 }
    }
}

impl<T> Table<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        self.chunks.get(index / CHUNK)?[index % CHUNK].as_deref()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        (0..self.len).filter_map(|index| self.get(index))
    }

    pub fn push(&mut self, item: T) {
        if self.len.is_multiple_of(CHUNK) {
            self.chunks.push(Rc::default());
        }
        self.len += 1;
        self.set(self.len - 1, item);
    }

    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.chunks.truncate(len.div_ceil(CHUNK));
            if let Some(last) = self.chunks.get_mut(len / CHUNK) {
                Rc::make_mut(last)[len % CHUNK..].fill(None);
            }
            self.len = len;
        }
    }

    /// Overwrites an item without copying it first.
    pub fn set(&mut self, index: usize, item: T) {
        let entry = self.entry(index);
        match entry.as_mut().and_then(Rc::get_mut) {
            Some(unshared) => *unshared = item,
            None => *entry = Some(Rc::new(item)),
        }
    }

    /// Exchanges an item for another, without moving either.
    #[inline]
    pub fn swap(&mut self, index: usize, item: &mut Rc<T>) {
        std::mem::swap(self.entry(index).as_mut().expect("the index is in range"), item);
    }

    #[inline]
    fn entry(&mut self, index: usize) -> &mut Option<Rc<T>> {
        &mut Rc::make_mut(&mut self.chunks[index / CHUNK])[index % CHUNK]
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        self.get(index).expect("the index is in range")
    }
}

impl<T: Clone> IndexMut<usize> for Table<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        Rc::make_mut(self.entry(index).as_mut().expect("the index is in range"))
    }
}
