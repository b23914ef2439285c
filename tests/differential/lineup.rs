//! Which engines run on which program, and with which options.

use heddle_ir::Property::{self, Assert, Bounds, Division, Null, Overflow, Race};
use heddle_task::{Abstraction, Domain, Engine, Interference, MemoryModel, Settings};

pub const ALL: &[Property] = &[Assert, Race, Overflow, Bounds, Null, Division];
/// Engines slice by property, so they also run with few.
const PROPERTIES: [&[Property]; 5] =
    [ALL, &[Assert], &[Race], &[Assert, Overflow, Bounds, Null, Division], &[Assert]];

const DOMAINS: [Domain; 3] = [Domain::Interval, Domain::Octagon, Domain::Polyhedra];
const MODES: [Interference; 4] = [
    Interference::Optimized,
    Interference::Constrained,
    Interference::Sensitive,
    Interference::Insensitive,
];
/// What the allowances of work are divided by, so that small programs take the paths of large ones.
const THRIFTS: [u64; 3] = [30, 1_000, 100_000];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Method {
    /// The engine that the settings name.
    Alone,
    /// The provers and then the solver on one board, so that each uses what the last has left.
    Chain,
    /// `heddle invariants`.
    Invariants,
    /// The whole-program race analysis, with no later stage.
    Races,
}

#[derive(Clone)]
pub struct Entrant {
    pub method: Method,
    pub settings: Settings,
}

/// Some entrants that take turns, on one program in so many.
pub struct Rota {
    period: u64,
    entrants: Vec<Entrant>,
}

fn rota(
    period: u64,
    (method, engine): (Method, Engine),
    modes: &[Interference],
    domains: &[Domain],
) -> Rota {
    let pairs = modes.iter().flat_map(|&mode| domains.iter().map(move |&domain| (mode, domain)));
    let entrant = |(interference, domain)| Entrant {
        method,
        settings: Settings { engine, interference, domain, ..Settings::default() },
    };
    Rota { period, entrants: pairs.map(entrant).collect() }
}

fn thrifty_rota(period: u64, (method, engine): (Method, Engine), thrifts: &[u64]) -> Rota {
    let entrant =
        |&thrift| Entrant { method, settings: Settings { engine, thrift, ..Settings::default() } };
    Rota { period, entrants: thrifts.iter().map(entrant).collect() }
}

fn bounded_rota(period: u64) -> Rota {
    use Abstraction::{Full, Mixed, Over, Under};
    let entrant = |(abstraction, prune)| Entrant {
        method: Method::Alone,
        settings: Settings { engine: Engine::Bounded, abstraction, prune, ..Settings::default() },
    };
    let variants =
        [(Mixed, true), (Over, true), (Mixed, true), (Under, true), (Full, true), (Full, false)];
    Rota { period, entrants: variants.map(entrant).into() }
}

/// Takes turns under each weak model.
fn weakened(Rota { period, entrants }: Rota) -> Rota {
    let under = |entrant: &Entrant, memory_model| Entrant {
        settings: Settings { memory_model, ..entrant.settings.clone() },
        ..*entrant
    };
    let both = |entrant| [MemoryModel::Tso, MemoryModel::Rc11].map(|model| under(entrant, model));
    Rota { period, entrants: entrants.iter().flat_map(both).collect() }
}

fn alone(engine: Engine) -> (Method, Engine) {
    (Method::Alone, engine)
}

pub struct Lineup {
    rotas: Vec<Rota>,
    /// Whether every entrant runs on every program.
    thorough: bool,
}

impl Lineup {
    /// For the programs of the grammar.
    pub fn usual() -> Lineup {
        let (best, auto) = (&MODES[..1], &[Domain::Auto][..]);
        let rotas = vec![
            rota(1, alone(Engine::Modular), best, &DOMAINS[..2]),
            rota(2, alone(Engine::Modular), &MODES[1..], &DOMAINS[..2]),
            rota(8, alone(Engine::Modular), &MODES, &DOMAINS[2..]),
            rota(8, (Method::Invariants, Engine::Modular), &MODES, &DOMAINS),
            rota(4, alone(Engine::Transactions), best, &DOMAINS),
            rota(4, alone(Engine::Dataflow), best, &DOMAINS),
            rota(4, alone(Engine::Explore), best, auto),
            bounded_rota(64),
            rota(128, (Method::Chain, Engine::Auto), best, auto),
            thrifty_rota(1, (Method::Races, Engine::Modular), &[1]),
            thrifty_rota(1, (Method::Races, Engine::Modular), &THRIFTS),
            thrifty_rota(2, alone(Engine::Modular), &THRIFTS),
            thrifty_rota(16, alone(Engine::Transactions), &THRIFTS[1..]),
            thrifty_rota(16, alone(Engine::Dataflow), &THRIFTS[1..2]),
            weakened(rota(16, alone(Engine::Modular), best, &DOMAINS[..2])),
            weakened(rota(16, alone(Engine::Explore), best, auto)),
            weakened(bounded_rota(256)),
        ];
        Lineup { rotas, thorough: false }
    }

    /// For the programs that are made as trees.
    pub fn for_trees() -> Lineup {
        let (best, auto) = (&MODES[..1], &[Domain::Auto][..]);
        let rotas = vec![
            rota(1, alone(Engine::Explore), best, auto),
            rota(
                1,
                alone(Engine::Modular),
                best,
                &[Domain::Interval, Domain::Interval, Domain::Interval, Domain::Octagon],
            ),
            rota(16, alone(Engine::Modular), &MODES[1..], &DOMAINS),
            thrifty_rota(8, alone(Engine::Modular), &THRIFTS),
            rota(32, alone(Engine::Transactions), best, &DOMAINS[..2]),
            rota(32, alone(Engine::Dataflow), best, &DOMAINS[..2]),
            bounded_rota(32),
            rota(128, (Method::Chain, Engine::Bounded), best, auto),
            rota(64, alone(Engine::Auto), best, auto),
        ];
        Lineup { rotas, thorough: false }
    }

    /// With `only`, the entrants whose names start with it run on every program, in turns.
    pub fn select(self, only: Option<&str>, thorough: bool) -> Lineup {
        let mut rotas = self.rotas;
        for rota in &mut rotas {
            let Some(only) = only else { break };
            rota.period = 1;
            rota.entrants.retain(|entrant| entrant.name().starts_with(only));
        }
        rotas.retain(|rota| !rota.entrants.is_empty());
        assert!(!rotas.is_empty(), "no engine is called {only:?}");
        Lineup { rotas, thorough }
    }

    pub fn for_seed(&self, seed: u64) -> Vec<Entrant> {
        let mut chosen = Vec::new();
        for (rota, shift) in self.rotas.iter().zip(0..) {
            let (place, count) = (seed.wrapping_add(shift), rota.entrants.len() as u64);
            let turn = place / rota.period;
            for (entrant, index) in rota.entrants.iter().zip(0..) {
                let properties = match self.thorough {
                    true => ALL,
                    false if place % rota.period == 0 && turn % count == index => {
                        PROPERTIES[(turn / count) as usize % PROPERTIES.len()]
                    }
                    false => continue,
                };
                let mut entrant = entrant.clone();
                let properties = if entrant.method == Method::Races { &[Race] } else { properties };
                (entrant.settings.properties, entrant.settings.seed) = (properties.into(), seed);
                entrant.settings.check_fixpoints = true;
                chosen.push(entrant);
            }
        }
        chosen
    }
}

pub fn word(value: impl std::fmt::Debug) -> String {
    format!("{value:?}").replace("LockOrder", "lock-order").to_lowercase()
}

impl Entrant {
    /// The engine, or the method if that is not one engine's verdicts.
    pub fn family(&self) -> String {
        match self.method {
            Method::Alone => word(self.settings.engine),
            Method::Chain => "chain".to_owned(),
            Method::Invariants => "invariants".to_owned(),
            Method::Races => "races".to_owned(),
        }
    }

    /// Its row in the summary.
    pub fn name(&self) -> String {
        let Settings { engine, interference, domain, thrift, .. } = self.settings;
        match (self.method, engine) {
            _ if self.settings.is_weak() && thrift == 1 => {
                format!("{} under {}", self.family(), word(self.settings.memory_model))
            }
            _ if thrift > 1 => format!("{} thrift {thrift}", self.family()),
            (Method::Alone, Engine::Modular) => {
                format!("modular {} {}", word(interference), word(domain))
            }
            (_, Engine::Transactions | Engine::Dataflow) => {
                format!("{} {}", word(engine), word(domain))
            }
            _ => self.family(),
        }
    }

    /// The options that make `heddle` do the same, but for the thrift, which has none.
    pub fn options(&self) -> String {
        let settings = &self.settings;
        let properties: Vec<String> = settings.properties.iter().map(word).collect();
        let (domain, mode) = (word(settings.domain), word(settings.interference));
        let own = match settings.engine {
            Engine::Bounded => {
                let prune = if settings.prune { "" } else { " --no-prune" };
                format!("--abstraction {}{prune}", word(settings.abstraction))
            }
            Engine::Modular => format!("--domain {domain} --interference {mode}"),
            Engine::Transactions | Engine::Dataflow => format!("--domain {domain}"),
            _ => format!("--seed {}", settings.seed),
        };
        let (engine, model) = (word(settings.engine), word(settings.memory_model));
        format!(
            "--engine {engine} {own} --memory-model {model} --property {}",
            properties.join(",")
        )
    }
}
