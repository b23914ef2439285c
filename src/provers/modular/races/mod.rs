//! Lists the pairs of accesses that may race. Two accesses are candidates if they may touch one
//! byte from two threads and one writes. Each stage then rules some out, the cheapest first.

mod class;
mod guards;
mod ownership;
mod stages;

use super::effects::Outcome;
use super::effects::Record;
use super::pass::Pass;
use crate::absint::{Place, overlap};
use crate::conclusions;
use crate::limits::modular as limits;
use class::Class;
use heddle_analysis::model::points_to::ANYWHERE;
use heddle_analysis::model::{Model, ObjectId};
use heddle_domains::Values;
use heddle_ir::{Goal, Site};
use heddle_task::{Accessor, Candidates, Conflict, Doubt, Engine, Task};
use rustc_hash::FxHashMap;
use stages::{Filter, STAGES};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub fn report(pass: &Pass, task: Task, outcome: &Outcome) {
    let board = task.board;
    let first = board.unlisted_races() && !board.has_race_list();
    let records: Vec<&Record> = outcome.effects().flat_map(|effects| &effects.records).collect();
    let mut filter = Filter::new(pass, outcome, &records);
    let mut list = List {
        model: pass.model,
        candidates: Candidates::default(),
        accessors: FxHashMap::default(),
    };
    // How many pairs each stage removes. The last entry counts those that are left.
    let mut counts = [0_u64; STAGES.len() + 1];
    for (object, classes) in classes(pass.model, &records, &filter) {
        let mut left = Vec::new();
        for (at, a) in classes.iter().enumerate() {
            if task.over() {
                return;
            }
            for b in classes[at..]
                .iter()
                .filter(|b| !(a.bystander && b.bystander) && conflict(pass.model, a, b))
            {
                let stage = filter.rule_out(a, b);
                let (m, n) = (a.records.len() as u64, b.records.len() as u64);
                counts[stage.unwrap_or(STAGES.len())] +=
                    if std::ptr::eq(a, b) { m * (m + 1) / 2 } else { m * n };
                left.extend(stage.is_none().then_some((a, b)));
            }
        }
        list.add(object, &left);
    }
    if first {
        board.count("races.candidates", counts.iter().sum());
        STAGES
            .iter()
            .zip(counts)
            .for_each(|(stage, count)| board.count(&format!("races.removed.{stage}"), count));
        board.count("races.left", counts[STAGES.len()]);
    }
    let open = board.progress().0;
    let goals: Vec<Goal> = list.candidates.pairs.keys().copied().collect();
    board.list_races(Engine::Modular, list.candidates);
    let reason = "no common lock, ownership or order between the accesses was found";
    goals.into_iter().for_each(|goal| board.doubt(goal, Doubt::new(Engine::Modular, reason)));
    if !first {
        board.count("races.removed.later_passes", open.saturating_sub(board.progress().0) as u64);
    }
}

/// The classes of each object. Under `None` are those that may meet an access that goes anywhere.
fn classes<'r>(
    model: &Model,
    records: &[&'r Record],
    filter: &Filter,
) -> BTreeMap<Option<ObjectId>, Vec<Class<'r>>> {
    let mut all: BTreeMap<Option<ObjectId>, Vec<Class>> = BTreeMap::new();
    let mut positions = FxHashMap::default();
    let goes_anywhere = |record: &Record| {
        record.footprint.wide
            && model.targets[record.access(model).targets].iter().any(|&(root, _)| root == ANYWHERE)
    };
    let any_lost = records.iter().any(|record| goes_anywhere(record));
    for &record in records {
        let (access, lost) = (record.access(model), goes_anywhere(record));
        let traits = (
            model.thread_of(record.stmt),
            &record.locks,
            &record.phase,
            access.writes,
            (access.atomicity, model.is_thread_local(access)),
            filter.mark(record),
        );
        let mut add = |object: Option<ObjectId>, offsets: Option<&Values>, bystander: bool| {
            let length = offsets.map(|_| record.footprint.longest);
            let classes = all.entry(object).or_default();
            let at = *positions
                .entry((object, traits.clone(), offsets.cloned(), length, bystander))
                .or_insert_with(|| {
                    classes.push(Class {
                        records: Vec::new(),
                        offsets: offsets.cloned(),
                        bystander,
                    });
                    classes.len() - 1
                });
            if classes[at].records.last().is_none_or(|last| last.stmt != record.stmt) {
                classes[at].records.push(record);
            }
        };
        if lost {
            add(None, None, false);
        }
        for place in places(model, record, lost) {
            add(Some(place.object), Some(&place.offsets), false);
            if any_lost && model.points_to.is_exposed(model.objects[place.object].root) {
                add(None, None, true);
            }
        }
    }
    all
}

/// Where a record may go, less the exposed objects if it may go to any of them.
fn places(model: &Model, record: &Record, lost: bool) -> Vec<Place> {
    let access = record.access(model);
    let mut places = record.footprint.places.to_vec();
    let targets = model.targets[access.targets].iter().filter(|_| record.footprint.wide);
    for &(root, offsets) in targets {
        let offsets = if access.extent == heddle_analysis::model::Extent::Object {
            Values::constant(0)
        } else {
            model.spread(offsets)
        };
        let objects = model.instances[root]
            .iter()
            .filter(|&&id| model.objects[id].escapes && !model.objects[id].fixed);
        places.extend(objects.map(|&object| Place { object, offsets: offsets.clone() }));
    }
    // The library keeps its own memory safe from its own functions.
    let by_library = !matches!(access.extent, heddle_analysis::model::Extent::Exactly(_));
    places.retain(|place| {
        let object = &model.objects[place.object];
        object.size != Some(0)
            && !(by_library && place.object == heddle_analysis::model::objects::OUTSIDE)
            && !(lost && model.points_to.is_exposed(object.root))
    });
    places
}

fn conflict(model: &Model, a: &Class, b: &Class) -> bool {
    let (x, y) = (a.records[0], b.records[0]);
    let thread = model.thread_of(x.stmt);
    let meet = || match (&a.offsets, &b.offsets) {
        (Some(first), Some(second)) => {
            overlap((first, x.footprint.longest), (second, y.footprint.longest))
        }
        _ => true,
    };
    (x.access(model).writes || y.access(model).writes)
        && (thread != model.thread_of(y.stmt) || !model.threads[thread].unique)
        && ![x, y].iter().all(|record| model.is_thread_local(record.access(model)))
        && meet()
}

struct List<'m> {
    model: &'m Model<'m>,
    candidates: Candidates,
    accessors: FxHashMap<*const Record, Arc<Accessor>>,
}

impl List<'_> {
    fn add(&mut self, object: Option<ObjectId>, left: &[(&Class, &Class)]) {
        let model = self.model;
        let site = |record: &Record| model.stmts[record.stmt].site;
        let sites = |class: &Class| {
            class.records.iter().map(|record| site(record)).collect::<BTreeSet<Site>>().len()
        };
        let name = |class: &Class| -> Arc<str> {
            let offset = class
                .offsets
                .as_ref()
                .and_then(|offsets| u64::try_from(offsets.as_constant()?).ok());
            match (object, offset) {
                (Some(object), Some(offset)) => model.place_name(
                    object,
                    offset,
                    class.records[0].footprint.longest.min(1 << 40) as u64,
                ),
                (Some(object), None) => model.object_name(object),
                (None, _) => "memory reached through pointers that were not resolved".to_owned(),
            }
            .into()
        };
        let mut pairs = BTreeMap::new();
        let mut work = 0;
        for &(a, b) in left {
            work += sites(a) * sites(b);
            if work > limits::RACE_SEARCH || pairs.len() > limits::RACES_EACH {
                break;
            }
            for (&x, &y) in a
                .records
                .iter()
                .flat_map(|x| b.records.iter().map(move |y| (x, y)))
                .take(limits::RACE_SEARCH)
            {
                pairs.entry(Goal::race(site(x), site(y))).or_insert((a, x, y));
            }
            work = work.max(a.records.len() * b.records.len());
        }
        if work <= limits::RACE_SEARCH
            && pairs.len() <= limits::RACES_EACH
            && pairs.len() + self.candidates.pairs.len() <= limits::RACES
        {
            for (goal, (class, x, y)) in pairs {
                let mut accesses = vec![self.accessor(x), self.accessor(y)];
                accesses.sort_by_key(|access| access.site);
                self.candidates
                    .pairs
                    .entry(goal)
                    .or_insert_with(|| Conflict { variable: name(class), accesses });
            }
            return;
        }
        let mut seen = rustc_hash::FxHashSet::default();
        let classes = left
            .iter()
            .flat_map(|&(a, b)| [a, b])
            .filter(|&class| seen.insert(std::ptr::from_ref(class)));
        let members: BTreeMap<Site, &Record> = classes
            .flat_map(|class| &class.records)
            .map(|&record| (site(record), record))
            .collect();
        let variable =
            object.map_or_else(|| name(left[0].0), |object| model.object_name(object).into());
        let accesses = members.into_values().map(|record| self.accessor(record)).collect();
        self.candidates.crowds.push(Conflict { variable, accesses });
    }

    fn accessor(&mut self, record: &Record) -> Arc<Accessor> {
        let writes = record.access(self.model).writes;
        let make = || conclusions::accessor(self.model, record.stmt, writes, &record.locks);
        self.accessors.entry(record).or_insert_with(|| Arc::new(make())).clone()
    }
}
