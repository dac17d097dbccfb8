//! What a change in each key means for a result that exists. A key that is not listed here changes the flow, so nothing is reused
//! across a new key until someone has thought about it.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// It bears on the discrete equations. `--resume` refuses a change, and `--from` solves again.
    Flow,
    /// It bears on how exactly those are solved. A run may go on with another value, but `--from` solves again.
    Accuracy,
    /// It bears on what is made of a flow, or counts only where another key names it. `--resume` refuses a change.
    Evaluation,
    /// It steers later loops, or says what is shown.
    Harmless,
}

/// Each stands for the keys within it too, and `*` for any name or number. The first that fits counts.
const ROLES: [(Role, &str); 3] = [
    (
        Role::Harmless,
        "plugins marking probe output.frames output.keep_solution tables.*.delimiter tables.*.decimal \
         adapt.tolerance adapt.max_loops adapt.max_dofs adapt.min_degree adapt.memory adapt.mesh_sharing \
         goal.*.label goal.*.tolerance goal.*.reference monitor.*.label monitor.*.reference",
    ),
    (
        Role::Accuracy,
        "adapt.time_resolution solver.preconditioner solver.smoother solver.coarse_solver solver.smoothing_steps \
         solver.damping solver.coarse_cells solver.reuse_threshold solver.newton_tolerance solver.linear_tolerance \
         solver.adjoint_tolerance solver.max_newton_iterations solver.max_linear_iterations",
    ),
    (Role::Evaluation, "constants tables goal monitor sensitivity weights adapt.max_degree"),
];

pub(super) fn of(key: &str) -> Role {
    let fits = |pattern: &str| {
        let mut parts = key.split('.');
        pattern.split('.').all(|wanted| parts.next().is_some_and(|part| wanted == "*" || wanted == part))
    };
    ROLES.iter().find(|(_, patterns)| patterns.split(' ').any(fits)).map_or(Role::Flow, |&(role, _)| role)
}

#[test]
fn a_key_that_nobody_has_declared_changes_the_flow() {
    for key in
        ["term.0.name", "solver.new", "adapt.new", "output.new", "solver.projection", "boundary.a.label"]
    {
        assert_eq!(of(key), Role::Flow, "{key}");
    }
    assert_eq!([of("goal.3.label"), of("goal.3.labels")], [Role::Harmless, Role::Evaluation]);
}
