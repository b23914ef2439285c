//! Makes checks of the overflows that clang met in initial values.

use super::guards::overflows_if;
use super::state::{Lowering, Symbols};
use crate::draft::{BOOL, Builder, Signature, Unit, constant};
use crate::llvm::{Metadata, Value};
use heddle_ir::*;

impl Symbols {
    /// Takes the warnings that concern a variable's initialiser, each with whether it is certain.
    fn overflows_in(&mut self, unit: &mut Unit, variable: Metadata) -> Vec<(Place, bool)> {
        let source = &mut unit.program.source;
        let Some((name, declared)) = self.debug.declaration(source, variable) else {
            return Vec::new();
        };
        let absolute = |path| std::path::absolute(path).ok();
        let path = &source.files[declared.file].path;
        let (here, mut text, mut found) = (absolute(path.clone()), None, Vec::new());
        self.folded.retain(|folded| {
            if folded.line < declared.line || absolute(folded.file.clone()) != here {
                return true;
            }
            let text = text.get_or_insert_with(|| crate::clang::read_file(path).ok());
            let certain = folded.is_certain_in(text.as_deref(), &name, declared.line);
            let place = Place { line: folded.line, column: folded.column, ..declared };
            found.extend(certain.map(|certain| (place, certain)));
            certain.is_none()
        });
        found
    }

    /// A function that checks the initialisers of the static variables, if any overflows.
    pub fn check_initialisers(&mut self, unit: &mut Unit) -> Option<Operand> {
        let (module, mut found) = (self.module, Vec::new());
        for global in module.globals() {
            if !self.folded.is_empty()
                && let Some(variable) = module.debug_variable(global)
            {
                found.extend(self.overflows_in(unit, variable));
            }
        }
        let &(place, _) = found.first()?;
        let id = unit.declare("(initial values)", Signature::default(), false);
        let mut b = Builder::new(unit, id, place);
        check(&mut b, &found);
        b.ret(&[]);
        b.finish();
        Some(Operand::Func(id))
    }
}

impl Lowering<'_> {
    /// Checks a local aggregate that is copied from a constant.
    pub(super) fn check_initialiser(&mut self, local: Value, variable: Metadata) {
        let copies_constant = |user: Value| {
            user.calls("llvm.memcpy") && user.operand(1).name().starts_with("__const.")
        };
        if !self.symbols.folded.is_empty() && local.users().any(copies_constant) {
            let found = self.symbols.overflows_in(self.b.unit, variable);
            check(&mut self.b, &found);
        }
    }
}

fn check(b: &mut Builder, overflows: &[(Place, bool)]) {
    let before = b.place;
    for &(place, is_certain) in overflows {
        b.place = place;
        if is_certain {
            overflows_if(b, constant(BOOL, 1));
        } else {
            // Only the run that fails rests on the guess.
            let tries = b.coin();
            b.when(tries, |b| {
                let is_evaluated = b.arbitrary(BOOL, Origin::Opaque);
                overflows_if(b, is_evaluated);
                b.exit(Exit::Halt);
            });
        }
    }
    b.place = before;
}
