//! Errors, rates and estimates against exact solutions and values from elsewhere.

mod benchmarks;
mod effectivity;
mod engineering;
mod rates;
mod reference;
mod simplices;
