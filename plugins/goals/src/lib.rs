//! The stock goals of slabflow.

mod common;
mod flow_rate;
mod heat_flux;
mod integral;
mod integrand;
mod l2_final;
mod mean_force;
mod mean_torque;
mod point_value;
mod pressure_difference;

#[cfg(test)]
mod tests;
