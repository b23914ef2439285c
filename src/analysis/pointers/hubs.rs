//! Applies a rule to a chunk. Rules that do the same to the same chunk share a *hub*: one such rule
//! with sets of its own, which alone is applied to the members. So a thousand loads through a pointer
//! with a thousand targets cost two thousand inclusions, and not a million.

use super::chunks::{Chunk, UNMOVED};
use super::graph::Node;
use super::memory::Mirror;
use super::objects::{OUTSIDE, ObjectId};
use super::solver::{Len, Rule, Solver};
use crate::limits::HUB_MEMBERS;
use std::rc::Rc;

impl Rule {
    /// The rule with other sets, or another transit, to work on. `None` if it can have no hub.
    fn redirected<C>(
        self,
        with: &mut C,
        node: impl Fn(&mut C) -> Node,
        transit: impl Fn(&mut C, Len) -> ObjectId,
    ) -> Option<Rule> {
        Some(match self {
            Rule::Load { by, len, .. } => Rule::Load { by, len, to: node(with) },
            Rule::Store { by, len, .. } => Rule::Store { by, len, from: node(with) },
            Rule::CopyFrom { by, len, .. } => {
                Rule::CopyFrom { by, len, transit: transit(with, len) }
            }
            Rule::CopyTo { by, len, .. } => Rule::CopyTo { by, len, transit: transit(with, len) },
            Rule::Reach { .. } => {
                Rule::Reach { reach: node(with), known: node(with), left: node(with) }
            }
            _ => return None,
        })
    }
}

impl Solver<'_, '_> {
    pub fn fire(&mut self, rule: Rule, chunk: Chunk) {
        let members = Rc::clone(self.graph.chunks.members(chunk));
        let blank = rule.redirected(&mut (), |()| Node::new(0), |(), _| OUTSIDE);
        let Some(blank) = blank.filter(|_| members.len() as u64 >= HUB_MEMBERS / self.thrift)
        else {
            // Such a rule asks only whether there is a member.
            let asks_once = matches!(rule, Rule::StoreThrough { .. } | Rule::Plant);
            let count = if asks_once { 1 } else { members.len() };
            return members.iter().take(count).for_each(|&member| self.apply(rule, member));
        };
        let hub = self.hubs.get(&(blank, chunk)).copied().or_else(|| {
            let hub =
                rule.redirected(self, |it| it.graph.node(), |it, len| it.memory.transit(len))?;
            members.iter().for_each(|&member| self.apply(hub, member));
            self.hubs.insert((blank, chunk), hub);
            Some(hub)
        });
        self.connect(rule, hub.unwrap_or(rule));
    }

    fn connect(&mut self, rule: Rule, hub: Rule) {
        match (rule, hub) {
            (Rule::Load { to, .. }, Rule::Load { to: from, .. })
            | (Rule::Store { from, .. }, Rule::Store { from: to, .. }) => {
                self.graph.flow(from, to, UNMOVED)
            }
            (Rule::CopyFrom { transit: to, .. }, Rule::CopyFrom { transit: from, .. })
            | (Rule::CopyTo { transit: from, .. }, Rule::CopyTo { transit: to, .. }) => {
                self.memory.mirror(from, Mirror::whole(to))
            }
            (Rule::Reach { reach, known, left }, Rule::Reach { reach: r, known: k, left: l }) => {
                for (from, to) in [(r, reach), (k, known), (left, l)] {
                    self.graph.flow(from, to, UNMOVED);
                }
            }
            _ => unreachable!("a hub is a rule of the same kind"),
        }
    }
}
