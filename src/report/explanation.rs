//! Why a check has its answer: the result of `heddle explain`.

use super::lock_graph::{self, Edge};
use super::text::{BOLD, Detail, Narrator, Table};
use super::{Entry, Location, Locator, Status, counted, is_about_waiting, name, printable};
use crate::limits::LOCK_EDGES;
use heddle_ir::Property;
use heddle_provers::modular::{Event, Refutation};
use heddle_task::{Engine, LockEdge};
use std::io::{self, Write};

/// A check, and the combinations that were refuted on the way to its proof.
pub struct Explained<'a> {
    pub entry: &'a Entry,
    pub refuted: Vec<&'a Refutation>,
}

/// The part of the lock graph that is connected to some calls.
pub struct LockGraph {
    /// Those of the calls come first, and are marked. Then come the suspect ones.
    edges: Vec<(Edge, bool)>,
    left_out: usize,
}

impl LockGraph {
    /// `None` if no check is about waiting. Calls that are on no edge get the whole graph.
    pub fn around(
        locator: &Locator,
        graph: &[LockEdge],
        checks: &[Explained],
    ) -> Option<LockGraph> {
        let waits = checks.iter().filter(|check| is_about_waiting(check.entry.property));
        let calls: Vec<&Location> = waits.filter_map(|it| it.entry.location.as_ref()).collect();
        let is_own =
            |edge: &Edge| calls.contains(&&edge.waits_at) || calls.contains(&&edge.taken_at);
        let mut parts = lock_graph::components(graph.iter().map(|it| Edge::new(locator, it)));
        if parts.iter().flatten().any(is_own) {
            parts.retain(|part| part.iter().any(is_own));
        }
        let mut edges: Vec<_> = parts.into_iter().flatten().map(|it| (is_own(&it), it)).collect();
        edges.sort_by_key(|(is_own, edge)| (!is_own, !edge.suspect));
        let left_out = edges.len().saturating_sub(LOCK_EDGES);
        let edges = edges.into_iter().take(LOCK_EDGES).map(|(own, edge)| (edge, own)).collect();
        (!calls.is_empty()).then_some(LockGraph { edges, left_out })
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.edges.is_empty() {
            return writeln!(
                out,
                "The lock graph is empty: no thread waits while it holds a lock."
            );
        }
        writeln!(
            out,
            "{BOLD}Lock graph{BOLD:#} (> this line, ! on a cycle that is not ruled out)"
        )?;
        let mut table = Table::new(["", "holding", "taken at", "waits for", "at", "thread"]);
        for (edge, is_own) in &self.edges {
            let marks =
                [(*is_own, '>'), (edge.suspect, '!')].map(|(set, it)| if set { it } else { ' ' });
            let [held, wanted, thread] =
                [&edge.held, &edge.wanted, &edge.thread].map(|it| printable(it).into_owned());
            let (taken_at, waits_at) = (edge.taken_at.brief(), edge.waits_at.brief());
            table.row([String::from_iter(marks), held, taken_at, wanted, waits_at, thread]);
        }
        write!(out, "{table}")?;
        self.omission().map_or(Ok(()), |omission| writeln!(out, "{omission}"))
    }

    /// Suspect edges are red, and those of the calls are bold.
    fn write_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        let omission = self.omission().map(|it| format!(" ({it})")).unwrap_or_default();
        writeln!(out, "  subgraph cluster_locks {{\n    label=\"lock graph{omission}\";")?;
        writeln!(out, "    node [shape=ellipse];")?;
        for (edge, is_own) in &self.edges {
            let [from, to] =
                [&edge.held, &edge.wanted].map(|it| quote(&format!(" {} ", printable(it))));
            let (taken_at, waits_at) = (edge.taken_at.brief(), edge.waits_at.brief());
            let label = quote(&format!("{}\n{taken_at}, then {waits_at}", printable(&edge.thread)));
            let (colour, width) =
                (if edge.suspect { "red" } else { "black" }, 1 + 2 * u8::from(*is_own));
            writeln!(out, "    {from} -> {to} [label={label}, color={colour}, penwidth={width}];")?;
        }
        writeln!(out, "  }}")
    }

    fn omission(&self) -> Option<String> {
        (self.left_out > 0).then(|| format!("and {}", counted(self.left_out, "more edge")))
    }
}

pub fn write_text(
    out: &mut dyn Write,
    locator: &Locator,
    checks: &[Explained],
    graph: Option<&LockGraph>,
) -> io::Result<()> {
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
    graph.map_or(Ok(()), |graph| graph.write_text(out))
}

/// One cluster for each cycle, and a note for each check.
pub fn write_dot(
    out: &mut dyn Write,
    locator: &Locator,
    checks: &[Explained],
    graph: Option<&LockGraph>,
) -> io::Result<()> {
    writeln!(
        out,
        "digraph explanation {{\n  node [shape=box, fontname=sans];\n  edge [fontname=sans];"
    )?;
    for (id, check) in checks.iter().enumerate() {
        let place = check.entry.location.as_ref().map(Location::brief).unwrap_or_default();
        let grounds = check.grounds().replace(". ", ".\n");
        let mut note =
            format!("{place}: {}: {}\n{grounds}", check.entry.status, check.entry.headline());
        for waiter in &check.entry.blocked {
            note += &format!("\n{}", printable(&format!("{} {}", waiter.thread, waiter.state())));
        }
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
    graph.map_or(Ok(()), |graph| graph.write_dot(out))?;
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
            (_, Some(Engine::Modular)) if self.entry.property == Property::Locking => {
                "In every thread and calling context, the object is in a state that allows the call."
                    .to_owned()
            }
            (_, Some(Engine::Modular)) if self.entry.property == Property::LockOrder => {
                "It is on no cycle of the lock graph that threads can form.".to_owned()
            }
            (_, Some(Engine::Modular)) if self.entry.property == Property::Deadlock => {
                "It is on no cycle of the lock graph that threads can form, and no run is stuck at it."
                    .to_owned()
            }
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
