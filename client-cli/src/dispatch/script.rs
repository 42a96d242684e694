//! Commands from a file or a pipe, one a line. The first that fails ends the run.

use std::io::{BufRead, Read};
use std::path::Path;

use tonewire_protocol::limits;
use tonewire_protocol::text::decode;

use crate::command::{Command, parse_line};
use crate::failure::Failure;
use crate::input::{READ_LIMIT, local_path, read, read_all, read_error, too_long};
use crate::output;
use crate::session::Session;

/// How many files may run within one another.
const MAX_DEPTH: usize = 8;

pub(super) fn run_file(session: &mut Session, path: &Path) -> Result<(), Failure> {
    if session.depth == MAX_DEPTH {
        return Err(Failure::usage(
            format!("files run one another more than {MAX_DEPTH} deep"),
            "see whether one runs itself",
        ));
    }
    let bytes = read(&local_path(path))?;
    let was_open = session.pending().is_some();
    session.depth += 1;
    let outcome = run_text(session, &bytes, &path.display().to_string());
    session.depth -= 1;
    if was_open { outcome } else { outcome.and(session.check_nothing_pending()) }
}

/// Every line is read before any is run, so that a typing mistake does not stop a script half way.
fn run_text(session: &mut Session, bytes: &[u8], name: &str) -> Result<(), Failure> {
    let text = decode(bytes).map_err(|problem| Failure::File(problem.in_file(name)))?;
    let lines = text.lines().take_while(|line| !is_exit(line));
    let commands = lines.enumerate().map(|(index, line)| parse(line).map_err(|failure| at_line(failure, name, index)));
    let commands: Vec<_> = commands.collect::<Result<_, _>>()?;
    let mut commands = commands.iter().enumerate().filter_map(|(index, command)| Some((index, command.as_ref()?)));
    commands.try_for_each(|(index, command)| session.run(command).map_err(|failure| at_line(failure, name, index)))
}

/// Runs each line as it arrives, so that another program can play through a pipe.
pub(crate) fn run_stdin(session: &mut Session) -> Result<(), Failure> {
    const NAME: &str = "<stdin>";
    let mut stdin = std::io::stdin().lock();
    let is_utf16 = matches!(stdin.fill_buf(), Ok([0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]));
    if is_utf16 {
        return run_text(session, &read_all(stdin, NAME)?, NAME).and_then(|()| session.check_nothing_pending());
    }
    for index in 0.. {
        let mut bytes = Vec::new();
        (&mut stdin).take(READ_LIMIT).read_until(b'\n', &mut bytes).map_err(|error| read_error(NAME, error))?;
        if bytes.len() > limits::PATCH_BYTES {
            return Err(at_line(too_long(NAME), NAME, index));
        }
        let text = decode(&bytes).map_err(|problem| at_line(Failure::File(problem), NAME, index))?;
        if bytes.is_empty() || is_exit(&text) {
            break;
        }
        let mut run = |line| parse(line)?.map_or(Ok(()), |command| session.run(&command));
        text.lines().try_for_each(&mut run).map_err(|failure| at_line(failure, NAME, index))?;
    }
    session.check_nothing_pending()
}

pub(crate) fn is_exit(line: &str) -> bool {
    matches!(crate::line::words(line), Ok(Some(words)) if words == ["exit"] || words == ["quit"])
}

fn parse(line: &str) -> Result<Option<Command>, Failure> {
    match parse_line(line) {
        Err(Failure::Help(text)) => output::line(text.trim_end()).map(|()| None),
        other => other,
    }
}

fn at_line(failure: Failure, name: &str, index: usize) -> Failure {
    failure.map(|mut problem| {
        if problem.place.file.is_none() {
            problem.place.line = Some(index + 1);
            problem.place.column = None;
        }
        problem.in_file(name)
    })
}
