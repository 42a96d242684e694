//! Why a command failed, which decides the exit status.

use tonewire_protocol::{Code, Problem};

pub(crate) enum Failure {
    Refused(Problem),
    Usage(Problem),
    NoServer(Problem),
    File(Problem),
    Interrupted,
    /// The reader closed standard output, as `head` does.
    OutputClosed,
    /// Not a failure, but it ends the command: the text that `help` asked for.
    Help(String),
}

impl From<clap::Error> for Failure {
    fn from(error: clap::Error) -> Self {
        let text = error.render().to_string();
        if !error.use_stderr() {
            return Failure::Help(text);
        }
        let mut paragraphs =
            text.split("\n\n").map(|paragraph| paragraph.split_whitespace().collect::<Vec<_>>().join(" "));
        let message = paragraphs.next().unwrap_or_default().replace("error: ", "").replace("subcommand", "command");
        let hint = paragraphs
            .find(|next| next.starts_with("tip: ") || (next.starts_with("Usage: ") && !next.contains("<COMMAND>")));
        let hint = hint.map_or("`help` lists the commands".into(), |hint| {
            hint.replace("tip: ", "").replace("subcommand", "command")
        });
        Failure::usage(message, hint)
    }
}

impl Failure {
    pub(crate) fn usage(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Failure::Usage(Problem::new(Code::BadParams, message).hint(hint))
    }

    pub(crate) fn map(self, change: impl FnOnce(Problem) -> Problem) -> Self {
        match self {
            Failure::Refused(problem) => Failure::Refused(change(problem)),
            Failure::Usage(problem) => Failure::Usage(change(problem)),
            Failure::NoServer(problem) => Failure::NoServer(change(problem)),
            Failure::File(problem) => Failure::File(change(problem)),
            other => other,
        }
    }
}
