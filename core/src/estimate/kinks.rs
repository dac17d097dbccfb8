//! What the rules in time miss of data that have kinks within a slab, as long tables do.

use slabflow_fem::Result;
use slabflow_fem::operator::{Discretization, Equations, PluginTerms};
use slabflow_fem::space::{Rule, TimeScheme};
use slabflow_kernels::vector;

/// The pieces that are integrated at once.
const AT_ONCE: usize = 4;
/// The Gauss points on each of many pieces, which are then short against the slab.
const ON_SHORT_PIECES: usize = 3;

/// What the residual gains if its terms with data are integrated from kink to kink, in place of the scheme's rules. `kinks` are
/// all those of the run, in their order.
pub fn residual(
    on: &Discretization,
    equations: &Equations,
    scheme: &TimeScheme,
    state: &[f64],
    kinks: &[f64],
) -> Result<Option<Vec<f64>>> {
    let later = &kinks[kinks.partition_point(|&kink| scheme.interval.point(kink) < 1e-6)..];
    let mut ends = vec![0.0];
    ends.extend(
        later.iter().map(|&kink| scheme.interval.point(kink)).take_while(|&point| point < 1.0 - 1e-6),
    );
    if ends.len() == 1 {
        return Ok(None);
    }
    ends.push(1.0);
    ends.dedup();

    let mut gain = on.plugin_terms(equations, scheme, state, PluginTerms::WithData)?;
    vector::scale(&mut gain, -1.0);
    let rule = if ends.len() > 3 * AT_ONCE { Rule::gauss(ON_SHORT_PIECES) } else { scheme.rule.clone() };
    let pieces: Vec<Rule> = ends.array_windows().map(|&[lower, upper]| rule.within(lower, upper)).collect();
    for pieces in pieces.chunks(AT_ONCE) {
        let (points, weights) =
            pieces.iter().flat_map(|piece| piece.points.iter().zip(&piece.weights)).unzip();
        let rule = Rule { points, weights };
        let part = TimeScheme { source_rule: rule.clone(), rule, ..scheme.clone() };
        vector::add(&mut gain, 1.0, &on.plugin_terms(equations, &part, state, PluginTerms::WithData)?);
    }
    Ok(Some(gain))
}
