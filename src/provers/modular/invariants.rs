//! What holds at each source line, in source names.

use super::clusters;
use super::groups::Groups;
use super::insight::{LineInvariant, Range};
use super::ordering::Ordering;
use super::pass::{Order, Pass};
use super::prover::{Prover, unsupported};
use super::rounds;
use crate::absint::Machine;
use crate::limits::modular::{LADDER, WIDE};
use crate::options::{lone_model, model_options};
use heddle_analysis::model::{Action, Model, ObjectKind, Options, StmtId, address};
use heddle_domains::{Env, IntType, Kind, Linear, Relation, Values, Var};
use heddle_ir::{FileId, Site};
use heddle_task::{Domain, Task};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// What holds before each source line.
pub fn invariants(task: Task) -> Result<Vec<LineInvariant>, String> {
    let late = || "the time ran out before the analysis reached its fixpoint".to_owned();
    let options = Options { names: true, ..model_options(task.settings) };
    let model = lone_model(task, options).ok_or_else(|| match task.budget.spent() {
        true => late(),
        false => {
            "the program is too large for invariants by line; choose a part with --entry".to_owned()
        }
    })?;
    let prover = Prover::new(task, &model, task.settings.memory_model);
    let relational =
        task.settings.domain == Domain::Auto && model.stmts.len() <= LADDER[2].statements * 2;
    let stop = || task.budget.spent();
    let first =
        prover.plain_pass(if relational { Kind::Octagon } else { prover.domains()[0].0 }, &stop);
    let mut outcome = rounds::solve(&first).ok_or_else(late)?;
    if let Some(doubt) = unsupported(task, &model, &outcome) {
        return Err(doubt.reason);
    }
    if model.stmts.len() <= LADDER[1].statements {
        let full = first.order == Order::Full;
        let ordering = full.then(|| Ordering::new(&model, first.memory, &outcome));
        let splits = clusters::Slicer::new(&model, &outcome, task.settings.interference).contended;
        let groups = if full { Groups::find(&model, &outcome) } else { Default::default() };
        let precise =
            Pass { width: WIDE, splits, ordering: ordering.as_ref(), groups, ..first.clone() };
        outcome = rounds::solve(&precise).unwrap_or(outcome);
    }
    let mut lines =
        Lines { machine: &prover.machine, names: Vec::new(), numbers: FxHashMap::default() };
    let mut joined: FxHashMap<(FileId, u32), Env> = FxHashMap::default();
    let line =
        |site: Site| (task.program.sites[site].place.file, task.program.sites[site].place.line);
    for (stmt, env) in outcome.effects().flat_map(|effects| &effects.observed) {
        let named = lines.rename(*stmt, env);
        joined
            .entry(line(model.stmts[*stmt].site))
            .and_modify(|all| all.join_with(&named))
            .or_insert(named);
    }
    let mut first_sites = BTreeMap::new();
    for (site, info) in task.program.sites.iter_enumerated() {
        if info.place.line != 0 && !task.program.functions[info.function].synthetic {
            first_sites.entry(line(site)).or_insert(site);
        }
    }
    Ok(first_sites.into_iter().map(|(key, site)| lines.describe(site, joined.get(&key))).collect())
}

/// Gives each source name and type one variable, so that contexts can be joined.
struct Lines<'m> {
    machine: &'m Machine<'m>,
    names: Vec<(String, IntType)>,
    numbers: FxHashMap<(String, IntType), Var>,
}

/// The integer variables that an `Observe` can name, each with its declared sign.
fn in_scope(model: &Model, stmt: StmtId) -> Vec<(String, bool, Var)> {
    let Action::Observe { named, frame } = &model.stmts[stmt].action else { return Vec::new() };
    let register = |&(variable, var)| {
        let (name, signed) = model.program.source.describe(variable, 0, 1);
        Some((name, signed?, var))
    };
    let visible = |id: heddle_analysis::model::ObjectId| {
        let object = &model.objects[id];
        let own = object.owner.is_none_or(|owner| owner == model.thread_of(stmt));
        (matches!(object.kind, ObjectKind::Global(_)) && own) || frame.contains(&id)
    };
    let cells =
        model.cells.iter_enumerated().filter(|(_, cell)| cell.single && visible(cell.object));
    let cells = cells.filter(|(_, cell)| model.objects[cell.object].variable.is_some());
    let cells = cells.filter_map(|(id, _)| {
        Some((model.cell_name(id), model.declared_sign(id)?, model.var_of(id)))
    });
    named.iter().filter_map(register).chain(cells).collect()
}

impl Lines<'_> {
    fn rename(&mut self, stmt: StmtId, env: &Env) -> Env {
        let model = self.machine.model;
        let scope = in_scope(model, stmt);
        let declared = |signed: bool, var: Var| IntType { signed, ..model.sort(var).ty };
        let mut uses: FxHashMap<&str, Vec<(Var, IntType)>> = FxHashMap::default();
        for &(ref name, signed, var) in &scope {
            uses.entry(name).or_default().push((var, declared(signed, var)));
        }
        let mut renamed = Env::top(env.kind());
        let mut forms: BTreeMap<Var, Linear> = BTreeMap::new();
        for (name, signed, var) in &scope {
            // Scopes are not known, so a name that is declared twice covers both variables.
            let twins = &uses[name.as_str()];
            let values = twins
                .iter()
                .fold(Values::empty(), |all, &(twin, _)| all.join(&self.machine.values(env, twin)));
            let ty = declared(*signed, *var);
            if address::has_symbolic(&values) || twins.iter().any(|&(_, other)| other != ty) {
                continue;
            }
            let number = *self.numbers.entry((name.clone(), ty)).or_insert_with(|| {
                self.names.push((name.clone(), ty));
                Var(self.names.len() as u32 - 1)
            });
            renamed.set(number, ty.wrap(&values));
            let form = ty
                .wrap_shift(&values)
                .filter(|_| twins.len() == 1)
                .and_then(|shift| Linear::var(number).offset(-shift));
            forms.extend(form.map(|form| (*var, form)));
        }
        for (linear, relation) in
            env.project(&forms.keys().copied().collect::<Vec<_>>()).relations()
        {
            let constant = Linear::constant(linear.constant_part());
            let sum = linear.terms().iter().try_fold(constant, |sum, (var, factor)| {
                sum.plus(&forms.get(var)?.times(*factor)?)
            });
            sum.iter().for_each(|sum| renamed.assume(sum, relation));
        }
        renamed
    }

    fn describe(&self, site: Site, env: Option<&Env>) -> LineInvariant {
        let mut line = LineInvariant {
            site,
            reachable: env.is_some(),
            ranges: Vec::new(),
            relations: Vec::new(),
        };
        let Some(env) = env else { return line };
        for var in env.vars() {
            let (name, ty) = &self.names[var.0 as usize];
            let values = env.get(var).meet(&ty.values());
            let bounds =
                values.min().zip(values.max()).filter(|&bounds| bounds != (ty.min(), ty.max()));
            line.ranges.extend(bounds.map(|(low, high)| Range {
                variable: name.clone(),
                low,
                high,
            }));
        }
        line.ranges.sort_by(|a, b| a.variable.cmp(&b.variable));
        // A relation with a huge constant only repeats the bounds of the types.
        let telling = env
            .relations()
            .into_iter()
            .filter(|(linear, _)| linear.constant_part().abs() < 1 << 30);
        line.relations =
            telling.map(|(linear, relation)| self.relation(&linear, relation)).collect();
        line.relations.sort();
        line
    }

    fn relation(&self, linear: &Linear, relation: Relation) -> String {
        let mut terms = linear.terms().to_vec();
        terms.sort_by_key(|&(var, factor)| (factor < 0, &self.names[var.0 as usize].0));
        let mut text = String::new();
        for (var, factor) in terms {
            text += match (text.is_empty(), factor < 0) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            if factor.abs() != 1 {
                text += &format!("{} * ", factor.abs());
            }
            text += &self.names[var.0 as usize].0;
        }
        let sign = match relation {
            Relation::Le => "<=",
            Relation::Eq => "==",
            Relation::Ne => "!=",
        };
        format!("{text} {sign} {}", -linear.constant_part())
    }
}
