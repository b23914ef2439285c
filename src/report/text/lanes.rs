//! A trace, with a column for each thread.

use super::{Detail, FAINT, Table, style};
use crate::report::schedule::{Schedule, Step, lanes};
use crate::report::{Status, printable};

/// A brief trace keeps this many steps from its start and from its end.
const FIRST_STEPS: usize = 15;
const LAST_STEPS: usize = 35;
/// More threads than fit side by side share a column.
const MOST_COLUMNS: usize = 6;

/// The last `failing` steps are marked as the failure.
pub fn table(schedule: &Schedule, failing: usize, detail: Detail) -> Table {
    let total = schedule.steps.len();
    let hidden = total.saturating_sub(detail.limit(FIRST_STEPS + LAST_STEPS));
    let shown: Vec<(usize, &Step)> = (schedule.steps.iter().enumerate())
        .filter(|(index, _)| !(FIRST_STEPS..FIRST_STEPS + hidden).contains(index))
        .collect();
    let lanes = lanes(shown.iter().map(|&(_, step)| step));
    let side_by_side = lanes.len() <= MOST_COLUMNS;
    let titles = match side_by_side {
        true => lanes.values().map(|name| printable(name)).collect(),
        false => vec!["thread".into(), "action".into()],
    };
    let mut table = Table::new(["  step".into(), "at".into()].into_iter().chain(titles));
    for (index, step) in shown {
        if hidden > 0 && index == FIRST_STEPS + hidden {
            let gap = format!("{FAINT}{hidden} more{FAINT:#}");
            table.row(["   ...".to_owned(), gap]);
        }
        let mut row = vec![format!("{:6}", index + 1), step.location.brief()];
        if side_by_side {
            row.extend(lanes.range(..step.thread_id).map(|_| format!("{FAINT}.{FAINT:#}")));
        } else {
            row.push(printable(&step.thread).into_owned());
        }
        let style = if index + failing >= total { style(Status::Violated) } else { <_>::default() };
        row.push(format!("{style}{}{style:#}", step.describe()));
        table.row(row);
    }
    table
}
