//! The inputs of random runs.
//!
//! An input stays a set until the run needs to know more, so a comparison is as likely to be true
//! as false however few values make it true. Each run leans its own way at each comparison, which
//! makes long loops as likely as short ones (Groce and others, "Swarm Testing"). An outcome after
//! which threads tend to stop, as at a failed assumption, is mostly avoided from then on.

use crate::concrete::{Need, Ranges, signed};
use crate::limits::MAX_WORD;
use heddle_ir::{Exit, Op, Operand, Program, Site, Ty};
use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rustc_hash::FxHashMap;
use std::cell::OnceCell;

/// There are so many ways to choose inputs, from those that make runs short to the boldest.
pub const STYLES: usize = 4;

const FLOATS: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.5, 2.5, 100.0, -1e9, 1e300, 1e-310, f64::INFINITY, f64::NAN];

/// What lasts from run to run.
pub struct Knowledge<'p> {
    program: &'p Program,
    constants: OnceCell<Vec<(Ty, u128)>>,
    words: OnceCell<Vec<&'p [u8]>>,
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
}

/// A number that looks random, but is the same for a site throughout a run.
pub fn scatter(site: Site, salt: u64) -> u64 {
    let mixed = (u64::from(site.raw()) ^ salt).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
}

impl<'p> Knowledge<'p> {
    pub fn new(program: &'p Program) -> Knowledge<'p> {
        let (constants, words, outcomes) = Default::default();
        Knowledge { program, constants, words, outcomes }
    }

    pub fn learn(&mut self, site: Site, outcome: bool, fatal: bool) {
        let (taken, stopped) = self.outcomes.entry((site, outcome)).or_default();
        *if fatal { stopped } else { taken } += 1;
    }

    fn is_fatal(&self, site: Site, outcome: bool) -> bool {
        self.outcomes.get(&(site, outcome)).is_some_and(|&(taken, stopped)| 8 * stopped > 7 * taken)
    }

    /// The string constants that the program may be looking for in its input.
    fn words(&self) -> &[&'p [u8]] {
        self.words.get_or_init(|| {
            let texts = self.program.globals.indices().filter_map(|id| self.program.text_at(id, 0));
            let is_word = |text: &&[u8]| {
                (1..=MAX_WORD).contains(&text.len())
                    && text.iter().all(|byte| byte.is_ascii_graphic() && *byte != b'%')
            };
            texts.map(<[u8]>::trim_ascii).filter(is_word).collect()
        })
    }

    /// The numbers that the program computes with or compares to.
    fn constants(&self) -> &[(Ty, u128)] {
        self.constants.get_or_init(|| {
            let mut found = Vec::new();
            for function in &self.program.functions {
                let telling = |op: &&Op| !matches!(op, Op::Offset { .. } | Op::Alloc { .. });
                let ops = function.insts().map(|inst| &inst.op).filter(telling);
                found.extend(ops.flat_map(Op::operands).filter_map(|operand| match operand {
                    Operand::Const(ty, bits) => Some((ty, bits)),
                    _ => None,
                }));
                for block in &function.blocks {
                    if let Exit::Switch { value, cases, .. } = &block.exit {
                        found.extend(cases.iter().map(|case| (function.ty(*value), case.0)));
                    }
                }
            }
            found.sort_by_key(|&(ty, bits)| (bits, self.program.bits(ty)));
            found.dedup();
            found
        })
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
            rng,
        }
    }

    pub fn decide(&mut self, site: Site, knowledge: &Knowledge) -> bool {
        let fatal = [false, true].map(|outcome| knowledge.is_fatal(site, outcome));
        if self.heeds_lessons && fatal[0] != fatal[1] && self.rng.random_ratio(255, 256) {
            return fatal[0];
        }
        let leaning = self.leanings[scatter(site, self.salt) as usize % self.leanings.len()];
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

    /// Whether the run follows the world outside. The others meet its failures too, as candidates.
    pub fn is_ordinary(&self) -> bool {
        !self.salt.is_multiple_of(4)
    }

    /// A number, a character, or one of the program's own words.
    pub fn word(&mut self, knowledge: &Knowledge) -> Vec<u8> {
        match (self.select(4), knowledge.words().choose(&mut self.rng)) {
            (0, Some(&word)) => word.into(),
            (1, _) => match u8::try_from(self.constant(knowledge)) {
                Ok(character) if character.is_ascii_graphic() => vec![character],
                _ => vec![self.rng.random_range(b'a'..=b'z')],
            },
            _ => self.pick(&Ranges::of_width(32), Need::Arithmetic, knowledge).to_string().into(),
        }
    }

    pub fn pick(&mut self, set: &Ranges, need: Need, knowledge: &Knowledge) -> i128 {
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

    fn constant(&mut self, knowledge: &Knowledge) -> i128 {
        let constant = knowledge.constants().choose(&mut self.rng);
        constant.map_or(0, |&(ty, bits)| signed(bits, knowledge.program.bits(ty)))
    }

    fn float(&mut self, bits: u32, knowledge: &Knowledge) -> i128 {
        let own = knowledge.constants().iter().filter(|known| known.0 == Ty::Float(bits as u8));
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
