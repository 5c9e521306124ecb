//! Regular expressions. See `world/regex.self`.
//!
//! The receiver of each primitive is a pattern, and the text is UTF-8. So a regex is plain data, which is stored and
//! copied like any other, and its engine is only a cache.

mod engine;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;

use self::engine::{Engine, Fault, Searches, TooSlow};
use super::{Primitive, Pure, Refusal, position, pure, string};
use crate::objects::{Kind, Object, Objects, Value};

pub const ALL: &[Primitive] = &[
    // Answers nil, or where and why the pattern is wrong.
    pure("_RegexFault", |objects, v| {
        let pattern = string(objects, v[0])?;
        match with_engine(objects, pattern, false, |_, _| ()) {
            Ok(()) => Ok(Value::NIL),
            Err(Fault::Malformed(cause)) => Ok(objects.new_mutable_string(&cause)),
            Err(Fault::TooLarge) => Err(Refusal::PatternTooLarge),
        }
    }),
    pure("_RegexMatches:", |objects, v| {
        search(objects, v, true, None, |_, searches, _| Ok(searches.find(0)?.is_some().into()))
    }),
    pure("_RegexFindIn:", |objects, v| {
        search(objects, v, false, None, |objects, searches, text| piece(objects, text, searches.find(0)?))
    }),
    pure("_RegexGroupsIn:", |objects, v| search(objects, v, false, None, groups)),
    // Answers a vector: where to go on or nil, the work that is left, and then each match after the text before it.
    // At the end there is the text after the last. The first time, it goes on from nil.
    pure("_RegexPiecesOf:After:Work:", |objects, v| {
        let after = (v[2] != Value::NIL).then(|| position(v[2], bytes(v[1])?.len())).transpose()?;
        search(objects, v, false, v[3].index(), |objects, searches, text| {
            pieces(objects, searches, text, after)
        })
    }),
];

const MOST_PATTERN_BYTES: usize = 4096;
/// All the searches of one message may take this much work, and so much more for each byte of the text.
const WORK_ALLOWED: (usize, usize) = (1 << 24, 256);
const MOST_ENGINES: usize = 64;
const MOST_ENGINE_BYTES: usize = 32 << 20;

type Key = (String, bool);

thread_local! {
    /// The most lately used comes first.
    static ENGINES: RefCell<VecDeque<(Key, Box<Engine>)>> = const { RefCell::new(VecDeque::new()) };
}

impl From<TooSlow> for Refusal {
    fn from(_: TooSlow) -> Self {
        Self::PatternTooSlow
    }
}

fn bytes(value: Value) -> Pure<Object> {
    value.of_kind(Kind::Bytes).ok_or(Refusal::BadType)
}

fn with_engine<T>(
    objects: &mut Objects,
    pattern: String,
    is_whole: bool,
    work: impl FnOnce(&mut Objects, &mut Engine) -> T,
) -> Result<T, Fault> {
    if pattern.len() > MOST_PATTERN_BYTES {
        return Err(Fault::TooLarge);
    }
    let key = (pattern, is_whole);
    ENGINES.with_borrow_mut(|engines| {
        let known = engines.iter().position(|(other, _)| *other == key).and_then(|at| engines.remove(at));
        let (bytes_before, mut engine) = match known {
            Some((_, engine)) => (engine.bytes(), engine),
            None => {
                objects.spend(1 << 20);
                (0, Box::new(Engine::new(&key.0, is_whole)?))
            }
        };
        let outcome = work(objects, &mut engine);
        let growth = engine.bytes().saturating_sub(bytes_before);
        objects.spend(growth * 16);
        engines.push_front((key, engine));
        let total =
            |engines: &VecDeque<(Key, Box<Engine>)>| engines.iter().map(|it| it.1.bytes()).sum::<usize>();
        while growth > 0
            && engines.len() > 1
            && (engines.len() > MOST_ENGINES || total(engines) > MOST_ENGINE_BYTES)
        {
            engines.pop_back();
        }
        Ok(outcome)
    })
}

fn search(
    objects: &mut Objects,
    operands: &[Value],
    is_whole: bool,
    work_left: Option<usize>,
    answer: impl FnOnce(&mut Objects, &mut Searches, &[u8]) -> Pure,
) -> Pure {
    let (pattern, text) = (string(objects, operands[0])?, bytes(operands[1])?);
    let allowed = work_left.unwrap_or(WORK_ALLOWED.0 + WORK_ALLOWED.1 * text.len());
    let outcome = with_engine(objects, pattern, is_whole, |objects, engine| {
        let mut searches = engine.searches(text.bytes(), allowed);
        let outcome = answer(objects, &mut searches, text.bytes());
        objects.spend(2048 + (allowed - searches.work_left) * 64);
        outcome
    });
    outcome.map_err(|fault| {
        if matches!(fault, Fault::TooLarge) { Refusal::PatternTooLarge } else { Refusal::BadType }
    })?
}

fn piece(objects: &mut Objects, text: &[u8], range: Option<Range<usize>>) -> Pure {
    range.map_or(Ok(Value::NIL), |range| objects.checked_string(&String::from_utf8_lossy(&text[range])))
}

fn groups(objects: &mut Objects, searches: &mut Searches, text: &[u8]) -> Pure {
    let Some(found) = searches.find(0)? else { return Ok(Value::NIL) };
    let groups = searches.groups(found)?.into_iter().map(|group| piece(objects, text, group));
    let groups = groups.collect::<Pure<Vec<_>>>()?;
    Ok(objects.new_vector(&groups))
}

fn pieces(objects: &mut Objects, searches: &mut Searches, text: &[u8], mut after: Option<usize>) -> Pure {
    const MOST_PIECES: usize = 2048;
    let (mut pieces, pause) = (vec![Value::NIL; 2], searches.work_left.saturating_sub(1 << 18));
    loop {
        let from = after.unwrap_or(0);
        let mut found = searches.find(from)?;
        // An empty match does not count where the last one ended.
        if found.as_ref().is_some_and(|found| Some(found.end) == after) {
            found = if from < text.len() { searches.find(from + 1)? } else { None };
        }
        pieces.push(piece(
            objects,
            text,
            Some(from..found.as_ref().map_or(text.len(), |found| found.start)),
        )?);
        let Some(found) = found else { break };
        after = Some(found.end);
        pieces.push(piece(objects, text, Some(found.clone()))?);
        if pieces.len() >= MOST_PIECES || searches.work_left < pause {
            (pieces[0], pieces[1]) = (found.end.into(), searches.work_left.into());
            break;
        }
    }
    objects.spend(pieces.len() * 1024);
    Ok(objects.new_vector(&pieces))
}
