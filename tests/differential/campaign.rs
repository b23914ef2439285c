//! Tests the programs of a range of seeds, in batches and on several threads.

use super::generator::{self, Generated};
use super::grammar::Grammar;
use super::lineup::Lineup;
use super::litmus::{self, Subject};
use super::log::Log;
use super::tally::Tally;
use super::{compile, judge, oracle, probes, shrink};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

/// How many programs are compiled together.
const BATCH: u64 = 150;
const STACK_BYTES: usize = 64 << 20;

pub struct Campaign {
    pub seeds: Range<u64>,
    pub lineup: Lineup,
    /// A section of the grammar that every program is to use.
    pub section: Option<String>,
    pub jobs: usize,
    /// `None` for the programs of the grammar.
    pub subject: Option<Subject>,
    pub log: Log,
}

impl Campaign {
    /// Gives the tally, and a line for each fault.
    pub fn run(self) -> (Tally, Vec<String>) {
        let (grammar, next) = (Grammar::read(), AtomicU64::new(self.seeds.start));
        let total = Mutex::new(Tally::default());
        let work = || {
            loop {
                let first = next.fetch_add(BATCH, Ordering::Relaxed);
                if first >= self.seeds.end {
                    break;
                }
                let seeds = first..self.seeds.end.min(first + BATCH);
                let tally = match self.subject {
                    Some(subject) => {
                        litmus::test_batch(subject, seeds, &self.lineup, &grammar, &self.log)
                    }
                    None => self.batch(&grammar, seeds),
                };
                total.lock().unwrap().add(tally);
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..self.jobs {
                let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
                builder.spawn_scoped(scope, work).unwrap();
            }
        });
        (total.into_inner().unwrap(), self.log.faults.into_inner().unwrap())
    }

    fn batch(&self, grammar: &Grammar, seeds: Range<u64>) -> Tally {
        let generate = |seed| (seed, generator::generate(grammar, seed, self.section.as_deref()));
        let (narrow, wide): (Vec<_>, Vec<_>) =
            seeds.map(generate).partition(|(_, program)| program.source.pointer_bits == 32);
        let mut tally = Tally::default();
        for (programs, pointer_bits) in [(narrow, 32), (wide, 64)] {
            let texts: Vec<String> = programs.iter().map(|(_, p)| p.source.text()).collect();
            let compiled = compile::compile(&texts, pointer_bits);
            for (((seed, generated), bitcode), text) in
                programs.into_iter().zip(compiled).zip(texts)
            {
                self.log.attempt(seed, &text, || self.test(seed, generated, bitcode?, &mut tally));
            }
        }
        tally
    }

    fn test(
        &self,
        seed: u64,
        Generated { mut source, sections }: Generated,
        bitcode: Vec<u8>,
        tally: &mut Tally,
    ) -> Result<(), String> {
        let mut program = compile::load(bitcode, &[])?;
        let truth = probes::aim(&mut program, &mut source, &mut SmallRng::seed_from_u64(!seed));
        let truth = truth.unwrap_or_else(|| oracle::enumerate(&program, &mut ()));
        tally.note_program(&program, &truth, &sections);
        self.log.show(&source.text());
        for entrant in self.lineup.for_seed(seed) {
            if let Some(fault) = judge::judge(&program, &truth, &entrant, tally).into_iter().next()
            {
                let what = format!("{} {sections:?}", fault.what);
                self.log.fault(seed, &entrant, fault.kind, &what, || {
                    shrink::shrink(source.clone(), &entrant, fault)
                });
            }
        }
        Ok(())
    }
}
