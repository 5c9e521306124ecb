//! The page's files, embedded in the binary.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse};

macro_rules! embed {
    ($($name:literal)*) => {
        &[$(($name, include_str!(concat!("assets/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embed! {
    "changes.css" "code.css" "evaluator.css" "grid.css" "network.css" "outliner.css" "page.css" "icon.svg"
    "changes.js" "code-field.js" "directory.js" "dom.js" "editor.js" "entries.js" "evaluator.js" "format.js"
    "glances.js" "grid.js" "highlight.js" "history.js" "keys.js" "link.js" "main.js" "map.js" "outliner.js"
    "pager.js" "protocol.js" "roster.js" "row.js" "survey.js" "values.js" "wires.js" "workspace.js"
    "errors.js" "frames.js" "stacks.css" "workflows.js"
};

pub(super) async fn index() -> Html<&'static str> {
    Html(include_str!("assets/index.html"))
}

pub(super) async fn file(Path(name): Path<String>) -> Result<impl IntoResponse, StatusCode> {
    let (_, text) = FILES.iter().find(|(file, _)| *file == name).ok_or(StatusCode::NOT_FOUND)?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(header::CONTENT_TYPE, media_type)], *text))
}
