//! The vector kernels, each as a share of one core's measured peak of fused multiply-adds.
//!
//! Run with `cargo bench`. The `thrpt` lines give the share. A processor with AVX-512 is
//! measured with AVX2 as well.

// The kernels are private to the crate, so the benchmark compiles its own copy.
#![allow(dead_code, missing_docs, unused_imports)]

#[path = "../src/simd/mod.rs"]
mod simd;

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::measurement::{Measurement, ValueFormatter, WallTime};
use criterion::{Criterion, Throughput};
use fearless_simd::{Level, dispatch, prelude::*};
use simd::Matrix;

/// Multiply-adds on registers alone, in enough chains to hide their latency. Returns their number.
#[inline(always)]
fn saturate<S: Simd>(simd: S, rounds: usize) -> usize {
    let factor = S::f32s::splat(simd, black_box(0.5));
    let mut sums = black_box([factor; 12]);
    for _ in 0..rounds {
        for sum in &mut sums {
            *sum = factor.mul_add(factor, *sum);
        }
    }
    black_box(sums).len() * rounds * S::f32s::LEN
}

/// Wall time, with throughput shown against the peak, in multiply-adds a nanosecond.
struct ShareOfPeak(f64);

impl ShareOfPeak {
    fn measure(level: Level) -> Self {
        let rate = |_| {
            let start = Instant::now();
            let count = dispatch!(level, simd => saturate(simd, black_box(1 << 20)));
            count as f64 / start.elapsed().as_nanos() as f64
        };
        Self((0..200).map(rate).fold(0.0, f64::max))
    }
}

impl Measurement for ShareOfPeak {
    type Intermediate = Instant;
    type Value = Duration;

    fn start(&self) -> Instant {
        Instant::now()
    }

    fn end(&self, start: Instant) -> Duration {
        start.elapsed()
    }

    fn add(&self, one: &Duration, other: &Duration) -> Duration {
        *one + *other
    }

    fn zero(&self) -> Duration {
        Duration::ZERO
    }

    fn to_f64(&self, value: &Duration) -> f64 {
        value.as_nanos() as f64
    }

    fn formatter(&self) -> &dyn ValueFormatter {
        self
    }
}

impl ValueFormatter for ShareOfPeak {
    fn scale_values(&self, typical: f64, values: &mut [f64]) -> &'static str {
        WallTime.formatter().scale_values(typical, values)
    }

    fn scale_throughputs(&self, _: f64, work: &Throughput, values: &mut [f64]) -> &'static str {
        if let Throughput::Elements(count) = *work {
            values.iter_mut().for_each(|time| *time = 100.0 * count as f64 / *time / self.0);
        }
        "% of peak"
    }

    fn scale_for_machines(&self, _: &mut [f64]) -> &'static str {
        "ns"
    }
}

fn filled(height: usize, width: usize) -> Matrix {
    Matrix::from_fn(height, width, |i, j| ((7 * i + 3 * j) % 11) as f32 / 10.0)
}

fn main() {
    #[cfg(target_arch = "x86_64")]
    if let (Some(_), Some(avx2)) = (Level::new().as_avx512(), Level::new().as_avx2()) {
        measure("AVX2", avx2.level());
    }
    measure("best", Level::new());
}

fn measure(name: &str, level: Level) {
    simd::tests::LEVEL.set(level);
    let peak = ShareOfPeak::measure(level);
    println!("{level:?}: peak {:.1} GFLOP/s", 2.0 * peak.0);
    let mut criterion = Criterion::default()
        .with_measurement(peak)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    let mut group = criterion.benchmark_group(name);
    let mut out = Matrix::default();
    let mut bench = |name: String, work: usize, kernel: &mut dyn FnMut(&mut Matrix)| {
        group.throughput(Throughput::Elements(work as u64));
        group.bench_function(name, |bencher| bencher.iter(|| kernel(black_box(&mut out))));
    };

    // Refinement works on 128 rows by 64 frequencies, and prediction on 12 by 256.
    let (phases, features) = (filled(128, 64), filled(128, 128));
    for d in [8, 16, 32, 64, 128] {
        let (rows, shard) = (filled(128, d), filled(d, 64));
        let (tile, frequencies) = (filled(12, d), filled(d, 256));
        bench(format!("projection, predicting, D={d}"), 12 * d * 256, &mut |out| {
            simd::product(tile.view(), frequencies.view(), out)
        });
        bench(format!("projection, training, D={d}"), 128 * d * 64, &mut |out| {
            simd::product(rows.view(), shard.view(), out)
        });
        bench(format!("frequency gradient, D={d}"), 128 * d * 64, &mut |out| {
            simd::product(rows.view().transposed(), phases.view(), out)
        });
    }
    for k in [3, 26] {
        let (errors, coefficients, work) = (filled(k, 128), filled(k, 128), 128 * 128 * k);
        bench(format!("scores, K={k}"), work, &mut |out| {
            simd::dots(features.view(), coefficients.view(), out)
        });
        bench(format!("coefficient gradient, K={k}"), work, &mut |out| {
            simd::product(errors.view(), features.view(), out)
        });
        bench(format!("phase gradient, K={k}"), work + 128 * 128, &mut |out| {
            simd::phase_gradient(
                errors.view().transposed(),
                coefficients.view(),
                features.view(),
                out,
            );
        });
    }
    // The polynomials take 12 and 10 multiplications for each phase.
    bench("sine and cosine, predicting".into(), 12 * 128 * 64, &mut |out| {
        simd::waves(&phases, 64, out)
    });
    bench("sine and cosine, training".into(), 10 * 128 * 64, &mut |out| {
        simd::rough_waves(&phases, phases.view(), out)
    });
    let terms = filled(2, 64);
    bench("a single score, training".into(), 6 * 128 * 64, &mut |out| {
        simd::sum_rough_cosines(&phases, phases.view(), &terms, out)
    });
    group.finish();
}
