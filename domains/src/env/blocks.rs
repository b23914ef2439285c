//! The relational part of an environment, in independent blocks (Singh, Püschel and Vechev, "Fast
//! polyhedra abstract domain").
//!
//! An operation gathers the blocks that it touches into a system, with bounds from the values of
//! their variables. The domain works on that. Then the new bounds go back to the values, and the
//! rows are split into connected blocks again.

use crate::limits;
use std::sync::Arc;

use super::state::{Bottom, Outcome, State, sorted};
use crate::int::Int;
use crate::interval::Interval;
use crate::linear::{Var, pair};
use crate::system::{Partition, Row, System};

/// Connected rows, and the roots that they mention. Both are in order.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Block {
    pub vars: Vec<Var>,
    pub rows: Vec<Row>,
}

impl State {
    /// The system of some roots and all that are related to them.
    pub fn gather(&self, roots: impl IntoIterator<Item = Var>) -> System {
        let (mut vars, mut rows) = (Vec::new(), Vec::new());
        for root in roots {
            match self.blocks.get(root) {
                _ if vars.contains(&root) => {}
                Some(block) => {
                    vars.extend(&block.vars);
                    rows.extend_from_slice(&block.rows);
                }
                None => vars.push(root),
            }
        }
        vars.sort_unstable();
        rows.sort_unstable_by(|a, b| a.terms.cmp(&b.terms));
        let bounds = vars.iter().map(|&var| self.root_values(var).hull()).collect();
        System { vars, bounds, rows, ..System::default() }
    }

    /// The system of exactly these variables, which need not be roots.
    pub fn view(&self, vars: &[Var]) -> System {
        let mut system = self.gather(vars.iter().map(|&var| self.resolve(var).0));
        let roots = system.vars.clone();
        for &var in vars {
            let (root, offset, _) = self.resolve(var);
            if root != var {
                // With its bounds left open for now, the equality cannot look redundant.
                let bounds = system.bound(root).shift(&offset);
                system.add_var(var, Interval::ALL);
                let row = Row::new(pair((var, 1), (root, -1)), Interval::point(offset));
                self.domain().insert(&mut system, row);
                let index = system.index(var);
                system.bounds[index] = bounds;
            }
        }
        for root in roots.into_iter().filter(|root| !vars.contains(root)) {
            self.domain().eliminate(&mut system, root);
        }
        system
    }

    /// Replaces the blocks of a system's variables by its rows. Its bounds are ignored.
    pub fn put_rows(&mut self, mut system: System) {
        if system.infeasible {
            system.rows.clear();
        }
        let mut connected = Partition::new(system.vars.len());
        for row in &system.rows {
            let first = system.index(row.terms[0].0);
            row.vars().skip(1).for_each(|var| connected.unite(first, system.index(var)));
        }
        let mut blocks: Vec<Block> = system.vars.iter().map(|_| Block::default()).collect();
        for row in std::mem::take(&mut system.rows) {
            blocks[connected.find(system.index(row.terms[0].0))].rows.push(row);
        }
        for (index, &var) in system.vars.iter().enumerate() {
            let block = &mut blocks[connected.find(index)];
            if block.rows.is_empty() {
                self.blocks.remove(var);
            } else {
                block.vars.push(var);
            }
        }
        for block in blocks.into_iter().filter(|block| !block.rows.is_empty()) {
            let is_stored = self.blocks.get(block.vars[0]).is_some_and(|old| **old == block)
                && block.vars.iter().all(|&var| self.blocks.get(var).is_some());
            if !is_stored {
                let block = Arc::new(block);
                block.vars.iter().for_each(|&var| self.blocks.insert(var, block.clone()));
            }
        }
    }

    /// Reduces a system of roots with their values, and stores both.
    pub fn commit(&mut self, mut system: System) -> Outcome {
        for _ in 0..limits::REDUCTION_ROUNDS {
            if !system.infeasible {
                self.domain().tighten(&mut system);
            }
            if system.infeasible {
                return Err(Bottom);
            }
            let mut settled = true;
            for (&var, bounds) in system.vars.iter().zip(&mut system.bounds) {
                let mut hull = self.root_values(var).hull();
                if !hull.within(bounds) {
                    let values = self.root_values(var).clamp(bounds);
                    if values.is_empty() {
                        return Err(Bottom);
                    }
                    hull = values.hull();
                    self.put_values(var, values);
                }
                settled &= hull == *bounds;
                *bounds = hull;
            }
            if settled {
                break;
            }
        }
        self.put_rows(system);
        Ok(())
    }

    /// Projects out the least connected variables, other than those to keep, until the system fits
    /// in a block.
    pub fn make_room(&mut self, system: &mut System, keep: &[(Var, i128)]) {
        while system.vars.len() > self.domain().capacity() {
            let spare = system.vars.iter().filter(|&&var| keep.iter().all(|term| term.0 != var));
            let ties = |var: &Var| {
                let rows = system.rows.iter().filter(|row| row.coefficient(*var) != 0);
                rows.fold((0, 0), |(equal, all), row| {
                    (equal + u32::from(row.is_equality()), all + 1)
                })
            };
            let Some(var) = spare.copied().min_by_key(ties) else { return };
            self.eliminate(system, var);
        }
    }

    /// Projects a root out of a system that is going to be stored.
    pub fn eliminate(&mut self, system: &mut System, root: Var) {
        self.domain().eliminate(system, root);
        self.blocks.remove(root);
    }

    pub fn leave_block(&mut self, root: Var) {
        if self.blocks.get(root).is_some() {
            let mut system = self.gather([root]);
            self.eliminate(&mut system, root);
            if !system.infeasible {
                system.drop_implied();
            }
            self.put_rows(system);
        }
    }

    /// Lets `new = old + offset` take the place of `old` in its block.
    pub fn rename_in_block(&mut self, old: Var, new: Var, offset: &Int) {
        if self.blocks.get(old).is_some() {
            let mut system = self.gather([old]);
            system.rename(old, new, offset);
            self.blocks.remove(old);
            self.put_rows(system);
        }
    }

    /// Derives all consequences of the rows of these roots, which widening leaves undrawn.
    pub fn close(&mut self, roots: &[Var]) -> Outcome {
        let leaders = roots.iter().filter_map(|&root| Some(self.blocks.get(root)?.vars[0]));
        for leader in sorted(leaders.collect()) {
            let mut system = self.gather([leader]);
            for row in std::mem::take(&mut system.rows) {
                self.domain().insert(&mut system, row);
            }
            self.commit(system)?;
        }
        Ok(())
    }
}
