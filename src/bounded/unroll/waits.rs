//! Records the calls that may block, and what threads do with queues and synchronisation objects.

use super::state::State;
use super::unroller::Unroller;
use crate::skeleton::{Action, Blocker, Call, Meaning, ObjectId, Value, Wait};
use crate::term::Term;
use heddle_ir::{Op, Usage};

impl Unroller<'_, '_> {
    /// Records that the thread stays before the instruction under a condition.
    pub fn wait(&mut self, state: &State, stays: Term, on: Blocker) {
        if !self.plan.follows_waits() {
            return;
        }
        if state.section.is_some() {
            let blocked = match on {
                Blocker::Lock { mutex, mode, own } => self.t.or(own, self.busy(state, mutex, mode)),
                _ => Term::TRUE,
            };
            let reason = "a wait inside an atomic section";
            return self.gap(state, self.t.and(stays, blocked), Some(reason));
        }
        let point = self.point(state, stays);
        self.skeleton.waits.extend((point.when != Term::FALSE).then_some(Wait { point, on }));
    }

    /// An `Enlist`, a `Sleep`, a `Notify` or a `Usage`.
    pub fn use_object(&mut self, state: &mut State, op: &Op, args: &[Value]) {
        if !self.plan.follows_waits() {
            return;
        }
        let (t, object) = (self.t, args[0]);
        let lost = object.names(t, ObjectId::LOST);
        self.gap(state, lost, Some("a pointer that was computed from an integer"));
        let (action, changes) = match *op {
            Op::Enlist { .. } => (Action::Enlist { mutex: args[1] }, Term::FALSE),
            Op::Sleep { timed, .. } => {
                if !timed {
                    let goes = t.fresh(1);
                    self.wait(state, t.not(goes), Blocker::Queue(object));
                    state.guard.require(t, goes);
                }
                // A round of a loop that uses up a signal keeps it from another thread.
                let signalled = Meaning::Signalled(self.skeleton.calls.len());
                (Action::Leave, self.skeleton.stands_for(signalled))
            }
            Op::Notify { all, .. } => (Action::Notify { all }, Term::TRUE),
            Op::Usage { usage, .. } => {
                let owned = t.any(self.own_holds(state, object).into_iter().map(|(_, held)| held));
                let lasts = !matches!(usage, Usage::Use | Usage::Release);
                (Action::Use { usage, owned }, t.truth(lasts))
            }
            _ => unreachable!("{op:?} is not about a synchronisation object"),
        };
        self.note_change(state, changes);
        let point = self.point(state, Term::TRUE);
        self.skeleton.calls.push(Call { point, object, action });
    }
}
