//! The program that a command is about, whether it is named directly or by an SV-COMP task.

use crate::driver::Error;
use crate::svcomp::{DataModel, Task};
use heddle_frontend::Input;
use heddle_ir::Property;
use heddle_task::Settings;
use std::path::PathBuf;

pub struct Request {
    pub input: Input,
    pub task: Option<Task>,
}

impl Request {
    pub fn new(mut input: Input, data_model: Option<DataModel>) -> Result<Request, Error> {
        let refuse = |message: &str| Err(Error::Input(message.to_owned()));
        let task = match &input.files[..] {
            [] if input.database.is_none() => {
                return refuse("no input: name the program's files, or its build folder with -p");
            }
            [file] if Task::is_at(file) => Some(Task::read(file).map_err(Error::Input)?),
            files if files.iter().any(|file| Task::is_at(file)) => {
                return refuse("an SV-COMP task is a whole program: name one, and no other file");
            }
            _ => None,
        };
        if let Some(task) = &task {
            input.files.clone_from(&task.files);
        }
        if let Some(model) = data_model.or(task.as_ref().and_then(|task| task.data_model)) {
            input.clang_args.insert(0, model.clang_flag().into());
        }
        Ok(Request { input, task })
    }

    /// Settings for the properties that the user named, or else the task's, or else the default.
    /// The program will be loaded for them.
    pub fn select(&mut self, named: Vec<Property>) -> Result<Settings, Error> {
        let properties = match &self.task {
            _ if !named.is_empty() => named,
            Some(task) => task.properties().map_err(Error::Input)?,
            None => Settings::default().properties,
        };
        self.input.properties.clone_from(&properties);
        Ok(Settings { properties, ..Settings::default() })
    }

    /// Refuses, before any time is spent, files that could not be written or that are inputs.
    pub fn vet_outputs(&self, outputs: &[&Option<PathBuf>]) -> Result<(), Error> {
        for output in outputs.iter().copied().flatten() {
            let folder = output.parent().filter(|folder| !folder.as_os_str().is_empty());
            let real = output.canonicalize().ok();
            let is_input = |file: &PathBuf| real.is_some() && file.canonicalize().ok() == real;
            let fault = if folder.is_some_and(|folder| !folder.is_dir()) {
                "its folder does not exist"
            } else if output.is_dir() {
                "it is a folder"
            } else if self.input.files.iter().chain(&self.input.database).any(is_input) {
                "it is one of the inputs"
            } else {
                continue;
            };
            return Err(Error::Input(format!("cannot write {}: {fault}", output.display())));
        }
        Ok(())
    }
}
