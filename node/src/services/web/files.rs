//! The files of `--web-root`.

use std::path::{Component, Path, PathBuf};

use axum::body::Body;
use axum::http::{HeaderValue, Request, Response, header};
use tower::ServiceExt;
use tower_http::services::ServeDir;

pub(super) struct Files {
    /// It may be a link, which a deployment points at another folder.
    root: PathBuf,
}

impl Files {
    pub fn new(root: &Path) -> Result<Self, String> {
        let checked = root.read_dir().and_then(|_| std::path::absolute(root));
        checked
            .map(|root| Self { root })
            .map_err(|cause| format!("cannot use --web-root {}: {cause}", root.display()))
    }

    /// Answers a GET or a HEAD, unless the path leads to no file that may be served.
    pub async fn respond(&self, request: Request<()>) -> Option<Response<Body>> {
        let path = percent_encoding::percent_decode_str(request.uri().path()).decode_utf8().ok()?;
        let (root, path) = (self.root.clone(), path.strip_prefix('/')?.to_owned());
        let root = tokio::task::spawn_blocking(move || root_if_public(&root, &path)).await.ok()??;
        let Ok(mut response) = ServeDir::new(root).oneshot(request).await;
        // Browsers would otherwise guess how long a page stays fresh, and show an old one after a deployment.
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-cache"));
        Some(response.map(Body::new))
    }
}

/// The folder itself, if the path leads to a plain file in it by no hidden name. `ServeDir` would follow any link.
fn root_if_public(root: &Path, path: &str) -> Option<PathBuf> {
    let is_shown = |path: &Path| {
        path.components()
            .all(|it| matches!(it, Component::Normal(name) if !name.as_encoded_bytes().starts_with(b".")))
    };
    let root = root.canonicalize().ok().filter(|_| is_shown(Path::new(path)) && !path.contains('\\'))?;
    let named = root.join(path);
    let file = if named.is_dir() { named.join("index.html") } else { named }.canonicalize().ok()?;
    (file.is_file() && is_shown(file.strip_prefix(&root).ok()?)).then_some(root)
}
