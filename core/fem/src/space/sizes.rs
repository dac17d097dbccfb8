//! The sizes of a vector, field by field. Fields have units of their own, so no size pools them.

use slabflow_kernels::simd::Real;
use slabflow_kernels::threads;

use super::Space;
use super::unknowns::Kind;

/// The unknowns that one thread takes at a time.
const PIECE: usize = 1 << 12;
/// A component has an offset if it stays further from zero than so many times its range.
const FAR: f64 = 4.0;
/// Below this share of a field's magnitude, its variation is taken for round-off.
const LEAST_VARIATION: f64 = 1e-8;

/// How large a field is.
#[derive(Clone, Copy, Debug, Default)]
pub struct FieldSize {
    /// Its largest value, with any constant part.
    pub magnitude: f64,
    /// Its range in space and time, unless the magnitude is less. A constant part does not change it.
    pub variation: f64,
    /// Its largest range in time at one place.
    pub in_time: f64,
}

/// The values of one component.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Bounds {
    least: f64,
    most: f64,
    in_time: f64,
}

impl Bounds {
    const EMPTY: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY, in_time: 0.0 };

    fn include(&mut self, other: Self) {
        self.least = self.least.min(other.least);
        self.most = self.most.max(other.most);
        self.in_time = self.in_time.max(other.in_time);
    }
}

/// These take vectors with any number of values per unknown.
impl Space {
    /// The fields other than the constraint.
    pub fn free_fields(&self) -> impl Iterator<Item = usize> {
        (0..self.fields.len()).filter(|&field| !self.fields[field].0.is_constraint())
    }

    /// For each field.
    pub fn sizes(&self, x: &[f64]) -> Vec<FieldSize> {
        let mut sizes = vec![FieldSize::default(); self.fields.len()];
        for (component, Bounds { least, most, in_time }) in self.components.iter().zip(self.bounds(x)) {
            let (size, magnitude) = (&mut sizes[component.field], most.max(-least).max(0.0));
            size.magnitude = size.magnitude.max(magnitude);
            size.variation =
                size.variation.max((most - least).min(magnitude)).max(LEAST_VARIATION * magnitude);
            size.in_time = size.in_time.max(in_time);
        }
        sizes
    }

    /// For each component, a constant part that dwarfs the rest, as of a temperature in kelvin. It is zero unless there is one,
    /// and a continuous function of the vector.
    pub fn offsets(&self, x: &[f64]) -> Vec<f64> {
        let offset = |Bounds { least, most, .. }| {
            let reach = FAR * (most - least);
            if reach.is_finite() { 0f64.clamp(least - reach, most + reach) } else { 0.0 }
        };
        self.bounds(x).into_iter().map(offset).collect()
    }

    /// A vector less its [offsets](Self::offsets), which then loses no digits in single precision, and those offsets.
    pub fn without_offsets<T: Real>(&self, x: &[f64]) -> (Vec<T>, Vec<f64>) {
        let offsets = self.offsets(x);
        if offsets.iter().all(|&offset| offset == 0.0) {
            return (slabflow_kernels::vector::map(x, T::of), Vec::new());
        }
        let runs = x.chunks_exact(x.len() / self.len).zip(&self.kinds);
        let values = runs.flat_map(|(run, kind)| {
            let offset = if kind.is_value() { offsets[kind.component()] } else { 0.0 };
            run.iter().map(move |value| T::of(value - offset))
        });
        (values.collect(), offsets)
    }

    /// For each field, the norm at each time node.
    pub fn field_norms(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let times = x.len() / self.len;
        let zeros = vec![0.0; self.fields.len() * times];
        let of_piece = |(x, kinds): (&[f64], &[Kind])| {
            let mut squares = zeros.clone();
            for (run, kind) in x.chunks_exact(times).zip(kinds) {
                let sums = &mut squares[self.components[kind.component()].field * times..];
                sums.iter_mut().zip(run).for_each(|(sum, value)| *sum += value * value);
            }
            squares
        };
        let pieces = self.owned(x).chunks(PIECE * times).zip(self.owned(&self.kinds).chunks(PIECE));
        let mut squares = zeros.clone();
        for piece in threads::map(pieces, of_piece) {
            squares.iter_mut().zip(piece).for_each(|(sum, square)| *sum += square);
        }
        self.ranks().sum(&mut squares);
        squares.chunks(times).map(|squares| squares.iter().map(|square| square.sqrt()).collect()).collect()
    }

    /// Multiplies each field by a factor.
    pub fn scale_fields(&self, x: &mut [f64], factor: impl Fn(usize) -> f64) {
        let factors = Vec::from_iter(self.components.iter().map(|component| factor(component.field)));
        let times = x.len() / self.len;
        threads::for_each(x.chunks_mut(PIECE * times).zip(self.kinds.chunks(PIECE)), |(x, kinds)| {
            for (run, kind) in x.chunks_exact_mut(times).zip(kinds) {
                run.iter_mut().for_each(|value| *value *= factors[kind.component()]);
            }
        });
    }

    /// For each component, over all ranks.
    fn bounds(&self, x: &[f64]) -> Vec<Bounds> {
        let (times, empty) = (x.len() / self.len, vec![Bounds::EMPTY; self.components.len()]);
        let of_piece = |(x, kinds): (&[f64], &[Kind])| {
            let mut bounds = empty.clone();
            for (run, kind) in x.chunks_exact(times).zip(kinds).filter(|(_, kind)| kind.is_value()) {
                let [least, most] = run.iter().fold([run[0]; 2], |[least, most], &value| {
                    [if value < least { value } else { least }, if value > most { value } else { most }]
                });
                bounds[kind.component()].include(Bounds { least, most, in_time: most - least });
            }
            bounds
        };
        let merge = |parts: Vec<Bounds>| {
            let mut all = empty.clone();
            for part in parts.chunks(empty.len()) {
                all.iter_mut().zip(part).for_each(|(all, &part)| all.include(part));
            }
            all
        };
        let pieces = self.owned(x).chunks(PIECE * times).zip(self.owned(&self.kinds).chunks(PIECE));
        let own = merge(threads::map(pieces, of_piece).concat());
        self.ranks().broadcast(merge(self.ranks().gather(own)))
    }
}
