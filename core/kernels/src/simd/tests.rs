use nalgebra::{Complex, DMatrix};
use pulp::Scalar;

use super::*;

type Full = DMatrix<Complex<f64>>;

fn random(rows: usize, columns: usize, planes: usize, seed: u64) -> Full {
    let mut random = fastrand::Rng::with_seed(seed);
    DMatrix::from_fn(rows, columns, |_, _| {
        Complex::new(random.f64() - 0.5, (random.f64() - 0.5) * (planes - 1) as f64)
    })
}

fn entries(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |j| (0..size).map(move |i| (i, j)))
}

fn dense<T: Real>(full: &Full, planes: usize) -> Dense<T> {
    let mut dense = Stock::default().zeros(full.nrows(), planes);
    for (i, j) in entries(full.nrows()) {
        let start = dense.row_start(i);
        for plane in 0..planes {
            dense.column(j)[start + plane] = T::of([full[(i, j)].re, full[(i, j)].im][plane]);
        }
    }
    dense
}

fn empty<T: Real>() -> Panels<T> {
    Panels::with_room(std::iter::empty())
}

/// The product of one matrix of a list with a vector.
fn product<T: Real>(panels: &Panels<T>, index: usize, planes: usize, rows: usize, x: &Full) -> Full {
    let [mut given, mut scaled, mut product] = [0; 3].map(|_| Scratch::<T>::zeroed(x.len() + rows + 1));
    write::<T>(x, planes, &mut given);
    panels.scale(Scalar, index, flat::<T>(&given), &mut scaled);
    panels.add_product(Scalar, index, &scaled, &mut product);
    read::<T>(&product, planes, rows)
}

fn write<T: Real>(x: &Full, planes: usize, packs: &mut [T::Pack]) {
    let numbers = x.iter().flat_map(|x| [x.re, x.im].into_iter().take(planes));
    flat_mut::<T>(packs).iter_mut().zip(numbers).for_each(|(given, x)| *given = T::of(x));
}

fn read<T: Real>(packs: &[T::Pack], planes: usize, rows: usize) -> Full {
    let part = |at: usize| -> f64 { flat::<T>(packs)[at].into() };
    DMatrix::from_fn(rows, 1, |i, _| {
        Complex::new(part(i * planes), if planes == 2 { part(2 * i + 1) } else { 0.0 })
    })
}

#[track_caller]
fn assert_is<T: Real>(dense: &Dense<T>, planes: usize, expected: &Full, tolerance: f64) {
    let (size, mut panels) = (expected.nrows(), empty());
    panels.push(dense, 0..size, 0..size, None);
    let x = random(size, 1, planes, 9);
    let (found, expected) = (product(&panels, 0, planes, size, &x), expected * x);
    assert!((found - &expected).norm() < tolerance * expected.norm());
}

#[test]
fn elimination_agrees_with_block_formulas() {
    for planes in [1, 2] {
        for (size, pivots) in [(5, 5), (21, 15), (40, 40), (150, 139), (530, 23)] {
            // A zero diagonal forces row exchanges.
            let mut full = random(size, size, planes, 1);
            (0..size).filter(|i| i % 3 != 1).for_each(|i| full[(i, i)] = 0.0.into());
            let rest = size - pivots;
            let inverse = full.view((0, 0), (pivots, pivots)).into_owned().try_inverse().unwrap();
            let (right, below) =
                (&inverse * full.view((0, pivots), (pivots, rest)), full.view((pivots, 0), (rest, pivots)));
            let mut expected = full.clone();
            expected.view_mut((0, 0), (pivots, pivots)).copy_from(&inverse);
            expected.view_mut((0, pivots), (pivots, rest)).copy_from(&right);
            expected.view_mut((pivots, 0), (rest, pivots)).copy_from(&(-(below * &inverse)));
            expected
                .view_mut((pivots, pivots), (rest, rest))
                .copy_from(&(full.view((pivots, pivots), (rest, rest)) - below * right));

            let (mut double, mut single) = (dense::<f64>(&full, planes), dense::<f32>(&full, planes));
            double.eliminate(0..pivots);
            single.eliminate(0..pivots);
            assert_is(&double, planes, &expected, 1e-10);
            assert_is(&single, planes, &expected, 1e-2);
        }
    }
}

#[test]
fn pencils_and_trailing_blocks_add_up_entry_by_entry() {
    let places = [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 0, 20, 21, 22, 36, 2, 15, 16, 17];
    for (planes, first) in [(1, 0), (1, 5), (2, 0), (2, 11)] {
        let (parts, other) = (random(37, 37, 2, 2), random(first + 19, first + 19, planes, 3));
        let shift = Complex::new(0.7, -1.3 * (planes - 1) as f64);
        let mut expected = parts.map(|entry| shift * entry.im + entry.re);
        for (i, j) in entries(19) {
            expected[(places[i] as usize, places[j] as usize)] += other[(first + i, first + j)];
        }
        let mut matrix = Stock::default().pencil(&dense::<f32>(&parts, 2), shift, planes);
        matrix.add_trailing(&dense(&other, planes), first, &places);
        assert_is(&matrix, planes, &expected, 1e-6);
    }
}

#[test]
fn a_16_bit_inverse_keeps_three_digits_in_any_units() {
    for (planes, size, alike) in [(1, 21, 18), (2, 21, 18), (1, 64, 50), (2, 119, 98)] {
        let unit = |i: usize| if i < alike { 1e-3 } else { 1e6 };
        let plain = random(size, size, planes, 4).map_with_location(|i, j, entry| {
            if i.min(j) < alike { entry + 8.0 * f64::from(i == j) } else { 0.0.into() }
        });
        let full = plain.map_with_location(|i, j, entry| entry * unit(i) * unit(j));
        let (mut in_16_bits, mut long) = (empty::<f32>(), empty::<f32>());
        assert!(!in_16_bits.push_inverse(&mut dense(&plain, planes), std::slice::from_ref(&(0..size)), None));
        assert!(in_16_bits.push_inverse(
            &mut dense(&full, planes),
            std::slice::from_ref(&(0..size)),
            Some(&Vec::from_iter((0..size).map(|i| i < alike)))
        ));
        in_16_bits.weigh_rows((0..size).map(unit));
        (0..2).for_each(|_| long.push(&dense(&plain, planes), 0..size, 0..size, None));
        assert!(in_16_bits.bytes() < long.bytes() * 4 / 5);

        let x = random(size, 1, planes, 5);
        let load = (&plain * &x).map_with_location(|i, _, entry| entry * unit(i));
        let errors = product(&in_16_bits.reversed(), 1, planes, size, &load) - &x;
        let errors = [errors.rows(0, alike).norm() / x.norm(), errors.norm() / x.norm()];
        assert!(errors[0] < 1e-3 && errors[1] < 1e-2, "{errors:?}");
    }
}

#[test]
fn an_ill_conditioned_or_singular_inverse_is_not_rounded() {
    let direction = random(20, 1, 1, 6);
    let stiff = &direction * direction.transpose() * Complex::from(1e4) + Full::identity(20, 20);
    for full in [stiff, Full::zeros(20, 20)] {
        assert!(!empty::<f32>().push_inverse(
            &mut dense(&full, 1),
            std::slice::from_ref(&(0..20)),
            Some(&[true; 20])
        ));
    }
}

#[test]
fn factors_in_steps_solve_the_whole_system() {
    for (planes, size, in_16_bits) in
        [(1, 7, false), (2, 70, false), (2, 70, true), (1, 131, true), (2, 431, false)]
    {
        let full =
            random(size, size, planes, 7) + Full::identity(size, size) * Complex::from(size as f64 / 8.0);
        let (mut factors, alike) = (Factors::<f32>::with_room(planes, std::iter::empty()), vec![true; size]);
        factors.push(&mut dense(&full, planes), size, in_16_bits.then_some(&alike));
        let (factors, x) = (factors.finish(), random(size, 1, planes, 8));
        let [mut local, mut scratch] = [0; 2].map(|_| Scratch::<f32>::zeroed(size + 2));
        write::<f32>(&(full * &x), planes, &mut local);
        factors.forward(Scalar, &mut 0, size, [&mut local, &mut scratch]);
        factors.backward(Scalar, &mut 0, size, [&mut local, &mut scratch]);
        assert!(
            (read::<f32>(&local, planes, size) - &x).norm() < if in_16_bits { 1e-3 } else { 1e-5 } * x.norm()
        );
    }
}
