//! When the interpreter's accesses race, by the definition that all engines share.

use crate::concrete::{Access, Event};
use heddle_ir::Goal;
use heddle_ir::races::Manner;

/// Each access comes with whether it is in an atomic section.
pub fn race(a: (&Access, bool), b: (&Access, bool)) -> bool {
    let manner = |(access, in_section): (&Access, bool)| Manner {
        writes: access.writes(),
        atomicity: access.atomicity,
        in_section,
        in_handler: access.in_handler,
    };
    manner(a).races(manner(b)) && a.0.conflicts(b.0)
}

/// The races of a signal handler's event with what its own thread was about to do.
pub fn with_own_thread<'e>(event: &'e Event) -> impl Iterator<Item = Goal> + 'e {
    let races =
        |under: &Access| event.accesses.iter().any(|own| race((own, false), (under, false)));
    let racing = event.suspended.iter().filter(move |under| under.accesses.iter().any(races));
    racing.map(|under| Goal::race(under.site, event.site))
}
