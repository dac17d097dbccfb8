//! The legacy format, versions 1 to 5.1, as text or big-endian binary.

use super::grid::{Grid, UNSTRUCTURED, index, may_hold_groups};
use super::scalar::Scalar;
use crate::file::Result;
use crate::file::assembly::limited;
use crate::file::text::{CUT_OFF, excerpt, line_at, real, whole};

struct Parser<'a> {
    bytes: &'a [u8],
    at: usize,
    is_binary: bool,
    grid: Grid,
    /// The length of the arrays that follow, and whether they belong to the cells.
    tuples: usize,
    on_cells: bool,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Grid> {
    let mut parser =
        Parser { bytes, at: 0, is_binary: false, grid: Grid::default(), tuples: 0, on_cells: false };
    match parser.file() {
        Ok(()) => Ok(parser.grid),
        Err(cause) if parser.is_binary => Err(format!("byte {}: {cause}", parser.at)),
        Err(cause) => Err(format!("line {}: {cause}", line_at(bytes, parser.at))),
    }
}

impl<'a> Parser<'a> {
    fn file(&mut self) -> Result<()> {
        if !self.line().to_ascii_lowercase().starts_with(b"# vtk") {
            return Err("this is no VTK file, since it starts with neither `# vtk DataFile` nor XML".into());
        }
        let _title = self.line();
        self.is_binary = match &self.keyword()[..] {
            "ASCII" => false,
            "BINARY" => true,
            other => return Err(format!("expected `ASCII` or `BINARY`, found `{other}`")),
        };
        loop {
            match &self.keyword()[..] {
                "" => return Ok(()),
                keyword => self.section(keyword)?,
            }
        }
    }

    fn section(&mut self, keyword: &str) -> Result<()> {
        match keyword {
            "DATASET" => match &self.keyword()[..] {
                "UNSTRUCTURED_GRID" => {}
                other => return Err(format!("the data set is `{other}`. {UNSTRUCTURED}")),
            },
            "POINTS" => {
                let (count, scalar) = (self.count("points")?, self.scalar()?);
                self.grid.coordinates = self.array(3 * count, scalar)?;
            }
            "CELLS" => self.cells()?,
            "CELL_TYPES" => {
                let count = self.count("cells")?;
                self.grid.types = self.array(count, Scalar::named("int")?)?;
            }
            "CELL_DATA" | "POINT_DATA" => {
                (self.tuples, self.on_cells) = (self.count("values")?, keyword == "CELL_DATA")
            }
            "SCALARS" => {
                let (name, scalar, rest) = (excerpt(self.word()), self.scalar()?, self.line());
                let components = if rest.is_empty() { 1 } else { limited(whole(rest)?, "components")? };
                if self.next_is("LOOKUP_TABLE") {
                    self.line();
                }
                let values = self.values(self.tuples * components, scalar)?;
                self.keep(name, components, scalar, values);
            }
            "FIELD" => self.field()?,
            "VECTORS" | "NORMALS" => self.skip_attribute(3)?,
            "TENSORS" => self.skip_attribute(9)?,
            "TENSORS6" => self.skip_attribute(6)?,
            "GLOBAL_IDS" | "PEDIGREE_IDS" => self.skip_attribute(1)?,
            "TEXTURE_COORDINATES" => {
                let (_name, components, scalar) = (self.word(), self.count("components")?, self.scalar()?);
                self.array(self.tuples * components, scalar)?;
            }
            "COLOR_SCALARS" | "LOOKUP_TABLE" => {
                let (_name, count) = (self.word(), self.count("colours")?);
                let factor = if keyword == "LOOKUP_TABLE" { 4 } else { self.tuples };
                self.array(factor * count, Scalar::named("unsigned_char")?)?;
            }
            _ => return Err(format!("expected a keyword, found `{keyword}`. Check the count before it")),
        }
        Ok(())
    }

    /// Version 5 has offsets and nodes apart. Earlier ones put the number of each cell's nodes before them.
    fn cells(&mut self) -> Result<()> {
        let (count, size) = (self.count("cells")?, self.count("nodes of cells")?);
        if self.next_is("OFFSETS") {
            let scalar = self.scalar()?;
            self.grid.ends = self.array(count, scalar)?.into_iter().skip(1).collect();
            if !self.next_is("CONNECTIVITY") {
                return Err("expected `CONNECTIVITY` after the offsets. Save the file again".into());
            }
            let scalar = self.scalar()?;
            self.grid.connectivity = self.array(size, scalar)?;
            return Ok(());
        }
        let numbers = self.array(size, Scalar::named("int")?)?;
        let mut rest = &numbers[..];
        for cell in 0..count {
            let split =
                rest.split_first().and_then(|(&length, rest)| rest.split_at_checked(index(length)? as usize));
            let (nodes, others) =
                split.ok_or_else(|| format!("`CELLS` ends within element {cell}. Save the file again"))?;
            self.grid.connectivity.extend(nodes);
            self.grid.ends.push(self.grid.connectivity.len() as f64);
            rest = others;
        }
        Ok(())
    }

    fn field(&mut self) -> Result<()> {
        let _name = self.word();
        for _ in 0..self.count("arrays")? {
            let name = excerpt(self.word());
            let (components, tuples, scalar) =
                (self.count("components")?, self.count("values")?, self.scalar()?);
            let values = self.array(components * tuples, scalar)?;
            self.keep(name, components, scalar, values);
        }
        Ok(())
    }

    fn keep(&mut self, name: String, components: usize, scalar: Scalar, values: Vec<f64>) {
        if self.on_cells && components == 1 && may_hold_groups(&name, scalar.is_integer()) {
            self.grid.labels.push((name, values));
        }
    }

    fn skip_attribute(&mut self, components: usize) -> Result<()> {
        let (_name, scalar) = (self.word(), self.scalar()?);
        self.array(self.tuples * components, scalar).map(drop)
    }

    /// The values after a line's last word.
    fn array(&mut self, count: usize, scalar: Scalar) -> Result<Vec<f64>> {
        if self.is_binary {
            self.line();
        }
        self.values(count, scalar)
    }

    fn values(&mut self, count: usize, scalar: Scalar) -> Result<Vec<f64>> {
        let values = if self.is_binary {
            let bytes = self.bytes[self.at..].get(..count.saturating_mul(scalar.size)).ok_or(CUT_OFF)?;
            self.at += bytes.len();
            scalar.decode(bytes, true)
        } else {
            (0..count).map(|_| self.filled_word().and_then(real)).collect::<Result<_>>()?
        };
        // What VTK notes about an array ends with an empty line.
        if self.next_is("METADATA") {
            self.line();
            while !self.line().is_empty() {}
        }
        Ok(values)
    }

    fn count(&mut self, what: &str) -> Result<usize> {
        limited(whole(self.filled_word()?)?, what)
    }

    fn scalar(&mut self) -> Result<Scalar> {
        Scalar::named(&excerpt(self.filled_word()?))
    }

    /// Takes the next word if it is this keyword.
    fn next_is(&mut self, keyword: &str) -> bool {
        let before = self.at;
        let is_next = self.word().eq_ignore_ascii_case(keyword.as_bytes());
        if !is_next {
            self.at = before;
        }
        is_next
    }

    fn keyword(&mut self) -> String {
        excerpt(self.word()).to_uppercase()
    }

    fn filled_word(&mut self) -> Result<&'a [u8]> {
        Some(self.word()).filter(|word| !word.is_empty()).ok_or_else(|| CUT_OFF.to_owned())
    }

    /// Empty at the end of the file.
    fn word(&mut self) -> &'a [u8] {
        let rest = self.bytes[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        self.at = self.bytes.len() - rest.len() + length;
        &rest[..length]
    }

    /// The rest of the line, trimmed.
    fn line(&mut self) -> &'a [u8] {
        let line = self.bytes[self.at..].split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        self.at += line.len();
        line.trim_ascii()
    }
}
