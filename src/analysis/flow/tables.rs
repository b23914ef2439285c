//! Calls through constant tables. What was tested of a table's other members says which it is.

use super::state::{Known, State};
use super::terms::Term;
use super::walker::Walk;
use crate::pointers::Kind;
use heddle_ir::{FuncId, Initialiser, Operand};

fn pointer_at(table: &Initialiser, offset: i64) -> Option<Operand> {
    table.pointers.iter().find(|it| it.0 as i64 == offset).map(|it| it.1)
}

/// Whether some bytes of a table can be what a test has found.
fn agrees(table: &Initialiser, offset: i64, size: u8, known: Known) -> bool {
    if offset < 0
        || table
            .pointers
            .iter()
            .any(|it| (it.0 as i64) < offset + i64::from(size) && offset < it.0 as i64 + 8)
    {
        return true;
    }
    let byte = |at: u8| table.bytes.get(offset as usize + usize::from(at)).copied().unwrap_or(0);
    let bits = (0..size).rev().fold(0_i64, |bits, at| bits << 8 | i64::from(byte(at)));
    let spare = 64 - 8 * u32::from(size);
    match known {
        Known::Is(value) => bits << spare >> spare == value,
        Known::NotZero => bits != 0,
    }
}

impl Walk<'_, '_> {
    /// The only functions that a pointer may hold, if it was loaded from a constant table.
    pub fn tabled(&mut self, state: &State, callee: Operand) -> Option<Vec<FuncId>> {
        let cell = state.cell(self.term(state, callee)?)?;
        let (terms, facts) = (&self.flow.terms, self.flow.facts);
        let Term::Content(address, _) = terms[cell.name] else { return None };
        let (base, own) = terms.split(address);
        let mut functions = Vec::new();
        for (id, at) in facts.pointers.targets(cell.pointer) {
            let Kind::Global(global) = facts.pointers.objects[id].kind else { return None };
            let (global, offset) = (&facts.program.globals[global], at.offsets().exact()?);
            let table = global.init.as_ref().filter(|_| global.constant)?;
            let is_possible = state.tests.iter().all(|&(test, known)| match terms[test] {
                Term::Content(member, size) if terms.split(member).0 == base => {
                    agrees(table, offset - own + terms.split(member).1, size, known)
                }
                _ => true,
            });
            if let Some(Operand::Func(function)) = pointer_at(table, offset).filter(|_| is_possible)
            {
                functions.push(function);
            }
        }
        Some(functions)
    }
}
