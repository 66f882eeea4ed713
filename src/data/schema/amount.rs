//! One cell's amount, taken apart into its sign, digits and unit. Its column's format says what
//! the marks among the digits mean.

use super::cursor::Cursor;

/// No amount is written longer, so free text is turned away at once.
const MOST_BYTES: usize = 64;
const MOST_UNIT_LETTERS: usize = 16;
const MINUS: [char; 3] = ['-', '−', '–'];
/// What may stand between two digits: the two decimal marks, apostrophes, and four kinds of space.
const MARKS: [char; 8] = ['.', ',', '\'', '’', ' ', '\u{a0}', '\u{2009}', '\u{202f}'];
/// Only a currency may come before the digits, since any other word there makes a name or an ID.
const CURRENCY_WORDS: &str = "aed ars aud brl cad chf clp cny cop czk dkk egp eur gbp hkd huf idr \
    ils inr jpy kes krw mxn myr ngn nok nzd php pkr pln rmb ron rub sar sek sgd thb try twd uah \
    usd vnd zar fr sfr kr ksh rm rp rs tl zł";

/// The mark that starts a fraction.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

/// A number with what is written around it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Amount<'a> {
    is_negative: bool,
    /// With their marks.
    digits: &'a str,
    exponent: i32,
    /// What comes before the digits and after them, signs aside.
    prefix: &'a str,
    suffix: &'a str,
}

impl<'a> Amount<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let text = Some(trim(text)).filter(|text| text.len() <= MOST_BYTES)?;
        let Some(mut start) = text.find(|c: char| c.is_ascii_digit()) else {
            return Self::dash(text);
        };
        // The point of "Rs.500" is no decimal mark, but that of "$.50" is.
        if let Some(head) = text[..start].strip_suffix(['.', ',']) {
            start -= usize::from(!head.ends_with(char::is_alphabetic));
        }
        let mut rest = Cursor(&text[start..]);
        rest.digits();
        let group = |rest: &mut Cursor| rest.one_of(&MARKS).filter(|_| !rest.digits().is_empty());
        while rest.attempt(group).is_some() {}
        let digits = &text[start..text.len() - rest.0.len()];
        let exponent = rest.attempt(exponent).unwrap_or(0);
        // A dash in place of the cents, as in "5,-".
        rest.attempt(|rest| rest.one_of(&['.', ',']).and_then(|_| rest.one_of(&MINUS)));

        let (prefix, opens) = without(&text[..start], &['(']);
        let (prefix, leads) = without(prefix, &MINUS);
        let (prefix, is_positive) = without(prefix, &['+']);
        let (suffix, closes) = without(rest.0, &[')']);
        let (suffix, trails) = without(suffix, &MINUS);
        let n_signs = [opens, leads, is_positive, trails].into_iter().filter(|&has| has).count();
        // The hyphen of "30-day" is no sign.
        let is_suffix = is_currency(suffix) || (!trails && is_unit(suffix));
        (opens == closes && n_signs <= 1 && is_currency(prefix) && is_suffix).then_some(Self {
            is_negative: opens || leads || trails,
            digits,
            exponent,
            prefix,
            suffix,
        })
    }

    /// Accountants write zero as a currency with a dash.
    fn dash(text: &'a str) -> Option<Self> {
        let (prefix, has_dash) = without(text, &MINUS);
        let zero = Self { is_negative: false, digits: "0", exponent: 0, prefix, suffix: "" };
        (has_dash && !prefix.is_empty() && is_currency(prefix)).then_some(zero)
    }

    /// In lower case, without spaces, a closing point or the s of a plural. It may be empty.
    pub fn unit(&self) -> impl Iterator<Item = char> {
        let [prefix, suffix] = [self.prefix, self.suffix].map(|word| word.trim_end_matches('.'));
        // A short unit's s is no plural: "ms" is not "m".
        let suffix = suffix.strip_suffix(['s', 'S']).filter(|s| s.len() > 1).unwrap_or(suffix);
        let letters = prefix.chars().chain(suffix.chars());
        letters.filter(|c| !c.is_whitespace()).flat_map(char::to_lowercase)
    }

    /// Whether there is a point or a comma among the digits.
    pub fn has_mark(&self) -> bool {
        self.digits.contains(['.', ','])
    }

    pub fn has_leading_zero(&self) -> bool {
        matches!(self.digits.as_bytes(), [b'0', b'0'..=b'9', ..])
    }

    /// `None` where the other marks do not then set off thousands. A percentage is hundredths.
    pub fn value(&self, decimal: DecimalMark) -> Option<f64> {
        let mark = if decimal == DecimalMark::Point { '.' } else { ',' };
        let (whole, fraction) = self.digits.split_once(mark).unwrap_or((self.digits, ""));
        if !(is_grouped(whole) && fraction.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        let is_percent = self.prefix == "%" || self.suffix == "%";
        let exponent = self.exponent - fraction.len() as i32 - 2 * i32::from(is_percent);
        // The standard parser rounds correctly, so "1,5" is the very number that 1.5 is.
        let mut plain = String::with_capacity(self.digits.len() + 8);
        plain.extend(self.digits.chars().filter(char::is_ascii_digit));
        plain.extend(["e", &exponent.to_string()]);
        let size: f64 = plain.parse().ok()?;
        Some(if self.is_negative { -size } else { size })
    }
}

/// Without outer spaces, nor the invisible marks of direction that spreadsheets add.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200e}' | '\u{200f}'))
}

/// `text` less one of `marks` at either end, and whether there was one.
fn without<'a>(text: &'a str, marks: &[char]) -> (&'a str, bool) {
    let text = trim(text);
    let rest = text.strip_prefix(marks).or_else(|| text.strip_suffix(marks));
    (trim(rest.unwrap_or(text)), rest.is_some())
}

fn exponent(text: &mut Cursor) -> Option<i32> {
    text.one_of(&['e', 'E'])?;
    let sign = if text.one_of(&['+', '-']) == Some('-') { -1 } else { 1 };
    Some(sign * i32::from(text.digits().parse::<u16>().ok()?))
}

/// Whether `whole` is bare digits, or has one kind of mark before each three. India's have two
/// digits in every group but the last.
fn is_grouped(whole: &str) -> bool {
    let Some(mark) = whole.chars().find(|c| !c.is_ascii_digit()) else { return true };
    let mut groups = whole.split(mark);
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let (first, last) = (groups.next().unwrap_or(""), groups.next_back().unwrap_or(""));
    let inner = if mark == ',' && groups.clone().all(|group| group.len() == 2) { 2 } else { 3 };
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && is_digits(last)
        && groups.all(|group| group.len() == inner && is_digits(group))
}

fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '¢'..='¥' | '฿' | '\u{20a0}'..='\u{20c0}' | '＄' | '￡' | '￥' | '￦')
}

/// Whether `word` is nothing, a percent sign, or a currency such as "€", "R$" or "CHF".
fn is_currency(word: &str) -> bool {
    let letters = word.trim_matches(is_currency_sign).trim();
    if letters.len() < word.len() {
        return letters.len() <= 3 && letters.chars().all(char::is_alphabetic);
    }
    let is_listed = |known: &str| known.eq_ignore_ascii_case(word.trim_end_matches('.'));
    matches!(word, "" | "%") || CURRENCY_WORDS.split_ascii_whitespace().any(is_listed)
}

/// Whether `word` could be a unit, such as "kg", "°C", "km/h" or "m2".
fn is_unit(word: &str) -> bool {
    let is_symbol = |c| is_currency_sign(c) || "%‰°/\"″′".contains(c);
    let stem = word.strip_suffix(['2', '3']).unwrap_or(word);
    stem.starts_with(|c: char| c.is_alphabetic() || is_symbol(c))
        && !stem.contains(|c: char| c.is_ascii_digit())
        && stem.chars().count() <= MOST_UNIT_LETTERS
}
