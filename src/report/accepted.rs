//! Findings that a comment in the source accepts: `// heddle-accept(race): only a statistic`.

use super::{Entry, File, Location, Remark, Report, Scope, Status, name};
use crate::limits::ACCEPTED_ACCESSES;
use heddle_ir::Property;
use std::collections::BTreeMap;
use std::sync::Arc;

const MARKER: &str = "heddle-accept";

struct Comment {
    properties: Vec<String>,
    reason: Arc<str>,
}

/// The comments of the files that were looked at, by the line that each applies to.
#[derive(Default)]
struct Comments {
    files: BTreeMap<Arc<File>, BTreeMap<u32, Vec<Comment>>>,
    faults: Vec<Remark>,
}

impl Report {
    /// A comment at one access of a race accepts every race on that location, and one at a
    /// call of a deadlock accepts the others.
    pub fn honour_comments(&mut self) {
        let mut comments = Comments::default();
        let is_open =
            |entry: &Entry| entry.status != Status::Proved && entry.scope != Scope::Program;
        let mut reasons = BTreeMap::new();
        for entry in self.checks.iter().filter(|entry| is_open(entry)) {
            reasons.extend(comments.reason(entry).map(|reason| (entry.subject(), reason)));
        }
        let reason = |entry: &Entry| match is_open(entry) && !reasons.is_empty() {
            true => reasons.get(&entry.subject()).cloned(),
            false => None,
        };
        let reasons: Vec<_> = self.checks.iter().map(reason).collect();
        self.checks.iter_mut().zip(reasons).for_each(|(entry, reason)| entry.accepted = reason);
        self.warnings.append(&mut comments.faults);
    }
}

impl Comments {
    fn reason(&mut self, entry: &Entry) -> Option<Arc<str>> {
        entry.places().filter(|_| entry.accesses.len() <= ACCEPTED_ACCESSES).find_map(|at| {
            let file = self.files.entry(Arc::clone(&at.file));
            let here = file.or_insert_with(|| read(&at.file, &mut self.faults)).get(&at.line)?;
            // Each failure of `lock-order` is a deadlock.
            let wider = (entry.property == Property::LockOrder).then_some(Property::Deadlock);
            let names: Vec<String> = wider.into_iter().chain([entry.property]).map(name).collect();
            let comment =
                here.iter().find(|it| names.iter().any(|own| it.properties.contains(own)))?;
            Some(Arc::clone(&comment.reason))
        })
    }
}

/// A comment that has its line to itself applies to the next.
fn read(file: &Arc<File>, faults: &mut Vec<Remark>) -> BTreeMap<u32, Vec<Comment>> {
    let mut comments: BTreeMap<u32, Vec<Comment>> = BTreeMap::new();
    for (text, line) in file.lines().zip(1..) {
        let Some((before, after)) = text.split_once(MARKER) else { continue };
        let opener = ["//", "/*"].iter().find_map(|it| before.trim_end().strip_suffix(it));
        let Some(code) = opener else { continue };
        match parse(after) {
            Some(comment) => {
                comments.entry(line + u32::from(code.trim().is_empty())).or_default().push(comment)
            }
            None => faults.push(Remark {
                location: Some(Location {
                    file: file.clone(),
                    line,
                    column: 0,
                    function: "".into(),
                }),
                message: format!("this accepts nothing; write `{MARKER}(PROPERTY): REASON`"),
            }),
        }
    }
    comments
}

fn parse(text: &str) -> Option<Comment> {
    let (properties, reason) = text.strip_prefix('(')?.split_once("):")?;
    let reason = reason.split("*/").next()?.trim();
    let properties = properties.split(',').map(|name| name.trim().to_owned()).collect();
    (!reason.is_empty()).then(|| Comment { properties, reason: reason.into() })
}
