//! Which waits of a state are failures of `lock-order` and `deadlock`.

use super::syntax::THREADS;
use heddle_ir::Property;

/// Threads, as bits.
pub type Threads = u8;

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    /// It has not started, or has ended.
    Absent,
    CanStep,
    /// For a lock, a `pthread_once` or a thread. All of these must act first.
    WaitsFor(Threads),
    /// On a condition, a semaphore or a barrier.
    Sleeps,
}

pub fn failures(statuses: [Status; THREADS]) -> Vec<(usize, Property)> {
    let those = |test: &dyn Fn(usize) -> bool| {
        (0..THREADS).filter(|&it| test(it)).fold(0, |all: Threads, it| all | 1 << it)
    };
    let awaited = |thread| if let Status::WaitsFor(those) = statuses[thread] { those } else { 0 };
    let is_in_cycle = |thread: usize| {
        let widen = |reached: Threads, _| {
            (0..THREADS)
                .filter(|it| reached >> it & 1 == 1)
                .fold(reached, |all, it| all | awaited(it))
        };
        (0..THREADS).fold(awaited(thread), widen) >> thread & 1 == 1
    };
    let (none_can_step, ended) =
        (!statuses.contains(&Status::CanStep), those(&|it| statuses[it] == Status::Absent));
    let mut failures = Vec::new();
    for (thread, status) in statuses.into_iter().enumerate() {
        if awaited(thread) != 0 && is_in_cycle(thread) {
            failures.extend([(thread, Property::LockOrder), (thread, Property::Deadlock)]);
        } else if none_can_step && (status == Status::Sleeps || awaited(thread) & ended != 0) {
            failures.push((thread, Property::Deadlock));
        }
    }
    failures
}
