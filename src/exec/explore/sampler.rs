//! The inputs of random runs.
//!
//! An input stays a set until the run needs to know more, so a comparison is as likely to be true
//! as false however few values make it true. Each run leans its own way at each comparison, which
//! makes long loops as likely as short ones (Groce and others, "Swarm Testing"). An outcome after
//! which threads tend to stop, as at a failed assumption, is mostly avoided from then on.

use super::vocabulary::Vocabulary;
use crate::concrete::{Need, Ranges, signed};
use crate::limits::MAX_CHOICES;
use heddle_ir::{Program, Site, Ty};
use heddle_task::Invocation;
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::rc::Rc;

/// There are so many ways to choose inputs, from those that make runs short to the boldest.
pub const STYLES: usize = 4;

/// A test whose choices are all changed mostly goes one way, which makes a loop long or short.
const MUTATED_LEANINGS: [u32; 8] = [0, 1024, 6, 1018, 6, 1018, 128, 896];

const FLOATS: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, 100.0, -1e9, 1e300, 1e-310, f64::INFINITY, f64::NAN];

/// What lasts from run to run.
pub struct Knowledge<'p> {
    program: &'p Program,
    vocabulary: OnceCell<Vocabulary<'p>>,
    /// For each outcome of each test, how often it was taken and how often the thread then stopped.
    outcomes: FxHashMap<(Site, bool), (u64, u64)>,
}

/// The choices of one run. A copy makes the same ones.
#[derive(Clone)]
pub struct Sampler {
    rng: SmallRng,
    salt: u64,
    /// The chances of a true outcome, in 1,024, that tests are dealt from.
    leanings: &'static [u32],
    heeds_lessons: bool,
    /// The chance, in 8, that a number is small.
    modesty: u32,
    recent: [i128; 4],
    /// How many more signals may come.
    signals: u32,
    genome: Option<Rc<Genome>>,
    /// With a genome, how many choices have been made at each site, and the first of them.
    pub visits: FxHashMap<Site, u32>,
    pub choices: Vec<(Site, u32)>,
}

/// The inputs of a run, in a form that can be changed at one place. Each choice depends only on its
/// site, on how many were made there before, and on the last mutation that applies to it.
#[derive(Clone)]
pub struct Genome {
    pub seed: u64,
    /// What the user has said of how the program is run, if this run takes that.
    pub given: Option<Rc<Invocation>>,
    /// A site, the choice there or else all, and a new seed.
    pub mutations: Vec<(Site, Option<u32>, u64)>,
}

/// A number that looks random, but is the same for a site throughout a run.
pub fn scatter(site: Site, salt: u64) -> u64 {
    let mixed = (u64::from(site.raw()) ^ salt).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
}

impl<'p> Knowledge<'p> {
    pub fn new(program: &'p Program) -> Knowledge<'p> {
        Knowledge { program, vocabulary: OnceCell::new(), outcomes: FxHashMap::default() }
    }

    pub fn learn(&mut self, site: Site, outcome: bool, fatal: bool) {
        let (taken, stopped) = self.outcomes.entry((site, outcome)).or_default();
        *if fatal { stopped } else { taken } += 1;
    }

    fn is_fatal(&self, site: Site, outcome: bool) -> bool {
        self.outcomes.get(&(site, outcome)).is_some_and(|&(taken, stopped)| 8 * stopped > 7 * taken)
    }

    pub fn vocabulary(&self) -> &Vocabulary<'p> {
        self.vocabulary.get_or_init(|| Vocabulary::new(self.program))
    }
}

impl Sampler {
    /// `style` is below [`STYLES`].
    pub fn new(seed: u64, style: usize) -> Sampler {
        let mut rng = SmallRng::seed_from_u64(seed);
        let leanings: &[u32] = match style {
            0 | 2 => &[512],
            1 => &[512, 256, 768, 128, 896],
            _ => &[512, 128, 896, 16, 1008, 1, 1023, 0, 1024],
        };
        Sampler {
            salt: rng.random(),
            leanings,
            heeds_lessons: rng.random_ratio(7, 8),
            modesty: if style < 2 { 8 } else { [8, 7, 5, 2][rng.random_range(0..4)] },
            recent: [0, 1, 2, 3],
            signals: [0, 0, 1, 2, 4, 8, 16, 64][(seed >> 32) as usize % 8],
            genome: None,
            visits: FxHashMap::default(),
            choices: Vec::new(),
            rng,
        }
    }

    /// `seed` decides only whether signals come.
    pub fn following(genome: Rc<Genome>, seed: u64) -> Sampler {
        let signals = if seed.is_multiple_of(4) { Sampler::new(seed, 0).signals } else { 0 };
        let sampler = Sampler::new(genome.seed, genome.seed as usize % STYLES);
        Sampler { signals, heeds_lessons: false, genome: Some(genome), ..sampler }
    }

    /// Goes on from where another has got to.
    pub fn after(self, earlier: &Sampler) -> Sampler {
        let (visits, choices) = (earlier.visits.clone(), earlier.choices.clone());
        Sampler { visits, choices, recent: earlier.recent, ..self }
    }

    /// One whose choices do not depend on earlier runs.
    pub fn heedless(self) -> Sampler {
        Sampler { heeds_lessons: false, ..self }
    }

    pub fn given(&self) -> Option<Rc<Invocation>> {
        self.genome.as_ref()?.given.clone()
    }

    pub fn follows(&self, genome: &Rc<Genome>) -> bool {
        self.genome.as_ref().is_some_and(|own| Rc::ptr_eq(own, genome))
    }

    pub fn is_steered(&self) -> bool {
        self.genome.is_some()
    }

    /// Prepares for a choice. Gives the salt of its site, and whether a mutation singles it out.
    pub fn focus(&mut self, site: Site) -> (u64, bool) {
        let Some(genome) = &self.genome else { return (self.salt, false) };
        let visits = self.visits.entry(site).or_insert(0);
        let count = std::mem::replace(visits, *visits + 1);
        self.choices.extend((count < MAX_CHOICES).then_some((site, count)));
        let applies =
            |it: &&(Site, Option<u32>, u64)| it.0 == site && it.1.is_none_or(|it| it == count);
        let (salt, is_single) = genome
            .mutations
            .iter()
            .rfind(applies)
            .map_or((self.salt, false), |it| (it.2, it.1.is_some()));
        self.rng = SmallRng::seed_from_u64(salt ^ u64::from(site.raw()) << 32 ^ u64::from(count));
        (salt, is_single)
    }

    pub fn decide(&mut self, site: Site, knowledge: &Knowledge) -> bool {
        let (salt, is_mutated) = self.focus(site);
        if is_mutated {
            return self.one_in(2);
        }
        let fatal = [false, true].map(|outcome| knowledge.is_fatal(site, outcome));
        if self.heeds_lessons && fatal[0] != fatal[1] && self.rng.random_ratio(255, 256) {
            return fatal[0];
        }
        let leanings = if salt == self.salt { self.leanings } else { &MUTATED_LEANINGS };
        let leaning = leanings[scatter(site, salt) as usize % leanings.len()];
        self.rng.random_ratio(leaning, 1024)
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.rng.random_ratio(1, count)
    }

    pub fn select(&mut self, count: usize) -> usize {
        self.rng.random_range(0..count)
    }

    /// Which of `count` signal handlers to run now, if any. Most come while the program is `idle`.
    pub fn interrupt(&mut self, count: usize, idle: bool) -> Option<usize> {
        let events = if idle { 2 } else { 4 << (2 * ((self.salt >> 8) % 6)) };
        let comes = self.signals > 0 && self.one_in(events);
        self.signals -= u32::from(comes);
        comes.then(|| self.select(count))
    }

    /// How to split a copy of so many words. See [`crate::concrete::Driver::tear`].
    pub fn tear(&mut self, words: u64) -> u64 {
        if !(self.salt >> 16).is_multiple_of(4) || self.one_in(3) {
            return 0;
        }
        let first = [1, words / 2, words, self.rng.random_range(1..=words)][self.select(4)];
        2 * first.min(1 << 30) + self.select(2) as u64
    }

    /// Which of several stores to read or follow. Some runs seldom take another than the newest.
    pub fn older(&mut self, count: usize) -> usize {
        if self.one_in(1 << ((self.salt >> 28) % 4)) { self.select(count) } else { 0 }
    }

    /// Whether a thread that nothing has woken wakes all the same. It never does in most runs.
    pub fn wakes(&mut self) -> bool {
        (self.salt >> 24).is_multiple_of(4) && self.one_in(4)
    }

    /// Whether the run follows the world outside. The others meet its failures too, as candidates.
    pub fn is_ordinary(&self) -> bool {
        !self.salt.is_multiple_of(4) || self.is_steered()
    }

    /// Whether a call on the world outside fails.
    pub fn fails(&mut self, site: Site) -> bool {
        let is_mutated = self.focus(site).1;
        self.one_in(if is_mutated { 2 } else { 8 })
    }

    pub fn pick(&mut self, site: Site, set: &Ranges, need: Need, knowledge: &Knowledge) -> i128 {
        self.focus(site);
        self.value(set, need, knowledge)
    }

    pub fn value(&mut self, set: &Ranges, need: Need, knowledge: &Knowledge) -> i128 {
        let wish = match need {
            Need::Float(bits) => self.float(bits, knowledge),
            _ if set.count() <= 256 && self.one_in(2) => self.member(set),
            _ if self.rng.random_ratio(self.modesty, 8) => {
                let size = [1, 2, 4, 8][self.select(4)];
                let negative = need == Need::Arithmetic && self.one_in(6);
                let distance = self.rng.random_range(0..=size);
                set.nearest(0).saturating_add(if negative { -distance } else { distance })
            }
            _ => self.bold(set, knowledge),
        };
        let member = set.nearest(wish);
        self.recent.rotate_right(1);
        self.recent[0] = member;
        member
    }

    fn member(&mut self, set: &Ranges) -> i128 {
        set.nth(self.rng.random_range(0..set.count()))
    }

    /// A boundary, one or two of the program's constants, an earlier input, or anything.
    fn bold(&mut self, set: &Ranges, knowledge: &Knowledge) -> i128 {
        let centre = match self.select(11) {
            0 => set.least(),
            1 => set.greatest(),
            2 => self.member(set),
            3 => (1 << self.select(64)) * if self.one_in(4) { -1 } else { 1 },
            4 => self.recent[self.select(4)],
            5 => self.constant(knowledge).saturating_add(self.constant(knowledge)),
            6 => self.constant(knowledge).saturating_mul(self.constant(knowledge)),
            _ => self.constant(knowledge),
        };
        centre.saturating_add([0, 0, 1, -1][self.select(4)])
    }

    pub fn constant(&mut self, knowledge: &Knowledge) -> i128 {
        knowledge.vocabulary().constants.choose(&mut self.rng).map_or(0, |constant| constant.2)
    }

    fn float(&mut self, bits: u32, knowledge: &Knowledge) -> i128 {
        let own = knowledge
            .vocabulary()
            .constants
            .iter()
            .filter(|known| known.0 == Ty::Float(bits as u8));
        let own: Vec<u128> = own.map(|known| known.1).collect();
        let number = match (own.choose(&mut self.rng), self.select(3)) {
            (Some(&constant), 0) => return signed(constant, bits) + self.rng.random_range(-1..=1),
            (_, 1) => self.rng.random_range(-10.0..10.0),
            _ => FLOATS[self.select(FLOATS.len())],
        };
        let pattern = if bits == 32 { (number as f32).to_bits().into() } else { number.to_bits() };
        signed(pattern.into(), bits)
    }
}
