//! SU2's native format. Each marker is a group of faces, numbered from 1 in the file's order.

use std::rc::Rc;

use super::Result;
use super::assembly::{Assembly, cell_type, limited};
use super::contents::Contents;
use super::text::{Line, decode_name, lines, real, whole};

/// The cells come before their nodes, so they wait.
struct Waiting {
    line: usize,
    vtk_type: u64,
    nodes: Vec<u64>,
    groups: Rc<[u32]>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Contents> {
    let mut lines = lines(bytes).filter_map(|line| line.before(b'%'));
    let (mut assembly, mut waiting) = (Assembly::default(), Vec::new());
    let (mut dim, mut markers, mut promised) = (None, 0, None);
    let mut lists = 0;
    while let Some(line) = lines.next() {
        let Some((key, value)) = setting(line.text) else {
            return Err(line.fault("expected a keyword such as `NELEM=`. Check the count before it"));
        };
        let count = |what: &str| {
            let count = whole(words(value).next().unwrap_or_default());
            count.and_then(|count| limited(count, what)).map_err(|cause| line.fault(cause))
        };
        let mut row = || match lines.next() {
            Some(row) if setting(row.text).is_none() => Ok(row),
            Some(row) => {
                Err(row
                    .fault(format!("a keyword comes before all the rows that line {} promises", line.number)))
            }
            None => Err(line.fault("the file is cut off within this list. Copy or save it again")),
        };
        match &key[..] {
            b"NZONE" if count("zones")? > 1 => {
                return Err(line.fault("the file has several zones. Save the fluid's zone alone"));
            }
            b"NDIME" => match count("dimensions")? {
                count @ (2 | 3) => dim = Some(count),
                count => return Err(line.fault(format!("`NDIME` is {count}, and must be 2 or 3"))),
            },
            b"NPOIN" => {
                let dim = dim.ok_or_else(|| line.fault("`NDIME=` must come before the points"))?;
                for tag in 0..count("points")? {
                    let row = row()?;
                    node(&mut assembly, tag as u64, dim, row.text).map_err(|cause| row.fault(cause))?;
                }
            }
            b"NMARK" => promised = Some(count("markers")?),
            b"MARKER_TAG" => {
                markers += 1;
                let name = decode_name(value).trim_matches(['"', '\'']).to_owned();
                let dim = dim.ok_or_else(|| line.fault("`NDIME=` must come before the markers"))?;
                assembly.contents.names.insert((dim - 1, markers), name);
            }
            b"NELEM" | b"MARKER_ELEMS" => {
                lists += usize::from(key != b"NELEM");
                let groups: Rc<[u32]> = if key == b"NELEM" { [].into() } else { [markers].into() };
                for _ in 0..count("elements")? {
                    let row = row()?;
                    waiting.push(element(row, groups.clone()).map_err(|cause| row.fault(cause))?);
                }
            }
            // Periodic transformations and the boxes of shape design follow the mesh.
            b"NPERIODIC" | b"FFD_NBOX" => break,
            _ => {}
        }
    }
    if waiting.is_empty() || assembly.nodes.is_empty() || promised.is_none_or(|promised| lists < promised) {
        return Err(
            "the file lacks elements, points or markers, so it is cut off or no SU2 mesh. Save it again"
                .into(),
        );
    }
    for (tag, Waiting { line, vtk_type, nodes, groups }) in (0..).zip(waiting) {
        assembly.element(tag, vtk_type, &nodes, groups).map_err(|cause| format!("line {line}: {cause}"))?;
    }
    Ok(assembly.contents)
}

/// The key in capitals and the value of `KEY= value`.
fn setting(line: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let at = line.iter().position(|&byte| byte == b'=')?;
    Some((line[..at].trim_ascii().to_ascii_uppercase(), line[at + 1..].trim_ascii()))
}

fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// A row may end with its index, which SU2 itself does not use.
fn node(assembly: &mut Assembly, tag: u64, dim: usize, row: &[u8]) -> Result<()> {
    let (mut point, mut words) = ([0.0; 3], words(row));
    for x in &mut point[..dim] {
        *x = real(words.next().unwrap_or_default())?;
    }
    assembly.node(tag, point)
}

fn element(row: Line, groups: Rc<[u32]>) -> Result<Waiting> {
    let mut words = words(row.text);
    let mut next = || whole(words.next().unwrap_or_default());
    let vtk_type = next()?;
    let (_, places) = cell_type(vtk_type, 0).map_err(|cause| format!("the element {cause}"))?;
    let nodes = places.iter().map(|_| next()).collect::<Result<_>>()?;
    Ok(Waiting { line: row.number, vtk_type, nodes, groups })
}
