//! A loop that compares each element that it passes has a round for each. Where an element is
//! looked at elsewhere, that round gets a ghost.

use super::claims::selection;
use super::ghosts::Ghosts;
use crate::term::{Node, Term};
use rustc_hash::FxHashSet;

#[derive(Default)]
pub struct Tests {
    /// Each loop with the words that it compares.
    words: Vec<(usize, Term)>,
    /// Each loop with the numbers of the rounds that have a ghost, and what those compare.
    rounds: FxHashSet<(usize, Term)>,
    copies: FxHashSet<Term>,
}

impl Tests {
    /// The comparisons that count decide whether a loop goes on, or which value it keeps.
    pub fn of(ghosts: &Ghosts) -> Tests {
        let (t, mut words) = (ghosts.t, Vec::new());
        for (of, cut) in ghosts.loops.iter().map(|it| &it.cut).enumerate() {
            let positive = |it| if let Node::Not(inner) = t.node(it) { inner } else { it };
            let choices = Vec::from_iter(cut.variables.iter().filter_map(|x| selection(t, x)));
            let conditions = choices.iter().copied().chain([cut.repeats]);
            let decisive = FxHashSet::from_iter(
                conditions.clone().flat_map(|it| t.conjuncts(it)).map(positive),
            );
            let compared =
                t.parts(conditions, cut.terms.start).into_iter().flat_map(|part| {
                    match t.node(part) {
                        Node::Eq(a, b) => vec![a, b],
                        Node::SLt(a, b) | Node::ULt(a, b) if decisive.contains(&part) => vec![a, b],
                        _ => Vec::new(),
                    }
                });
            let lasting = |&it: &Term| matches!(t.node(it), Node::Word(memory, _) if !ghosts.is_local(cut, memory));
            words.extend(compared.filter(lasting).map(|word| (of, word)));
        }
        words.sort_unstable();
        words.dedup();
        Tests { words, ..Tests::default() }
    }
}

impl Ghosts<'_, '_, '_> {
    /// Adds the rounds that may have tested a word.
    pub fn find_tests(&mut self, word: Term, tests: &mut Tests) {
        let (t, Node::Word(memory, wanted)) = (self.t, self.t.node(word)) else { return };
        if tests.copies.contains(&word) {
            return;
        }
        for &(of, test) in &tests.words {
            let Node::Word(same, offset) = t.node(test) else { continue };
            if same != memory || test == word {
                continue;
            }
            let rounds =
                Vec::from_iter((0..self.rounds.len()).filter(|&it| self.rounds[it].of == of));
            if rounds.into_iter().all(|round| self.copy(round, test) != word)
                && let Some(number) = self.solve(of, offset, wanted)
                && tests.rounds.insert((of, number))
                && let Some((round, _)) = self.earlier_round(of, None, Some(number))
            {
                tests.copies.insert(self.copy(round, test));
            }
        }
    }
}
