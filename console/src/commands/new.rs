//! `dself new`

use std::fs;
use std::path::PathBuf;

use crate::error::Error;
use crate::screen::Screen;

/// Each file's path in a new project, and its text.
const FILES: [(&str, &str); 5] = [
    ("dself.toml", include_str!("../../template/dself.toml")),
    (".gitignore", include_str!("../../template/gitignore")),
    ("src/hq/rules.self", include_str!("../../template/src/hq/rules.self")),
    ("src/branch/claims.self", include_str!("../../template/src/branch/claims.self")),
    ("tests/claims_test.self", include_str!("../../template/tests/claims_test.self")),
];

#[derive(clap::Args)]
pub struct New {
    /// The folder to make; if it exists, it may hold only hidden files
    #[arg(value_name = "NAME")]
    folder: PathBuf,
}

impl New {
    pub fn run(self) -> Result<(), Error> {
        let shown = self.folder.display();
        let failed = |cause| Error::io(format!("cannot make a project in {shown}"), &cause);
        fs::create_dir_all(&self.folder).map_err(failed)?;
        for entry in self.folder.read_dir().map_err(failed)? {
            if !entry.map_err(failed)?.file_name().to_string_lossy().starts_with('.') {
                return Err(Error::usage(format!("{shown} is not empty, so nothing was written there")));
            }
        }
        // A new repository may have its own .gitignore.
        for (path, text) in FILES.map(|(path, text)| (self.folder.join(path), text)) {
            if path.symlink_metadata().is_err() {
                fs::create_dir_all(path.parent().unwrap_or(&self.folder)).map_err(failed)?;
                fs::write(path, text).map_err(failed)?;
            }
        }
        Screen::new().line(&format!(
            "Made a project in {shown}. There, `dself test` runs its tests, and `dself cluster` starts its nodes."
        ))
    }
}
