//! A formula that grows, and the one or two processes that decide it.

use super::program::{Error, Solver, Stop};
use super::smtlib::{self, Encoding};
use super::worker::Worker;
use crate::limits::{HEAD_START, TURN};
use crate::term::{Model, Term, Terms};
use std::time::Instant;

/// What decides how a formula is best encoded.
#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub clocks: usize,
    pub linear: bool,
    /// Whether it has inputs other than truth values.
    pub wide_inputs: bool,
    /// Whether it is known to be far quicker as integers, so that it gets no second process.
    pub patient: bool,
}

/// A growing formula and its solver. Dropping it ends the process.
pub struct Session<'a> {
    pub solver: Solver,
    terms: &'a Terms,
    asserted: Vec<Term>,
    worker: Worker<'a>,
    /// The encoding to try when the worker is slow or fails.
    other: Option<Encoding>,
}

impl<'a> Session<'a> {
    pub fn start(solver: Solver, terms: &'a Terms, profile: Profile) -> Result<Self, Error> {
        let integers = solver.dialect.with_integers.is_some();
        let vectors = match integers && profile.clocks > 0 {
            true => Encoding::IntegerClocks,
            false => Encoding::Vectors { clock_bits: (profile.clocks + 2).ilog2() + 1 },
        };
        let (first, other) = match (integers && profile.linear, profile.wide_inputs) {
            (true, _) if profile.patient => (Encoding::Integers, None),
            (true, true) => (Encoding::Integers, Some(vectors)),
            (true, false) => (vectors, Some(Encoding::Integers)),
            (false, _) => (vectors, None),
        };
        let worker = Worker::start(&solver, terms, first)?;
        Ok(Session { solver, terms, asserted: Vec::new(), worker, other })
    }

    pub fn assert(&mut self, terms: impl IntoIterator<Item = Term>) {
        self.asserted.extend(terms);
    }

    /// A model in which the variables `assumed` are true, if there is one.
    pub fn check(&mut self, assumed: &[Term], stop: Stop) -> Result<Option<Model<'a>>, Error> {
        if !self.decide(assumed, stop)? {
            return Ok(None);
        }
        let variables = self.worker.printer.variables.clone();
        self.worker.send("get-value", Some(&variables));
        let reply = self.worker.reply(&self.solver, stop)?;
        let values =
            smtlib::values(&reply, &variables).ok_or_else(|| self.solver.nonsense(&reply))?;
        Ok(Some(Model::with(self.terms, &variables.into_iter().zip(values).collect::<Vec<_>>())))
    }

    /// Leaves the process that answered in `worker`.
    fn decide(&mut self, assumed: &[Term], stop: Stop) -> Result<bool, Error> {
        self.worker.check(&self.asserted, assumed);
        let (mut paused, mut turn_ends) = (None, Instant::now() + HEAD_START);
        while !stop() {
            let reply = self.worker.poll(&self.solver);
            let failure = match reply.as_ref().map(Option::as_deref) {
                Ok(Some(answer @ ("sat" | "unsat"))) => {
                    tracing::trace!(answer, encoding = ?self.worker.printer.encoding);
                    return Ok(answer == "sat");
                }
                Ok(None) if Instant::now() < turn_ends || self.other.is_none() => continue,
                Ok(None) => None,
                Ok(Some("unknown")) => Some(self.solver.broken("gave up")),
                Ok(Some(other)) => Some(self.solver.nonsense(other)),
                Err(_) => reply.err(),
            };
            let Some(encoding) = self.other.take() else {
                return Err(failure.unwrap_or(Error::Stopped));
            };
            let next = match paused.take() {
                Some(next) => next,
                None => {
                    let mut next = Worker::start(&self.solver, self.terms, encoding)?;
                    next.check(&self.asserted, assumed);
                    next
                }
            };
            let last = std::mem::replace(&mut self.worker, next);
            self.worker.process.pause(false);
            if failure.is_none() {
                last.process.pause(true);
                (self.other, paused) = (Some(last.printer.encoding), Some(last));
            }
            turn_ends = Instant::now() + TURN;
        }
        Err(Error::Stopped)
    }

    /// Those of the last check's assumptions that made it fail.
    pub fn core(&mut self, assumed: &[Term], stop: Stop) -> Result<Vec<Term>, Error> {
        self.worker.send("get-unsat-assumptions", None);
        let reply = self.worker.reply(&self.solver, stop)?;
        let find = |word: &str| {
            let index: usize = word.strip_prefix('t')?.parse().ok()?;
            assumed.iter().copied().find(|term| term.index() == index)
        };
        let core: Option<_> = smtlib::words(&reply).map(find).collect();
        core.filter(|_| reply.starts_with('(')).ok_or_else(|| self.solver.nonsense(&reply))
    }
}
