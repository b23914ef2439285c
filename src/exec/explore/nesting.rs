//! The waits at which a run may hold a thread back, so that another can come to the opposite order.

use crate::concrete::{Event, Order};
use fixedbitset::FixedBitSet;
use heddle_task::Task;

/// Where a thread waits on an edge of the lock graph that may be on a cycle, once that is known.
pub fn suspect_waits(task: Task) -> Option<FixedBitSet> {
    let suspects = task.board.lock_graph.get()?.iter().filter(|edge| edge.suspect);
    Some(suspects.map(|edge| edge.waits_at.index()).collect())
        .filter(|it: &FixedBitSet| !it.is_clear())
}

/// How many locks each thread holds.
#[derive(Default)]
pub struct Nesting(Vec<u32>);

impl Nesting {
    pub fn note(&mut self, event: &Event) {
        let (Order::Acquire(..) | Order::Release(_)) = event.order else { return };
        self.0.resize(self.0.len().max(event.thread + 1), 0);
        let count = &mut self.0[event.thread];
        *count =
            count.saturating_add_signed(if let Order::Release(_) = event.order { -1 } else { 1 });
    }

    /// Whether the event takes a further lock, at one of the `suspects` if there are any.
    pub fn is_inner(&self, event: &Event, suspects: Option<&FixedBitSet>) -> bool {
        matches!(event.order, Order::Acquire(..))
            && self.0.get(event.thread).is_some_and(|&count| count > 0)
            && suspects.is_none_or(|it| {
                it.contains(event.site.index()) || it.contains(event.shown.index())
            })
    }
}
