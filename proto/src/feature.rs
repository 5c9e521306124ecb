//! What an end of a link can do that the first release could not.

use dself_common::{ErrorKind, Role};

use crate::v1::{Failure, Question, question};

/// Something that a `Hello` may list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// Work that carries a key runs once.
    Keys,
    /// Source can be applied, and changes of definitions listed and undone.
    History,
    /// Questions that a handover leaves unanswered are sent again, so they need not be refused.
    Handover,
    /// What a caller asks is confined to public slots.
    Roles,
    /// Objects can move to it, and it follows those that have moved.
    Moves,
}

impl Feature {
    /// As a hello spells it.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Keys => "keys",
            Self::History => "history",
            Self::Handover => "handover",
            Self::Roles => "roles",
            Self::Moves => "moves",
        }
    }

    /// Whether it is among those that a hello lists.
    pub fn is_in(self, listed: &[impl AsRef<str>]) -> bool {
        listed.iter().any(|name| name.as_ref() == self.name())
    }

    /// Fails unless the node of this name has the feature.
    pub fn require(self, node: &str, listed: &[impl AsRef<str>]) -> Result<(), Box<Failure>> {
        if self.is_in(listed) {
            return Ok(());
        }
        let message = format!("{node} runs a release of dself that has no {}, so nothing ran", self.name());
        Err(Failure::new(ErrorKind::NotUnderstood.name(), message).into())
    }
}

impl Question {
    /// The feature without which its receiver would misread it.
    pub fn needs(&self) -> Option<Feature> {
        match &self.kind {
            _ if self.bearer.as_ref().is_some_and(|bearer| bearer.role == Role::Caller.name()) => {
                Some(Feature::Roles)
            }
            Some(question::Kind::Run(run)) if !run.key.is_empty() => Some(Feature::Keys),
            Some(question::Kind::Run(run)) if !run.order.is_empty() => Some(Feature::History),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::v1::Run;

    #[test]
    fn a_key_is_refused_by_name_where_it_would_be_ignored() {
        let run = |key: &str| question::Kind::Run(Run { key: key.into(), ..Run::default() });
        let needs = |key| Question { kind: Some(run(key)), ..Question::default() }.needs();
        assert_eq!((needs(""), needs("order-17")), (None, Some(Feature::Keys)));

        assert_eq!(Feature::Keys.require("alpha", &["other", "keys"]), Ok(()));
        let failure = Feature::Keys.require("alpha", &["other"]).unwrap_err();
        assert_eq!(failure.kind, "notUnderstood");
        assert!(failure.message.contains("alpha runs a release of dself that has no keys"));
    }
}
