//! One solver process, with the formula in one encoding.

use super::process::Process;
use super::program::{Error, Solver, Stop};
use super::smtlib::{Encoding, Printer};
use crate::term::{Term, Terms};
use std::fmt::Write;

pub struct Worker<'a> {
    pub process: Process,
    pub printer: Printer<'a>,
    /// How many of the session's assertions it has.
    told: usize,
    /// Its output so far, how much of it is known not to end a reply, and the open parentheses.
    unread: Vec<u8>,
    scanned: usize,
    depth: i32,
}

impl<'a> Worker<'a> {
    pub fn start(solver: &Solver, terms: &'a Terms, encoding: Encoding) -> Result<Self, Error> {
        let process = Process::start(&solver.path, solver.dialect.args).map_err(|error| {
            let path = solver.path.display();
            Error::Broken(format!("the solver `{path}` could not be started: {error}"))
        })?;
        let mut printer = Printer::new(terms, encoding);
        printer.text += "(set-option :print-success false)\n(set-option :produce-models true)\n";
        printer.text += "(set-option :produce-unsat-assumptions true)\n";
        printer.text += match (encoding, solver.dialect.with_integers) {
            (Encoding::Integers, Some([integers, _])) => integers,
            (Encoding::IntegerClocks, Some([_, clocks])) => clocks,
            _ => "(set-logic QF_BV)\n",
        };
        Ok(Worker { process, printer, told: 0, unread: Vec::new(), scanned: 0, depth: 0 })
    }

    /// Sends the assertions that it does not have yet, and starts a check.
    pub fn check(&mut self, asserted: &[Term], assumed: &[Term]) {
        self.printer.assert(&asserted[self.told..]);
        self.told = asserted.len();
        self.send("check-sat-assuming", Some(assumed));
    }

    pub fn send(&mut self, command: &str, terms: Option<&[Term]>) {
        let names = terms.map(|terms| {
            let names: Vec<_> = terms.iter().map(|&term| self.printer.name(term)).collect();
            format!(" ({})", names.join(" "))
        });
        writeln!(self.printer.text, "({command}{})", names.unwrap_or_default()).ok();
        self.process.send(std::mem::take(&mut self.printer.text));
    }

    /// Waits a few milliseconds for a word or a parenthesised expression that ends a line.
    pub fn poll(&mut self, solver: &Solver) -> Result<Option<String>, Error> {
        let longest = 4096 + 256 * self.printer.variables.len();
        while let Some(&byte) = self.unread.get(self.scanned) {
            self.scanned += 1;
            self.depth += i32::from(byte == b'(') - i32::from(byte == b')');
            if (byte == b'\n' && self.depth <= 0) || self.scanned > longest {
                let reply: Vec<u8> = self.unread.drain(..self.scanned).collect();
                (self.scanned, self.depth) = (0, 0);
                return Ok(Some(String::from_utf8_lossy(&reply).trim().to_owned()));
            }
        }
        let more = self.process.receive();
        self.unread.extend(more.ok_or_else(|| solver.broken("ended without an answer"))?);
        Ok(None)
    }

    pub fn reply(&mut self, solver: &Solver, stop: Stop) -> Result<String, Error> {
        while !stop() {
            if let Some(reply) = self.poll(solver)? {
                return Ok(reply);
            }
        }
        Err(Error::Stopped)
    }
}
