//! The program that a command is about, whether it is named directly or by an SV-COMP task.

use super::files::Outputs;
use crate::driver::{Driver, Error};
use crate::svcomp::{DataModel, Task};
use heddle_frontend::Input;
use heddle_ir::{Program, Property};
use heddle_task::{MemoryModel, Settings};
use std::path::PathBuf;
use std::sync::Arc;

pub struct Request {
    pub input: Input,
    pub task: Option<Task>,
    task_file: Option<PathBuf>,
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
        let task_file = task.as_ref().map(|_| input.files[0].clone());
        if let Some(task) = &task {
            input.files.clone_from(&task.files);
        }
        if let Some(model) = data_model.or(task.as_ref().and_then(|task| task.data_model)) {
            input.clang_args.insert(0, model.clang_flag().into());
        }
        Ok(Request { input, task, task_file })
    }

    /// Settings for the properties that the user named, or else the task's, or else the default.
    /// The program will be loaded for them. The competition's tasks are sequentially consistent.
    pub fn select(&mut self, named: Vec<Property>) -> Result<Settings, Error> {
        let properties = match &self.task {
            _ if !named.is_empty() => named,
            Some(task) => task.properties().map_err(Error::Input)?,
            None => Settings::default().properties,
        };
        self.input.properties.clone_from(&properties);
        let memory_model = if self.task.is_some() { MemoryModel::Sc } else { MemoryModel::Auto };
        Ok(Settings { properties, memory_model, ..Settings::default() })
    }

    /// Loads the program for these memory models, unless the command would write over one of its
    /// inputs, or over the `others` that it reads. `None` if the budget ran out first.
    pub fn load(
        &mut self,
        driver: &Driver,
        models: &[MemoryModel],
        outputs: &[&Option<PathBuf>],
        others: &[&Option<PathBuf>],
    ) -> Result<Option<Arc<Program>>, Error> {
        self.input.is_weak |= models.iter().any(|model| model.is_weak());
        let outputs = Outputs::vet(outputs, &self.input, &[others, &[&self.task_file]].concat())?;
        let program = driver.load(&self.input)?;
        program.iter().try_for_each(|program| outputs.spare_sources(program))?;
        Ok(program)
    }
}
