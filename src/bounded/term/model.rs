//! The value of a term, given values for its variables.

use super::node::{Node, Term, compute, mask};
use super::table::Terms;
use std::collections::BTreeMap;

/// Values of variables, and of the terms evaluated so far. A variable without a value is zero.
pub struct Model<'a> {
    terms: &'a Terms,
    values: Vec<Option<u128>>,
    /// Unknown memory, by its number and the offset. The rest is zero.
    pub words: BTreeMap<(u32, u128), u128>,
}

impl<'a> Model<'a> {
    pub fn new(terms: &'a Terms) -> Self {
        Model { terms, values: Vec::new(), words: BTreeMap::new() }
    }

    /// A model with values for variables, and for words of unknown memory.
    pub fn with(terms: &'a Terms, values: &[(Term, u128)]) -> Self {
        let mut model = Model::new(terms);
        values.iter().for_each(|&(term, value)| model.set(term, value & mask(terms.width(term))));
        for &(term, _) in values {
            if let Node::Word(memory, offset) = terms.node(term) {
                let offset = model.value(offset);
                let word = model.value(term);
                model.words.insert((memory, offset), word);
            }
        }
        model
    }

    /// Terms that were evaluated before keep their values.
    pub fn set(&mut self, term: Term, value: u128) {
        if self.values.len() <= term.index() {
            self.values.resize(self.terms.count(), None);
        }
        self.values[term.index()] = Some(value);
    }

    pub fn value(&mut self, term: Term) -> u128 {
        if let Some(&Some(value)) = self.values.get(term.index()) {
            return value;
        }
        let terms = self.terms;
        let value = match terms.node(term) {
            Node::Word(memory, offset) => {
                let offset = self.value(offset);
                self.words.get(&(memory, offset)).copied().unwrap_or(0)
            }
            node => compute(node, terms.width(term), |a| terms.width(a), |a| self.value(a)),
        };
        self.set(term, value);
        value
    }

    pub fn holds(&mut self, term: Term) -> bool {
        self.value(term) == 1
    }
}
