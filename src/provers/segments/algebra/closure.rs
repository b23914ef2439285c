//! The consequences of what a segment has done.

use super::{Algebra, Identities, Polynomial, Symbol, Unknown, Vocabulary, value_of};
use heddle_domains::{Sum, Var};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

fn pair(a: Symbol, b: Symbol) -> Unknown {
    Unknown::Product(a.min(b), a.max(b))
}

/// `None` if the result would have a term that is no [`Unknown`].
pub fn product(a: &Polynomial, b: &Polynomial) -> Option<Polynomial> {
    let mut terms = Vec::new();
    for (x, y) in a.terms().iter().flat_map(|x| b.terms().iter().map(move |y| (x, y))) {
        let (Unknown::Value(first), Unknown::Value(second)) = (x.0, y.0) else { return None };
        terms.push((pair(first, second), x.1.wrapping_mul(y.1)));
    }
    let (m, n) = (a.constant_part(), b.constant_part());
    Some(Sum::new(terms, m.wrapping_mul(n).wrapping_neg()).plus_multiple(a, n).plus_multiple(b, m))
}

impl Algebra {
    /// The identities at the end of the segment.
    pub fn finish(&self, vocabulary: &Vocabulary) -> Identities {
        let renamed = |symbol| match symbol {
            Symbol::After(var) => Some(Symbol::Before(var)),
            Symbol::Before(var) if !self.values.contains_key(&var) => Some(symbol),
            _ => None,
        };
        self.close(vocabulary).project(|unknown| match unknown {
            Unknown::Value(symbol) => renamed(symbol).map(Unknown::Value),
            Unknown::Product(a, b) => Some(pair(renamed(a)?, renamed(b)?)),
            Unknown::Prefix { array, version, end } => (version == self.version(array))
                .then_some(Unknown::Prefix { array, version: 0, end: renamed(end)? }),
        })
    }

    /// The symbol for a variable's present value, unless it is dead.
    fn now(&self, var: Var) -> Option<Symbol> {
        match self.values.get(&var) {
            None => Some(Symbol::Before(var)),
            Some(value) => value.as_ref().map(|_| Symbol::After(var)),
        }
    }

    /// All that is known so far, over old, new and temporary symbols.
    pub(super) fn close(&self, vocabulary: &Vocabulary) -> Identities {
        let mut all = Identities::clone(&self.start);
        self.facts.iter().for_each(|fact| all.insert(fact.clone()));
        for (&var, value) in &self.values {
            value.iter().for_each(|value| all.insert(value_of(Symbol::After(var)).minus(value)));
        }
        self.equate_prefixes(vocabulary, &mut all);
        let factors =
            vocabulary.factors.iter().filter_map(|&factor| self.now(factor)).map(value_of);
        let multiples = |factor| Vec::from_iter(all.rows().filter_map(|row| product(row, &factor)));
        Vec::from_iter(factors.flat_map(multiples)).into_iter().for_each(|row| all.insert(row));
        all
    }

    /// Sums of one array up to equal indices are equal, and those up to 0 are 0.
    fn equate_prefixes(&self, vocabulary: &Vocabulary, all: &mut Identities) {
        let wanted = vocabulary.prefixes.iter().filter_map(|&(array, var)| {
            Some(Unknown::Prefix { array, version: self.version(array), end: self.now(var)? })
        });
        let polynomials = all.rows().chain(self.values.values().flatten());
        let mentioned = polynomials.flat_map(Sum::terms).map(|term| term.0);
        let mut first_at = FxHashMap::default();
        for prefix in BTreeSet::from_iter(wanted.chain(mentioned)) {
            let Unknown::Prefix { array, version, end } = prefix else { break };
            let index = all.reduce(value_of(end));
            let equal = match index.is_zero() {
                true => Sum::constant(0),
                false => Sum::of(*first_at.entry((array, version, index)).or_insert(prefix)),
            };
            all.insert(Sum::of(prefix).minus(&equal));
        }
    }
}
