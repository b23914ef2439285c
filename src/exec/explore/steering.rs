//! Steers random runs through a program's start-up, to the threads and the accesses that are open.
//!
//! The inputs of a run that gets somewhere new or further round a loop, without resting on anything
//! that is not modelled, are kept and varied. Those that came closest to a goal that no run has
//! reached get most of the work. Where they lead to threads, most runs go on from a saved state at
//! the end of the start-up.

use super::distances::Distances;
use super::head_start::HeadStart;
use super::obstacles::Obstacle;
use super::sampler::Genome;
use crate::concrete::Progress;
use crate::limits::{
    FAR, FIRST_STEERED_LENGTH, GIVEN_RUNS, MAX_CHOICES, MAX_KEPT_INPUTS, MAX_MUTATIONS,
    MAX_OBSTACLES, MAX_ROUNDS, MAX_SAVED_WEIGHT, MAX_START_UP, MAX_STEERED_LENGTH, START_UP_SLICE,
    STUCK_WORK,
};
use fixedbitset::FixedBitSet;
use heddle_ir::{Function, Goal, Op, Program, Property, Site};
use heddle_task::{Blamed, Cause, Invocation, Task};
use index_vec::{IndexVec, index_vec};
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// Inputs that have got somewhere new.
struct Kept {
    genome: Rc<Genome>,
    choices: Vec<(Site, u32)>,
    /// The nearest to a goal of the sites that they were the first to reach.
    closest: Site,
    /// Those of the sites that are accesses, or only those of open goals if there are any.
    accesses: Vec<Site>,
    is_suspect: bool,
    /// How many threads they lead to. It goes up with a variant that is kept for having more.
    threads: usize,
    /// The latest state of their start-up that has been saved, and whether there may be a later.
    start: Option<Rc<HeadStart>>,
    may_advance: bool,
    /// Counted from that state.
    length: u64,
    /// The longest that a run has been let go on, unless it has come to an end.
    longest: Option<u64>,
    events: u64,
    /// What has been spent on varying them, and the part of that on going through the start-up again.
    work: u64,
    repeated: u64,
}

/// A run to be made.
pub struct Attempt {
    pub genome: Rc<Genome>,
    pub length: u64,
    pub events: u64,
    pub start: Option<Rc<HeadStart>>,
    /// Whether to move that further through the start-up first.
    pub advances: bool,
    /// An access to hold a thread at, while the others come to theirs.
    pub held_at: Option<Site>,
    parent: Option<usize>,
}

/// How it went.
pub struct Outcome {
    pub visits: FxHashMap<Site, u32>,
    pub choices: Vec<(Site, u32)>,
    pub obstacles: Vec<Obstacle>,
    pub threads: usize,
    pub finished: bool,
    pub events: u64,
    pub work: u64,
}

pub struct Steering<'p> {
    task: Task<'p>,
    given: Option<Rc<Invocation>>,
    kept: Vec<Kept>,
    /// What steered runs have reached. The machine keeps it up to date while it makes one.
    pub progress: IndexVec<Site, Progress>,
    covered: FixedBitSet,
    covered_count: usize,
    /// For each site of a choice, the logarithm of the most that one run has made there.
    rounds: FxHashMap<Site, u32>,
    /// To a goal that no run has reached.
    distances: Distances,
    /// The sites of the open goals.
    suspects: FxHashSet<Site>,
    next_survey: u64,
    /// How often each has stopped a thread.
    obstacles: FxHashMap<Obstacle, u64>,
    blamed: FxHashSet<&'p str>,
    /// The work by which the last new code was reached.
    grown: u64,
    /// The work spent on the start-up that has got furthest.
    leading: u64,
    creates_threads: bool,
    runs: u64,
    pub work: u64,
}

/// Whether the user has said anything of how the program is run.
pub fn has_invocation(task: Task) -> bool {
    let Invocation { arguments, standard_input, files, environment } = &task.settings.invocation;
    arguments.is_some() || standard_input.is_some() || !files.is_empty() || !environment.is_empty()
}

impl<'p> Steering<'p> {
    pub fn new(task: Task<'p>) -> Steering<'p> {
        let sites = task.program.sites.len();
        let invocation = &task.settings.invocation;
        Steering {
            task,
            given: has_invocation(task).then(|| Rc::new(invocation.clone())),
            blamed: FxHashSet::default(),
            grown: 0,
            leading: 0,
            creates_threads: spawns(task.program).next().is_some(),
            runs: 0,
            kept: Vec::new(),
            progress: index_vec![Progress::Unreached; sites],
            covered: FixedBitSet::with_capacity(sites),
            covered_count: 0,
            rounds: FxHashMap::default(),
            distances: Distances::default(),
            suspects: FxHashSet::default(),
            next_survey: 0,
            obstacles: FxHashMap::default(),
            work: 0,
        }
    }

    fn distance(&self, site: Site) -> u32 {
        self.distances.from(self.task.program, site)
    }

    /// The less, the sooner its turn.
    fn rank(&self, kept: &Kept) -> u64 {
        let weight = u64::from(self.distance(kept.closest) + 8)
            * if kept.threads > 1 { 1 } else { 4 }
            * if kept.is_suspect && kept.threads > 1 { 1 } else { 4 }
            * if kept.genome.given.is_some() { 1 } else { 4 };
        (kept.work + kept.length / 8) * weight
    }

    pub fn next(&mut self, rng: &mut SmallRng) -> Attempt {
        if self.work >= self.next_survey {
            self.survey();
        }
        self.runs += 1;
        let is_under_way =
            |&index: &usize| self.kept[index].may_advance && self.kept[index].threads == 1;
        let leader =
            (0..self.kept.len()).filter(is_under_way).max_by_key(|&it| self.kept[it].head_work());
        let leader = leader.filter(|_| 4 * self.leading < 3 * self.work && !self.has_threads());
        let best = (0..self.kept.len()).min_by_key(|&index| self.rank(&self.kept[index]));
        let Some(index) = leader.or(best.filter(|_| rng.random_ratio(7, 8))) else {
            let given = self.given.clone().filter(|_| self.runs <= GIVEN_RUNS || rng.random());
            let genome = Rc::new(Genome { seed: rng.random(), given, mutations: Vec::new() });
            let length = FIRST_STEERED_LENGTH;
            return Attempt {
                genome,
                length,
                events: 0,
                start: None,
                advances: false,
                held_at: None,
                parent: None,
            };
        };
        self.leading += leader.map_or(0, |_| START_UP_SLICE);
        let kept = &mut self.kept[index];
        let mut attempt = Attempt {
            genome: Rc::clone(&kept.genome),
            length: kept.length,
            events: kept.events,
            start: kept.start.clone(),
            advances: kept.may_advance
                && (leader.is_some() || kept.threads > 1 || rng.random_ratio(1, 16)),
            held_at: kept
                .accesses
                .choose(rng)
                .copied()
                .filter(|_| kept.threads > 1 && rng.random()),
            parent: Some(index),
        };
        // It may only be in a long loop.
        let longest = kept.longest.filter(|&it| it < kept.work.min(MAX_STEERED_LENGTH));
        if attempt.advances {
            return attempt;
        } else if let Some(longest) = longest {
            attempt.length = (4 * longest).min(MAX_STEERED_LENGTH);
            kept.longest = Some(attempt.length);
            return attempt;
        }
        let repeated = kept.repeated + kept.head_work();
        if rng.random_ratio(1, 3) && 2 * repeated <= kept.work + FIRST_STEERED_LENGTH {
            (attempt.start, attempt.length) = (None, kept.length + kept.head_work());
            kept.repeated = repeated;
        }
        let settled = attempt.start.as_ref().map_or(0, |start| start.sampler.choices.len());
        let choices = kept.choices.get(settled..).unwrap_or_default();
        // A choice that is made again and again decides how long a loop goes on.
        let repeated =
            Vec::from_iter(choices.iter().filter(|it| it.1 == MAX_CHOICES - 1).map(|it| it.0));
        let (genome, count) = (Rc::make_mut(&mut attempt.genome), choices.len());
        for _ in 0..rng
            .random_range(usize::from(kept.threads == 1 || attempt.start.is_none())..4)
            .min(count)
        {
            // The last choices are the likeliest to have ended the run.
            let first = if rng.random_ratio(1, 3) { count.saturating_sub(4) } else { 0 };
            let (site, visit) = match repeated.choose(rng).filter(|_| rng.random_ratio(1, 3)) {
                Some(&site) => (site, None),
                None => {
                    let (site, visit) = choices[rng.random_range(first..count)];
                    (site, rng.random_ratio(2, 3).then_some(visit))
                }
            };
            genome.mutations.push((site, visit, rng.random()));
        }
        genome.mutations.drain(..genome.mutations.len().saturating_sub(MAX_MUTATIONS));
        attempt
    }

    /// Takes note of how far an attempt has got with its start-up.
    pub fn advanced(&mut self, attempt: &mut Attempt, further: Option<HeadStart>) {
        let Some(kept) = attempt.parent.map(|index| &mut self.kept[index]) else { return };
        let goes_on = |it: &HeadStart| {
            !it.is_over && it.work < MAX_START_UP && it.state.weight() < MAX_SAVED_WEIGHT
        };
        kept.may_advance = further.as_ref().is_some_and(goes_on);
        match further {
            Some(further) => kept.start = Some(Rc::new(further)),
            // The next run sees how it ends.
            None => attempt.length += 2 * START_UP_SLICE,
        }
        attempt.start.clone_from(&kept.start);
    }

    pub fn learn(&mut self, attempt: Attempt, outcome: Outcome) {
        let Outcome { choices, visits, obstacles, threads, finished, events, work } = outcome;
        obstacles.into_iter().for_each(|it| *self.obstacles.entry(it).or_insert(0) += 1);
        let work = work + (self.progress.len() / 32 + 4 * self.kept.len()) as u64;
        self.work += work;
        attempt.parent.into_iter().for_each(|parent| self.kept[parent].work += work);
        let count = self.progress.iter().filter(|&&it| it != Progress::Unreached).count();
        let mut new = Vec::new();
        if std::mem::replace(&mut self.covered_count, count) != count {
            let reached = self.progress.iter_enumerated().filter(|it| *it.1 != Progress::Unreached);
            new.extend(reached.map(|it| it.0).filter(|site| !self.covered.put(site.index())));
            self.grown = self.work;
        }
        let is_access = |site: &Site| {
            matches!(self.task.program.op(*site), Some(Op::Load { .. } | Op::Store { .. }))
        };
        let mut accesses = Vec::from_iter(new.iter().copied().filter(is_access));
        for (site, count) in visits {
            let (rounds, most) =
                (count.min(MAX_ROUNDS).ilog(4), self.rounds.entry(site).or_insert(0));
            new.extend((rounds > *most).then_some(site));
            *most = rounds.max(*most);
        }
        // Most races need two threads besides the first.
        if let Some(parent) = attempt.parent.map(|index| &mut self.kept[index])
            && parent.threads == 2
            && threads > 2
        {
            parent.threads = threads;
            new.push(parent.closest);
            accesses.extend(&parent.accesses);
        }
        let Some(closest) = new.into_iter().min_by_key(|&site| self.distance(site)) else { return };
        if self.kept.len() == MAX_KEPT_INPUTS {
            let worst = (0..self.kept.len()).max_by_key(|&index| self.rank(&self.kept[index]));
            self.kept.swap_remove(worst.unwrap_or(0));
        }
        let length = if finished { 4 * work } else { 2 * attempt.length };
        let is_starting = !finished && threads == 1 && self.creates_threads;
        let length =
            if is_starting { 0 } else { length }.clamp(FIRST_STEERED_LENGTH, MAX_STEERED_LENGTH);
        self.kept.push(Kept {
            genome: attempt.genome,
            choices,
            closest,
            is_suspect: narrow(&mut accesses, &self.suspects),
            accesses,
            threads,
            may_advance: (is_starting || threads > 1)
                && attempt.start.as_ref().is_none_or(|it| !it.is_over),
            start: attempt.start,
            length,
            longest: (!finished && !is_starting).then_some(length),
            events,
            work: 0,
            repeated: 0,
        });
    }

    /// The few things that no run has got past, those on the way to a goal first.
    pub fn obstacles(&self) -> Vec<Obstacle> {
        let stands = |obstacle: &Obstacle| match *obstacle {
            Obstacle::Opaque { next, .. } => self.progress[next] == Progress::Unreached,
            Obstacle::Fault(check) => self.progress[check.site] != Progress::Completed,
            Obstacle::Branch(_) => true,
        };
        let mut all = Vec::from_iter(self.obstacles.keys().copied().filter(stands));
        all.sort_by_key(|&it| (self.distance(it.place()) == FAR, !self.obstacles[&it], it));
        let mut origins = FxHashSet::default();
        let all = all.into_iter().filter(|it| origins.insert(it.origin())).take(MAX_OBSTACLES);
        let mut all = Vec::from_iter(all);
        if !all.iter().any(|it| matches!(it, Obstacle::Opaque { .. })) {
            all.extend(self.turning_point().map(Obstacle::Branch));
        }
        all
    }

    fn has_threads(&self) -> bool {
        self.kept.iter().any(|kept| kept.threads > 1)
    }

    /// Whether nothing that is asked for can fail before a thread has been created, and none has.
    fn needs_threads(&self) -> bool {
        self.task.settings.properties == [Property::Race] && !self.has_threads()
    }

    /// The branch whose way not taken is the shortest to a creation of a thread, if one is needed.
    fn turning_point(&self) -> Option<Site> {
        let functions = &self.task.program.functions;
        let blocks = functions
            .iter()
            .flat_map(|function| function.blocks.iter().map(move |it| (function, it)));
        let passed =
            blocks.filter(|(_, block)| self.progress[block.exit_site] == Progress::Completed);
        let ways = passed.flat_map(|(function, block)| {
            let targets = block.exit.edges().into_iter().map(|edge| &function.blocks[edge.target]);
            let firsts = targets.map(|it| it.insts.first().map_or(it.exit_site, |inst| inst.site));
            firsts
                .filter(|first| !self.covered.contains(first.index()))
                .map(|first| (self.distance(first), block.exit_site))
        });
        self.needs_threads().then(|| ways.min())?.filter(|way| way.0 < FAR).map(|way| way.1)
    }

    /// Once runs have long stopped getting further, names the functions that they need models of.
    pub fn blame(&mut self) {
        if self.work < STUCK_WORK.max(2 * self.grown) {
            return;
        }
        let (program, board) = (self.task.program, self.task.board);
        for name in self.obstacles().into_iter().filter_map(|it| it.unknown_function(program)) {
            if !self.blamed.insert(name) {
                continue;
            } else if self.needs_threads() {
                board.blame(Blamed::All, Cause::NoBody(name.into()));
                continue;
            }
            let is_unreached = |site: &Site| !self.covered.contains(site.index());
            for goal in board.open().into_iter().filter(|&it| sites(it).iter().any(is_unreached)) {
                board.blame(Blamed::Goal(goal), Cause::NoBody(name.into()));
            }
        }
    }

    /// Measures the distances again, as goals are reached and the other engines settle some.
    fn survey(&mut self) {
        let program = self.task.program;
        self.suspects = self.task.board.open().into_iter().flat_map(sites).collect();
        for kept in &mut self.kept {
            kept.is_suspect = narrow(&mut kept.accesses, &self.suspects);
        }
        let needs_threads = self.needs_threads();
        let open = self.suspects.iter().copied().filter(|_| !needs_threads);
        let targets =
            open.chain(spawns(program)).filter(|site| !self.covered.contains(site.index()));
        self.distances = Distances::to(program, targets);
        self.next_survey = 2 * self.work + 100 * program.sites.len() as u64;
    }
}

fn spawns(program: &Program) -> impl Iterator<Item = Site> {
    let insts = program.functions.iter().flat_map(Function::insts);
    insts.filter(|inst| matches!(inst.op, Op::Spawn { .. })).map(|inst| inst.site)
}

impl Kept {
    fn head_work(&self) -> u64 {
        self.start.as_ref().map_or(0, |start| start.work)
    }
}

/// Keeps only the suspects among some sites, if there are any, and says whether there are.
fn narrow(sites: &mut Vec<Site>, suspects: &FxHashSet<Site>) -> bool {
    let has_suspects = sites.iter().any(|site| suspects.contains(site));
    sites.retain(|site| !has_suspects || suspects.contains(site));
    has_suspects
}

fn sites(goal: Goal) -> [Site; 2] {
    match goal {
        Goal::Check(check) => [check.site; 2],
        Goal::Race(a, b) => [a, b],
    }
}
