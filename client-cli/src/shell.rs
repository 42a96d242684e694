//! The interactive shell.

use std::cell::RefCell;

use rustyline::completion::Completer;
use rustyline::config::{CompletionType, Config};
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Context, Editor, Helper, highlight::Highlighter, hint::Hinter, validate::Validator};
use tonewire_protocol::rpc::Status;
use tonewire_protocol::{Code, Problem, quote};

use crate::command::parse_line;
use crate::dispatch::script;
use crate::failure::Failure;
use crate::session::Session;
use crate::{complete, output};

struct Completion<'a, 'b>(&'a RefCell<&'b mut Session>);

impl Completer for Completion<'_, '_> {
    type Candidate = String;

    fn complete(&self, line: &str, cursor: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(complete::complete(&line[..cursor], &mut self.0.borrow_mut()))
    }
}

impl Hinter for Completion<'_, '_> {
    type Hint = String;
}
impl Highlighter for Completion<'_, '_> {}
impl Validator for Completion<'_, '_> {}
impl Helper for Completion<'_, '_> {}

pub(crate) fn run(session: &mut Session) -> Result<(), Failure> {
    let status: Status = session.connection.fetch("server.status")?;
    let server = session.connection.server();
    let patch = status.patch.map_or("a patch with no name".into(), quote);
    output::line(format_args!(
        "{server} is playing {patch}. Try `show`, `note C4` or `help`; Tab completes, Ctrl-D leaves."
    ))?;
    session.interactive = true;

    let session = RefCell::new(session);
    let terminal_error =
        |error: ReadlineError| Failure::File(Problem::new(Code::System, format!("cannot use the terminal: {error}")));
    let config = Config::builder().completion_type(CompletionType::List).auto_add_history(true).max_history_size(2000);
    let mut editor: Editor<_, FileHistory> =
        Editor::with_config(config.map_err(terminal_error)?.build()).map_err(terminal_error)?;
    editor.set_helper(Some(Completion(&session)));
    // The shell works without a history file, so its failures are ignored.
    let folder = dirs::state_dir().or_else(dirs::data_local_dir).unwrap_or_default().join("tonewire");
    let history = folder.join("twctl_history");
    let _ = std::fs::create_dir_all(&folder);
    let _ = editor.load_history(&history);

    loop {
        let prompt = session.borrow().pending().map_or("tw> ".into(), |edits| format!("tw ({edits} to commit)> "));
        let line = match editor.readline(&prompt) {
            Ok(line) if !script::is_exit(&line) => line,
            Ok(_) | Err(ReadlineError::Eof) => return session.borrow_mut().check_nothing_pending(),
            Err(ReadlineError::Interrupted) => continue,
            Err(error) => return Err(terminal_error(error)),
        };
        let _ = editor.append_history(&history);
        let mut session = session.borrow_mut();
        // A paste arrives as several lines in one.
        let mut run = |line| parse_line(line)?.map_or(Ok(()), |command| session.run(&command));
        match line.lines().try_for_each(&mut run) {
            Ok(()) => {}
            Err(Failure::Interrupted) => output::line("")?,
            Err(failure) => {
                output::report(&failure, session.as_json);
            }
        }
    }
}
