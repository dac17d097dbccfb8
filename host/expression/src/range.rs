//! A closed interval of numbers.

/// All the values that a node may take in a box.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Range {
    pub lower: f64,
    pub upper: f64,
}

impl Range {
    pub const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    pub fn point(value: f64) -> Self {
        Self::around([value])
    }

    /// The least range that holds the values, where NaN may be anything.
    pub fn around<const N: usize>(values: [f64; N]) -> Self {
        match values.iter().any(|value| value.is_nan()) {
            true => Self::ALL,
            false => Self {
                lower: values.into_iter().fold(f64::INFINITY, f64::min),
                upper: values.into_iter().fold(f64::NEG_INFINITY, f64::max),
            },
        }
    }

    pub fn width(self) -> f64 {
        self.upper - self.lower
    }

    pub fn meets(self, lower: f64, upper: f64) -> bool {
        self.lower <= upper && self.upper >= lower
    }

    pub fn abs(self) -> Self {
        let ends = Self::around([self.lower.abs(), self.upper.abs()]);
        if self.meets(0.0, 0.0) { Self { lower: 0.0, ..ends } } else { ends }
    }
}
