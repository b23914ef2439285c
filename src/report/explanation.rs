//! Why a check has its answer: the result of `heddle explain`.

use super::text::{BOLD, Detail, Narrator, Table};
use super::{Entry, Location, Locator, Status, counted, name, printable};
use heddle_provers::modular::{Event, Refutation};
use heddle_task::Engine;
use std::io::{self, Write};

/// A check, and the combinations that were refuted on the way to its proof.
pub struct Explained<'a> {
    pub entry: &'a Entry,
    pub refuted: Vec<&'a Refutation>,
}

pub fn write_text(out: &mut dyn Write, locator: &Locator, checks: &[Explained]) -> io::Result<()> {
    for check in checks {
        Narrator::new(Detail::Full, 0).write(out, check.entry, None)?;
        if check.entry.status == Status::Proved {
            writeln!(out, "{}\n", check.grounds())?;
        }
        for (index, refutation) in check.refuted.iter().enumerate() {
            writeln!(out, "{BOLD}Combination {}{BOLD:#}", index + 1)?;
            for (load, store) in &refutation.reads {
                let [load, store] = [load, store].map(|event| describe(locator, event));
                writeln!(out, "  {load} reads from {store}")?;
            }
            writeln!(
                out,
                "cannot happen, since each event would come before the next in a cycle:"
            )?;
            let mut table = Table::new(["  event", "before the next by"]);
            for (event, why) in &refutation.cycle {
                table.row([format!("  {}", describe(locator, event)), (*why).to_owned()]);
            }
            writeln!(out, "{table}")?;
        }
    }
    Ok(())
}

/// One cluster for each cycle, and a note for each check.
pub fn write_dot(out: &mut dyn Write, locator: &Locator, checks: &[Explained]) -> io::Result<()> {
    writeln!(
        out,
        "digraph explanation {{\n  node [shape=box, fontname=sans];\n  edge [fontname=sans];"
    )?;
    for (id, check) in checks.iter().enumerate() {
        let place = check.entry.location.as_ref().map(Location::brief).unwrap_or_default();
        let grounds = check.grounds().replace(". ", ".\n");
        let note =
            format!("{place}: {}: {}\n{grounds}", check.entry.status, check.entry.headline());
        writeln!(out, "  check_{id} [shape=note, label={}];", quote(&note))?;
        for (index, Refutation { reads, cycle }) in check.refuted.iter().enumerate() {
            let read = |(load, store): &(Event, Event)| {
                format!("{} reads from {}", describe(locator, load), describe(locator, store))
            };
            let title = reads.iter().map(read).collect::<Vec<_>>().join("\n");
            writeln!(out, "  subgraph cluster_{id}_{index} {{\n    label={};", quote(&title))?;
            let node = |position: usize| format!("event_{id}_{index}_{}", position % cycle.len());
            for (position, (event, why)) in cycle.iter().enumerate() {
                let (from, to) = (node(position), node(position + 1));
                writeln!(out, "    {from} [label={}];", quote(&describe(locator, event)))?;
                writeln!(out, "    {from} -> {to} [label={}];", quote(why))?;
            }
            writeln!(out, "  }}")?;
        }
    }
    writeln!(out, "}}")
}

impl Explained<'_> {
    /// Safe to show.
    fn grounds(&self) -> String {
        if let Some(obstacle) = &self.entry.obstacle {
            return printable(&obstacle.reasons.join(". ")).into_owned();
        }
        let how = match (self.entry.status, self.entry.engine) {
            (Status::Violated, _) => "A schedule that fails it was replayed.".to_owned(),
            (_, None) => "No two accesses can race.".to_owned(),
            (_, Some(Engine::Modular)) if !self.refuted.is_empty() => format!(
                "It holds for every combination of stores that the loads can read from. \
                 {} contradicted the order of events.",
                counted(self.refuted.len(), "other combination")
            ),
            (_, Some(Engine::Modular)) => "It holds whichever stores the loads read from, so no \
                combination had to be refuted. `heddle invariants` shows the values at each line."
                .to_owned(),
            (_, Some(Engine::Explore)) => "Every state of the program was visited.".to_owned(),
            (_, Some(Engine::Bounded)) => "No execution within the bound fails it. \
                The bound covers every loop and thread in full."
                .to_owned(),
            (_, Some(_)) => "An inductive invariant excludes the failure.".to_owned(),
        };
        match self.entry.engine {
            Some(engine) => format!("Decided by the {} engine. {how}", name(engine)),
            None => how,
        }
    }
}

fn describe(locator: &Locator, event: &Event) -> String {
    let text = match event.site.map(|site| locator.locate(site)) {
        Some(at) => format!("{} ({}, {})", event.what, event.thread, at.brief()),
        None => event.what.clone(),
    };
    printable(&text).into_owned()
}

fn quote(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}
