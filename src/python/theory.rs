//! d(λ) and q* of the user's rows, all of which count.

use std::f64::consts::TAU;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use super::arrays::{Input, flat};
use super::call::Call;
use super::parameters::{gamma_per_column, setting};
use crate::data::Population;
use crate::encode::Scales;
use crate::error::{require, require_positive};
use crate::random::Seed;
use crate::sampling::{Landmarks, Leverage};
use crate::{Context, Error, Gamma, Result, Rows, limits};

/// The least λ that is tried for a wanted d(λ). Below it, rounding error passes for structure.
const LEAST_ALPHA: f64 = 1e-12;
/// The least d(λ) that may be asked for.
const LEAST_FREEDOM: f64 = 1e-6;
/// The relative error allowed in a wanted d(λ).
const TOLERANCE: f64 = 1e-4;

fn read_alpha(object: &Bound<PyAny>) -> PyResult<f64> {
    let alpha = setting("alpha", object)?;
    require_positive("alpha", alpha)?;
    Ok(alpha)
}

fn every_row(rows: Rows, gamma: &[f64], context: &Context) -> Result<Landmarks> {
    let (n_rows, seed) = (rows.n_rows(), Seed(0));
    let allowed = format_args!("from 1 to {} (pass a random subsample)", limits::SAMPLES);
    require((1..=limits::SAMPLES).contains(&n_rows), "the number of rows of X", allowed, n_rows)?;
    let gamma = Gamma::PerColumn(gamma.to_vec());
    let ids = Vec::from_iter(0..n_rows as u32);
    let population = Population { rows, ids: &ids, weights: None, unlabeled: None };
    let scales = Scales::unsupervised(&population, Some(&gamma), seed, context)?;
    Landmarks::new(&population, &scales, n_rows, seed)
}

/// d(λ) at each of `alphas`.
#[pyfunction]
pub(super) fn degrees_of_freedom<'py>(
    x: Input,
    gamma: &Bound<PyAny>,
    alphas: Vec<Bound<PyAny>>,
    call: Call<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let alphas: Vec<f64> = alphas.iter().map(read_alpha).collect::<PyResult<_>>()?;
    let rows = x.rows()?;
    let gamma = gamma_per_column(gamma, rows.n_columns())?;
    let freedoms: Vec<f64> = call.run(|context| {
        let landmarks = every_row(rows, &gamma, context)?;
        let freedom = |&alpha| Ok(Leverage::new(&landmarks, alpha, context)?.degrees_of_freedom());
        alphas.iter().map(freedom).collect()
    })?;
    Ok(freedoms.into_pyarray(call.py()))
}

/// q* at each row of `frequencies`, which are row-major and in cycles per raw unit.
#[pyfunction]
pub(super) fn leverage<'py>(
    x: Input,
    frequencies: PyReadonlyArray2<f64>,
    gamma: &Bound<PyAny>,
    alpha: &Bound<PyAny>,
    call: Call<'py>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let alpha = read_alpha(alpha)?;
    let (rows, count, width) = (x.rows()?, frequencies.shape()[0], frequencies.shape()[1]);
    let allowed = format_args!("{}, as in X", rows.n_columns());
    require(width == rows.n_columns(), "the number of columns of frequencies", allowed, width)?;
    let (values, gamma) = (flat(&frequencies)?, gamma_per_column(gamma, width)?);
    let density = call.run(|context| {
        let mixture = Leverage::new(&every_row(rows, &gamma, context)?, alpha, context)?;
        let to_angular = |&gamma: &f64| if gamma > 0.0 { TAU / (2.0 * gamma).sqrt() } else { 0.0 };
        let factors: Vec<f64> = gamma.iter().map(to_angular).collect();
        mixture.density(count, |m, j| values[m * width + j] * factors[j], context)
    })?;
    Ok(density.into_pyarray(call.py()))
}

/// The λ at which d(λ) is `wanted`.
#[pyfunction]
pub(super) fn alpha_for(
    x: Input,
    gamma: &Bound<PyAny>,
    wanted: &Bound<PyAny>,
    call: Call,
) -> PyResult<f64> {
    let (rows, wanted) = (x.rows()?, setting("degrees_of_freedom", wanted)?);
    let gamma = gamma_per_column(gamma, rows.n_columns())?;
    let valid = (LEAST_FREEDOM..rows.n_rows() as f64).contains(&wanted);
    let allowed = format_args!("at least {LEAST_FREEDOM:e} and below the {} rows", rows.n_rows());
    require(valid, "degrees_of_freedom", allowed, wanted)?;
    call.run(|context| {
        let landmarks = every_row(rows, &gamma, context)?;
        let most = Leverage::new(&landmarks, LEAST_ALPHA, context)?.degrees_of_freedom();
        if most < wanted {
            return Err(Error::Invalid(format!(
                "these rows have only {most:.1} degrees of freedom at alpha={LEAST_ALPHA:e}, \
                 not {wanted}; ask for fewer, or raise gamma"
            )));
        }
        // d(λ) is at most tr Σ / λ = 1/λ.
        Leverage::alpha_for(&landmarks, wanted, LEAST_ALPHA..=wanted.recip(), TOLERANCE, context)
    })
}
