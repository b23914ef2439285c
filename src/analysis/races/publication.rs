//! Under C11's model, which pointers may reach another thread with no order behind them. What was
//! done to their objects in private may then race after all.

use super::classes::{Class, Classifier};
use super::groups::GroupId;
use super::judge::Judge;
use crate::accesses::Purpose;
use crate::pointers::{ObjectId, SetId};

/// The pointers that may be read from an object, by other than an acquire of what was released,
/// while another thread stores them.
pub fn leaks(
    judge: &Judge,
    classifier: &Classifier,
    object: ObjectId,
    classes: &[(Class, Vec<GroupId>)],
) -> Vec<SetId> {
    let public = || {
        let all = classes.iter().map(|it| (&it.0, &*classifier.covers[it.0.cover]));
        all.filter(|(it, _)| !it.private && matches!(it.purpose, Purpose::Data | Purpose::Unknown))
    };
    let reads = |it: &Class| !it.manner.writes || it.updates || it.purpose == Purpose::Unknown;
    let leaks = |bytes| {
        let there = || public().filter(move |it| it.0.bytes.overlaps(bytes));
        there().filter(|load| reads(load.0)).any(|load| {
            there().filter(|store| store.0.manner.writes).any(|store| {
                !(load.0.ordering.acquires() && store.0.ordering.releases())
                    && judge.rule_out(object, load, store).is_none()
            })
        })
    };
    let contents = judge.facts.pointers.contents(object).iter();
    contents.filter(|cell| leaks(cell.0)).map(|cell| cell.1).collect()
}
