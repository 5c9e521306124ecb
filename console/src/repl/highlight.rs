//! Colours the line that is being edited.

use dself_vm::syntax::{TokenKind, tokens};
use nu_ansi_term::{Color, Style};
use reedline::{Highlighter, StyledText};

pub struct Colours;

impl Highlighter for Colours {
    fn highlight(&self, line: &str, _cursor: usize) -> StyledText {
        let mut styled = StyledText::new();
        let mut painted = 0;
        for token in tokens(line) {
            let (start, end) = (token.span.start as usize, token.span.end as usize);
            styled.push((Style::new(), line[painted..start].into()));
            styled.push((style(token.kind, &line[start..end]), line[start..end].into()));
            painted = end;
        }
        styled.push((Style::new(), line[painted..].into()));
        styled
    }
}

fn style(kind: TokenKind, text: &str) -> Style {
    match kind {
        TokenKind::Identifier if matches!(text, "self" | "resend" | "nil" | "true" | "false") => {
            Color::Magenta.normal()
        }
        TokenKind::Identifier | TokenKind::Keyword if text.starts_with('_') => Color::Cyan.bold(),
        TokenKind::Keyword | TokenKind::CapitalKeyword => Color::Cyan.normal(),
        TokenKind::Argument => Color::Magenta.normal(),
        TokenKind::Number => Color::Yellow.normal(),
        TokenKind::String | TokenKind::UnclosedString => Color::Green.normal(),
        TokenKind::Comment | TokenKind::UnclosedComment => Style::new().dimmed(),
        TokenKind::Invalid => Color::Red.normal(),
        _ => Style::new(),
    }
}
