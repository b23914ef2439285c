//! Tests the programs of a range of seeds, in batches and on several threads.

use super::generator::{self, Generated};
use super::grammar::Grammar;
use super::judge::{self, Kind};
use super::lineup::{Entrant, Lineup};
use super::tally::Tally;
use super::{compile, oracle, probes, shrink};
use rand::SeedableRng;
use rand::rngs::SmallRng;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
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
    /// How many faults of one kind and engine are shrunk. The others are only listed.
    pub most_shrunk: usize,
    /// Where the shrunk programs are saved.
    pub folder: PathBuf,
}

#[derive(Default)]
pub struct Outcome {
    pub tally: Tally,
    /// One line for each fault.
    pub faults: Vec<String>,
    seen: BTreeMap<(String, Kind), usize>,
}

impl Campaign {
    pub fn run(&self) -> Outcome {
        let (grammar, next) = (Grammar::read(), AtomicU64::new(self.seeds.start));
        let outcome = Mutex::default();
        let work = || {
            loop {
                let first = next.fetch_add(BATCH, Ordering::Relaxed);
                if first >= self.seeds.end {
                    break;
                }
                self.batch(&grammar, first..self.seeds.end.min(first + BATCH), &outcome);
            }
        };
        std::thread::scope(|scope| {
            for _ in 0..self.jobs {
                let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
                builder.spawn_scoped(scope, work).unwrap();
            }
        });
        outcome.into_inner().unwrap()
    }

    fn batch(&self, grammar: &Grammar, seeds: Range<u64>, outcome: &Mutex<Outcome>) {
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
                let test = || self.test(seed, generated, bitcode?, &mut tally, outcome);
                if let Err(why) = judge::guarded(test).unwrap_or_else(|panic| Err(panic.what)) {
                    let path = self.save(&format!("{seed}.c"), &text);
                    report(outcome, format!("seed {seed} could not be tested, see {path}: {why}"));
                }
            }
        }
        outcome.lock().unwrap().tally.add(tally);
    }

    fn test(
        &self,
        seed: u64,
        Generated { mut source, sections }: Generated,
        bitcode: Vec<u8>,
        tally: &mut Tally,
        outcome: &Mutex<Outcome>,
    ) -> Result<(), String> {
        let mut program = compile::load(bitcode)?;
        let truth = probes::aim(&mut program, &mut source, &mut SmallRng::seed_from_u64(!seed));
        let truth = truth.unwrap_or_else(|| oracle::enumerate(&program, &mut ()));
        tally.note_program(&program, &truth, &sections);
        if self.seeds.end - self.seeds.start == 1 {
            println!("{}", source.text());
        }
        for entrant in self.lineup.for_seed(seed) {
            let Some(fault) = judge::judge(&program, &truth, &entrant, tally).into_iter().next()
            else {
                continue;
            };
            let mut line = format!("seed {seed} {sections:?}, {}: {}", entrant.name(), fault.what);
            if self.is_worth_shrinking(&entrant, fault.kind, outcome) {
                let name = format!("{seed}-{}.c", entrant.name().replace(' ', "-"));
                let path = self.save(&name, &shrink::shrink(source.clone(), &entrant, fault));
                line += &format!(", see {path}");
            }
            report(outcome, line);
        }
        Ok(())
    }

    fn is_worth_shrinking(&self, entrant: &Entrant, kind: Kind, outcome: &Mutex<Outcome>) -> bool {
        let seen = &mut outcome.lock().unwrap().seen;
        let count = seen.entry((entrant.family(), kind)).or_default();
        *count += 1;
        *count <= self.most_shrunk
    }

    fn save(&self, name: &str, text: &str) -> String {
        let path = self.folder.join(name);
        std::fs::create_dir_all(&self.folder).unwrap();
        std::fs::write(&path, text).unwrap();
        path.display().to_string()
    }
}

fn report(outcome: &Mutex<Outcome>, line: String) {
    println!("{line}");
    outcome.lock().unwrap().faults.push(line);
}
