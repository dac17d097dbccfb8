//! Between the stopping rule's measurements and their records.

use slabflow_fem::mesh::Place;

use crate::Problem;
use crate::store::records::{Evidence1, Jump1, Measurement1};
use crate::uncertainty::{Evidence, Jump, Jumps, Measurement, Pilot, SingularPoint};

pub fn record(evidence: &Evidence) -> Evidence1 {
    let pilot = |pilot: &Pilot| {
        (
            measurements_record(&pilot.goals),
            pilot.jumps.slabs.iter().map(jump_record).collect(),
            pilot.jumps.time_degree as u8,
        )
    };
    Evidence1 {
        pilot: evidence.pilot.as_ref().map(pilot),
        loops: evidence.loops.iter().map(|goals| measurements_record(goals)).collect(),
    }
}

pub fn restore(problem: &Problem, record: Evidence1) -> Option<Evidence> {
    let pilot = match record.pilot {
        Some((goals, jumps, degree)) => Some(Pilot {
            goals: measurements(problem, goals)?,
            jumps: Jumps { slabs: jumps.into_iter().map(jump).collect(), time_degree: degree.into() },
        }),
        None => None,
    };
    Some(Evidence {
        pilot,
        inherited: Vec::new(),
        loops: record.loops.into_iter().map(|goals| measurements(problem, goals)).collect::<Option<_>>()?,
    })
}

pub fn jump_record(&Jump { start, length, height, size }: &Jump) -> Jump1 {
    [start, length, height, size]
}

pub fn jump([start, length, height, size]: Jump1) -> Jump {
    Jump { start, length, height, size }
}

pub fn measurements_record(goals: &[Measurement]) -> Vec<Measurement1> {
    let record = |goal: &Measurement| Measurement1 {
        sums: [
            goal.value,
            goal.eta,
            goal.parts,
            goal.magnitudes,
            goal.singular,
            goal.discontinuities,
            goal.higher_order,
        ],
        sites: goal
            .points
            .iter()
            .map(|share| {
                ([share.magnitudes, share.penalty, share.singular, share.level], share.place.position)
            })
            .collect(),
        degree: goal.degree as u8,
        resolves_flow: goal.resolves_flow,
        tolerance: goal.tolerance,
        sensitivities: goal.sensitivities.clone(),
    };
    goals.iter().map(record).collect()
}

/// One for each goal.
fn measurements(problem: &Problem, records: Vec<Measurement1>) -> Option<Vec<Measurement>> {
    (records.len() == problem.goals.len()).then(|| series(problem, records))
}

pub fn series(problem: &Problem, records: Vec<Measurement1>) -> Vec<Measurement> {
    let measurement = |Measurement1 { sums, sites, degree, resolves_flow, tolerance, sensitivities }| {
        let [value, eta, parts, magnitudes, singular, discontinuities, higher_order] = sums;
        let share = |([magnitudes, penalty, singular, level], position): ([f64; 4], _)| SingularPoint {
            place: Place { position, dim: problem.model.mesh.dim() },
            magnitudes,
            penalty,
            singular,
            level,
        };
        let points = Vec::into_iter(sites).map(share).collect();
        Measurement {
            decay: None,
            rest: 0.0,
            round_off: 0.0,
            value,
            eta,
            parts,
            magnitudes,
            singular,
            discontinuities,
            higher_order,
            points,
            degree: degree.into(),
            resolves_flow,
            tolerance,
            sensitivities,
        }
    };
    records.into_iter().map(measurement).collect()
}
