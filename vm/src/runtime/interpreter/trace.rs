//! Where a process is, in words.

use std::collections::VecDeque;

use super::{Frame, Stack};
use crate::code::{Author, Code};
use crate::host::Failure;
use crate::runtime::Runtime;
use crate::syntax::ast::Span;

const INNERMOST_FRAMES: usize = 20;
const OUTERMOST_FRAMES: usize = 8;
const MAX_TRACE_LINES: usize = 64;

impl Frame {
    pub fn author(&self) -> Author {
        self.code.map_or(Author::Kernel, |code| code.code().declaration.author)
    }

    fn span(&self) -> Option<Span> {
        Some(self.site().map_or(self.code?.code().head.span, |site| site.span))
    }

    fn excerpt(&self) -> Option<String> {
        Some(self.code?.code().declaration.source.excerpt(self.span()?))
    }

    fn line(&self, node: &str) -> Option<String> {
        Some(format!("{} on {node}", self.code?.code().place(self.span()?)))
    }
}

impl Code {
    /// As `selector (file:line)`, after `[] in` for a block.
    pub fn place(&self, span: Span) -> String {
        let source = &self.declaration.source;
        let block = if self.nesting.is_some() { "[] in " } else { "" };
        let method = self.declaration.selector.as_deref().unwrap_or("top level");
        format!("{block}{method} ({}:{})", source.name(), source.line(span.start))
    }
}

impl Stack {
    /// Whether a user's code sent the message that is running. A method with the same first keyword only passes it
    /// on, as a shorter form or an override does, so its own sender counts.
    pub fn was_sent_by_user(&self) -> bool {
        let keyword = |frame: &Frame| {
            let selector = frame.code?.code().declaration.selector.clone()?;
            Some(selector.split(':').next()?.to_owned())
        };
        let own = keyword(&self.frame());
        let sender = self.frames().find(|frame| keyword(frame) != own);
        sender.is_some_and(|frame| frame.author() == Author::User)
    }

    /// The innermost frame of a user's code.
    pub fn place(&self, node: &str) -> String {
        self.frames()
            .find(|frame| frame.author() == Author::User)
            .and_then(|frame| frame.line(node))
            .unwrap_or_default()
    }
}

impl Runtime {
    /// Adds the current process's frames to an error that was raised here or has come back to here, and notes
    /// them in case nothing catches it.
    pub(in crate::runtime) fn locate(&mut self, failure: &mut Failure) {
        failure.record = 0;
        if failure.node.is_empty() {
            failure.node.clone_from(&self.name);
        } else if failure.node != self.name && failure.trace.is_empty() {
            // No method had begun there, so no frame names that node.
            failure.trace.push(format!("raised on {}", failure.node));
        }
        let stack = &self.process.stack;
        if failure.excerpt.is_empty() {
            let users = stack.frames().find(|frame| frame.author() == Author::User);
            failure.excerpt = users.and_then(|frame| frame.excerpt()).unwrap_or_default();
        }
        let mut frames = stack.frames().filter(|frame| frame.author() != Author::Kernel);
        failure
            .trace
            .extend(frames.by_ref().take(INNERMOST_FRAMES).filter_map(|frame| frame.line(&self.name)));
        let (mut outermost, mut skipped) = (VecDeque::new(), 0);
        for frame in frames {
            outermost.push_back(frame);
            if outermost.len() > OUTERMOST_FRAMES {
                outermost.pop_front();
                skipped += 1;
            }
        }
        self.objects.spend((failure.trace.len() + failure.message.len() / 64) * 8192 + skipped * 512);
        if skipped > 0 {
            failure.trace.push(format!("… {skipped} more on {}", self.name));
        }
        failure.trace.extend(outermost.iter().filter_map(|frame| frame.line(&self.name)));
        if failure.trace.len() > MAX_TRACE_LINES {
            let end = failure.trace.len() - MAX_TRACE_LINES / 4;
            failure.trace.splice(MAX_TRACE_LINES / 2..end, ["… more".to_owned()]);
        }
        self.note_scene(failure);
    }
}

impl Runtime {
    /// Whether the current process runs for a program's method or reminder, and not only for what a person has typed.
    pub fn is_in_a_programs_method(&self) -> bool {
        let is_in_method = |frame: Frame| {
            frame.author() == Author::User
                && frame.code.is_some_and(|it| it.code().declaration.selector.is_some())
        };
        self.process.job.reminder.is_some() || self.process.stack.frames().any(is_in_method)
    }
}
