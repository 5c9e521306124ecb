//! Searches on `regex_automata`, with an account of the work that they take.
//!
//! One search takes linear time. But it may look far beyond the match that it finds, and the next search then reads
//! that text again. The crate's own choice of engines does not tell how far it has looked, so the choice is made here.

use std::ops::Range;

use regex_automata::hybrid::{self, dfa::DFA};
use regex_automata::nfa::thompson::pikevm::{self, PikeVM};
use regex_automata::nfa::thompson::{Compiler, Config, WhichCaptures};
use regex_automata::{Anchored, Input, MatchKind};
use regex_syntax::hir::{Class, Hir, HirKind, Look};

const MOST_AUTOMATON_BYTES: usize = 10 << 20;
/// The slow engine has a place for each group in each state.
const MOST_PLACES: usize = 1 << 20;
/// To ignore case, the parser goes through every character of every class.
const MOST_FOLDED_CLASSES: usize = 100;
/// The most work of one slow search, since nothing else runs meanwhile.
const MOST_SLOW_WORK: usize = 1 << 26;
/// What it counts for when the fast engine has filled its cache a few times over.
const WORK_OF_GIVING_UP: usize = 1 << 20;

pub enum Fault {
    Malformed(String),
    TooLarge,
}

/// The work has run out.
pub struct TooSlow;

pub struct Engine {
    /// It gives up on a pattern with too many states, and on text beyond ASCII if the pattern has `\b`.
    fast: Option<(hybrid::regex::Regex, hybrid::regex::Cache)>,
    slow: PikeVM,
    slow_cache: Option<pikevm::Cache>,
    /// How many steps the slow engine may take for one byte.
    weight: usize,
    /// The ASCII characters that a match may have, as bits. No search looks beyond any other, once it has a match.
    alphabet: u128,
}

/// The searches of one turn, through one text.
pub struct Searches<'a> {
    engine: &'a mut Engine,
    text: &'a [u8],
    /// In bytes that the fast engine reads.
    pub work_left: usize,
}

fn weight(hir: &Hir) -> usize {
    match hir.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(it) => weight(&it.sub).saturating_mul(it.max.unwrap_or(it.min).max(1) as usize),
        other => other.subs().iter().map(weight).fold(1, usize::saturating_add),
    }
}

fn alphabet(hir: &Hir) -> u128 {
    let bits = |low: u32, high: u32| (low..=high.min(127)).fold(0, |bits, code| bits | 1 << code);
    let each: Vec<u128> = match hir.kind() {
        HirKind::Literal(literal) => literal.0.iter().map(|&it| bits(it.into(), it.into())).collect(),
        HirKind::Class(Class::Unicode(class)) => {
            class.iter().map(|it| bits(it.start().into(), it.end().into())).collect()
        }
        HirKind::Class(Class::Bytes(class)) => {
            class.iter().map(|it| bits(it.start().into(), it.end().into())).collect()
        }
        other => other.subs().iter().map(alphabet).collect(),
    };
    each.into_iter().fold(0, |all, bits| all | bits)
}

/// At least as many as the classes in which case is ignored.
fn folded_classes(pattern: &str) -> usize {
    let sets_flag = |group: &str| group.chars().take_while(char::is_ascii_alphabetic).any(|it| it == 'i');
    let marks = ["[", "\\p", "\\P", "&&", "--", "~~"];
    match pattern.split("(?").skip(1).any(sets_flag) {
        true => marks.iter().map(|mark| pattern.matches(mark).count()).sum(),
        false => 0,
    }
}

fn malformed(pattern: &str, error: regex_syntax::Error) -> Fault {
    let (cause, span) = match &error {
        regex_syntax::Error::Parse(error) => (error.kind().to_string(), error.span()),
        regex_syntax::Error::Translate(error) => (error.kind().to_string(), error.span()),
        _ => return Fault::Malformed(error.to_string()),
    };
    Fault::Malformed(format!("at character {}: {cause}", pattern[..span.start.offset].chars().count() + 1))
}

impl Engine {
    pub fn new(pattern: &str, is_whole: bool) -> Result<Self, Fault> {
        if folded_classes(pattern) > MOST_FOLDED_CLASSES {
            return Err(Fault::TooLarge);
        }
        let mut parser = regex_syntax::ParserBuilder::new().nest_limit(100).build();
        let mut hir = parser.parse(pattern).map_err(|error| malformed(pattern, error))?;
        if is_whole {
            hir = Hir::concat(vec![Hir::look(Look::Start), hir, Hir::look(Look::End)]);
        }
        let compile = |config: Config| {
            Compiler::new()
                .configure(config.nfa_size_limit(Some(MOST_AUTOMATON_BYTES)))
                .build_from_hir(&hir)
                .ok()
        };
        let forward = compile(Config::new()).ok_or(Fault::TooLarge)?;
        if forward.states().len() * forward.group_info().all_group_len() > MOST_PLACES {
            return Err(Fault::TooLarge);
        }
        let lazy = |nfa, kind| {
            let config =
                DFA::config().match_kind(kind).unicode_word_boundary(true).minimum_cache_clear_count(Some(3));
            DFA::builder().configure(config).build_from_nfa(nfa).ok()
        };
        let fast = lazy(forward.clone(), MatchKind::LeftmostFirst).and_then(|forward| {
            let reverse = compile(Config::new().reverse(true).which_captures(WhichCaptures::None))?;
            let regex =
                hybrid::regex::Builder::new().build_from_dfas(forward, lazy(reverse, MatchKind::All)?);
            let cache = regex.create_cache();
            Some((regex, cache))
        });
        let slow = PikeVM::new_from_nfa(forward).map_err(|_| Fault::TooLarge)?;
        Ok(Self { fast, slow, slow_cache: None, weight: weight(&hir), alphabet: alphabet(&hir) })
    }

    pub fn bytes(&self) -> usize {
        let fast = self
            .fast
            .as_ref()
            .map(|(it, cache)| it.reverse().get_nfa().memory_usage() + cache.memory_usage());
        let slow = self.slow_cache.as_ref().map(pikevm::Cache::memory_usage);
        self.slow.get_nfa().memory_usage() + fast.unwrap_or(0) + slow.unwrap_or(0)
    }

    fn slow_for(&mut self, bytes: usize) -> Result<(&PikeVM, &mut pikevm::Cache), TooSlow> {
        if bytes.saturating_mul(self.weight) > MOST_SLOW_WORK {
            return Err(TooSlow);
        }
        Ok((&self.slow, self.slow_cache.get_or_insert_with(|| self.slow.create_cache())))
    }

    pub fn searches<'a>(&'a mut self, text: &'a [u8], work_left: usize) -> Searches<'a> {
        Searches { engine: self, text, work_left }
    }
}

impl Searches<'_> {
    fn charge(&mut self, work: usize) -> Result<(), TooSlow> {
        self.work_left = self.work_left.checked_sub(work).ok_or(TooSlow)?;
        Ok(())
    }

    /// The first match that begins at a byte or after it.
    pub fn find(&mut self, from: usize) -> Result<Option<Range<usize>>, TooSlow> {
        let input = Input::new(self.text).range(from..);
        if let Some((regex, cache)) = &mut self.engine.fast {
            let before = cache.forward().search_total_len();
            let outcome = regex.try_search(cache, &input);
            let mut work = cache.forward().search_total_len().saturating_sub(before);
            // The count of bytes begins again whenever the cache is cleared.
            if cache.forward().clear_count() + cache.reverse().clear_count() > 0 {
                work = WORK_OF_GIVING_UP + self.text.len() - from;
                cache.reset(regex);
            }
            self.charge(work)?;
            if let Ok(found) = outcome {
                return Ok(found.map(|found| found.range()));
            }
        }
        let (slow, cache) = self.engine.slow_for(self.text.len() - from)?;
        let found = slow.find(cache, input).map(|found| found.range());
        let end = found.as_ref().map_or(self.text.len(), |found| found.end);
        let may_match = |&&byte: &&u8| !byte.is_ascii() || self.engine.alphabet >> byte & 1 == 1;
        let reach = end + self.text[end..].iter().take_while(may_match).count();
        self.charge((reach - from) * self.engine.weight)?;
        Ok(found)
    }

    /// The whole of a match and then each of its groups, unless that took no part in it.
    pub fn groups(&mut self, found: Range<usize>) -> Result<Vec<Option<Range<usize>>>, TooSlow> {
        // Each step copies the places of all the groups.
        let bytes = found.len() * (1 + self.engine.slow.get_nfa().group_info().all_group_len() / 8);
        self.charge(bytes.saturating_mul(self.engine.weight))?;
        let (slow, cache) = self.engine.slow_for(bytes)?;
        let mut groups = slow.create_captures();
        slow.search(cache, &Input::new(self.text).range(found).anchored(Anchored::Yes), &mut groups);
        Ok(groups.iter().map(|group| group.map(|span| span.range())).collect())
    }
}
