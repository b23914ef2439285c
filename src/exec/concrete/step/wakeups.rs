//! Tells of waits on condition variables in a run that keeps no queues. There a sleep ends at once,
//! so the thread is taken to wake just before its next step.

use super::cpu::Cpu;
use crate::concrete::data::event::LockId;
use crate::concrete::data::narration::{Narration, Sleeper};
use crate::concrete::data::value::{Tag, Value};
use heddle_task::trace::Action;

fn queue_at(pointer: Value) -> Option<LockId> {
    let Tag::Address(object) = pointer.tag else { return None };
    Some(LockId { object, offset: pointer.bits as u64 })
}

impl Cpu<'_, '_> {
    fn without_queues(&mut self) -> Option<&mut Narration> {
        let has_queues = self.machine.code.semantics.queues;
        self.machine.narration().filter(|_| !has_queues)
    }

    pub(crate) fn note_enlist(&mut self, queue: Value) {
        let Some(queue) = queue_at(queue).filter(|_| self.without_queues().is_some()) else {
            return;
        };
        self.tell(Action::Wait, |narration, code| {
            Some((narration.lock(code, queue), String::new()))
        });
        let (thread, site) = (self.index, self.shown());
        let sleeper = Sleeper { queue, site, timed: None, signals: Vec::new(), is_woken: false };
        self.without_queues().map(|narration| narration.sleepers.insert(thread, sleeper));
    }

    pub(crate) fn note_sleep(&mut self, timed: bool) {
        let thread = self.index;
        if let Some(sleeper) = self.without_queues().and_then(|it| it.sleepers.get_mut(&thread)) {
            sleeper.timed = Some(timed);
        }
    }

    pub(crate) fn note_notify(&mut self, queue: Value, all: bool) {
        let Some(queue) = queue_at(queue).filter(|_| self.without_queues().is_some()) else {
            return;
        };
        self.tell(Action::Notify, |narration, code| {
            let signal = narration.told();
            for sleeper in narration.sleepers.values_mut().filter(|it| it.queue == queue) {
                sleeper.is_woken |= all;
                sleeper.signals.push(signal);
            }
            Some((narration.lock(code, queue), String::new()))
        });
    }
}
