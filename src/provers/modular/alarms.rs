//! Says why a check stayed open, and warns of undefined behaviour that is certain.

use super::effects::Outcome;
use super::effects::{Alarm, Channel};
use crate::conclusions;
use crate::limits::modular::{self as limits, Loss};
use heddle_analysis::model::order::Order;
use heddle_analysis::model::{Action, CellId, Model, NodeId, StmtId};
use heddle_domains::{Values, Var};
use heddle_ir::{Check, Goal, Property, Site};
use heddle_task::{Board, Doubt, Engine};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

pub fn warn(model: &Model, board: &Board, outcome: &Outcome) {
    for alarm in outcome.effects().flat_map(|effects| &effects.alarms).filter(|alarm| alarm.certain)
    {
        let what = match alarm.property {
            Property::Overflow => "this overflows",
            Property::Division => "this divides by zero",
            Property::Null => "this goes through a null pointer",
            _ => "this access is out of bounds",
        };
        let text = format!("{what} in some context whenever it is reached there");
        board.warn(Some(model.stmts[alarm.stmt].site), text);
    }
}

/// What the loads gave and the stores wrote.
struct Evidence {
    loaded: FxHashMap<StmtId, Values>,
    stored: FxHashMap<CellId, BTreeMap<StmtId, Values>>,
}

/// `loss` is one that holds for the whole pass.
pub fn explain_open(
    model: &Model,
    board: &Board,
    outcome: &Outcome,
    open: &FxHashSet<Check>,
    loss: Option<Loss>,
) {
    if open.is_empty() {
        return;
    }
    let mut evidence = Evidence { loaded: FxHashMap::default(), stored: FxHashMap::default() };
    let add = |all: &mut Values, values: &Values| *all = all.join(values);
    for effects in outcome.effects() {
        effects.loaded.iter().for_each(|(stmt, values)| {
            add(evidence.loaded.entry(*stmt).or_insert_with(Values::empty), values)
        });
        for (channel, values, _) in &effects.values {
            if let Channel::Store { cell, stmt, .. } = channel {
                add(
                    evidence
                        .stored
                        .entry(*cell)
                        .or_default()
                        .entry(*stmt)
                        .or_insert_with(Values::empty),
                    values,
                );
            }
        }
    }
    let mut alarms: BTreeMap<Check, Vec<&Alarm>> = BTreeMap::new();
    for alarm in outcome.effects().flat_map(|effects| &effects.alarms) {
        let check = Check { site: model.stmts[alarm.stmt].site, property: alarm.property };
        if open.contains(&check) {
            alarms.entry(check).or_default().push(alarm);
        }
    }
    let cuts: Vec<_> =
        outcome.effects().flat_map(|it| &it.alarms).filter(|it| it.certain).collect();
    let order = (!cuts.is_empty()).then(|| Order::new(model));
    for (check, alarms) in alarms {
        let reason = conclusions::alarm(check.property);
        let (mut reason, mut notes) = (reason.to_owned(), evidence.notes(model, &alarms));
        let precedes = |cut: &&&Alarm| {
            order
                .as_ref()
                .is_some_and(|order| alarms.iter().any(|it| order.dominates(cut.stmt, it.stmt)))
        };
        if let Some(cut) = cuts.iter().find(precedes) {
            let site = model.stmts[cut.stmt].site;
            reason += &conclusions::past_cut(model, site, cut.property);
            notes.push((site, "every run that gets here has undefined behaviour".to_owned()));
        }
        let own = &outcome.threads[model.thread_of(alarms[0].stmt)].losses;
        let loads = feeding_loads(model, alarms[0].stmt).into_iter();
        let losses = loads.filter_map(|load| loss_at(model, load)).chain(own.iter().copied());
        reason += &Loss::explain(losses.chain(loss));
        board.doubt(Goal::Check(check), Doubt { notes, ..Doubt::new(Engine::Modular, reason) });
    }
}

/// The limit of the model by which a load gives more than was stored at its address.
fn loss_at(model: &Model, load: StmtId) -> Option<Loss> {
    let access = model.stmts[load].action.accesses()[0];
    if access.constant_address().is_none() && model.is_wide(access.targets) {
        return Some(Loss::Targets);
    }
    model.objects_met(load, access).into_iter().find_map(|(object, _)| {
        let object = &model.objects[object];
        match object.cell_ids().any(|cell| model.cells[cell].offsets.stride > 0) {
            _ if object.lost => Some(Loss::Targets),
            _ if object.cells.len() >= heddle_analysis::limits::model::CELLS => Some(Loss::Cells),
            summarised => (summarised && object.size.is_some()).then_some(Loss::Elements),
        }
    })
}

impl Evidence {
    fn notes(&self, model: &Model, alarms: &[&Alarm]) -> Vec<(Site, String)> {
        let mut notes = Vec::new();
        let first = alarms[0].stmt;
        for load in feeding_loads(model, first)
            .into_iter()
            .filter(|load| self.loaded.contains_key(load))
            .take(limits::SHOWN_LOADS)
        {
            let cells = model.cells_of(load, false);
            let Some(&cell) = cells.iter().find(|&&cell| model.cells[cell].offsets.first >= 0)
            else {
                continue;
            };
            if cells.iter().any(|&other| model.cells[other].object != model.cells[cell].object) {
                continue;
            }
            let name = if cells.len() > 2 {
                model.object_name(model.cells[cell].object)
            } else {
                model.cell_name(cell)
            };
            notes.push((
                model.stmts[load].site,
                format!("{name} may be {} here", model.show(cell, &self.loaded[&load])),
            ));
            // Where every failing path knows its source, the other stores are not to blame.
            let source = |alarm: &&Alarm| {
                alarm.history.reads().iter().find(|read| read.load == load).map(|read| read.source)
            };
            let blamed: Option<Vec<_>> =
                alarms.iter().filter(|alarm| alarm.stmt == first).map(source).collect();
            let stores = self.stored.get(&cell).into_iter().flatten().filter(|(store, values)| {
                blamed.as_ref().is_none_or(|blamed| blamed.contains(&Some(**store)))
                    && !values.meet(&self.loaded[&load]).is_empty()
            });
            for (&store, values) in stores.take(limits::SHOWN_STORES) {
                let thread = &model.threads[model.thread_of(store)].name;
                notes.push((
                    model.stmts[store].site,
                    format!("{thread} stores {} in {name} here", model.show(cell, values)),
                ));
            }
        }
        notes.dedup();
        notes
    }
}

/// The nearest loads whose values reach a statement, or the test that leads to it.
fn feeding_loads(model: &Model, stmt: StmtId) -> Vec<StmtId> {
    let mut wanted: Vec<Var> = model.stmts[stmt].action.uses().to_vec();
    let mut guarded = matches!(model.stmts[stmt].action, Action::Alarm(_));
    let mut loads = Vec::new();
    let earlier =
        |&node: &NodeId| model.nodes[node].preds.iter().copied().filter(|&pred| pred < node).max();
    for node in
        std::iter::successors(Some(model.stmts[stmt].node), earlier).take(limits::SHOWN_NODES)
    {
        for id in model.nodes[node].statements().rev().filter(|&id| id < stmt) {
            let action = &model.stmts[id].action;
            let guards = matches!(action, Action::Assume(_))
                && (std::mem::take(&mut guarded)
                    || model.program.sites[model.stmts[id].site].place.line
                        == model.program.sites[model.stmts[stmt].site].place.line);
            match action {
                Action::Load(var, _) if wanted.contains(var) => loads.push(id),
                _ if guards || action.defines().is_some_and(|var| wanted.contains(&var)) => {
                    wanted.extend(action.uses())
                }
                _ => {}
            }
        }
    }
    loads
}
