//! Chooses whether each variable is read as signed. LLVM's integers have no sign, but a relation
//! between two variables survives only while neither has to be wrapped into the other's type.
//! Variables that exchange values get one sign, by a vote of the operations on them.

use super::{Action, Atom, Expr, Model, Test};
use heddle_domains::Var;
use heddle_ir::{BinOp, Overflow, Predicate};
use petgraph::unionfind::UnionFind;

struct Ballot {
    classes: UnionFind<u32>,
    /// Positive for signed.
    votes: Vec<i32>,
}

impl Ballot {
    fn tie(&mut self, a: Atom, b: Atom) {
        if let (Atom::Var(a), Atom::Var(b)) = (a, b) {
            self.classes.union(a.0, b.0);
        }
    }

    fn vote(&mut self, atom: Atom, signed: bool) {
        if let Atom::Var(var) = atom {
            self.votes[var.0 as usize] += if signed { 2 } else { -2 };
        }
    }

    fn test(&mut self, Test { predicate, a, b, .. }: Test) {
        self.tie(a, b);
        if !matches!(predicate, Predicate::Eq | Predicate::Ne) {
            let signed = matches!(predicate, Predicate::SLt | Predicate::SLe);
            [a, b].into_iter().for_each(|atom| self.vote(atom, signed));
        }
    }

    fn assign(&mut self, dst: Atom, expr: &Expr) {
        match *expr {
            Expr::Copy(a) => self.tie(dst, a),
            Expr::Resize { a, from } if from.signed => {
                [a, dst].into_iter().for_each(|x| self.vote(x, true))
            }
            Expr::Binary { op, overflow, a, b } => {
                [a, b].into_iter().for_each(|atom| self.tie(dst, atom));
                match op {
                    _ if overflow == Overflow::Signed => self.vote(dst, true),
                    BinOp::SDiv | BinOp::SRem | BinOp::AShr => self.vote(dst, true),
                    BinOp::UDiv | BinOp::URem | BinOp::LShr => self.vote(dst, false),
                    _ => {}
                }
            }
            Expr::Select { test, then, otherwise } => {
                self.test(test);
                [then, otherwise].into_iter().for_each(|atom| self.tie(dst, atom));
            }
            _ => {}
        }
    }
}

impl Model<'_> {
    pub(super) fn choose_signs(&mut self) {
        let count = self.sorts.len();
        let mut ballot = Ballot { classes: UnionFind::new(count), votes: vec![0; count] };
        for (id, stmt) in self.stmts.iter_enumerated() {
            let (value, access) = match stmt.action {
                Action::Load(var, ref access) => (Atom::Var(var), access),
                Action::Store(ref access, value @ Atom::Var(_)) => (value, access),
                Action::Assume(test) => {
                    ballot.test(test);
                    continue;
                }
                Action::Assign(dst, Expr::Resize { a, from }) if !from.signed => {
                    if from.bits < self.sort(dst).ty.bits {
                        ballot.vote(a, false);
                    }
                    continue;
                }
                Action::Assign(dst, ref expr) => {
                    ballot.assign(Atom::Var(dst), expr);
                    continue;
                }
                _ => continue,
            };
            if access.constant_address().is_some() || self.targets[access.targets].len() == 1 {
                for cell in self.cells_met(id, access) {
                    if Some(self.cells[cell].size) == access.constant_size()
                        && self.cells[cell].offsets.first >= 0
                    {
                        ballot.tie(value, Atom::Var(self.var_of(cell)));
                    }
                }
            }
        }
        for cell in self.cells.indices() {
            if let Some(signed) = self.declared_sign(cell) {
                ballot.vote(Atom::Var(self.var_of(cell)), signed);
            }
        }
        let classes = ballot.classes.into_labeling();
        let mut totals = vec![0; count];
        classes
            .iter()
            .zip(ballot.votes)
            .for_each(|(&class, votes)| totals[class as usize] += votes);
        for (index, &class) in classes.iter().enumerate() {
            let size = self
                .cell_of(Var(index as u32))
                .is_some_and(|cell| self.cells[cell].offsets.first < 0);
            let ty = &mut self.sorts[index].ty;
            ty.signed = ty.bits > 1 && !size && totals[class as usize] >= i32::from(ty.bits != 32);
        }
    }
}
