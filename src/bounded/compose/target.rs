//! What an execution is searched for.

use crate::skeleton::Point;
use crate::term::Term;

/// One way to violate a goal, or to reach a gap or an event.
pub struct Target<T> {
    pub about: T,
    pub when: Term,
    pub ending: Ending,
}

#[derive(Clone, Copy)]
pub enum Ending {
    /// The instruction at this point is the last to run.
    At(Point),
    /// Two threads stand at these points. Only the second may be in an atomic section.
    Race(Point, Point),
    /// Two accesses are made, in either order, and neither happens before the other.
    Unordered(Point, Point),
    /// All threads go as far as the model says, and one is then blocked at this point.
    Blocked(Point),
    /// It is not replayed, and all threads go as far as the model says.
    Open,
}

impl<T> Target<T> {
    pub fn map<U>(self, change: impl FnOnce(T) -> U) -> Target<U> {
        Target { about: change(self.about), when: self.when, ending: self.ending }
    }
}
