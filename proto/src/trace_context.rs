//! W3C Trace Context. A node records no spans of its own, so it passes the headers on as they came.

use crate::v1::TraceContext;

/// The standard asks that at least this much of `tracestate` be passed on.
const STATE_BYTES: usize = 512;

impl TraceContext {
    /// Of the headers `traceparent` and `tracestate`. None if the first is malformed.
    pub fn from_headers(parent: &str, state: &str) -> Option<Self> {
        let (parent, state) = (normal_parent(parent)?, if is_state(state) { state } else { "" });
        Some(Self { parent, state: state.into() })
    }

    /// The name and the value of each header to pass on. A peer may have sent anything, so they are checked again.
    pub fn headers(&self) -> Vec<(&'static str, &str)> {
        let headers = [("traceparent", self.parent.as_str()), ("tracestate", &self.state)];
        let is_sound = Self::from_headers(&self.parent, &self.state).as_ref() == Some(self);
        headers.into_iter().filter(|(_, value)| is_sound && !value.is_empty()).collect()
    }
}

fn is_state(text: &str) -> bool {
    text.len() <= STATE_BYTES && text.bytes().all(|it| it == b' ' || it.is_ascii_graphic())
}

/// A later version may have more fields, and is passed on as version 0.
fn normal_parent(text: &str) -> Option<String> {
    let mut fields = text.splitn(5, '-');
    let mut next = |digits: usize| {
        fields
            .next()
            .filter(|it| it.len() == digits && it.bytes().all(|it| matches!(it, b'0'..=b'9' | b'a'..=b'f')))
    };
    let (version, trace, span, flags) = (next(2)?, next(32)?, next(16)?, next(2)?);
    let is_zero = |id: &str| id.bytes().all(|it| it == b'0');
    let is_malformed =
        version == "ff" || version == "00" && fields.next().is_some() || is_zero(trace) || is_zero(span);
    (!is_malformed).then(|| format!("00-{trace}-{span}-{flags}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_sound_parent_is_taken_in() {
        let (trace, span) = ("ab".repeat(16), "12".repeat(8));
        let read = |text: String| TraceContext::from_headers(&text, "a=1\n").map(|it| it.parent + &it.state);
        let sound = format!("00-{trace}-{span}-01");
        assert_eq!(read(sound.clone()).as_ref(), Some(&sound));
        assert_eq!(read(format!("01-{trace}-{span}-01-more")).as_ref(), Some(&sound));
        for malformed in [
            sound.to_uppercase(),
            format!("{sound}-more"),
            format!("ff-{trace}-{span}-01"),
            format!("00-{trace}-{}-01", "0".repeat(16)),
            format!("00-{trace}-{span}"),
        ] {
            assert_eq!(read(malformed), None);
        }
    }
}
