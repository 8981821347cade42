//! Print trains: the characters that an IBM 1403 or 3211 has type for.

use std::fmt;
use std::str::FromStr;

use crate::printable;

const PL1: &str = "/:_\",=-()+.%$*#&@<>;¬'?|";
const TEXT: &str = "!¢[]{}⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾±°≠≤≥└┘┌┐┼─¤■•";

/// A name that is no train's.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no print train `{}`; the trains are AN, HN, PN, QN and TN", printable(.0))]
pub struct UnknownTrain(String);

/// A print train. Each has the capitals and the digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Train {
    /// 48 characters, for commerce.
    An,
    /// 48 characters, for FORTRAN and COBOL.
    Hn,
    /// 60 characters, for PL/I.
    Pn,
    /// The characters of PN, with the common ones repeated more often.
    Qn,
    /// 120 characters, with small letters.
    Tn,
}

impl Train {
    /// The train with this name, in any case.
    pub fn named(name: &str) -> Result<Self, UnknownTrain> {
        [Self::An, Self::Hn, Self::Pn, Self::Qn, Self::Tn]
            .into_iter()
            .find(|train| train.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| UnknownTrain(name.into()))
    }

    /// Its two capitals.
    pub fn name(self) -> &'static str {
        match self {
            Self::An => "AN",
            Self::Hn => "HN",
            Self::Pn => "PN",
            Self::Qn => "QN",
            Self::Tn => "TN",
        }
    }

    /// What this train prints for `c`: itself, its capital, or nothing.
    pub fn print(self, c: char) -> Option<char> {
        let c = if self == Self::Tn { c } else { c.to_ascii_uppercase() };
        let has = c == ' '
            || c.is_ascii_alphanumeric()
            || match self {
                Self::An => "#@/&,%-$*+.<".contains(c),
                Self::Hn => "='/&,()-$*+.".contains(c),
                Self::Pn | Self::Qn => PL1.contains(c),
                Self::Tn => PL1.contains(c) || TEXT.contains(c),
            };
        has.then_some(c)
    }
}

impl fmt::Display for Train {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Train {
    type Err = UnknownTrain;

    fn from_str(name: &str) -> Result<Self, UnknownTrain> {
        Self::named(name)
    }
}

crate::text::stored_as_text!(Train);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_train_has_as_many_characters_as_it_has_type() {
        for (name, size) in [("an", 48), ("HN", 48), ("pn", 60), ("qn", 60), ("tn", 120)] {
            let train = Train::named(name).unwrap();
            let own = ('!'..='\u{2600}').filter(|&c| train.print(c) == Some(c));
            assert_eq!(own.count(), size, "{name}");
        }
    }

    #[test]
    fn small_letters_fold_unless_the_train_has_them() {
        let print = |train: Train| -> String {
            "If (a) #1".chars().map(|c| train.print(c).unwrap_or('~')).collect()
        };
        assert_eq!(print(Train::An), "IF ~A~ #1");
        assert_eq!(print(Train::Hn), "IF (A) ~1");
        assert_eq!(print(Train::Tn), "If (a) #1");
    }
}
