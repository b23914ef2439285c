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
    /// Set if no input is among those.
    pub has_every_input: bool,
    /// All that is needed to run it again: the schedule and the inputs.
    pub recording: serde_json::Value,
    /// Which way it fails, where its property has several.
    pub kind: Option<Kind>,
    /// The call stack of the failure, or of each of the last two steps of a race, in their order.
    pub stacks: Vec<Stack>,
    /// Where the memory that the failure is about was allocated, unless it is a global.
    pub allocated: Option<Event>,
    /// Where that memory was freed or left its scope, if it has.
    pub freed: Option<Event>,
    /// For a deadlock, the threads that cannot step. The one at the check comes first.
    pub blocked: Vec<Blocked>,
}

/// A thread that waits for ever.
#[derive(Clone, Debug)]
pub struct Blocked {
    /// The call that blocks.
    pub at: Event,
    /// Such as "lock `a`" or "a signal on `ready`".
    pub waits_for: String,
    /// The threads that hold that lock, or the one that it joins.
    pub on: Vec<usize>,
    /// Each lock that it holds, and where it took it.
    pub holds: Vec<(String, Site)>,
}

/// The sites of the calls that lead to a step, innermost first.
pub type Stack = Vec<Site>;

/// An earlier step that the failure refers to.
#[derive(Clone, Debug)]
pub struct Event {
    pub thread: usize,
    pub site: Site,
    pub stack: Stack,
}

/// A way to fail. Reports show its name with spaces for the hyphens.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    OutOfBounds,
    UseAfterFree,
    UseAfterScope,
    DoubleFree,
    InvalidFree,
    WriteToConstant,
    /// Threads wait for each other.
    Cycle,
    /// A thread waits for a lock that it holds, or joins itself.
    SelfDeadlock,
    /// The lock's holder has ended.
    AbandonedLock,
    /// No thread is left to end a wait on a condition, a semaphore or a barrier.
    EndlessWait,
    UnlockNotHeld,
    WaitWithAnotherMutex,
    DestroyInUse,
    InitialiseInUse,
    UseAfterDestroy,
    /// A join or detach of a thread that was joined or detached.
    NotJoinable,
}

impl Trace {
    /// Keeps only the last steps, and the creations of threads.
    pub(crate) fn keep_last(&mut self, count: usize) {
        let (all, mut index) = (self.steps.len(), 0);
        self.steps.retain(|step| {
            index += 1;
            index + count > all || step.action == Action::Create
        });
        self.steps.shrink_to_fit();
        self.has_every_input = false;
        self.omitted += all - self.steps.len();
    }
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
    /// For a load that read another store than the newest, which.
    pub older: Option<OlderStore>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OlderStore {
    /// What the memory held at the start.
    Initial,
    Made {
        thread: usize,
        site: Site,
    },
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
    Fence,
    /// Starts to wait on a condition variable or a futex.
    Wait,
    /// Ends that wait. The value is "spuriously" or "timed out" if nothing woke the thread.
    Wake,
    /// A signal or a broadcast.
    Notify,
    /// Waits for ever. Reports end a deadlock's trace with one for each of [`Trace::blocked`].
    Blocked,
}
