//! The bytes of an array in a `.vtu` file: raw or in base64, and plain or in blocks that zlib has compressed.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use miniz_oxide::inflate::decompress_to_vec_zlib_with_limit;

use super::grid::index;
use super::scalar::Scalar;
use crate::file::text::CUT_OFF;
use crate::file::{COARSEN, MAX_BYTES, Result};

const DAMAGED: &str = "its data are damaged. Save the file again";

/// What holds for all arrays of a file.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The type of the sizes before the data.
    pub header: Scalar,
    pub is_big_endian: bool,
    pub is_compressed: bool,
}

pub(super) struct Stream<'a> {
    rest: &'a [u8],
    is_base64: bool,
    /// Decoded, and not yet taken.
    ahead: Vec<u8>,
}

impl Layout {
    /// `unpacked` counts the bytes of the whole file.
    pub fn bytes(self, mut stream: Stream, unpacked: &mut u64) -> Result<Vec<u8>> {
        if !self.is_compressed {
            let size = self.sizes(&mut stream, 1)?[0];
            return stream.take(size);
        }
        let header = self.sizes(&mut stream, 3)?;
        let (blocks, block_size, mut bytes) = (header[0], header[1], Vec::new());
        for size in self.sizes(&mut stream, blocks)? {
            let room = (MAX_BYTES - *unpacked) as usize;
            let block = decompress_to_vec_zlib_with_limit(&stream.take(size)?, block_size.min(room));
            let block = block.map_err(|error| {
                if error.output.len() >= room {
                    format!("the arrays unpack to more than the limit of 1 GiB. {COARSEN}")
                } else {
                    DAMAGED.to_owned()
                }
            })?;
            *unpacked += block.len() as u64;
            bytes.extend(block);
        }
        Ok(bytes)
    }

    fn sizes(self, stream: &mut Stream, count: usize) -> Result<Vec<usize>> {
        let sizes =
            self.header.decode(&stream.take(count.saturating_mul(self.header.size))?, self.is_big_endian);
        sizes.into_iter().map(|size| Ok(index(size).ok_or(DAMAGED)? as usize)).collect()
    }
}

impl<'a> Stream<'a> {
    pub fn new(rest: &'a [u8], is_base64: bool) -> Self {
        Self { rest, is_base64, ahead: Vec::new() }
    }

    /// Writers differ in whether they encode the sizes apart from the data, so padding may come after any four characters.
    fn take(&mut self, count: usize) -> Result<Vec<u8>> {
        if !self.is_base64 {
            return Ok(self.rest.split_off(..count).ok_or(CUT_OFF)?.to_vec());
        }
        while self.ahead.len() < count {
            self.rest = self.rest.trim_ascii_start();
            let mut bytes = [0; 3];
            let length = STANDARD
                .decode_slice(self.rest.split_off(..4).ok_or(CUT_OFF)?, &mut bytes)
                .map_err(|_| DAMAGED)?;
            self.ahead.extend(&bytes[..length]);
        }
        let beyond = self.ahead.split_off(count);
        Ok(std::mem::replace(&mut self.ahead, beyond))
    }
}
