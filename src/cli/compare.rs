//! `heddle compare`.

use super::args::{Compare, PageFormat};
use super::console::Console;
use super::inspect::cut_short;
use super::process::Exit;
use super::request::Request;
use crate::driver::{Driver, Error};
use crate::report::comparison::{Comparison, has_domain, has_mode};
use crate::report::{Report, html, write_json};
use clap::ValueEnum;
use heddle_ir::Program;
use heddle_task::{Domain, Engine, Interference, Settings};

pub fn run(args: &Compare, console: &Console) -> Result<Exit, Error> {
    let driver = Driver::start(args.limits.limits(), console);
    let mut request = Request::new(args.input.input(), None)?;
    let common = request.select(args.properties.named())?;
    let Some(program) = request.load(&driver, &args.memory_models, &[&args.output.file], &[])?
    else {
        return Ok(console.gave_up(&cut_short(&driver)));
    };
    let runs = runs(args, &common, &program);
    let total = runs.len();
    let mut results = Vec::new();
    for settings in runs {
        let analysis = driver.share((total - results.len()) as u32).decide(&program, &settings)?;
        let report = Report::new(&program, &settings, &analysis.findings, analysis.stop);
        results.push((settings, report, analysis.time));
    }
    let comparison = Comparison::new(&results);
    console.emit(args.output.file.as_deref(), |out| match args.format {
        PageFormat::Text => comparison.write_text(out),
        PageFormat::Json => write_json(out, &comparison),
        PageFormat::Html => html::write_comparison(out, &comparison),
    })?;
    Ok(comparison.verdict.into())
}

/// Each combination of the lists, but for choices that its engine does not read.
fn runs(args: &Compare, common: &Settings, program: &Program) -> Vec<Settings> {
    use Interference::{Constrained, Insensitive, Optimized, Sensitive};
    let each = Engine::value_variants().iter().copied().filter(|&engine| engine != Engine::Auto);
    let named = args.engines.iter().map(|it| it.map_or(each.clone().collect(), |one| vec![one]));
    let named: Vec<Engine> = named.flatten().collect();
    let (engine, domains, modes): (_, &[_], &[_]) =
        match named.is_empty() && args.memory_models.is_empty() {
            true => (
                Engine::Modular,
                &[Domain::Interval, Domain::Octagon, Domain::Polyhedra],
                &[Insensitive, Sensitive, Constrained, Optimized],
            ),
            false => (Engine::Auto, &[Domain::Auto], &[Optimized]),
        };
    let mut runs = Vec::new();
    for model in given_or(&args.memory_models, &[common.memory_model]) {
        let memory_model = model.resolve(program);
        for &engine in given_or(&named, &[engine]) {
            let domains =
                if has_domain(engine) { given_or(&args.domains, domains) } else { &[Domain::Auto] };
            let modes = if has_mode(engine) { given_or(&args.modes, modes) } else { &[Optimized] };
            for &domain in domains {
                runs.extend(modes.iter().map(|&interference| Settings {
                    memory_model,
                    engine,
                    domain,
                    interference,
                    ..common.clone()
                }));
            }
        }
    }
    runs
}

fn given_or<'a, T>(given: &'a [T], default: &'a [T]) -> &'a [T] {
    if given.is_empty() { default } else { given }
}
