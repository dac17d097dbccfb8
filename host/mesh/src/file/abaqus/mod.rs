//! Abaqus input files with one part: their nodes, elements, sets and surfaces. All other cards are passed over.

mod cards;
mod groups;
mod sets;
mod types;

use super::Result;
use super::assembly::Assembly;
use super::contents::Contents;
use super::text::{real, whole};
use cards::{Card, fields};
use sets::Sets;

const FLATTEN: &str =
    "Write a flat file: in Abaqus/CAE, choose \"Do not use parts and assemblies in input files\"";

pub(super) fn parse(bytes: &[u8]) -> Result<Contents> {
    let cards = without_reference_points(cards::cards(bytes));
    let with = |keyword: &'static str| cards.iter().filter(move |card| card.keyword == keyword);
    cards.iter().try_for_each(check)?;
    if let Some(second) = with("PART").nth(1).or(with("INSTANCE").nth(1)) {
        return Err(second.line.fault(format!("the file has more than one part or instance. {FLATTEN}")));
    }

    let (mut assembly, mut nodes, mut elements) = (Assembly::default(), Sets::default(), Sets::default());
    with("NODE").try_for_each(|card| read_nodes(card, &mut assembly, &mut nodes))?;
    with("ELEMENT").try_for_each(|card| read_elements(card, &mut assembly, &mut elements))?;
    if assembly.contents.dim() < 2 {
        return Err(
            "the file has no `*ELEMENT` card with 2D or 3D elements. Export the mesh of the fluid".into()
        );
    }
    with("NSET").try_for_each(|card| nodes.read(card))?;
    with("ELSET").try_for_each(|card| elements.read(card))?;
    let of_elements = |card: &&Card| card.get("TYPE").is_none_or(|kind| kind.eq_ignore_ascii_case("element"));
    groups::assign(
        &mut assembly,
        &nodes,
        &mut elements,
        &Vec::from_iter(with("SURFACE").filter(of_elements)),
    )?;
    Ok(assembly.contents)
}

/// An assembly may have points and elements of its own after its instance. They are no part of the mesh, and have their own numbers.
fn without_reference_points<'a>(cards: impl Iterator<Item = Card<'a>>) -> Vec<Card<'a>> {
    let (mut kept, mut follows_instance) = (Vec::new(), false);
    for mut card in cards {
        match &card.keyword[..] {
            "ENDINSTANCE" => follows_instance = true,
            "INSTANCE" | "ENDASSEMBLY" => follows_instance = false,
            "NODE" | "ELEMENT" if follows_instance => continue,
            "NSET" | "ELSET" if follows_instance && card.get("INSTANCE").is_none() => {
                card.rows.retain(|row| fields(row.text).any(|field| whole(field).is_err()));
            }
            _ => {}
        }
        kept.push(card);
    }
    kept
}

/// Refuses a card that changes the mesh in a way that is not read.
fn check(card: &Card) -> Result<()> {
    let keyword = &card.keyword[..];
    let moves = || card.rows.iter().flat_map(|row| fields(row.text)).any(|field| real(field) != Ok(0.0));
    let cause = match keyword {
        "INCLUDE" | "NODE" | "ELEMENT" if card.get("INPUT").is_some() => {
            "another file is included. Put its lines in place of this one".to_owned()
        }
        "NGEN" | "NFILL" | "NCOPY" | "NMAP" | "ELGEN" | "ELCOPY" => {
            format!("`*{keyword}` is not read. List every node and element")
        }
        "INSTANCE" | "SYSTEM" if moves() => {
            format!("`*{keyword}` moves the nodes, which is not read. {FLATTEN}")
        }
        "NODE" if card.get("SYSTEM").is_some_and(|system| !system.eq_ignore_ascii_case("r")) => {
            "the coordinates are not Cartesian. Export them as x, y and z".to_owned()
        }
        _ => return Ok(()),
    };
    Err(card.line.fault(cause))
}

fn read_nodes(card: &Card, assembly: &mut Assembly, sets: &mut Sets) -> Result<()> {
    for row in &card.rows {
        let mut read = || {
            let (mut fields, mut point) = (fields(row.text), [0.0; 3]);
            let (tag, index) = (whole(fields.next().unwrap_or_default())?, assembly.contents.points.len());
            for (x, field) in point.iter_mut().zip(fields).filter(|(_, field)| !field.is_empty()) {
                *x = real(field)?;
            }
            sets.indices.insert(tag, index);
            if let Some(name) = card.get("NSET") {
                sets.entry(name).members.insert(index);
            }
            assembly.node(tag, point)
        };
        read().map_err(|cause| row.fault(cause))?;
    }
    Ok(())
}

/// An element goes on in the next row until it has all its nodes.
fn read_elements(card: &Card, assembly: &mut Assembly, sets: &mut Sets) -> Result<()> {
    let name = card.get("TYPE").unwrap_or_default().to_uppercase();
    if types::has_no_extent(&name) {
        card.get("ELSET").into_iter().for_each(|name| _ = sets.entry(name));
        return Ok(());
    }
    let (vtk_type, count) = types::shape(&name).ok_or_else(|| {
        card.line.fault(format!(
            "the element type `{name}` is not read. Use solid or plane elements of order 1 or 2"
        ))
    })?;
    let mut numbers = Vec::new();
    for row in &card.rows {
        let mut read = || {
            for field in fields(row.text) {
                numbers.push(whole(field)?);
            }
            if numbers.len() <= count && row.text.ends_with(b",") {
                return Ok(());
            }
            if vtk_type == types::QUADRATIC_LINE && numbers.len() == 4 {
                numbers.swap(2, 3);
            }
            let (tag, index) = (numbers[0], assembly.contents.elements.len());
            if sets.indices.insert(tag, index).is_some() {
                return Err(format!("two elements have the number {tag}"));
            }
            if let Some(name) = card.get("ELSET") {
                sets.entry(name).members.insert(index);
            }
            assembly.element(tag, vtk_type, &std::mem::take(&mut numbers)[1..], [].into())
        };
        read().map_err(|cause| row.fault(cause))?;
    }
    match card.rows.last() {
        Some(row) if !numbers.is_empty() => {
            Err(row.fault("the element is cut off. Copy or save the file again"))
        }
        _ => Ok(()),
    }
}
