//! Vector clocks.

use smallvec::SmallVec;

/// One event of a thread. With `count` 0 it comes before everything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Epoch {
    pub thread: u32,
    pub count: u32,
}

/// For each thread, the last of its events that comes before some point.
#[derive(Debug, Default)]
pub struct Clock(SmallVec<[u32; 6]>);

impl Clone for Clock {
    fn clone(&self) -> Clock {
        Clock(SmallVec::from_slice(&self.0))
    }
}

impl Clock {
    #[inline]
    fn get(&self, thread: usize) -> u32 {
        self.0.get(thread).copied().unwrap_or(0)
    }

    #[inline]
    pub fn covers(&self, epoch: Epoch) -> bool {
        epoch.count <= self.get(epoch.thread as usize)
    }

    pub fn includes(&self, other: &Clock) -> bool {
        other.0.iter().enumerate().all(|(thread, &count)| count <= self.get(thread))
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub fn epoch(&self, thread: usize) -> Epoch {
        Epoch { thread: thread as u32, count: self.get(thread) }
    }

    pub fn tick(&mut self, thread: usize) {
        self.widen(thread + 1);
        self.0[thread] += 1;
    }

    pub fn join(&mut self, other: &Clock) {
        self.widen(other.0.len());
        self.0.iter_mut().zip(&other.0).for_each(|(own, &other)| *own = other.max(*own));
    }

    pub fn joined(&self, other: &Clock) -> Clock {
        let mut both = self.clone();
        both.join(other);
        both
    }

    pub fn meet(&mut self, other: &Clock) {
        self.0.truncate(other.0.len());
        self.0.iter_mut().zip(&other.0).for_each(|(own, &other)| *own = other.min(*own));
    }

    fn widen(&mut self, len: usize) {
        if self.0.len() < len {
            self.0.resize(len, 0);
        }
    }
}

/// The earliest of some events in each thread.
#[derive(Debug, Default)]
pub struct Frontier(SmallVec<[Epoch; 3]>);

impl Clone for Frontier {
    fn clone(&self) -> Frontier {
        Frontier(SmallVec::from_slice(&self.0))
    }
}

impl Frontier {
    pub fn of(epoch: Epoch) -> Frontier {
        Frontier(SmallVec::from_slice(&[epoch]))
    }

    pub fn epochs(&self) -> &[Epoch] {
        &self.0
    }

    pub fn add(&mut self, epoch: Epoch) {
        match self.0.iter_mut().find(|known| known.thread == epoch.thread) {
            Some(known) => known.count = known.count.min(epoch.count),
            None => self.0.push(epoch),
        }
    }

    /// Whether the clock covers any of the events.
    #[inline]
    pub fn is_reached(&self, clock: &Clock) -> bool {
        self.0.iter().any(|&epoch| clock.covers(epoch))
    }
}
