//! The words in a written date: English, German, French, Spanish, Italian, Portuguese, Dutch,
//! the Scandinavian languages, Polish, Russian and Turkish.

/// Three letters or more of a name stand for it. No two months share such a start, but for the
/// French "jui", which nobody writes.
const LEAST_LETTERS: usize = 3;

const MONTHS: [&str; 12] = [
    "january januari jänner janvier enero gennaio janeiro styczeń stycznia январь января ocak",
    "february februari février fevrier febrero febbraio fevereiro luty lutego февраль февраля \
     şubat",
    "march märz maerz mrz mars marzo março marco maart mrt marts marzec marca марта",
    "april aprile avril abril kwiecień kwietnia апрель апреля nisan",
    "may mayo maggio maio mei maja май мая mayıs",
    "june juni juin junio giugno junho czerwiec czerwca июнь июня haziran",
    "july juli juillet julio luglio julho lipiec lipca июль июля temmuz",
    "august augustus augusti août aout agosto sierpień sierpnia августа ağustos",
    "september septembre septiembre setiembre settembre setembro wrzesień września сентябрь \
     сентября eylül",
    "october oktober octobre octubre ottobre outubro październik października октябрь октября ekim",
    "november novembre noviembre novembro listopada ноябрь ноября kasım",
    "december dezember desember décembre decembre diciembre dicembre dezembro grudzień grudnia \
     декабрь декабря aralık",
];

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag \
    lundi mardi mercredi jeudi vendredi samedi dimanche \
    lunes martes miércoles jueves viernes sábado domingo \
    lunedì martedì mercoledì giovedì venerdì sabato domenica \
    segunda-feira terça-feira quarta-feira quinta-feira sexta-feira \
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag";

/// Words that join a date's parts or end it, as in "1st of May" or "1 de mayo de 2024".
const FILLERS: [&str; 16] =
    ["st", "nd", "rd", "th", "er", "º", "of", "de", "del", "den", "г", "r", "at", "um", "à", "uhr"];

/// From 1 for January.
pub(super) fn month(word: &str) -> Option<u32> {
    let word = lower_case(word, LEAST_LETTERS)?;
    (1..).zip(MONTHS).find(|(_, names)| starts_any(&word, names)).map(|(month, _)| month)
}

pub(super) fn is_weekday(word: &str) -> bool {
    lower_case(word, 2).is_some_and(|word| starts_any(&word, WEEKDAYS))
}

pub(super) fn is_filler(word: &str) -> bool {
    FILLERS.iter().any(|filler| filler.eq_ignore_ascii_case(word))
}

fn lower_case(word: &str, least_letters: usize) -> Option<String> {
    word.chars().nth(least_letters - 1).map(|_| word.to_lowercase())
}

fn starts_any(word: &str, names: &str) -> bool {
    names.split_ascii_whitespace().any(|name| name.starts_with(word))
}
