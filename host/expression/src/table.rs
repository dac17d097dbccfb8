//! A function that is given by a table.

use std::hash::{Hash, Hasher};
use std::sync::{Mutex, PoisonError};

use slabflow_fem::data::Noise;
use slabflow_plugin_api::polynomial::lagrange;

use super::range::Range;

/// Up to this many kinks, a slab ends on each.
const FEW_KINKS: usize = 64;
/// Beyond that, rows become landmarks until a cubic follows the table between them to this share of its range.
const MISFIT: f64 = 0.02;
const MOST_LANDMARKS: usize = 1000;
/// A row that strays by less than so many times the scatter of the rows near it is noise, and no landmark.
const OUTLIER: f64 = 10.0;
const NEAR: usize = 100;
/// From this noise on, the rows of a spline count as kinks.
const ROUGH_SPLINE: f64 = 1e-4;

/// A cubic between each two rows. Outside its rows it keeps the value at the nearest, or repeats.
#[derive(Debug, PartialEq)]
pub struct Table {
    pub name: String,
    arguments: Vec<f64>,
    /// The coefficients of each piece, by rising power of the distance from its start.
    pieces: Vec<[f64; 4]>,
    is_periodic: bool,
    /// The arguments at which its slope jumps, and those that no cell or slab may straddle by far.
    kinks: Vec<f64>,
    landmarks: Vec<f64>,
    pub(super) noise: Noise,
}

/// What a node reads of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Column {
    Derivative(u8),
    /// How many kinks, or landmarks, lie at or before the argument.
    Kinks,
    Landmarks,
}

/// Tables are equal only if they are one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shared(pub &'static Table);

impl PartialEq for Shared {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Shared {}

impl Hash for Shared {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self.0, state);
    }
}

impl Table {
    /// There are at least two rows, whose arguments rise. A periodic table ends on its first value.
    pub fn new(name: &str, rows: &[[f64; 2]], is_cubic: bool, is_periodic: bool) -> Self {
        let slopes: Vec<f64> = rows.array_windows().map(|[a, b]| (b[1] - a[1]) / (b[0] - a[0])).collect();
        let widths: Vec<f64> = rows.array_windows().map(|[a, b]| b[0] - a[0]).collect();
        let bends = if is_cubic { spline(&widths, &slopes, is_periodic) } else { vec![0.0; rows.len()] };
        let piece = |i: usize| {
            let (width, [before, after]) = (widths[i], [bends[i], bends[i + 1]]);
            [
                rows[i][1],
                slopes[i] - width * (2.0 * before + after) / 6.0,
                0.5 * before,
                (after - before) / (6.0 * width),
            ]
        };
        let pieces: Vec<[f64; 4]> = (0..slopes.len()).map(piece).collect();

        let scatter = scatter(rows);
        let largest = rows.iter().fold(f64::MIN_POSITIVE, |most, row| row[1].abs().max(most));
        let noise = Noise { of_values: scatter / largest, of_slopes: scatter / largest * rows.len() as f64 };
        let is_smooth = is_cubic && noise.of_values < ROUGH_SPLINE;

        // The last row of a periodic table is the first of the next period.
        let is_kink = |&i: &usize| match (i.checked_sub(1).map(|before| slopes[before]), slopes.get(i)) {
            (Some(before), Some(after)) => !is_smooth && (after - before).abs() > 1e-9 * before.abs(),
            (None, _) => !(is_periodic && is_cubic),
            (_, None) => !is_periodic,
        };
        let kinks: Vec<f64> = (0..rows.len()).filter(is_kink).map(|i| rows[i][0]).collect();
        let landmarks =
            if !is_cubic && kinks.len() <= FEW_KINKS { kinks.clone() } else { landmarks(rows, is_periodic) };
        let arguments = rows.iter().map(|row| row[0]).collect();
        Self { name: name.to_owned(), arguments, pieces, is_periodic, kinks, landmarks, noise }
    }

    /// The nodes of a graph are plain values, so a table lives as long as the program. One that is read again takes no more room.
    pub(crate) fn shared(self) -> Shared {
        static KNOWN: Mutex<Vec<&'static Table>> = Mutex::new(Vec::new());
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(same) = known.iter().find(|&&table| *table == self) {
            return Shared(same);
        }
        known.push(Box::leak(Box::new(self)));
        Shared(known[known.len() - 1])
    }

    pub(super) fn read(&self, column: Column, argument: f64) -> f64 {
        let [first, last] = self.ends();
        let periods = if self.is_periodic { ((argument - first) / (last - first)).floor() } else { 0.0 };
        let argument = argument - periods * (last - first);
        let count = |marks: &[f64]| {
            periods * marks.len() as f64 + marks.partition_point(|&mark| mark <= argument) as f64
        };
        let order = match column {
            Column::Kinks => return count(&self.kinks),
            Column::Landmarks => return count(&self.landmarks),
            Column::Derivative(order) => order,
        };
        let index =
            self.arguments.partition_point(|&start| start <= argument).clamp(1, self.pieces.len()) - 1;
        let ([a, b, c, d], x) = (self.pieces[index], argument.clamp(first, last) - self.arguments[index]);
        match order {
            0 => a + x * (b + x * (c + x * d)),
            _ if !self.is_periodic && !(first..=last).contains(&argument) => 0.0,
            1 => b + x * (2.0 * c + 3.0 * x * d),
            2 => 2.0 * c + 6.0 * x * d,
            3 => 6.0 * d,
            _ => 0.0,
        }
    }

    /// From the values at the ends of a range, and at the rows within it.
    pub(super) fn range(&self, column: Column, Range { lower, upper }: Range) -> Range {
        let at_ends = Range::around([lower, upper].map(|end| self.read(column, end)));
        if !matches!(column, Column::Derivative(_)) {
            return at_ends;
        }
        let [first, last] = self.ends();
        let shift =
            if self.is_periodic { ((lower - first) / (last - first)).floor() * (last - first) } else { 0.0 };
        let rows = if self.is_periodic && !(..last).contains(&(upper - shift)) {
            &self.arguments[..]
        } else {
            let place = |end: f64| self.arguments.partition_point(|&argument| argument < end - shift);
            &self.arguments[place(lower)..place(upper)]
        };
        rows.iter().fold(at_ends, |range, &argument| {
            Range::around([range.lower, range.upper, self.read(column, argument)])
        })
    }

    /// Whether a range reaches beyond the rows, by more than the rounding of their arguments.
    pub(super) fn is_exceeded(&self, range: Range) -> bool {
        let [first, last] = self.ends();
        let slack = 1e-5 * (last - first);
        !self.is_periodic && (range.lower < first - slack || range.upper > last + slack)
    }

    fn ends(&self) -> [f64; 2] {
        [self.arguments[0], self.arguments[self.pieces.len()]]
    }
}

/// The second derivative at each row of the periodic spline, or of the one whose first and last two pieces are each one cubic.
/// Its equations are diagonally dominant, so each sweep at least halves their error.
fn spline(widths: &[f64], slopes: &[f64], is_periodic: bool) -> Vec<f64> {
    let count = widths.len();
    let mut bends = vec![0.0; count + 1];
    for _ in 0..60 {
        for i in usize::from(!is_periodic)..count {
            let before = (i + count - 1) % count;
            let (left, right) = (widths[before], widths[i]);
            let load = 6.0 * (slopes[i] - slopes[before]);
            bends[i] = match (is_periodic, i == 1, i + 1 == count) {
                (false, true, true) => load / (3.0 * (left + right)),
                (false, true, _) => {
                    (load * right / (left + right) - (right - left) * bends[2]) / (left + 2.0 * right)
                }
                (false, _, true) => {
                    (load * left / (left + right) - (left - right) * bends[before]) / (2.0 * left + right)
                }
                _ => (load - left * bends[before] - right * bends[(i + 1) % count]) / (2.0 * (left + right)),
            };
        }
    }
    let onwards = |end: usize, near: usize, far: usize| {
        bends[near] + (bends[near] - bends[far]) * widths[end] / widths[near.min(far)]
    };
    (bends[0], bends[count]) = match count {
        _ if is_periodic => (bends[0], bends[0]),
        1 => (0.0, 0.0),
        2 => (bends[1], bends[1]),
        _ => (onwards(0, 1, 2), onwards(count - 1, count - 1, count - 2)),
    };
    bends
}

/// The median distance of a row from the cubic through its four neighbours, which is about the standard deviation of white noise.
/// The rows of a short table are all meant.
fn scatter(rows: &[[f64; 2]]) -> f64 {
    if rows.len() <= FEW_KINKS {
        return 0.0;
    }
    let mut misfits =
        Vec::from_iter(rows.array_windows().map(|&[a, b, row, c, d]| misfit([a, b, c, d], row)));
    *misfits.select_nth_unstable_by(rows.len() / 2, f64::total_cmp).1
}

/// The distance of a row from the cubic through four others.
fn misfit(nodes: [[f64; 2]; 4], [argument, value]: [f64; 2]) -> f64 {
    let weights = lagrange(&nodes.map(|node| node[0]), argument).0;
    (weights.iter().zip(nodes).map(|(weight, node)| weight * node[1]).sum::<f64>() - value).abs()
}

/// Cuts the rows where they stray furthest from a cubic through four of them, and so on in the parts.
fn landmarks(rows: &[[f64; 2]], is_periodic: bool) -> Vec<f64> {
    let spread = rows
        .iter()
        .fold(Range::point(rows[0][1]), |range, row| Range::around([range.lower, range.upper, row[1]]));
    let mut marks = vec![rows[0][0]];
    marks.extend((!is_periodic).then_some(rows[rows.len() - 1][0]));
    let mut waiting = std::collections::VecDeque::from([rows]);
    while let Some(part) = waiting.pop_front().filter(|_| marks.len() < MOST_LANDMARKS) {
        if part.len() <= 4 {
            continue;
        }
        let nodes = [0, 1, 3, 4].map(|quarter| part[quarter * (part.len() - 1) / 4]);
        let worst = part.iter().map(|&row| misfit(nodes, row)).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        // Noise often grows with the signal.
        let noise_at = |index: usize| {
            let row = rows.partition_point(|row| row[0] < part[index][0]);
            scatter(&rows[row.saturating_sub(NEAR)..rows.len().min(row + NEAR)])
        };
        if let Some((index, _)) = worst.filter(|&(index, most)| {
            most > (MISFIT * spread.width()).max(OUTLIER * noise_at(index))
                && (1..part.len() - 1).contains(&index)
        }) {
            marks.push(part[index][0]);
            waiting.extend([&part[..=index], &part[index..]]);
        }
    }
    marks.sort_by(f64::total_cmp);
    marks
}

#[cfg(test)]
mod tests {
    use super::*;

    fn of(
        arguments: impl Iterator<Item = f64>,
        function: fn(f64) -> f64,
        is_cubic: bool,
        is_periodic: bool,
    ) -> Table {
        Table::new("f", &Vec::from_iter(arguments.map(|x| [x, function(x)])), is_cubic, is_periodic)
    }

    #[test]
    fn a_spline_gives_back_a_cubic_with_its_derivatives_and_keeps_its_ends() {
        for arguments in
            [&[0.0, 0.3, 1.0, 2.0][..], &[0.0, 0.9, 1.0, 1.1, 1.7, 2.0], &[0.0, 0.01, 1.0, 1.5, 1.99, 2.0]]
        {
            let table = of(arguments.iter().copied(), |x| x * x * x - x, true, false);
            for (x, expected) in [
                (0.5, [-0.375, -0.25, 3.0, 6.0]),
                (1.8, [4.032, 8.72, 10.8, 6.0]),
                (3.0, [6.0, 0.0, 0.0, 0.0]),
            ] {
                let found = [0, 1, 2, 3].map(|order| table.read(Column::Derivative(order), x));
                assert!(
                    found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
                    "{arguments:?} at {x}: {found:?}"
                );
            }
        }
    }

    #[test]
    fn a_periodic_table_repeats() {
        let sine = |x: f64| (std::f64::consts::TAU * x).sin();
        for (is_cubic, error) in [(true, 3e-6), (false, 4e-3)] {
            let table = of((0..=40).map(|i| f64::from(i) / 40.0), sine, is_cubic, true);
            for x in [-0.31, 0.004, 0.999, 7.262] {
                assert!((table.read(Column::Derivative(0), x) - sine(x)).abs() < error, "{x}");
            }
            assert!(table.range(Column::Derivative(0), Range { lower: 3.2, upper: 3.3 }).upper > 0.9999);
        }
    }

    #[test]
    fn noise_is_measured_and_leaves_no_landmarks() {
        // Uniform between ±0.02, with the standard deviation 0.0115.
        let noisy = |x: f64| x + 0.04 * ((1e8 * x * x).sin() * 1e4).rem_euclid(1.0) - 0.02;
        for is_cubic in [false, true] {
            let table = of((0..=10_000).map(|i| f64::from(i) / 1e4), noisy, is_cubic, false);
            assert!((table.noise.of_values / 0.0115 - 1.0).abs() < 0.15, "{:?}", table.noise);
            assert!(table.kinks.len() > 9000 && table.landmarks.len() == 2, "{:?}", table.landmarks);
        }
    }

    #[test]
    fn a_long_table_has_landmarks_only_at_its_pulse() {
        let table = of(
            (0..=5000).map(|i| f64::from(i) / 5000.0),
            |x| x * x + (-1e6 * (x - 0.61) * (x - 0.61)).exp(),
            false,
            false,
        );
        assert!(table.kinks.len() > 4000 && table.landmarks.len() < 30, "{:?}", table.landmarks);
        assert!(table.landmarks.iter().any(|mark| (mark - 0.61).abs() < 3e-4));
    }
}
