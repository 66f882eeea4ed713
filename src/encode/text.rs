//! Learning what the spelling of a category says of the target.
//!
//! A ridge regression on TF-IDF n-grams gives a score for each class, or one for a value, and the
//! scores become further fields of the column. A training row gets those of a regression that was
//! fitted without it. Every such regression is one lane of a single run of conjugate gradients.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::TargetScale;
use super::text_ridge::Ridge;
use crate::context::Context;
use crate::data::{self, ColumnKind, Frame, OutOfFold, Schema, Targets, TextModel, for_each_gram};
use crate::error::{Result, require_memory};
use crate::random::Seed;
use crate::simd::{LANES, Matrix, Sparse};

/// Lane 0 fits every row. The next lanes each leave out a part of the rows, and the rest a part of
/// the distinct texts, which shows how a new text would fare.
const ROW_FOLDS: usize = 7;
const TEXT_FOLDS: usize = LANES - 1 - ROW_FOLDS;

/// Only the commonest classes get a score.
const MOST_SCORES: usize = 16;

/// The n-grams of one column, with their weights, take at most this many bytes.
const MOST_BYTES: usize = 700_000;

/// The regression reads distinct texts of at most this many bytes in all, or fewer for many scores.
const MOST_READ: usize = 1 << 22;

/// The rows that show whether spelling matters, and the standard errors by which it must.
const TRIAL_ROWS: usize = 4000;
const STANDARD_ERRORS: f64 = 3.5;

/// Where nearly every row has a known level, one row in this many stands for a new text. Otherwise
/// the members would lean on the level alone, and ignore the words of an unseen one.
const NEW_TEXT_PERIOD: u64 = 24;

/// Gives `schema` the scores of each column that is `declared` text, or with `None` of each whose
/// spelling says something of the targets. Returns what the rows `ids` read as in training.
pub(crate) fn learn_texts(
    schema: &mut Schema,
    frame: &Frame,
    (targets, ids): (&Targets, &[u32]),
    declared: Option<&[bool]>,
    context: &Context,
) -> Result<Vec<OutOfFold>> {
    let is_open = |&column: &usize| {
        matches!(schema.columns()[column], ColumnKind::Category { .. })
            && declared.is_none_or(|declared| declared.get(column) == Some(&true))
    };
    let columns = Vec::from_iter((0..schema.columns().len()).filter(is_open));
    if columns.is_empty() {
        return Ok(Vec::new());
    }
    let (responses, rows) =
        (&Responses::new(targets, ids), data::subsample(ids, usize::MAX, Seed(0)));
    let learnt = context.map_in_turn(columns, |column| {
        let corpus =
            |rows| Corpus::read(schema, frame, column, rows, responses.means.len(), context);
        let trial = corpus(&rows[..rows.len().min(TRIAL_ROWS)])?;
        if declared.is_none() && !trial.is_wordy() {
            return Ok(None);
        }
        let Some(mut fit) = trial.fit(responses, context)? else { return Ok(None) };
        if declared.is_none() && fit.evidence(responses) < STANDARD_ERRORS {
            return Ok(None);
        }
        if rows.len() > TRIAL_ROWS {
            fit = corpus(&rows)?.fit(responses, context)?.unwrap_or(fit);
        }
        fit.out_of_fold(schema, &rows, context).map(|scores| Some((fit.model, scores)))
    })?;
    let (models, scores): (Vec<_>, Vec<_>) = learnt.into_iter().flatten().unzip();
    models.into_iter().for_each(|model| schema.add_text(model));
    Ok(scores)
}

/// What each score is fitted to, less its mean.
struct Responses<'a> {
    targets: &'a Targets<'a>,
    /// Each score's class; empty for a value.
    classes: Vec<usize>,
    scale: TargetScale,
    means: Vec<f32>,
}

impl<'a> Responses<'a> {
    fn new(targets: &'a Targets<'a>, ids: &[u32]) -> Self {
        let totals = targets.class_totals(ids);
        let mut classes = Vec::from_iter(0..totals.len());
        classes.sort_by(|&a, &b| totals[b].total_cmp(&totals[a]));
        classes.truncate(if totals.len() == 2 { 1 } else { MOST_SCORES });
        let (scale, means) = (TargetScale::robust(targets, ids), vec![0.0; classes.len().max(1)]);
        let mut responses = Self { targets, classes, scale, means };
        let total: f64 = ids.iter().map(|&row| targets.weight(row)).sum();
        for k in 0..responses.means.len() {
            let weighted =
                ids.iter().map(|&row| targets.weight(row) * f64::from(responses.of(k, row)));
            responses.means[k] = (weighted.sum::<f64>() / total) as f32;
        }
        responses
    }

    fn of(&self, k: usize, row: u32) -> f32 {
        let own = match self.classes.get(k) {
            Some(&class) => f32::from(self.targets.value(row) as usize == class),
            None => self.scale.encode(self.targets.value(row)).clamp(-8.0, 8.0),
        };
        own - self.means[k]
    }
}

/// Some rows of a column, as their distinct texts.
struct Corpus<'a> {
    frame: &'a Frame<'a>,
    column: usize,
    texts: Vec<String>,
    /// Each row that is no gap, and the place of its text.
    rows: Vec<(u32, usize)>,
}

/// A corpus, and each score's regressions.
struct Regressions<'a> {
    corpus: Corpus<'a>,
    model: TextModel,
    /// For each score, a row for each text with its value in every lane.
    fitted: Vec<Matrix>,
    /// For each of the corpus's rows, the lanes that left it out: as a row, and as a text.
    lanes: Vec<[usize; 2]>,
}

impl<'a> Corpus<'a> {
    /// As many of the `rows` as the regression can afford.
    fn read(
        schema: &Schema,
        frame: &'a Frame,
        column: usize,
        rows: &[u32],
        n_scores: usize,
        context: &Context,
    ) -> Result<Self> {
        let mut corpus = Self { frame, column, texts: Vec::new(), rows: Vec::new() };
        let (mut places, mut bytes) = (HashMap::default(), 0);
        for &row in rows {
            context.check()?;
            let Some(text) = schema.text_of(frame, row as usize, column) else { continue };
            let place = *places.entry(text).or_insert_with_key(|text| {
                corpus.texts.push(text.chars().take(data::MOST_CHARACTERS).collect());
                bytes += corpus.texts[corpus.texts.len() - 1].len();
                corpus.texts.len() - 1
            });
            corpus.rows.push((row, place));
            if bytes > MOST_READ / n_scores.div_ceil(4) {
                break;
            }
        }
        require_memory("reading text", "text_features", 64 * bytes).map(|()| corpus)
    }

    /// Whether the texts are many and made of words, unlike codes and IDs. A running number in an
    /// ID may well follow the target, by the order of the rows alone.
    fn is_wordy(&self) -> bool {
        let characters = || self.texts.iter().flat_map(|text| text.chars());
        let n_digits = characters().filter(|c| c.is_numeric()).count();
        // Emoji and combining marks spell words too.
        let is_letter =
            |c: &char| c.is_alphabetic() || !(c.is_ascii() || c.is_numeric() || c.is_whitespace());
        let n_letters = characters().filter(is_letter).count();
        // The scripts before Armenian, such as Latin, Greek and Cyrillic, put spaces between words.
        let is_token = |text: &&String| {
            text.chars().all(|c| c < '\u{530}')
                && text.contains(char::is_numeric)
                && text.split_whitespace().count() <= 2
        };
        let are_ids = 10 * self.texts.iter().filter(is_token).count() > 9 * self.rows.len();
        self.texts.len() as f64 > STANDARD_ERRORS.powi(2) && n_letters > n_digits && !are_ids
    }

    /// The n-grams that several texts have, as many as fit. `None` where there are none.
    fn vocabulary(&self, n_scores: usize, context: &Context) -> Result<Option<TextModel>> {
        // For each, the texts that have it, and the latest of them.
        let mut found = HashMap::<u32, (u32, usize)>::default();
        for (place, text) in self.texts.iter().enumerate() {
            context.check()?;
            for_each_gram(text, |hash| {
                let (count, latest) = found.entry(hash).or_insert((1, place));
                *count += u32::from(std::mem::replace(latest, place) != place);
            });
        }
        let mut grams = Vec::from_iter(found.into_iter().filter(|(_, (count, _))| *count >= 2));
        grams.sort_unstable_by_key(|&(hash, (count, _))| (std::cmp::Reverse(count), hash));
        grams.truncate(MOST_BYTES / (8 + 4 * n_scores));
        grams.sort_unstable();
        let rarity = |count: u32| 1.0 + ((1 + self.texts.len()) as f32 / (1 + count) as f32).ln();
        Ok((!grams.is_empty()).then(|| TextModel {
            column: self.column,
            hashes: grams.iter().map(|gram| gram.0).collect(),
            rarities: grams.iter().map(|(_, (count, _))| rarity(*count)).collect(),
            ..TextModel::default()
        }))
    }

    fn fit(self, responses: &Responses, context: &Context) -> Result<Option<Regressions<'a>>> {
        let (targets, n_scores) = (responses.targets, responses.means.len());
        let Some(mut model) = self.vocabulary(n_scores, context)? else { return Ok(None) };
        let (mut features, mut places) = (Sparse::default(), Vec::new());
        for text in &self.texts {
            context.check()?;
            let norm = model.for_each_known(text, |place| places.push(place));
            features.push(places.drain(..).map(|at| (at as u32, model.rarities[at] / norm)));
        }
        // Rows of one group, and copies of a row, must be left out together.
        let lanes = Vec::from_iter(self.rows.iter().map(|&(row, text)| {
            let key = match targets.groups {
                Some(groups) => FixedState::default().hash_one(groups[row as usize]),
                None => self.frame.fingerprint(row as usize),
            };
            [1 + key as usize % ROW_FOLDS, 1 + ROW_FOLDS + text % TEXT_FOLDS]
        }));
        let sums = |value: &dyn Fn(u32) -> f32| {
            let mut sums = Matrix::zeros(self.texts.len(), LANES);
            for (&(row, text), left_out) in self.rows.iter().zip(&lanes) {
                let term = targets.weight(row) as f32 * value(row);
                let own = sums.row_mut(text).iter_mut().enumerate();
                own.filter(|(lane, _)| !left_out.contains(lane)).for_each(|(_, sum)| *sum += term);
            }
            sums
        };
        let ridge = Ridge::new(features, model.hashes.len(), sums(&|_| 1.0));
        let solutions = context
            .map(0..n_scores, |k| ridge.solve(&sums(&|row| responses.of(k, row)), context))?;
        let of_gram =
            |(at, rarity): (usize, f32)| solutions.iter().map(move |own| rarity * own.row(at)[0]);
        model.weights = model.rarities.iter().copied().enumerate().flat_map(of_gram).collect();
        let fitted = solutions.iter().map(|solution| ridge.fitted(solution)).collect();
        Ok(Some(Regressions { corpus: self, model, fitted, lanes }))
    }
}

impl Regressions<'_> {
    /// By how many standard errors the scores of unseen texts follow their targets.
    fn evidence(&self, responses: &Responses) -> f64 {
        let mut by_text = vec![(0.0, 0.0); self.corpus.texts.len()];
        for (&(row, text), [_, lane]) in self.corpus.rows.iter().zip(&self.lanes) {
            let terms = self
                .fitted
                .iter()
                .enumerate()
                .map(|(k, own)| own.row(text)[*lane] * responses.of(k, row));
            by_text[text] =
                (by_text[text].0 + f64::from(terms.sum::<f32>()), by_text[text].1 + 1.0);
        }
        let means = || by_text.iter().map(|(sum, count)| sum / count);
        means().sum::<f64>() / means().map(|mean| mean * mean).sum::<f64>().sqrt().max(1e-30)
    }

    /// Those of `rows` that the corpus lacks get the model's own scores.
    fn out_of_fold(&self, schema: &Schema, rows: &[u32], context: &Context) -> Result<OutOfFold> {
        let (&Corpus { frame, column, .. }, width) = (&self.corpus, self.fitted.len());
        let (mut scores, mut is_new) =
            (vec![f32::NAN; frame.n_rows() * width], vec![false; frame.n_rows()]);
        let is_covered =
            matches!(schema.columns()[column], ColumnKind::Category { coverage } if coverage > 0.9);
        for (number, (&(row, text), lanes)) in (1..).zip(self.corpus.rows.iter().zip(&self.lanes)) {
            let row = row as usize;
            is_new[row] = is_covered && number % NEW_TEXT_PERIOD == 0;
            for (score, fitted) in scores[row * width..].iter_mut().zip(&self.fitted) {
                *score = fitted.row(text)[lanes[usize::from(is_new[row])]];
            }
        }
        for &row in rows {
            context.check()?;
            let own = &mut scores[row as usize * width..][..width];
            if let Some(text) =
                schema.text_of(frame, row as usize, column).filter(|_| own[0].is_nan())
            {
                self.model.score(&text, own);
            }
        }
        Ok(OutOfFold { column, scores, is_new })
    }
}
