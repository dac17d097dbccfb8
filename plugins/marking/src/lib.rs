//! The stock marking strategies of slabflow.

mod bulk;
mod combined;
mod equilibrate;
mod fraction;
mod plan;
mod uniform;

#[cfg(test)]
mod tests;
