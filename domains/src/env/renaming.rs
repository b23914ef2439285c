//! New names for variables. What does not mention a renamed one stays shared.

use std::sync::Arc;

use super::blocks::Block;
use super::state::{Entry, State, sorted};
use crate::linear::{Terms, Var};
use crate::system::Row;

impl State {
    pub fn rename(&mut self, to: &dyn Fn(Var) -> Var) {
        let moves = |vars: &[Var]| vars.iter().any(|&var| to(var) != var);
        let renamed = |vars: &[Var]| sorted(vars.iter().map(|&var| to(var)).collect());
        let mut entries = Vec::new();
        self.entries.for_each(|var, entry| {
            let entry = match entry {
                Entry::Root { values, copies: Some(copies) } if moves(copies) => {
                    Entry::Root { values: values.clone(), copies: Some(renamed(copies).into()) }
                }
                Entry::Copy { root, offset } if to(*root) != *root => {
                    Entry::Copy { root: to(*root), offset: offset.clone() }
                }
                _ if to(var) != var => entry.clone(),
                _ => return,
            };
            entries.push((var, entry));
        });
        entries.iter().for_each(|&(var, _)| self.entries.remove(var));
        entries.into_iter().for_each(|(var, entry)| self.entries.insert(to(var), entry));

        let mut blocks = Vec::new();
        self.blocks.for_each(|var, block| {
            blocks.extend((var == block.vars[0] && moves(&block.vars)).then(|| block.clone()));
        });
        blocks.iter().flat_map(|block| &block.vars).for_each(|&var| self.blocks.remove(var));
        for block in blocks {
            let mut rows: Vec<Row> = block.rows.iter().map(|row| rename_row(row, to)).collect();
            rows.sort_unstable_by(|a, b| a.terms.cmp(&b.terms));
            let block = Arc::new(Block { vars: renamed(&block.vars), rows });
            block.vars.iter().for_each(|&var| self.blocks.insert(var, block.clone()));
        }
    }
}

fn rename_row(row: &Row, to: &dyn Fn(Var) -> Var) -> Row {
    let mut terms: Terms = row.terms.iter().map(|&(var, factor)| (to(var), factor)).collect();
    terms.sort_unstable();
    Row::new(terms, row.range.clone())
}
