//! The types of the numbers in VTK's arrays.

use crate::file::Result;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Signed,
    Unsigned,
    Real,
}

#[derive(Clone, Copy)]
pub(super) struct Scalar {
    kind: Kind,
    /// In bytes.
    pub size: usize,
}

impl Scalar {
    /// By its name in either format.
    pub fn named(name: &str) -> Result<Self> {
        let lower = name.to_lowercase();
        let (kind, size) = match lower.trim_start_matches("vtktype") {
            "int8" | "char" | "signed_char" => (Kind::Signed, 1),
            "int16" | "short" => (Kind::Signed, 2),
            "int32" | "int" | "vtkidtype" => (Kind::Signed, 4),
            "int64" | "long" => (Kind::Signed, 8),
            "uint8" | "unsigned_char" => (Kind::Unsigned, 1),
            "uint16" | "unsigned_short" => (Kind::Unsigned, 2),
            "uint32" | "unsigned_int" => (Kind::Unsigned, 4),
            "uint64" | "unsigned_long" => (Kind::Unsigned, 8),
            "float32" | "float" => (Kind::Real, 4),
            "float64" | "double" => (Kind::Real, 8),
            _ => {
                return Err(format!(
                    "arrays of the type `{name}` are not read. Save the mesh without this one"
                ));
            }
        };
        Ok(Self { kind, size })
    }

    pub fn is_integer(self) -> bool {
        self.kind != Kind::Real
    }

    /// Every count and index within the limits is exact as a double.
    pub fn decode(self, bytes: &[u8], is_big_endian: bool) -> Vec<f64> {
        let value = |bytes: &[u8]| {
            let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
            let bits = if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rfold(0, push) };
            let unused = 64 - 8 * self.size;
            match self.kind {
                Kind::Unsigned => bits as f64,
                Kind::Signed => ((bits << unused) as i64 >> unused) as f64,
                Kind::Real if self.size == 4 => f32::from_bits(bits as u32).into(),
                Kind::Real => f64::from_bits(bits),
            }
        };
        bytes.chunks_exact(self.size).map(value).collect()
    }
}
