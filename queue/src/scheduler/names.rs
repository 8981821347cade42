//! Names, which have no case.

use std::borrow::Borrow;
use std::collections::BTreeMap;

use crate::limits::MAX_NAME;
use crate::{Error, ErrorKind};

/// The spelling that a name is kept under.
pub(super) fn fold(name: &str) -> String {
    name.strip_suffix(':').unwrap_or(name).to_uppercase()
}

/// The spelling of a new name for `what`, if it is a good one.
pub(super) fn check(what: &str, name: &str) -> Result<String, Error> {
    let folded = fold(name);
    let good = folded.len() <= MAX_NAME
        && folded.chars().all(|c| c.is_ascii_alphanumeric() || "$_-.".contains(c))
        && folded.contains(|c: char| c.is_ascii_alphabetic());
    good.then_some(folded).ok_or_else(|| {
        let shown: String = name.chars().take(2 * MAX_NAME).collect();
        Error::invalid(format!(
            "{shown:?} cannot name a {what}; use up to {MAX_NAME} letters, digits, $, _, - and ., \
             with at least one letter"
        ))
    })
}

/// Whether `text` matches `pattern` in any case, where `*` is any text and `%` or `?` one character.
pub(super) fn matches(pattern: &str, text: &str) -> bool {
    let pattern: Vec<_> = fold(pattern).chars().collect();
    let text: Vec<_> = fold(text).chars().collect();
    let (mut p, mut t, mut star) = (0, 0, None);
    while t < text.len() {
        match (pattern.get(p), star) {
            (Some('*'), _) => {
                p += 1;
                star = Some((p, t));
            }
            (Some(&c), _) if c == text[t] || "%?".contains(c) => {
                p += 1;
                t += 1;
            }
            (_, Some((after, from))) => {
                p = after;
                t = from + 1;
                star = Some((p, t));
            }
            _ => return false,
        }
    }
    pattern[p..].iter().all(|&c| c == '*')
}

/// The things that `pattern` matches. One without wildcards is looked up by `find`.
pub(super) fn select<'a, T>(
    all: &'a BTreeMap<String, impl Borrow<T>>,
    pattern: Option<&str>,
    find: impl FnOnce(&str) -> Result<&'a T, Error>,
) -> Result<Vec<&'a T>, Error> {
    match pattern.unwrap_or("*") {
        long if long.len() > 4 * MAX_NAME => {
            Err(Error::new(ErrorKind::Limit, "the pattern is too long"))
        }
        name if !name.contains(['*', '%', '?']) => Ok(vec![find(name)?]),
        pattern => Ok(all
            .iter()
            .filter(|(name, _)| matches(pattern, name))
            .map(|(_, it)| it.borrow())
            .collect()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_in_any_case() {
        for (pattern, expected) in [
            ("lp%0:", true),
            ("*a*", true),
            ("L*0*", true),
            ("*A", false),
            ("LPA", false),
            ("", false),
        ] {
            assert_eq!(matches(pattern, "LPA0"), expected, "{pattern}");
        }
    }

    #[test]
    fn a_name_needs_a_letter_and_has_a_limit() {
        assert_eq!(check("form", "2up").unwrap(), "2UP");
        for bad in ["", "12", "a b", "a/b", &"A".repeat(MAX_NAME + 1)] {
            assert!(check("form", bad).is_err(), "{bad}");
        }
    }
}
