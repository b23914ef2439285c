//! A replayed execution in source terms.

use heddle_ir::Site;

#[derive(Clone, Debug, Default)]
pub struct Trace {
    /// The start function of each thread, in order of creation. The first is `main`.
    pub threads: Vec<String>,
    /// What a reader needs to follow the run. The last step is the failure; for a race, the last
    /// two are the accesses that are about to happen.
    pub steps: Vec<Step>,
    /// How many steps were left out from the start of a long run. No creation of a thread is.
    pub omitted: usize,
    /// All that is needed to run it again: the schedule and the inputs.
    pub recording: serde_json::Value,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub thread: usize,
    pub site: Site,
    pub action: Action,
    /// The variable, lock, thread or function acted on. Empty if there is none.
    pub subject: String,
    /// The value read, written or chosen. Empty if there is none.
    pub value: String,
    /// The locks that the thread holds, for the accesses of a race.
    pub locks: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Read,
    Write,
    Input,
    Lock,
    Unlock,
    Create,
    Join,
    Call,
    Free,
    End,
    Fail,
}
