//! A trace, with a column for each thread.

use super::{Detail, FAINT, Table, style};
use crate::limits::text::{COLUMNS, COLUMNS_WIDTH};
use crate::report::schedule::{Schedule, lanes};
use crate::report::{Status, printable};

/// The last `failing` steps are marked as the failure.
pub fn table(schedule: &Schedule, failing: usize, steps: usize, detail: Detail) -> Table {
    let total = schedule.steps.len();
    let shown = schedule.shortened(detail.limit(steps), failing);
    let lanes = lanes(shown.iter().map(|&(_, step)| step));
    let widest = |&thread: &usize| {
        let own = shown.iter().filter(|(_, step)| step.thread_id == thread);
        own.map(|(_, step)| step.describe().len()).max().unwrap_or(0)
    };
    let side_by_side = lanes.len() <= 2
        || (lanes.len() <= COLUMNS && lanes.keys().map(widest).sum::<usize>() <= COLUMNS_WIDTH);
    let titles = match side_by_side {
        true => lanes.values().map(|name| printable(name)).collect(),
        false => vec!["thread".into(), "action".into()],
    };
    let mut table = Table::new(["  step".into(), "at".into()].into_iter().chain(titles));
    let mut next = 0;
    for (index, step) in shown {
        let hidden = index - std::mem::replace(&mut next, index + 1);
        if hidden > 0 {
            let gap = format!("{FAINT}{hidden} more{FAINT:#}");
            table.row(["   ...".to_owned(), gap]);
        }
        let mut row = vec![format!("{:6}", index + 1), step.location.brief()];
        if side_by_side {
            row.extend(lanes.range(..step.thread_id).map(|_| format!("{FAINT}.{FAINT:#}")));
        } else {
            row.push(printable(&step.thread).into_owned());
        }
        let style = match step.is_surprise() {
            _ if index + failing >= total => style(Status::Violated),
            true => style(Status::Unknown),
            false => <_>::default(),
        };
        row.push(format!("{style}{}{style:#}", detail.clip(&step.describe())));
        table.row(row);
    }
    table
}
