//! The static proofs of `lock-order`, `deadlock` and `locking`.

use heddle_analysis::Analysis;
use heddle_task::Task;

pub fn run(_task: Task, _analysis: &Analysis) {}
