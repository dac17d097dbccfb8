//! The stock physics of slabflow: incompressible flow with boundary values by Nitsche's method.
//!
//! The velocity takes the components below `dim`, the pressure component `dim`, and a temperature the one after that. The
//! equations are those per unit mass, but the pressure is the physical one, and so are the forces that goals see.

mod boundary;
mod cell;
mod fluid;
mod generalized_newtonian;
mod heat;
mod held_wall;
mod hoop;
mod navier_stokes;
mod nitsche;
mod open;
mod physics;
mod rheology;
mod slip;
mod stokes;
mod sum;
#[cfg(test)]
mod tests;
mod thermal;
mod traction;
mod viscous;
