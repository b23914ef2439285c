//! Runs the front end and the engines under a deadline and a memory limit.
//!
//! The work happens on a thread of its own while the caller watches. When the budget is spent the
//! worker gets a moment to say how far it came, and is then left behind: the answers are on the
//! board, so a report never waits for code that does not poll.

pub mod memory;

use crate::engines;
use crate::report::Report;
use heddle_frontend as frontend;
use heddle_frontend::Input;
use heddle_ir::Program;
use heddle_task::{Board, Budget, Findings, Settings, Stop, Task};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How often memory, interruption and progress are looked at.
const TICK: Duration = Duration::from_millis(20);
/// How long a worker may take to notice that the budget is spent.
const GRACE: Duration = Duration::from_millis(250);
/// Lowering and analysis recurse over the nesting of the program.
const STACK_BYTES: usize = 512 << 20;
/// Stands in for a timeout too long to add to the clock.
const LONGEST: Duration = Duration::from_secs(1 << 30);

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub timeout: Duration,
    /// Resident bytes. `None` for most of what the machine has.
    pub memory: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Limits { timeout: Duration::from_secs(60), memory: None }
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
    /// Left unknown until it is needed, since a quick run never is watched.
    memory_limit: Cell<Option<u64>>,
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
        let budget = Arc::new(Budget::until(Instant::now() + limits.timeout.min(LONGEST)));
        Driver {
            budget,
            memory_limit: Cell::new(limits.memory),
            observer,
            enough: None,
            decided: Cell::default(),
            loading: Cell::default(),
        }
    }

    /// A driver with one of `parts` equal shares of the time that is left.
    pub fn share(&self, parts: u32) -> Driver<'a> {
        let timeout = self.budget.remaining() / parts.max(1);
        let share =
            Driver::start(Limits { timeout, memory: self.memory_limit.get() }, self.observer);
        if self.observer.interrupted() {
            share.budget.stop(Stop::Interrupted);
        }
        share
    }

    /// Stops the engines as soon as `enough` holds.
    pub fn until(self, enough: Enough<'a>) -> Self {
        Driver { enough: Some(enough), ..self }
    }

    pub fn stop(&self) -> Option<Stop> {
        self.budget.cause()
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
            // Ctrl-C also reaches clang, whose death is then no fault of the input.
            Some(Err(error @ frontend::Error::Input(_))) if !self.observer.interrupted() => {
                Err(Error::Input(error.to_string()))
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
        let owned = (Arc::clone(program), settings.clone(), Arc::clone(&board));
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
            .stack_size(STACK_BYTES)
            // Nobody listens to a worker that was left behind.
            .spawn(move || drop(sender.send(work(&budget))))
            .map_err(|error| Error::Internal(format!("cannot start a thread: {error}")))?;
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
                    self.watch_memory();
                    self.watch_answers(board);
                    self.observer.progress(board);
                }
            }
        }
    }

    fn watch_memory(&self) {
        let limit = self.memory_limit.get().unwrap_or_else(memory::default_limit);
        self.memory_limit.set(Some(limit));
        if memory::resident().is_some_and(|used| used > limit) {
            self.budget.stop(Stop::Memory);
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
