//! The limits that the analysis has met, which may be why a race is left.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strain {
    /// The allowance for clones did not cover every function, and a pointer here has several targets.
    Clones,
    /// The pointers were solved a second time, with few clones.
    FewClones,
    /// An access has no exact place in its object.
    Offsets,
    /// The walk forgot locks, tests, cells or names.
    Facts,
    /// The last round still found more that is steady.
    Rounds,
    /// There was no time for another round.
    Time,
    /// There are more queues or barriers than are followed.
    Protocols,
}

impl Strain {
    pub fn reason(self) -> &'static str {
        match self {
            Strain::Clones => {
                "the program is too large for the callers of every function to be told apart"
            }
            Strain::FewClones => {
                "so many pointers mix that the callers of most functions were not told apart"
            }
            Strain::Offsets => {
                "an index, a length or an offset has no bound that could be found nearby"
            }
            Strain::Facts => {
                "a function has too many callers, paths, locks or tests for all to be followed"
            }
            Strain::Rounds => "pointers were followed through only a few levels of shared memory",
            Strain::Time => {
                "there was no time to follow pointers further through shared memory; raise --timeout"
            }
            Strain::Protocols => "only the first few queues and barriers were followed",
        }
    }
}
