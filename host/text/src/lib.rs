//! Text as people save and type it: its encodings, the tables of spreadsheets, and misspelt names.
//!
//! Invariant: the bytes of a user's file become text in [`encoding`] and nowhere else.

pub mod encoding;
pub mod spreadsheet;
pub mod suggest;
