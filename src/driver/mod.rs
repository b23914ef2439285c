//! Runs the front end and the engines under a deadline and a memory limit.
//!
//! The work happens on a thread of its own while the caller watches. When the budget is spent the
//! worker gets a moment to say how far it came, and is then left behind: the answers are on the
//! board, so a report never waits for code that does not poll.

pub mod memory;
mod suggestions;

use crate::engines;
use crate::limits::{
    AFTERMATH, AMPLE_ADDRESS_SPACE, GRACE, LONGEST_TIMEOUT, TICK, TIMEOUT, WORKER_STACK_BYTES,
};
use crate::report::Report;
use heddle_frontend as frontend;
use heddle_frontend::Input;
use heddle_ir::Program;
use heddle_task::process::{address_space_limit, end_children};
use heddle_task::{Board, Budget, Findings, Settings, Stop, Task};
use memory::{Allowance, Excess};
use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub timeout: Duration,
    /// Resident bytes, the children's included. `None` for most of what the machine has.
    pub memory: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Limits { timeout: TIMEOUT, memory: None }
    }
}

/// Why a run gave no report.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input or an option is at fault. The message names the cause and the remedy.
    #[error("{0}")]
    Input(String),
    /// Heddle itself failed.
    #[error("{0}")]
    Internal(String),
}

/// Is asked and told things on every tick.
pub trait Observer {
    fn interrupted(&self) -> bool {
        false
    }

    /// `board` is `None` while the program is being loaded.
    fn progress(&self, _board: Option<&Board>) {}
}

impl Observer for () {}

/// Says whether the answers so far are all that is wanted.
type Enough<'a> = &'a dyn Fn(&Findings) -> bool;

/// One budget, which all work started here shares.
pub struct Driver<'a> {
    budget: Arc<Budget>,
    memory: Option<u64>,
    /// Left unknown until it is needed, since a quick run never is watched.
    allowance: OnceCell<Allowance>,
    /// Whether a solver was ended for the memory that it took.
    starved: Cell<bool>,
    /// Whether to decide the other pairs of a location that has a confirmed race.
    all_pairs: bool,
    /// Since when only such pairs have been open.
    settled: Cell<Option<Instant>>,
    observer: &'a dyn Observer,
    enough: Option<Enough<'a>>,
    /// How many goals were decided when `enough` was last asked.
    decided: Cell<usize>,
    loading: Cell<Duration>,
}

/// What the engines made of a program.
pub struct Analysis<T> {
    /// `None` if the work had to be left behind.
    pub value: Option<T>,
    pub findings: Findings,
    /// Set if the budget was spent when the work ended.
    pub stop: Option<Stop>,
    pub time: Duration,
}

impl<'a> Driver<'a> {
    /// Starts the clock.
    pub fn start(limits: Limits, observer: &'a dyn Observer) -> Self {
        let budget = Arc::new(Budget::until(Instant::now() + limits.timeout.min(LONGEST_TIMEOUT)));
        Driver {
            budget,
            memory: limits.memory,
            allowance: OnceCell::new(),
            starved: Cell::default(),
            all_pairs: true,
            settled: Cell::default(),
            observer,
            enough: None,
            decided: Cell::default(),
            loading: Cell::default(),
        }
    }

    /// A driver with one of `parts` equal shares of the time that is left.
    pub fn share(&self, parts: u32) -> Driver<'a> {
        let timeout = self.budget.remaining() / parts.max(1);
        let share = Driver::start(Limits { timeout, memory: self.memory }, self.observer);
        if self.observer.interrupted() {
            share.budget.stop(Stop::Interrupted);
        }
        share
    }

    /// Stops the engines as soon as `enough` holds.
    pub fn until(self, enough: Enough<'a>) -> Self {
        Driver { enough: Some(enough), ..self }
    }

    /// Unless it is to decide `all_pairs`, one confirmed race settles its location.
    pub fn deciding(self, all_pairs: bool) -> Self {
        Driver { all_pairs, ..self }
    }

    /// What cut the run short. A run that ends with every location settled is complete.
    pub fn stop(&self) -> Option<Stop> {
        let stop = self.budget.cause().or(self.starved.get().then_some(Stop::Memory));
        stop.filter(|_| self.settled.get().is_none())
    }

    /// Checks what [`Driver::load`] made of `input`.
    pub fn check(
        &self,
        input: &Input,
        program: Option<&Arc<Program>>,
        settings: &Settings,
    ) -> Result<Report, Error> {
        let Some(program) = program else {
            return Ok(Report::not_loaded(input, settings, self.stop().unwrap_or(Stop::Time)));
        };
        let analysis = self.decide(program, settings)?;
        let mut report = Report::new(program, settings, &analysis.findings, analysis.stop);
        report.honour_comments();
        let milliseconds = |name: &str, time: Duration| (name.to_owned(), time.as_millis() as u64);
        report.statistics.push(milliseconds("time.loading_ms", self.loading.get()));
        report.statistics.push(milliseconds("time.engines_ms", analysis.time));
        Ok(report)
    }

    /// `None` if the budget ran out first.
    pub fn load(&self, input: &Input) -> Result<Option<Arc<Program>>, Error> {
        let (input, started) = (input.clone(), Instant::now());
        let loaded =
            self.supervise(None, |_| false, move |budget| frontend::load(&input, budget))?;
        self.loading.set(started.elapsed());
        match loaded {
            Some(Ok(program)) => {
                let (functions, sites) = (program.functions.len(), program.sites.len());
                tracing::info!(functions, instructions = sites, "loaded the program");
                Ok(Some(Arc::new(program)))
            }
            // A signal may also reach clang, whose death is then no fault of the input.
            Some(Err(frontend::Error::Input(message))) if !self.observer.interrupted() => {
                let is_tight = address_space_limit().is_some_and(|it| it < AMPLE_ADDRESS_SPACE);
                Err(Error::Input(match is_tight {
                    true => format!("{message}\nMemory may have run out: {}", memory::shortage()),
                    false => message,
                }))
            }
            _ => Ok(None),
        }
    }

    /// Runs the engine that the settings select.
    pub fn decide(
        &self,
        program: &Arc<Program>,
        settings: &Settings,
    ) -> Result<Analysis<()>, Error> {
        self.analyse_until(program, settings, Board::settled, engines::run)
    }

    /// Runs `work` on a new board.
    pub fn analyse<T: Send + 'static>(
        &self,
        program: &Arc<Program>,
        settings: &Settings,
        work: impl FnOnce(Task) -> T + Send + 'static,
    ) -> Result<Analysis<T>, Error> {
        self.analyse_until(program, settings, |_| false, work)
    }

    /// Once the board `is_done`, work that does not end soon is left behind.
    fn analyse_until<T: Send + 'static>(
        &self,
        program: &Arc<Program>,
        settings: &Settings,
        is_done: fn(&Board) -> bool,
        work: impl FnOnce(Task) -> T + Send + 'static,
    ) -> Result<Analysis<T>, Error> {
        let started = Instant::now();
        let board = Arc::new(Board::new(program, &settings.properties));
        let memory_model = settings.memory_model.resolve(program);
        let settings = Settings { memory_model, ..settings.clone() };
        let owned = (Arc::clone(program), settings, Arc::clone(&board));
        let value = self.supervise(Some(&board), is_done, move |budget| {
            let (program, settings, board) = &owned;
            work(Task { program, settings, board, budget })
        })?;
        let (time, stop, (open, goals)) = (started.elapsed(), self.stop(), board.progress());
        tracing::info!(goals, open, ?time, "the engines have ended");
        Ok(Analysis { value, findings: board.snapshot(), stop, time })
    }

    fn supervise<T: Send + 'static>(
        &self,
        board: Option<&Board>,
        is_done: fn(&Board) -> bool,
        work: impl FnOnce(&Budget) -> T + Send + 'static,
    ) -> Result<Option<T>, Error> {
        if self.budget.spent() {
            return Ok(None);
        }
        let (sender, receiver) = mpsc::channel();
        let budget = Arc::clone(&self.budget);
        let worker = std::thread::Builder::new()
            .stack_size(memory::stack(WORKER_STACK_BYTES))
            // Nobody listens to a worker that was left behind.
            .spawn(move || drop(sender.send(work(&budget))))
            .map_err(|error| Error::Internal(format!("{NO_THREAD}: {error}")))?;
        loop {
            let last = self.budget.spent() || board.is_some_and(is_done);
            let received = receiver.recv_timeout(if last { GRACE } else { TICK });
            if self.observer.interrupted() {
                self.budget.stop(Stop::Interrupted);
            }
            match received {
                Ok(value) => return Ok(Some(value)),
                Err(RecvTimeoutError::Disconnected) => return Err(panic_of(worker)),
                Err(RecvTimeoutError::Timeout) if last => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {
                    self.watch_memory(board);
                    self.watch_locations(board);
                    self.watch_answers(board);
                    self.observer.progress(board);
                }
            }
        }
    }

    /// The other engines can go on without the solver, but nothing can without clang.
    fn watch_memory(&self, board: Option<&Board>) {
        match (self.allowance.get_or_init(|| Allowance::new(self.memory)).excess(), board) {
            (None, _) => {}
            (Some(Excess::Child(solver)), Some(board)) => {
                end_children(|child| child == solver);
                board.warn(None, "the solver was ended at the memory limit, which --memory sets");
                self.starved.set(true);
            }
            (Some(_), _) => self.budget.stop(Stop::Memory),
        }
    }

    fn watch_locations(&self, board: Option<&Board>) {
        match self.settled.get() {
            Some(since) if since.elapsed() >= AFTERMATH => self.budget.stop(Stop::Early),
            None if !self.all_pairs && board.is_some_and(Board::locations_settled) => {
                self.settled.set(Some(Instant::now()));
            }
            _ => {}
        }
    }

    fn watch_answers(&self, board: Option<&Board>) {
        let (Some(enough), Some(board)) = (self.enough, board) else { return };
        let (open, goals) = board.progress();
        if self.decided.replace(goals - open) != goals - open && enough(&board.snapshot()) {
            self.budget.stop(Stop::Early);
        }
    }
}

fn panic_of(worker: std::thread::JoinHandle<()>) -> Error {
    let payload = worker.join().err();
    Error::Internal(panic_message(payload.as_deref().unwrap_or(&())).to_owned())
}

/// As the standard library words it.
const NO_THREAD: &str = "failed to spawn thread";

/// Whether a failure comes from the system's refusal of a thread or of memory, and is no defect.
pub fn is_shortage(message: &str) -> bool {
    [NO_THREAD, "ThreadPoolBuildError", "failed to allocate"].iter().any(|it| message.contains(it))
}

/// What a caught panic said.
pub fn panic_message(payload: &(dyn std::any::Any + Send)) -> &str {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    formatted.or(payload.downcast_ref::<&str>().copied()).unwrap_or("a thread panicked")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs work that never polls, and that ends only once the driver has given up on it.
    fn stop_of_stuck_work(limits: Limits, observer: &dyn Observer) -> Option<Stop> {
        let (_release, stuck) = mpsc::channel::<()>();
        let driver = Driver::start(limits, observer);
        assert!(driver.supervise(None, |_| false, move |_| stuck.recv()).unwrap().is_none());
        driver.stop()
    }

    #[test]
    fn work_that_ignores_the_deadline_is_left_behind() {
        let limits = Limits { timeout: Duration::from_millis(50), memory: None };
        assert_eq!(stop_of_stuck_work(limits, &()), Some(Stop::Time));
    }

    #[test]
    fn work_is_left_behind_once_the_board_is_done() {
        let (_release, stuck) = mpsc::channel::<()>();
        let driver = Driver::start(Limits { timeout: Duration::MAX, memory: None }, &());
        let value = driver.supervise(Some(&Board::default()), |_| true, move |_| stuck.recv());
        assert!(value.unwrap().is_none() && driver.stop().is_none());
    }

    #[test]
    fn the_memory_limit_stops_work() {
        let limits = Limits { timeout: Duration::MAX, memory: Some(1) };
        assert_eq!(stop_of_stuck_work(limits, &()), Some(Stop::Memory));
    }

    #[test]
    fn an_interruption_stops_work() {
        struct Interrupting;
        impl Observer for Interrupting {
            fn interrupted(&self) -> bool {
                true
            }
        }
        assert_eq!(stop_of_stuck_work(Limits::default(), &Interrupting), Some(Stop::Interrupted));
    }

    #[test]
    fn a_panic_is_an_internal_error() {
        let result = Driver::start(Limits::default(), &()).supervise::<()>(
            None,
            |_| false,
            |_| panic!("no"),
        );
        assert!(matches!(result, Err(Error::Internal(message)) if message == "no"));
    }
}
