//! Entries from a terminal. The editor blocks, so it has a thread of its own.

use std::borrow::Cow;
use std::io::{self, stdout};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, fs};

use reedline::{
    ColumnarMenu, Completer, CompletionResult, Emacs, ExternalOutput, FileBackedHistory, KeyCode,
    KeyModifiers, MenuBuilder, PromptEditMode, PromptHistorySearch, PromptHistorySearchStatus, Reedline,
    ReedlineEvent, ReedlineMenu, Signal, Suggestion, ValidationResult, Validator, default_emacs_keybindings,
};
use tokio::sync::{mpsc, oneshot};

use super::entry::Entry;
use super::highlight::Colours;
use crate::screen::{Backlog, Screen, escape_controls, wants_colour};

const HISTORY_ENTRIES: usize = 10_000;
const MENU: &str = "completions";
/// Longer than the editor waits for a terminal that does not say where its cursor is.
const STOPPING_TIME: Duration = Duration::from_secs(5);

/// An entry, or none at the end of input.
type Typed = io::Result<Option<String>>;

/// What the editor's thread tells or asks the console.
pub enum Request {
    Entered(Typed),
    /// Asks for completions of the line up to the cursor.
    Complete(String, oneshot::Sender<Vec<Suggestion>>),
}

pub struct Editor {
    prompts: mpsc::UnboundedSender<Prompt>,
    requests: mpsc::UnboundedReceiver<Request>,
    backlog: Backlog,
    is_stopping: Arc<AtomicBool>,
}

impl Editor {
    pub fn start(screen: &mut Screen) -> Self {
        let history =
            lasting_history().map_err(|cause| screen.notice(&format!("history is not kept: {cause}")));
        let (prompts, mut prompted) = mpsc::unbounded_channel();
        let (console, requests) = mpsc::unbounded_channel();
        let backlog = Backlog::default();
        let is_stopping = Arc::new(AtomicBool::new(false));
        let mut editor = line_editor(history.unwrap_or_default(), backlog.clone())
            .with_break_signal(is_stopping.clone())
            .with_completer(Box::new(Completions(console.clone())));
        std::thread::spawn(move || {
            while let Some(prompt) = prompted.blocking_recv() {
                let _ = console.send(Request::Entered(read_entry(&mut editor, &prompt)));
            }
        });
        Self { prompts, requests, backlog, is_stopping }
    }

    /// Returns when the terminal is as it was found.
    pub async fn stop(mut self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        drop(self.prompts);
        let thread_ends = async { while self.requests.recv().await.is_some() {} };
        let _ = tokio::time::timeout(STOPPING_TIME, thread_ends).await;
    }

    /// Hands the terminal to the editor, until it tells what was entered.
    pub fn prompt(&self, node: &str) {
        let _ = self.prompts.send(Prompt(escape_controls(node)));
    }

    /// It is safe to cancel.
    pub async fn next_request(&mut self) -> Request {
        self.requests.recv().await.unwrap_or(Request::Entered(Ok(None)))
    }

    /// The text that the editor will show above the line that is being edited.
    pub fn backlog(&self) -> Backlog {
        self.backlog.clone()
    }
}

fn read_entry(editor: &mut Reedline, prompt: &Prompt) -> Typed {
    loop {
        match editor.read_line(prompt)? {
            Signal::Success(entry) => {
                // Saved now, so that it outlives a console that is killed. A full disk only loses history.
                let _ = editor.sync_history();
                return Ok(Some(entry + "\n"));
            }
            Signal::CtrlD | Signal::ExternalBreak(_) => return Ok(None),
            _ => {}
        }
    }
}

fn line_editor(history: FileBackedHistory, backlog: Backlog) -> Reedline {
    let mut keys = default_emacs_keybindings();
    let complete = vec![ReedlineEvent::Menu(MENU.into()), ReedlineEvent::MenuNext];
    keys.add_binding(KeyModifiers::NONE, KeyCode::Tab, ReedlineEvent::UntilFound(complete));
    keys.add_binding(KeyModifiers::SHIFT, KeyCode::BackTab, ReedlineEvent::MenuPrevious);
    let menu = ColumnarMenu::default().with_name(MENU).with_marker("> ");
    Reedline::create()
        .with_history(Box::new(history))
        .with_edit_mode(Box::new(Emacs::new(keys)))
        .with_menu(ReedlineMenu::EngineCompleter(Box::new(menu)))
        .with_quick_completions(true)
        .with_partial_completions(true)
        .with_highlighter(Box::new(Colours))
        .with_validator(Box::new(WholeEntries))
        .with_external_printer(backlog)
        .with_ansi_colors(wants_colour(&stdout()))
        .use_bracketed_paste(true)
}

fn lasting_history() -> Result<FileBackedHistory, String> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let state = || variable("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")));
    let path = variable("DSELF_HISTORY").or_else(|| Some(state()?.join("dself/history")));
    let path = path.ok_or("there is no home folder")?;
    let failed = |cause: &dyn std::fmt::Display| format!("{}: {cause}", path.display());

    // People type secrets, so the file is theirs alone.
    let mut options = fs::OpenOptions::new();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    path.parent().map_or(Ok(()), fs::create_dir_all).map_err(|cause| failed(&cause))?;
    options.create(true).append(true).open(&path).map_err(|cause| failed(&cause))?;
    FileBackedHistory::with_file(HISTORY_ENTRIES, path.clone()).map_err(|cause| failed(&cause))
}

struct Completions(mpsc::UnboundedSender<Request>);

impl Completer for Completions {
    fn complete(&mut self, line: &str, cursor: usize) -> CompletionResult {
        let (reply, suggestions) = oneshot::channel();
        let _ = self.0.send(Request::Complete(line[..line.floor_char_boundary(cursor)].into(), reply));
        CompletionResult::fresh(suggestions.blocking_recv().unwrap_or_default())
    }
}

impl ExternalOutput for Backlog {
    fn drain(&mut self) -> io::Result<Vec<String>> {
        Ok(self.take().lines().map(String::from).collect())
    }
}

struct WholeEntries;

impl Validator for WholeEntries {
    fn validate(&self, line: &str) -> ValidationResult {
        if Entry::of(line).is_complete() { ValidationResult::Complete } else { ValidationResult::Incomplete }
    }
}

/// The name of the node where entries are evaluated.
struct Prompt(String);

impl reedline::Prompt for Prompt {
    fn render_prompt_left(&self) -> Cow<'_, str> {
        Cow::from(&self.0)
    }

    fn render_prompt_right(&self) -> Cow<'_, str> {
        "".into()
    }

    fn render_prompt_indicator(&self, _: PromptEditMode) -> Cow<'_, str> {
        "> ".into()
    }

    fn render_prompt_multiline_indicator(&self) -> Cow<'_, str> {
        format!("{:>width$} ", "…", width = self.0.chars().count() + 1).into()
    }

    fn render_prompt_history_search_indicator(&self, search: PromptHistorySearch) -> Cow<'_, str> {
        let verb = match search.status {
            PromptHistorySearchStatus::Passing => "search",
            PromptHistorySearchStatus::Failing => "not found",
        };
        format!(" ({verb}: {})> ", search.term).into()
    }
}
