//! Steers random runs through a program's start-up, to the threads and the accesses that are open.
//!
//! The inputs of a run that gets somewhere new or further round a loop, without resting on anything that is not modelled,
//! are kept and varied. Those that came closest to a goal that no run has reached get most of the
//! work.

use super::sampler::Genome;
use crate::concrete::Progress;
use crate::limits::{
    FAR, FIRST_STEERED_LENGTH, MAX_KEPT_INPUTS, MAX_MUTATIONS, MAX_ROUNDS, RUN_LENGTHS,
};
use fixedbitset::FixedBitSet;
use heddle_ir::{BlockId, FuncId, Function, Goal, Op, Operand, Program, Site};
use heddle_task::Task;
use index_vec::{IndexVec, index_vec};
use rand::Rng;
use rand::rngs::SmallRng;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// Inputs that have got somewhere new.
struct Kept {
    genome: Rc<Genome>,
    choices: Vec<(Site, u32)>,
    /// The nearest to a goal of the sites that they were the first to reach.
    closest: Site,
    has_threads: bool,
    length: u64,
    events: u64,
    /// What has been spent on varying them.
    work: u64,
}

/// A run to be made.
#[derive(Clone)]
pub struct Attempt {
    pub genome: Rc<Genome>,
    pub length: u64,
    pub events: u64,
    parent: Option<usize>,
}

/// How it went.
pub struct Outcome {
    pub visits: FxHashMap<Site, u32>,
    pub choices: Vec<(Site, u32)>,
    pub has_threads: bool,
    pub finished: bool,
    pub events: u64,
    pub work: u64,
}

type Node = (FuncId, BlockId);

pub struct Steering<'p> {
    task: Task<'p>,
    kept: Vec<Kept>,
    /// What steered runs have reached. The machine keeps it up to date while it makes one.
    pub progress: IndexVec<Site, Progress>,
    covered: FixedBitSet,
    covered_count: usize,
    /// For each site of a choice, the logarithm of the most that one run has made there.
    rounds: FxHashMap<Site, u32>,
    /// How many jumps and calls it takes from a block to a goal that no run has reached.
    distances: FxHashMap<Node, u32>,
    next_survey: u64,
    /// How often each thing that is not modelled has stopped a thread.
    pub obstacles: FxHashMap<Site, u64>,
    pub work: u64,
}

impl<'p> Steering<'p> {
    pub fn new(task: Task<'p>) -> Steering<'p> {
        let sites = task.program.sites.len();
        Steering {
            task,
            kept: Vec::new(),
            progress: index_vec![Progress::Unreached; sites],
            covered: FixedBitSet::with_capacity(sites),
            covered_count: 0,
            rounds: FxHashMap::default(),
            distances: FxHashMap::default(),
            next_survey: 0,
            obstacles: FxHashMap::default(),
            work: 0,
        }
    }

    fn distance(&self, site: Site) -> u32 {
        let info = &self.task.program.sites[site];
        self.distances.get(&(info.function, info.block)).map_or(FAR, |&it| it.min(FAR))
    }

    /// The less, the sooner its turn.
    fn rank(&self, kept: &Kept) -> u64 {
        let weight =
            u64::from(self.distance(kept.closest) + 8) * if kept.has_threads { 1 } else { 4 };
        (kept.work + kept.length / 8) * weight
    }

    pub fn next(&mut self, rng: &mut SmallRng) -> Attempt {
        if self.work >= self.next_survey {
            self.survey();
        }
        let parent = (0..self.kept.len()).min_by_key(|&index| self.rank(&self.kept[index]));
        let Some(kept) = parent.filter(|_| rng.random_ratio(7, 8)).map(|index| &self.kept[index])
        else {
            let genome = Rc::new(Genome { seed: rng.random(), mutations: Vec::new() });
            return Attempt { genome, length: FIRST_STEERED_LENGTH, events: 0, parent: None };
        };
        let (mut genome, count) = (Genome::clone(&kept.genome), kept.choices.len());
        for _ in 0..rng.random_range(usize::from(!kept.has_threads)..4).min(count) {
            // The last choices are the likeliest to have ended the run.
            let first = if rng.random_ratio(1, 3) { count.saturating_sub(4) } else { 0 };
            let (site, visit) = kept.choices[rng.random_range(first..count)];
            genome.mutations.push((site, rng.random_ratio(2, 3).then_some(visit), rng.random()));
        }
        genome.mutations.drain(..genome.mutations.len().saturating_sub(MAX_MUTATIONS));
        let longer = if rng.random_ratio(1, 16) { 8 } else { 1 };
        let length = (kept.length * longer).min(RUN_LENGTHS[RUN_LENGTHS.len() - 1]);
        Attempt { genome: Rc::new(genome), length, events: kept.events, parent }
    }

    pub fn learn(&mut self, attempt: Attempt, outcome: Outcome) {
        let Outcome { choices, visits, has_threads, finished, events, work } = outcome;
        let work = work + (self.progress.len() / 32 + 4 * self.kept.len()) as u64;
        self.work += work;
        attempt.parent.into_iter().for_each(|parent| self.kept[parent].work += work);
        let count = self.progress.iter().filter(|&&it| it != Progress::Unreached).count();
        let mut new = Vec::new();
        if std::mem::replace(&mut self.covered_count, count) != count {
            let reached = self.progress.iter_enumerated().filter(|it| *it.1 != Progress::Unreached);
            new.extend(reached.map(|it| it.0).filter(|site| !self.covered.put(site.index())));
        }
        for (site, count) in visits {
            let (rounds, most) =
                (count.min(MAX_ROUNDS).ilog(4), self.rounds.entry(site).or_insert(0));
            new.extend((rounds > *most).then_some(site));
            *most = rounds.max(*most);
        }
        let Some(closest) = new.into_iter().min_by_key(|&site| self.distance(site)) else { return };
        if self.kept.len() == MAX_KEPT_INPUTS {
            let worst = (0..self.kept.len()).max_by_key(|&index| self.rank(&self.kept[index]));
            self.kept.swap_remove(worst.unwrap_or(0));
        }
        let length =
            if finished { (4 * work).max(FIRST_STEERED_LENGTH) } else { 2 * attempt.length };
        self.kept.push(Kept {
            genome: attempt.genome,
            choices,
            closest,
            has_threads,
            length,
            events,
            work: 0,
        });
    }

    /// Measures the distances again, as goals are reached and the other engines settle some.
    fn survey(&mut self) {
        let program = self.task.program;
        let open = self.task.board.open().into_iter().flat_map(|goal| match goal {
            Goal::Check(check) => [check.site; 2],
            Goal::Race(a, b) => [a, b],
        });
        let insts = program.functions.iter().flat_map(Function::insts);
        let spawns = insts.filter(|inst| matches!(inst.op, Op::Spawn { .. })).map(|inst| inst.site);
        let targets = open.chain(spawns).filter(|site| !self.covered.contains(site.index()));
        let node = |site: Site| (program.sites[site].function, program.sites[site].block);
        self.distances = targets.map(|site| (node(site), 0)).collect();
        let (sources, mut queue) =
            (predecessors(program), VecDeque::from_iter(self.distances.keys().copied()));
        while let Some(next) = queue.pop_front() {
            let distance = self.distances[&next] + 1;
            for &source in sources.get(&next).into_iter().flatten() {
                self.distances.entry(source).or_insert_with(|| {
                    queue.push_back(source);
                    distance
                });
            }
        }
        self.next_survey = 2 * self.work + 100 * program.sites.len() as u64;
    }
}

/// The blocks that jump to each block, or that name the function which it starts.
fn predecessors(program: &Program) -> FxHashMap<Node, Vec<Node>> {
    let mut sources: FxHashMap<Node, Vec<Node>> = FxHashMap::default();
    for (id, function) in program.functions.iter_enumerated() {
        for (from, block) in function.blocks.iter_enumerated() {
            let operands = block.insts.iter().flat_map(|inst| inst.op.operands());
            let entries = operands.filter_map(|operand| match operand {
                Operand::Func(callee) => Some((callee, Function::ENTRY)),
                _ => None,
            });
            for target in block.exit.edges().iter().map(|edge| (id, edge.target)).chain(entries) {
                sources.entry(target).or_default().push((id, from));
            }
        }
    }
    sources
}
