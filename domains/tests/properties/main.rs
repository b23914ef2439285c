//! Checks the domains against concrete sets of integers and of assignments.

mod budgets;
mod env;
mod equations;
mod machine;
mod precision;
mod values;

use proptest::test_runner::{Config, RngSeed};

/// Runs are the same each time, unless `PROPTEST_RNG_SEED` or `PROPTEST_CASES` is set.
fn config() -> Config {
    let default = Config::default();
    let rng_seed = match default.rng_seed {
        RngSeed::Random => RngSeed::Fixed(1),
        chosen => chosen,
    };
    Config { rng_seed, failure_persistence: None, ..default }
}
