//! `heddle replay`.

use super::args::Replay;
use super::check::render;
use super::console::Console;
use super::inspect::cut_short;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error};
use crate::report::Report;
use crate::report::saved::{SavedTrace, SavedTraces};
use crate::report::text::Detail;
use heddle_exec::concrete::{RecordingError, replay_recording};
use heddle_frontend::HANDLERS_AS_THREADS;
use heddle_ir::Goal;
use heddle_task::{Answer, Doubt, Engine, Findings, MemoryModel, Settings, Task};
use std::collections::BTreeSet;
use std::sync::Arc;

pub fn run(args: &Replay, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let saved = SavedTraces::read(&args.trace).map_err(Error::Input)?;
    if saved.traces.is_empty() {
        let file = args.trace.display();
        return Err(Error::Input(format!("{file} holds no trace: its run found no failure")));
    }
    let mut request =
        Request::new(saved.complete(args.input.input()).map_err(Error::Input)?, None)?;
    let Some(program) =
        request.load(&driver, &[], &[&args.output.file], &[&Some(args.trace.clone())])?
    else {
        return Ok(console.gave_up(&cut_short(&driver)));
    };
    let memory_model = saved.memory_model.unwrap_or(MemoryModel::Sc);
    let settings = Settings { memory_model, ..Settings::default() };
    let replay_all = move |task: Task| saved.traces.iter().map(|it| replay(task, it)).collect();
    let outcomes: Option<Vec<_>> = driver.analyse(&program, &settings, replay_all)?.value;

    let mut findings = Findings::default();
    let mut refusals = Vec::new();
    for outcome in outcomes.into_iter().flatten() {
        match outcome {
            Ok((goal, answer)) => drop(findings.answers.insert(goal, answer)),
            Err(refusal) => refusals.push(refusal),
        }
    }
    if findings.answers.is_empty() {
        return match driver.stop() {
            Some(_) => Ok(console.gave_up(&cut_short(&driver))),
            None => Err(Error::Input(refusals.join("\n"))),
        };
    }
    let properties: BTreeSet<_> = findings.answers.keys().map(|goal| goal.property()).collect();
    let settings = Settings { properties: properties.into_iter().collect(), ..settings };
    findings.warnings.extend(refusals.into_iter().map(|refusal| (None, refusal)));
    let caveat = program.assumptions.iter().find(|&it| it == HANDLERS_AS_THREADS);
    findings.warnings.extend(caveat.map(|caveat| (None, caveat.clone())));
    let mut report = Report::new(&program, &settings, &findings, None);
    report.assumptions.clear();
    console.emit(args.output.file.as_deref(), |out| {
        render(out, args.format, &report, Detail::Full, None)
    })?;
    Ok(report.verdict.into())
}

fn replay(task: Task, saved: &SavedTrace) -> Result<(Goal, Answer), String> {
    let refusal = |error: RecordingError| format!("{}: {error}", saved.description);
    let (goal, trace, rests_on) =
        replay_recording(task.program, &saved.recording, task.budget).map_err(refusal)?;
    let (engine, trace) = (saved.engine.unwrap_or(Engine::Explore), Arc::new(trace));
    let answer = match rests_on {
        None => Answer::Violated { engine, trace },
        Some(why) => {
            Answer::Open(vec![Doubt { candidate: Some(trace), ..Doubt::new(engine, why) }])
        }
    };
    Ok((goal, answer))
}
