//! The queues of condition variables and futexes.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::event::{LockId, Order};
use crate::concrete::data::state::Waiter;
use crate::concrete::data::value::{Tag, Value};
use heddle_task::trace::{Action, Kind};
use smallvec::SmallVec;

impl Cpu<'_, '_> {
    /// The synchronisation object that a pointer names. It need not be alive.
    pub fn named(&mut self, pointer: Value) -> Option<LockId> {
        let pointer = self.resolve(pointer);
        match pointer.tag {
            Tag::Address(object) => Some(LockId { object, offset: pointer.bits as u64 }),
            Tag::Plain | Tag::Lazy(_) => None,
            _ => {
                self.depend_on(pointer);
                self.not_modelled("it is not known which synchronisation object is meant");
                None
            }
        }
    }

    fn queue(&mut self, pointer: Value) -> Option<LockId> {
        self.machine.code.semantics.queues.then(|| self.named(pointer)).flatten()
    }

    pub fn enlist(&mut self, queue: Value, mutex: Value) -> Flow<()> {
        self.note_enlist(queue);
        let Some(queue) = self.queue(queue) else { return Ok(()) };
        let mutex = self.named(mutex);
        self.ask(Order::Enlist(queue), &[])?;
        let state = &mut self.machine.state;
        let differs = |other: &Waiter| {
            other.queue == queue && other.mutex.zip(mutex).is_some_and(|(a, b)| a != b)
        };
        let is_mixed = state.waiters.iter().any(differs);
        state.waiters.push(Waiter { queue, thread: self.index, mutex });
        state.changes += 1;
        if is_mixed && self.machine.code.semantics.usage {
            self.misuse(queue, Kind::WaitWithAnotherMutex);
        }
        self.note_queue(Action::Wait, queue, String::new);
        Ok(())
    }

    pub fn sleep(&mut self, queue: Value, timed: bool) -> Flow<()> {
        self.note_sleep(timed);
        let Some(queue) = self.queue(queue) else { return Ok(()) };
        let is_own = |waiter: &Waiter| (waiter.queue, waiter.thread) == (queue, self.index);
        let place = self.machine.state.waiters.iter().rposition(is_own);
        let spurious = place.is_some() && !timed;
        let order = Order::Sleep { queue, spurious };
        if spurious {
            let (event, driver) = self.event(order, &[]);
            if !driver.wakes(&event) {
                return Err(self.block(order, &[]));
            }
        }
        self.ask(order, &[])?;
        let cause = match place.map(|place| self.machine.state.waiters.remove(place)) {
            None => "",
            Some(_) if timed => "timed out",
            Some(_) => "spuriously",
        };
        self.note_queue(Action::Wake, queue, || cause.into());
        Ok(())
    }

    pub fn notify(&mut self, queue: Value, all: bool) -> Flow<()> {
        self.note_notify(queue, all);
        let Some(queue) = self.queue(queue) else { return Ok(()) };
        self.ask(Order::Notify(queue), &[])?;
        let waiters = self.machine.state.waiters.iter().filter(|waiter| waiter.queue == queue);
        let mut woken: SmallVec<[usize; 4]> = waiters.map(|waiter| waiter.thread).collect();
        if !all {
            woken = self.choose_waiter(&woken).into_iter().collect();
        }
        let state = &mut self.machine.state;
        state.waiters.retain(|waiter| waiter.queue != queue || !woken.contains(&waiter.thread));
        state.changes += woken.len() as u64;
        self.note_queue(Action::Notify, queue, || match woken[..] {
            [] => "wakes no thread".into(),
            [thread] => format!("wakes thread {thread}"),
            _ => format!("wakes {} threads", woken.len()),
        });
        Ok(())
    }

    /// The choice is kept as one more than the thread's number.
    fn choose_waiter(&mut self, threads: &[usize]) -> Option<usize> {
        let source = self.value_source();
        if threads.len() < 2 {
            return threads.first().copied();
        }
        let index = match self.recorded(source, 0, 32) {
            Some(given) => threads.iter().position(|&it| it as u128 + 1 == given).unwrap_or(0),
            None => self.driver.select(threads.len()),
        };
        self.note_draw(source, 0, 32, Value::plain(threads[index] as u128 + 1));
        Some(threads[index])
    }

    fn note_queue(&mut self, action: Action, queue: LockId, value: impl FnOnce() -> String) {
        self.tell(action, |narration, code| Some((narration.lock(code, queue), value())));
    }
}
