//! `--web-root`

use std::os::unix::fs::symlink;

use dself_tests::{Folder, dself, finish};

use super::Site;

fn site() -> Site {
    let folder = Folder::default();
    for (name, text) in [
        ("public/index.html", "home"),
        ("public/docs/index.html", "docs"),
        ("public/my app.js", "script"),
        ("public/both", "file"),
        ("public/empty/other", ""),
        ("public/.env", "private"),
        ("public/.git/config", "private"),
        ("public-not/key", "private"),
    ] {
        folder.file(name, text);
    }
    for (target, link) in [
        ("../public-not/key", "out"),
        ("../public-not", "outside"),
        (".env", "env"),
        ("../.env", "empty/index.html"),
        ("docs", "manual"),
    ] {
        symlink(target, folder.path(&format!("public/{link}"))).unwrap();
    }
    Site::start_in(folder, "both <- web get: '/both' Do: ['route']", &["--web-root", "$FOLDER/public"])
}

#[test]
fn files_are_served_where_no_route_is() {
    let site = site();
    for (path, body) in [
        ("/", "home"),
        ("/docs/", "docs"),
        ("/manual/", "docs"),
        ("/my%20app.js?v=1", "script"),
        ("/both", "\"route\""),
    ] {
        assert_eq!(site.read(path), body);
    }
    assert_eq!(site.port.ask("GET /docs", &[], "").header("location"), Some("/docs/"));
    let page = site.port.ask("GET /", &[], "");
    assert_eq!(
        [page.header("content-type"), page.header("cache-control")],
        [Some("text/html"), Some("no-cache")]
    );
    let since = format!("If-Modified-Since: {}", page.header("last-modified").unwrap());
    assert_eq!(site.port.begin("GET /", &[&since], "").head().status, 304);
    assert_eq!(site.port.ask("GET /", &["Range: bytes=1-2"], "").body, "om");
    site.port.ask("POST /index.html", &[], "").problem(404);
}

#[test]
fn nothing_hidden_or_outside_is_served() {
    let site = site();
    let absolute = format!("/{}", site.folder.path("public-not/key"));
    for path in [
        "/.env",
        "/%2eenv",
        "/.git/config",
        "/docs/../.env",
        "/../public-not/key",
        "/%2e%2e%2fpublic-not/key",
        "/..%5Capi.self",
        "/out",
        "/outside/key",
        "/env",
        "/empty/",
        "//docs",
        "/index.html%00",
        &absolute,
    ] {
        site.port.ask(&format!("GET {path}"), &[], "").problem(404);
    }
}

#[test]
fn a_root_that_holds_the_store_or_the_certificates_is_refused() {
    let folder = Folder::default();
    for private in [["--data", "shop.dself"], ["--tls", "certs"]] {
        let mut command =
            dself(&[&["node", "--name", "shop", "--listen", "127.0.0.1:0"][..], &private].concat());
        command.args(["--web", "127.0.0.1:0", "--web-root", "."]).current_dir(folder.path(""));
        let finished = finish(command, "");
        assert!(finished.status != Some(0) && finished.stderr.contains("would serve"), "{finished:?}");
    }
}
