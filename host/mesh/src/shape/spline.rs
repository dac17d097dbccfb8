//! A smooth curve through points in the plane.
//!
//! Each point has a local curve through itself and two neighbours on either side. Between two points, the curve passes from
//! the one's local curve to the other's, so its tangent and its curvature are continuous, and its error is of fifth order. A
//! local curve is a conic, which makes circles and ellipses exact, or a polynomial in the length along the chords, which is
//! better near an inflection. The kind is taken that changes less when its points are shifted by one.

use crate::geometry::{Point, cross, distance, dot, minus, plus};

/// The points of a local curve.
const STENCIL: usize = 5;

/// Curvatures among those points that differ by more than this factor are a sign of an inflection nearby.
const STEADY: f64 = 8.0;

/// Conics that agree to this share of a chord are one, however well the polynomials agree by symmetry.
const ROUND_OFF: f64 = 1e-9;

/// The curve between two neighbouring points.
pub(super) struct Arc([Local; 2]);

enum Local {
    /// x (1 − x) = y (a x + b y + c), where x runs along the chord from 0 to 1, and y across it in the same unit.
    Conic { ends: [Point; 2], coefficients: [f64; 3] },
    /// Points with their parameters, which are 0 and 1 at the ends of the chord.
    Polynomial(Vec<(f64, Point)>),
}

/// A stencil is known by its first point.
struct Stencils<'a> {
    points: &'a [Point],
    is_closed: bool,
    width: usize,
}

/// The arc after each point. A closed curve has one after its last point too.
pub(super) fn through(points: &[Point], is_closed: bool) -> Vec<Arc> {
    let (count, width) = (points.len(), STENCIL.min(points.len()));
    let stencils = Stencils { points, is_closed, width };
    let arc = |chord: usize| {
        Arc([chord, chord + 1].map(|centre| match is_closed {
            // A turn is added, so that no index falls below zero.
            true => stencils.local(centre + count - width / 2, chord + count),
            false => stencils.local(centre.saturating_sub(width / 2).min(count - width), chord),
        }))
    };
    (0..count - usize::from(!is_closed)).map(arc).collect()
}

impl Stencils<'_> {
    /// The part of a stencil's curve after the point `chord`.
    fn local(&self, first: usize, chord: usize) -> Local {
        let conic = self.conic(first, chord).filter(|_| self.prefers_conic(first));
        conic.unwrap_or_else(|| self.polynomial(first, chord))
    }

    fn prefers_conic(&self, first: usize) -> bool {
        if (first..first + self.width - 1).any(|chord| self.conic(first, chord).is_none()) {
            return false;
        }
        let exists = |other: &usize| self.is_closed || other + self.width <= self.points.len();
        let others = [first.checked_sub(1), Some(first + 1)].into_iter().flatten().filter(exists);
        let (mut of_conics, mut of_polynomials) = (f64::INFINITY, f64::INFINITY);
        for other in others.filter(|_| self.width == STENCIL) {
            let chord = first.min(other) + STENCIL / 2;
            let along = minus(self.point(chord + 1), self.point(chord));
            let gap =
                |a: Local, b: Local| cross(along, minus(a.at(0.5), b.at(0.5)))[2].abs() / dot(along, along);
            of_polynomials =
                of_polynomials.min(gap(self.polynomial(first, chord), self.polynomial(other, chord)));
            if let Some((own, other)) = self.conic(first, chord).zip(self.conic(other, chord)) {
                of_conics = of_conics.min(gap(own, other));
            }
        }
        of_conics <= of_polynomials.max(ROUND_OFF)
    }

    fn conic(&self, first: usize, chord: usize) -> Option<Local> {
        Local::conic(&self.points_from(first), chord - first)
    }

    fn polynomial(&self, first: usize, chord: usize) -> Local {
        Local::polynomial(&self.points_from(first), chord - first)
    }

    fn points_from(&self, first: usize) -> Vec<Point> {
        (first..first + self.width).map(|index| self.point(index)).collect()
    }

    fn point(&self, index: usize) -> Point {
        self.points[index % self.points.len()]
    }
}

impl Arc {
    /// The point a share of the way along.
    pub fn at(&self, share: f64) -> Point {
        let [from, to] = self.0.each_ref().map(|local| local.at(share));
        plus(from, share * share * (3.0 - 2.0 * share), minus(to, from))
    }
}

impl Local {
    /// The part after the point with the index `chord`.
    fn polynomial(points: &[Point], chord: usize) -> Self {
        let mut lengths = vec![0.0];
        for pair in points.windows(2) {
            lengths.push(lengths[lengths.len() - 1] + distance(pair[0], pair[1]));
        }
        let parameter = |length: &f64| (length - lengths[chord]) / (lengths[chord + 1] - lengths[chord]);
        Self::Polynomial(lengths.iter().map(parameter).zip(points.iter().copied()).collect())
    }

    fn conic(points: &[Point], chord: usize) -> Option<Self> {
        let curvature = |&[a, b, c]: &[Point; 3]| {
            cross(minus(b, a), minus(c, b))[2] / (distance(a, b) * distance(b, c) * distance(a, c))
        };
        let curvatures: Vec<f64> = points.array_windows().map(curvature).collect();
        if !curvatures.iter().all(|a| curvatures.iter().all(|b| (0.0..=STEADY).contains(&(a / b)))) {
            return None;
        }
        // Each other point gives one linear equation. With too few, the conic is as like a circle (a = 0, b = 1) as may be.
        let ends = [points[chord], points[chord + 1]];
        let along = minus(ends[1], ends[0]);
        let equation = |&point: &Point| {
            let offset = minus(point, ends[0]);
            let [x, y] =
                [dot(along, offset), cross(along, offset)[2]].map(|length| length / dot(along, along));
            ([x, y, 1.0], x * (1.0 - x) / y)
        };
        let others = points[..chord].iter().chain(&points[chord + 2..]).map(equation);
        let rows: Vec<(Point, f64)> =
            others.chain([([0.0, 1.0, 0.0], 1.0), ([1.0, 0.0, 0.0], 0.0)]).collect();
        let rows = rows.first_chunk::<3>()?;
        let cofactors = [0, 1, 2].map(|i| cross(rows[(i + 1) % 3].0, rows[(i + 2) % 3].0));
        let determinant = dot(rows[0].0, cofactors[0]);
        let coefficients @ [a, b, c] =
            (0..3).fold([0.0; 3], |sum, i| plus(sum, rows[i].1 / determinant, cofactors[i]));

        // It must leave both ends of the chord to one side at under 45 degrees, and stay well clear of a double point.
        let least = c.abs().min((a + c).abs());
        (c * (a + c) > 0.0 && least > 1.0 && least * least > -2.0 * b)
            .then_some(Self::Conic { ends, coefficients })
    }

    fn at(&self, x: f64) -> Point {
        match self {
            Self::Conic { ends, coefficients: [a, b, c] } => {
                let (product, linear) = (x * (1.0 - x), a * x + c);
                let y =
                    2.0 * product / (linear + (linear * linear + 4.0 * b * product).sqrt().copysign(linear));
                let along = minus(ends[1], ends[0]);
                plus(plus(ends[0], x, along), y, [-along[1], along[0], 0.0])
            }
            // Summing offsets keeps the round-off far from the origin small.
            Self::Polynomial(nodes) => {
                nodes.iter().enumerate().fold(nodes[0].1, |sum, (i, &(own, point))| {
                    let others = nodes.iter().enumerate().filter(|(j, _)| *j != i);
                    let weight: f64 = others.map(|(_, (other, _))| (x - other) / (own - other)).product();
                    plus(sum, weight, minus(point, nodes[0].1))
                })
            }
        }
    }
}
