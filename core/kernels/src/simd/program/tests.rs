use super::*;
use crate::simd::{flat, flat_mut};

const ROWS: usize = 40;

/// A term as the factor and the index of a row or, after those, of an earlier sum.
type Term = (Factor, usize);

/// Random sums with enough values alive at once to overflow any register file.
fn random_sums(random: &mut fastrand::Rng) -> Vec<(Option<usize>, Vec<Term>, Option<usize>)> {
    let mut known: Vec<usize> = (0..ROWS).collect();
    let mut sum = |index: usize| {
        let term = |_| {
            let factor = match random.u8(..6) {
                0 => Factor::Metric(random.usize(..5)),
                1 => Factor::Stored(random.usize(..30)),
                _ => Factor::Constant([1.0, 1.0, -1.0, 0.0, 0.3, -0.7][random.usize(..6)]),
            };
            (factor, known[random.usize(..known.len())])
        };
        let terms = (0..index % 6).map(term).collect();
        let target = (random.u8(..3) == 0).then(|| random.usize(..ROWS));
        known.extend(target.is_none().then_some(ROWS + index));
        (target, terms, random.bool().then(|| random.usize(..5)))
    };
    (0..200).map(&mut sum).collect()
}

fn check<T: Real>(seed: u64, points: usize, tolerance: f64) {
    let random = &mut fastrand::Rng::with_seed(seed);
    let (sums, mut draft) = (random_sums(random), Draft::of_points(points, points + 2, 30));
    let mut rows: Vec<Row> = (0..ROWS).map(|row| draft.row(row)).collect();
    for (target, terms, scale) in &sums {
        let terms: Vec<_> = terms.iter().map(|&(factor, row)| (factor, rows[row])).collect();
        target.iter().for_each(|&target| draft.assign(rows[target], &terms, *scale));
        rows.push(target.map_or_else(|| draft.temporary(&terms, *scale), |target| rows[target]));
    }
    let program = draft.finish::<T>();
    let [given, metric, stored] = [ROWS * points, 5 * (points + 2), 30 * points].map(|len| {
        let mut packs = vec![T::splat(T::ZERO); len];
        flat_mut::<T>(&mut packs).fill_with(|| T::of(2.0 * random.f64() - 1.0));
        packs
    });
    let results = |work: &[T::Pack]| -> Vec<f64> {
        flat::<T>(&work[..ROWS * points]).iter().map(|&value| value.into()).collect()
    };

    let mut work = given.clone();
    let mut temporaries = vec![T::splat(T::ZERO); interpret::RUN * program.temporaries];
    interpret::run(&program, points, &mut work, [&metric, &stored], &mut temporaries);
    let interpreted = results(&work);
    for at in 0..points * T::LANES {
        let entry = |packs: &[T::Pack], start: usize| -> f64 { flat::<T>(&packs[start..])[at].into() };
        let mut values: Vec<f64> = (0..ROWS).map(|row| entry(&given, row * points)).collect();
        let value_of = |factor: Factor| match factor {
            Factor::Constant(value) => value,
            Factor::Metric(row) => entry(&metric, row * (points + 2)),
            Factor::Stored(row) => entry(&stored, row + at / T::LANES * (30 - 1)),
        };
        for (target, terms, scale) in &sums {
            let sum: f64 = terms.iter().map(|&(factor, row)| value_of(factor) * values[row]).sum();
            values.push(sum * scale.map_or(1.0, |row| value_of(Factor::Metric(row))));
            target.iter().for_each(|&target| values[target] = values[values.len() - 1]);
        }
        assert!(
            (0..ROWS).all(|row| (values[row] - interpreted[row * points * T::LANES + at]).abs() < tolerance)
        );
    }

    #[cfg(target_arch = "x86_64")]
    for width in native::Width::available() {
        let (routine, mut work) =
            (native::Routine::new::<T>(&program.listing, width).unwrap(), given.clone());
        routine.run(points, [&mut work, &mut temporaries], [&metric, &stored, &program.constants], &stored);
        assert_eq!(results(&work), interpreted, "{width:?}");
    }
}

#[test]
fn machine_code_and_interpreter_compute_the_plain_sums() {
    for seed in 0..24 {
        check::<f64>(seed, 1 + seed as usize % 9, 1e-12);
        check::<f32>(seed, 1 + seed as usize % 9, 1e-4);
    }
}

#[test]
#[should_panic]
fn a_short_array_is_refused() {
    let mut draft = Draft::of_points(3, 3, 2);
    draft.assign(draft.row(0), &[(Factor::Stored(1), draft.row(0))], None);
    let zeros = [f64::splat(0.0); 5];
    draft.finish::<f64>().run(3, &mut zeros.clone(), [&[], &zeros], &[]);
}
