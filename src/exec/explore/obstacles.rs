//! What keeps steered runs from getting further, and what the user is told of it.

use crate::concrete::{describe_doubt, describe_place};
use heddle_ir::summary::Fidelity;
use heddle_ir::{Check, Op, Operand, Program, Property, Site, failure};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Obstacle {
    /// A thread has depended on something that is not modelled, and was stopped before `next`.
    Opaque { origin: Site, next: Site },
    /// A check that is not asked for has failed.
    Fault(Check),
    /// The nearest that runs have come to creating a thread.
    Branch(Site),
}

impl Obstacle {
    /// Where the cause lies.
    pub fn origin(self) -> Site {
        match self {
            Obstacle::Opaque { origin, .. } | Obstacle::Branch(origin) => origin,
            Obstacle::Fault(check) => check.site,
        }
    }

    /// Where threads stop.
    pub fn place(self) -> Site {
        match self {
            Obstacle::Opaque { next, .. } | Obstacle::Branch(next) => next,
            Obstacle::Fault(check) => check.site,
        }
    }

    /// The function with no body and no model that it comes from.
    pub fn unknown_function(self, program: &Program) -> Option<&str> {
        let Obstacle::Opaque { origin, .. } = self else { return None };
        let &Op::Call { callee: Operand::Func(id), .. } = program.op(origin)? else { return None };
        let function = &program.functions[id];
        let is_unknown = function.summary.is_none_or(|it| it.fidelity == Fidelity::Unknown);
        (is_unknown && !function.has_body()).then_some(&function.name)
    }

    pub fn describe(self, program: &Program) -> String {
        let place = describe_place(program, self.place());
        match self {
            Obstacle::Opaque { origin, .. } => {
                let is_apart = place != describe_place(program, origin);
                let place = if is_apart { place } else { String::new() };
                format!("runs are stopped{place} by {}", describe_doubt(program, origin))
            }
            Obstacle::Branch(_) => format!(
                "no run has created a thread, and the nearest turned away{place}; \
                 --args, --stdin, --file and --env can give inputs that get further"
            ),
            Obstacle::Fault(Check { property: Property::Bounds, .. }) => {
                format!("every run that gets there ends in the invalid access{place}")
            }
            Obstacle::Fault(Check { property, .. }) => {
                format!("every run that gets there ends in the {}{place}", failure(property))
            }
        }
    }
}
