//! Condition variables. A wait joins the queue before it gives up the mutex, so it misses no signal
//! that is sent under that mutex.

use super::{Lock, time_out, timed_out};
use crate::draft::{BOOL, Builder, constant, int};
use crate::library::emit::*;
use crate::library::meaning::{Call, Point};
use crate::library::{cancellation, objects, robust};
use heddle_ir::{Op, Operand};

pub fn notify(b: &mut Builder, call: &Call, all: bool) -> Operand {
    objects::enter(b, call.name, call[0]);
    b.emit(Op::Notify { queue: call[0], all });
    int(0)
}

pub fn wait(b: &mut Builder, call: &Call) -> Operand {
    sleep(b, call, false)
}

pub fn timed_wait(b: &mut Builder, call: &Call) -> Operand {
    let (outcome, is_late) = (sleep(b, call, true), b.coin());
    let outcome = b.select(is_late, int(timed_out(call)), outcome);
    time_out(b, call, outcome)
}

fn sleep(b: &mut Builder, call: &Call, timed: bool) -> Operand {
    let name = if call.name.contains("pthread") { "pthread_mutex_lock" } else { "mtx_lock" };
    let queue = call[0];
    objects::enter(b, call.name, queue);
    cancellation::point(b, Point::Certain);
    let lock = Lock::mutex(b, &Call { name, args: &call.args[1..], ..*call });
    lock.check_release(b);
    robust::releasing(b, lock.mutex);
    // A thread that is cancelled while it waits consumes no signal, so it stays off the queue.
    let tells_cancelled = cancellation::ends_waits(b);
    let is_queued = if tells_cancelled { b.coin() } else { constant(BOOL, 1) };
    let enlist = |b: &mut Builder, wanted| {
        when(b, wanted, |b| b.emit(Op::Enlist { queue, mutex: lock.mutex }))
    };
    let resume = |b: &mut Builder| {
        let sleep = |b: &mut Builder| b.emit(Op::Sleep { queue, timed });
        when(b, is_queued, |b| cancellation::shielded(b, cancellation::too_late, sleep));
        let outcome = lock.used(b).acquire(b, true);
        if tells_cancelled {
            let is_cancelled = not(b, is_queued);
            b.when(is_cancelled, |b| {
                cancellation::point(b, Point::Certain);
                cancellation::too_late(b);
            });
        } else {
            cancellation::point(b, Point::Possible);
        }
        if robust::is_used(b) { outcome } else { int(0) }
    };
    let features = &b.unit.features;
    let has_queues = features.checks_waits || features.checks_locking;
    let is_told = has_queues || features.reads_result(call.name);
    let may_be_recursive = has_queues && matches!(lock.kind, Operand::Reg(_));
    if !is_told || !(features.checking_mutexes || features.mutex_kinds || may_be_recursive) {
        enlist(b, is_queued);
        lock.release(b);
        return resume(b);
    }
    // A mutex that knows its holder refuses a wait by any other thread.
    let leave = |b: &mut Builder| {
        let released = lock.release(b);
        let (knows, failed) = (is_between(b, lock.kind, 1, 2), b.is_set(released));
        let refuses = both(b, knows, failed);
        let waits = not(b, refuses);
        let wanted = both(b, waits, is_queued);
        enlist(b, wanted);
        (released, refuses)
    };
    let (released, refuses) = if has_queues { atomically(b, leave) } else { leave(b) };
    b.choose(refuses, |_| released, resume)
}
