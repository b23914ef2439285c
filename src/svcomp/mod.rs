//! The formats of the Competition on Software Verification: task definitions, property files and
//! violation witnesses.

mod graphml;
mod subject;
mod syntax;
pub mod witness;
mod yaml;

use crate::report::{Report, Status};
use heddle_frontend::encoding;
use heddle_ir::Property;
use std::path::{Path, PathBuf};
use yaml_rust2::{Yaml, YamlLoader};

/// A larger file is no task definition or property file.
const LARGEST_FILE: u64 = 64 << 10;

struct Specification {
    property: Property,
    name: &'static str,
    formula: &'static str,
}

const SPECIFICATIONS: [Specification; 3] = [
    Specification {
        property: Property::Assert,
        name: "unreach-call",
        formula: "CHECK( init(main()), LTL(G ! call(reach_error())) )",
    },
    Specification {
        property: Property::Race,
        name: "no-data-race",
        formula: "CHECK( init(main()), LTL(G ! data-race) )",
    },
    Specification {
        property: Property::Overflow,
        name: "no-overflow",
        formula: "CHECK( init(main()), LTL(G ! overflow) )",
    },
];

/// What an invalid access or a null dereference violates. Heddle cannot prove the rest of memory
/// safety, so it appears only in witnesses.
const VALID_DEREF: &str = "CHECK( init(main()), LTL(G valid-deref) )";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum DataModel {
    #[value(name = "ILP32")]
    Ilp32,
    #[value(name = "LP64")]
    Lp64,
}

impl DataModel {
    pub fn clang_flag(self) -> &'static str {
        match self {
            DataModel::Ilp32 => "-m32",
            DataModel::Lp64 => "-m64",
        }
    }
}

/// A task definition. Its expected verdicts are never read.
#[derive(Debug)]
pub struct Task {
    pub files: Vec<PathBuf>,
    pub property_files: Vec<PathBuf>,
    pub data_model: Option<DataModel>,
}

impl Task {
    pub fn is_at(path: &Path) -> bool {
        is_yaml(path)
    }

    pub fn read(path: &Path) -> Result<Task, String> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let task = read_small(path).and_then(|text| Task::parse(&text, folder));
        task.map_err(|why| format!("cannot read the SV-COMP task {}: {why}", path.display()))
    }

    /// Those of the task's properties that Heddle checks.
    pub fn properties(&self) -> Result<Vec<Property>, String> {
        let mut properties = Vec::new();
        for file in &self.property_files {
            properties.extend(property_in(&read_property_file(file)?));
        }
        properties.sort();
        properties.dedup();
        if properties.is_empty() {
            Err(unsupported("the task's properties"))
        } else {
            Ok(properties)
        }
    }

    fn parse(text: &str, folder: &Path) -> Result<Task, String> {
        let documents = YamlLoader::load_from_str(text).map_err(|error| error.to_string())?;
        let task = documents.first().ok_or("it is empty")?;
        let path = |name: &Yaml| Some(folder.join(name.as_str()?));
        let files: Option<Vec<PathBuf>> = match &task["input_files"] {
            Yaml::Array(names) => names.iter().map(path).collect(),
            name => path(name).map(|file| vec![file]),
        };
        let files = files.filter(|files| !files.is_empty()).ok_or("it has no `input_files`")?;
        if let Some(language) = task["options"]["language"].as_str().filter(|&it| it != "C") {
            return Err(format!("its language is {language}, and Heddle verifies C"));
        }
        let data_model = task["options"]["data_model"].as_str().map(|model| {
            clap::ValueEnum::from_str(model, true)
                .map_err(|_| format!("its data model is {model}, and not ILP32 or LP64"))
        });
        let properties = task["properties"].as_vec().into_iter().flatten();
        let property_files = properties.filter_map(|it| path(&it["property_file"])).collect();
        Ok(Task { files, property_files, data_model: data_model.transpose()? })
    }
}

fn is_yaml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "yml" || extension == "yaml")
}

pub fn read_property(path: &Path) -> Result<Property, String> {
    property_in(&read_property_file(path)?).ok_or_else(|| unsupported(path.display()))
}

/// The answer in the competition's words, such as `false(unreach-call)`.
pub fn result(report: &Report) -> String {
    let violated = report.checks.iter().filter(|entry| entry.status == Status::Violated);
    match (report.verdict, violated.filter_map(|entry| specification(entry.property)).next()) {
        (Status::Proved, _) => "true".to_owned(),
        (Status::Unknown, _) => "unknown".to_owned(),
        (Status::Violated, Some(specification)) => format!("false({})", specification.name),
        (Status::Violated, None) => "false".to_owned(),
    }
}

fn specification(property: Property) -> Option<&'static Specification> {
    SPECIFICATIONS.iter().find(|specification| specification.property == property)
}

fn formula(property: Property) -> Option<&'static str> {
    let is_access = matches!(property, Property::Bounds | Property::Null);
    specification(property).map(|it| it.formula).or(is_access.then_some(VALID_DEREF))
}

fn property_in(text: &str) -> Option<Property> {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let text = squeezed(text).replace("__VERIFIER_error", "reach_error");
    SPECIFICATIONS.iter().find(|it| squeezed(it.formula) == text).map(|it| it.property)
}

fn unsupported(what: impl std::fmt::Display) -> String {
    format!(
        "Heddle does not check {what}: of SV-COMP's properties it knows {}; for invalid accesses \
         without leaks, pass --property bounds,null",
        SPECIFICATIONS.map(|specification| specification.name).join(", ")
    )
}

fn read_property_file(path: &Path) -> Result<String, String> {
    read_small(path)
        .map_err(|why| format!("cannot read the property file {}: {why}", path.display()))
}

fn read_small(path: &Path) -> Result<String, String> {
    let metadata = path.metadata().map_err(|error| error.to_string())?;
    if !metadata.is_file() || metadata.len() > LARGEST_FILE {
        return Err(format!("it is not a file of at most {} KiB", LARGEST_FILE >> 10));
    }
    let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
    if encoding::is_wide(&bytes) {
        return Err(encoding::WIDE.to_owned());
    }
    Ok(String::from_utf8_lossy(encoding::without_mark(&bytes)).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_names_files_beside_it() {
        let text = "input_files: ['a.c', b.c]\nproperties:\n  - property_file: ../p.prp\n\
                    options: {language: C, data_model: ILP32}";
        let task = Task::parse(text, Path::new("tasks")).unwrap();
        assert_eq!(task.files, [Path::new("tasks/a.c"), Path::new("tasks/b.c")]);
        assert_eq!(task.property_files, [Path::new("tasks/../p.prp")]);
        assert_eq!(task.data_model, Some(DataModel::Ilp32));
    }

    #[test]
    fn a_malformed_task_is_refused() {
        let java = "input_files: a\noptions: {language: Java}";
        for text in ["", "[", "3", "input_files: []", "input_files: [[a]]", java] {
            assert!(Task::parse(text, Path::new("")).is_err(), "{text}");
        }
    }

    #[test]
    fn only_whole_known_formulas_are_properties() {
        assert_eq!(property_in("CHECK(init(main()),LTL(G !data-race))\n"), Some(Property::Race));
        assert_eq!(property_in("CHECK( init(other()), LTL(G ! data-race) )"), None);
        assert_eq!(property_in(VALID_DEREF), None);
    }
}
