//! A timer's signal is sure to come while a thread sleeps for long enough, but in the model it only
//! may. So no failure is confirmed after a sleep with a timer running.

use super::delivery::{self, has_handlers};
use crate::draft::{Builder, INT, int};
use crate::library::emit::*;
use heddle_ir::Atomicity::Internal;
use heddle_ir::Operand;
use heddle_ir::names::plain_name;

/// These may go off any number of times.
const PERIODIC: [&str; 3] = ["ualarm", "setitimer", "timer_settime"];
/// Parts of the names of the functions that return after some time.
const WAITS: [&str; 6] = ["sleep", "poll_wait", "poll_pwait", "timed", "clockwait", "clocklock"];

/// Comes before each call of the library.
pub fn note_time(b: &mut Builder, name: &str, args: &[Operand]) {
    let name = plain_name(name);
    let waits = WAITS.iter().any(|part| name.contains(part))
        || matches!(name, "poll" | "ppoll" | "select" | "pselect");
    if !(waits || name == "alarm" || PERIODIC.contains(&name))
        || !has_handlers(b)
        || b.unit.features.handlers_as_threads
    {
        return;
    }
    let periodic = b.unit.features.uses(&PERIODIC).then(|| b.unit.state("heddle.timer", 4, false));
    let alarm = delivery::alarm(b);
    if waits {
        for timer in [alarm, periodic].into_iter().flatten() {
            let is_running = b.load(INT, timer, Internal);
            when(b, is_running, doubt);
        }
    } else if let ("alarm", Some(alarm)) = (name, alarm) {
        let seconds = b.fit(args, &[INT])[0];
        b.store(alarm, seconds, Internal);
    } else if let Some(periodic) = periodic {
        b.store(periodic, int(1), Internal);
    }
}
