//! The binary form of a shader object. Machine code depends on the state of each draw, so it holds the source instead.
//!
//! In order, and little-endian: a CRC-32 of the rest; the driver's UUID; the lengths of the name and of the list of
//! constants; the name; each constant's 32-bit ID and 64-bit value; and the SPIR-V.

use crate::physical_device::properties::driver_uuid;

pub const VERSION: u32 = 1;

pub struct Contents<'a> {
    pub name: String,
    pub constants: Vec<(u32, u64)>,
    pub code: &'a [u8],
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}

impl<'a> Contents<'a> {
    pub fn encode(&self) -> Vec<u8> {
        let mut body: Vec<u8> = driver_uuid().into();
        body.extend(
            [self.name.len(), self.constants.len()].into_iter().flat_map(|length| (length as u32).to_le_bytes()),
        );
        body.extend(self.name.bytes());
        for (id, value) in &self.constants {
            body.extend(id.to_le_bytes().into_iter().chain(value.to_le_bytes()));
        }
        body.extend(self.code);
        [&crc32fast::hash(&body).to_le_bytes()[..], &body].concat()
    }

    /// `None` if it is damaged, or another driver's.
    pub fn decode(mut bytes: &'a [u8]) -> Option<Self> {
        let checksum: u32 = u32::from_le_bytes(take(&mut bytes)?);
        if checksum != crc32fast::hash(bytes) || take(&mut bytes)? != driver_uuid() {
            return None;
        }
        let [name_length, constant_count] = [take(&mut bytes)?, take(&mut bytes)?].map(u32::from_le_bytes);
        let name: String = str::from_utf8(bytes.split_off(..name_length as usize)?).ok()?.to_owned();
        let constant = |_| Some((u32::from_le_bytes(take(&mut bytes)?), u64::from_le_bytes(take(&mut bytes)?)));
        let constants: Vec<(u32, u64)> = (0..constant_count).map(constant).collect::<Option<_>>()?;
        Some(Self { name, constants, code: bytes })
    }
}
