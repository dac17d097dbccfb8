//! Makes disjoint, named boundaries from physical groups, which may overlap.

use std::collections::{BTreeMap, HashMap, HashSet};

use slabflow_fem::mesh::Face;

use super::contents::{Contents, Groups};

/// The fields of the same names in a draft.
pub(super) struct Boundaries {
    pub names: Vec<String>,
    pub faces: Vec<Vec<Face>>,
    pub aliases: HashMap<String, Vec<usize>>,
}

/// Faces that are in the same groups, of dimension `dim`, form one boundary. These come in the order of the groups'
/// numbers, with the faces that are in no group last.
pub(super) fn boundaries(contents: &Contents, dim: usize, sides: &[(Face, Groups)]) -> Boundaries {
    let mut parts: BTreeMap<(bool, &Groups), Vec<Face>> = BTreeMap::new();
    for &(face, ref groups) in sides {
        parts.entry((groups.is_empty(), groups)).or_default().push(face);
    }

    let name_of = |group: &u32| contents.names.get(&(dim, *group));
    let (mut aliases, mut named) = (HashMap::<_, Vec<usize>>::new(), HashMap::<_, Vec<usize>>::new());
    for (boundary, (_, groups)) in parts.keys().enumerate() {
        for group in *groups {
            aliases.entry(group.to_string()).or_default().push(boundary);
        }
        for name in groups.iter().filter_map(name_of).collect::<HashSet<_>>() {
            named.entry(name.clone()).or_default().push(boundary);
        }
    }
    // A name such as "2" wins over the number.
    aliases.extend(named);

    let mut names = Vec::new();
    for (boundary, (_, groups)) in parts.keys().enumerate() {
        let mut own = groups.iter().filter_map(name_of).cloned().chain(groups.iter().map(u32::to_string));
        let labels: Vec<String> =
            groups.iter().map(|group| name_of(group).cloned().unwrap_or_else(|| group.to_string())).collect();
        let mut name = own.find(|name| aliases[name] == [boundary]).unwrap_or_else(|| match &labels[..] {
            [] => "untagged".to_owned(),
            [label] => format!("{label}-only"),
            _ => labels.join("+"),
        });
        while *aliases.entry(name.clone()).or_insert_with(|| vec![boundary]) != [boundary] {
            name = format!("{name}-{boundary}");
        }
        names.push(name);
    }
    Boundaries { names, faces: parts.into_values().collect(), aliases }
}
