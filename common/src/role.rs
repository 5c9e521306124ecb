//! Who asks, as a certificate says.

use std::fmt;
use std::str::FromStr;

/// What the bearer of a certificate may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// Everything. Nodes are admins.
    Admin,
    /// Look at everything, run nothing and change nothing.
    Viewer,
    /// Use the slots that are annotated `Access: caller`.
    Caller,
}

impl Role {
    /// As certificates, the wire and Self code spell it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Viewer => "viewer",
            Self::Caller => "caller",
        }
    }

    /// The organizational unit that gives a certificate's subject this role.
    pub fn unit(self) -> String {
        format!("{}{self}", Self::UNIT_PREFIX)
    }

    /// How every unit that names a role begins.
    pub const UNIT_PREFIX: &str = "dself:";
}

impl FromStr for Role {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let role = [Self::Admin, Self::Viewer, Self::Caller].into_iter().find(|role| role.name() == name);
        role.ok_or_else(|| format!("{name:?} is no role: write admin, viewer or caller"))
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The subject of a certificate.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Bearer {
    /// Its common name. Callers of one name share their limits and their keys.
    pub name: String,
    /// What it may do.
    pub role: Role,
}
