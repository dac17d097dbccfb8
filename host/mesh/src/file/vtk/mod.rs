//! VTK's unstructured grids, in the legacy format and in XML.
//!
//! `vtkio` writes the fields, but does not read these files: it reserves memory on the word of a header, and panics on some
//! damaged ones.

mod binary;
mod grid;
mod legacy;
mod scalar;
mod xml;

use super::Result;
use super::contents::Contents;

pub(super) fn parse_legacy(bytes: &[u8]) -> Result<Contents> {
    legacy::parse(bytes)?.contents()
}

pub(super) fn parse_xml(bytes: &[u8]) -> Result<Contents> {
    xml::parse(bytes)?.contents()
}
