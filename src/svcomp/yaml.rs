//! Violation witnesses in YAML, format 2.2: a sequence of waypoints that the failing run passes.
//!
//! A `function_enter` at a `pthread_create` numbers the next thread. A `function_return` fixes an
//! input. An assumption that always holds fixes the order on each side of a context switch. The last
//! segment has the target, or both accesses of a race.
//!
//! A waypoint is matched the first time that its thread comes to it. So every creation and every
//! input is listed, while a waypoint for the order can be left out, or be matched early, at no risk.

use super::subject::{Subject, nondeterministic_function, sha256};
use super::syntax::Text;
use crate::report::{Entry, Location, Locator, Schedule, Step};
use heddle_ir::{Op, Operand, Property};
use heddle_task::trace::Action;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

pub struct Witness<'a> {
    subject: &'a Subject<'a>,
    text: Text,
    segments: Vec<Vec<Waypoint<'a>>>,
}

struct Waypoint<'a> {
    kind: &'static str,
    step: &'a Step,
    position: usize,
    /// Its value and format.
    constraint: Option<(String, &'static str)>,
}

impl<'a> Witness<'a> {
    /// The error says why there can be none.
    pub fn new(subject: &'a Subject<'a>, entry: &'a Entry) -> Result<Witness<'a>, String> {
        let mut witness =
            Witness { subject, text: Text::new(subject.content), segments: Vec::new() };
        let schedule = entry.trace.as_deref().ok_or("the check has no trace")?;
        if witness.text.has_line_markers {
            return Err("the source has line markers; preprocess it with -P".to_owned());
        }
        let (run, failure) =
            schedule.steps.split_at(schedule.steps.len().saturating_sub(entry.failing_steps()));
        let has_every_input = schedule.omitted == 0 || schedule.original.has_every_input;
        let orders = witness.orders(schedule, run);
        for (index, step) in run.iter().enumerate() {
            if let Some(&position) = orders.get(&index) {
                witness.follow(
                    "assumption",
                    step,
                    position,
                    Some(("1".to_owned(), "c_expression")),
                );
            }
            if step.action == Action::Create {
                let (open, _) = witness.brackets(step)?;
                witness.follow("function_enter", step, open, None);
            } else if has_every_input && nondeterministic_function(step).is_some() {
                let constraint =
                    (format!("\\result == {}", literal(&step.value)), "ext_c_expression");
                witness.follow(
                    "function_return",
                    step,
                    witness.brackets(step)?.1,
                    Some(constraint),
                );
            }
        }
        let target = |step: &'a Step| {
            let at = witness.position(&step.location).ok_or_else(|| lost(step))?;
            let is_call = entry.property == Property::Assert;
            let position = if is_call { at } else { witness.text.enclosing(at).expression };
            Ok(Waypoint { kind: "target", step, position, constraint: None })
        };
        let targets = failure.iter().map(target).collect::<Result<_, String>>()?;
        witness.segments.push(targets);
        Ok(witness)
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let Subject { formula, time, program, .. } = self.subject;
        let (file, hash) = (quote(&self.subject.file.to_string_lossy()), self.subject.hash());
        let specification = formula.split_once("LTL(").map_or("", |(_, rest)| rest);
        writeln!(
            out,
            "- entry_type: violation_sequence
  metadata:
    format_version: \"2.2\"
    uuid: \"{uuid}\"
    creation_time: \"{time}\"
    producer:
      name: Heddle
      version: \"{version}\"
    task:
      input_files:
        - {file}
      input_file_hashes:
        {file}: \"{hash}\"
      specification: {specification}
      data_model: {data_model}
      language: C
  content:",
            uuid = uuid(&format!("{hash} {formula} {time} {}", std::process::id())),
            version = env!("CARGO_PKG_VERSION"),
            specification = quote(specification.strip_suffix(") )").unwrap_or(specification)),
            data_model = if program.pointer_bits == 32 { "ILP32" } else { "LP64" },
        )?;
        for segment in &self.segments {
            writeln!(out, "    - segment:")?;
            for Waypoint { kind, step, position, constraint } in segment {
                let (line, column) = self.text.line_and_column(*position);
                writeln!(out, "        - waypoint:")?;
                let mut field = |text: String| writeln!(out, "            {text}");
                field(format!("type: {kind}"))?;
                field("action: follow".to_owned())?;
                field(format!("thread_id: {}", step.thread_id))?;
                if let Some((value, format)) = constraint {
                    field(format!("constraint: {{value: {}, format: {format}}}", quote(value)))?;
                }
                let function = quote(&step.location.function);
                field(format!(
                    "location: {{file_name: {file}, line: {line}, column: {column}, function: {function}}}"
                ))?;
            }
        }
        Ok(())
    }

    fn follow(
        &mut self,
        kind: &'static str,
        step: &'a Step,
        position: usize,
        constraint: Option<(String, &'static str)>,
    ) {
        self.segments.push(vec![Waypoint { kind, step, position, constraint }]);
    }

    /// Of the steps that certainly start a statement, the first and the last in each turn of a
    /// thread, with that statement.
    fn orders(&self, schedule: &Schedule, run: &[Step]) -> BTreeMap<usize, usize> {
        let mut orders = BTreeMap::new();
        if schedule.omitted > 0 || schedule.threads.len() < 2 {
            return orders;
        }
        let calling = self.calling_statements();
        let (mut latest, mut index) = (BTreeMap::new(), 0..);
        for turn in run.chunk_by(|a, b| a.thread_id == b.thread_id) {
            let starts = turn.iter().zip(&mut index).filter_map(|(step, index)| {
                let statement =
                    self.statement(&step.location).filter(|_| step.action != Action::End);
                let is_new = latest.insert(step.thread_id, statement) != Some(statement);
                Some((index, statement.filter(|it| is_new && !calling.contains(it))?))
            });
            let starts: Vec<(usize, usize)> = starts.collect();
            orders.extend(starts.first().into_iter().chain(starts.last()).copied());
        }
        orders
    }

    /// The statements that may call a function of the program, whose steps then come between theirs.
    fn calling_statements(&self) -> BTreeSet<usize> {
        let program = self.subject.program;
        let locator = Locator::new(program);
        let calls =
            program.functions.iter().flat_map(|it| it.insts()).filter(|inst| match inst.op {
                Op::Call { callee: Operand::Func(id), .. } => program.functions[id].has_body(),
                ref op => matches!(op, Op::Call { .. }),
            });
        calls.filter_map(|inst| self.statement(&locator.locate(inst.site))).collect()
    }

    fn statement(&self, at: &Location) -> Option<usize> {
        self.text.enclosing(self.position(at)?).statement
    }

    fn brackets(&self, step: &Step) -> Result<(usize, usize), String> {
        self.position(&step.location)
            .and_then(|at| self.text.brackets(at))
            .ok_or_else(|| lost(step))
    }

    /// `None` if the place is not in the witness's file.
    fn position(&self, at: &Location) -> Option<usize> {
        let is_here = at.file.path.file_name() == self.subject.file.file_name();
        self.text.position(at.line, at.column).filter(|_| is_here && !at.function.is_empty())
    }
}

fn lost(step: &Step) -> String {
    format!("the step at {} is not in the text of the first input file", step.location)
}

/// A decimal constant past the signed types needs a suffix.
fn literal(number: &str) -> String {
    let suffix = if number.parse::<i64>().is_err() { "ULL" } else { "" };
    format!("{number}{suffix}")
}

/// A string of JSON is one of YAML.
fn quote(text: &str) -> String {
    Value::from(text).to_string()
}

/// In the form of version 4.
fn uuid(seed: &str) -> String {
    let hex = sha256(seed.as_bytes());
    format!("{}-{}-4{}-a{}-{}", &hex[..8], &hex[8..12], &hex[12..15], &hex[15..18], &hex[18..30])
}
