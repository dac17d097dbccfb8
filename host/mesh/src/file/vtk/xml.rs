//! The XML format, `.vtu`, with one piece.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::binary::{Layout, Stream};
use super::grid::{Grid, POLYHEDRON_ARRAYS, UNSTRUCTURED, may_hold_groups};
use super::scalar::Scalar;
use crate::file::Result;
use crate::file::assembly::limited;
use crate::file::text::{CUT_OFF, excerpt, find, line_at, real, whole};

struct Parser<'a> {
    layout: Layout,
    /// What follows the XML, and whether that is base64.
    appended: Option<(&'a [u8], bool)>,
    /// The points and cells that the piece declares.
    counts: Option<[usize; 2]>,
    unpacked: u64,
    grid: Grid,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Grid> {
    // Raw data are no XML, so the parser must not see them.
    let (xml, tail) = bytes.split_at(find(bytes, b"<AppendedData").unwrap_or(bytes.len()));
    let appended = find(tail, b"_").map(|at| (&tail[at + 1..], find(&tail[..at], b"base64").is_some()));
    let layout = Layout { header: Scalar::named("UInt32")?, is_big_endian: false, is_compressed: false };
    let mut parser = Parser { layout, appended, counts: None, unpacked: 0, grid: Grid::default() };
    let mut reader = Reader::from_reader(xml);
    parser
        .elements(&mut reader)
        .map_err(|cause| format!("line {}: {cause}", line_at(xml, reader.buffer_position() as usize)))?;
    Ok(parser.grid)
}

impl Parser<'_> {
    fn elements(&mut self, reader: &mut Reader<&[u8]>) -> Result<()> {
        // Each open element, with the text in it so far.
        let mut open: Vec<(BytesStart, Vec<u8>)> = Vec::new();
        loop {
            let event = reader.read_event();
            let event = event.map_err(|error| {
                format!("the XML is damaged: {}. Save the file again", error.to_string().escape_debug())
            });
            let (tag, text) = match event? {
                Event::Start(tag) => {
                    self.begin(&tag)?;
                    open.push((tag, Vec::new()));
                    continue;
                }
                Event::Text(text) => {
                    if let Some((_, held)) = open.last_mut() {
                        held.extend(text.iter());
                    }
                    continue;
                }
                Event::Empty(tag) => (tag, Vec::new()),
                Event::End(_) => open.pop().ok_or(CUT_OFF)?,
                Event::Eof if open.len() > usize::from(self.appended.is_some()) => return Err(CUT_OFF.into()),
                Event::Eof => return Ok(()),
                _ => continue,
            };
            if let (b"DataArray", Some((parent, _))) = (tag.name().as_ref(), open.last()) {
                let name = attribute(&tag, "Name");
                self.array(parent.name().as_ref(), &name, &tag, &text)
                    .map_err(|cause| format!("in the array `{name}`, {cause}"))?;
            }
        }
    }

    fn begin(&mut self, tag: &BytesStart) -> Result<()> {
        let value = |name: &str| attribute(tag, name);
        match tag.name().as_ref() {
            b"VTKFile" => {
                if value("type") != "UnstructuredGrid" {
                    return Err(format!("the data set is `{}`. {UNSTRUCTURED}", value("type")));
                }
                if !value("header_type").is_empty() {
                    self.layout.header = Scalar::named(&value("header_type"))?;
                }
                self.layout.is_big_endian = value("byte_order") == "BigEndian";
                self.layout.is_compressed = match &value("compressor")[..] {
                    "" => false,
                    "vtkZLibDataCompressor" => true,
                    other => {
                        return Err(format!(
                            "`{other}` is not read. Save the file with zlib or no compression"
                        ));
                    }
                };
            }
            b"Piece" => {
                let count = |name: &str, what: &str| limited(whole(value(name).trim().as_bytes())?, what);
                if self
                    .counts
                    .replace([count("NumberOfPoints", "points")?, count("NumberOfCells", "cells")?])
                    .is_some()
                {
                    return Err(
                        "the grid has several pieces. Merge them: in ParaView, apply `Clean to Grid`".into(),
                    );
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn array(&mut self, parent: &[u8], name: &str, tag: &BytesStart, text: &[u8]) -> Result<()> {
        let [points, cells] = self.counts.unwrap_or_default();
        let is_label = matches!(attribute(tag, "NumberOfComponents").trim(), "" | "1")
            && Scalar::named(&attribute(tag, "type"))
                .is_ok_and(|scalar| may_hold_groups(name, scalar.is_integer()));
        match (parent, &name.to_lowercase()[..]) {
            (b"Points", _) => self.grid.coordinates = self.values(tag, text, Some(3 * points))?,
            (b"Cells", "connectivity") => self.grid.connectivity = self.values(tag, text, None)?,
            (b"Cells", "offsets") => self.grid.ends = self.values(tag, text, Some(cells))?,
            (b"Cells", "types") => self.grid.types = self.values(tag, text, Some(cells))?,
            (b"Cells", name) if POLYHEDRON_ARRAYS.contains(&name) => {
                let values = self.values(tag, text, None)?;
                self.grid.polyhedra.insert(name.to_owned(), values);
            }
            (b"CellData", _) if is_label => {
                let values = self.values(tag, text, Some(cells))?;
                self.grid.labels.push((name.to_owned(), values));
            }
            _ => {}
        }
        Ok(())
    }

    fn values(&mut self, tag: &BytesStart, text: &[u8], expected: Option<usize>) -> Result<Vec<f64>> {
        let check = |count: usize| match expected {
            Some(expected) if count != expected => {
                Err(format!("there are {count} values, and the piece needs {expected}. Save the file again"))
            }
            Some(_) => Ok(()),
            None => limited(count as u64, "nodes of cells").map(drop),
        };
        let stream = match &attribute(tag, "format").to_lowercase()[..] {
            "binary" => Stream::new(text, true),
            "appended" => {
                let ((data, is_base64), offset) = (self.appended.ok_or(CUT_OFF)?, attribute(tag, "offset"));
                Stream::new(data.get(whole(offset.trim().as_bytes())? as usize..).ok_or(CUT_OFF)?, is_base64)
            }
            _ => {
                let words = text.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
                return check(words.clone().count()).and_then(|()| words.map(real).collect());
            }
        };
        let (scalar, bytes) =
            (Scalar::named(&attribute(tag, "type"))?, self.layout.bytes(stream, &mut self.unpacked)?);
        check(bytes.len() / scalar.size)?;
        Ok(scalar.decode(&bytes, self.layout.is_big_endian))
    }
}

/// Empty if it is missing.
fn attribute(tag: &BytesStart, name: &str) -> String {
    tag.try_get_attribute(name).ok().flatten().map(|found| excerpt(&found.value)).unwrap_or_default()
}
