//! The tagged chunks that WAV and AIFF files are made of.

#[derive(Clone, Copy)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    pub(super) fn u16(self, bytes: &[u8], at: usize) -> Option<u16> {
        let bytes = *bytes.get(at..)?.first_chunk()?;
        Some(match self {
            Order::Little => u16::from_le_bytes(bytes),
            Order::Big => u16::from_be_bytes(bytes),
        })
    }

    pub(super) fn u32(self, bytes: &[u8], at: usize) -> Option<u32> {
        let bytes = *bytes.get(at..)?.first_chunk()?;
        Some(match self {
            Order::Little => u32::from_le_bytes(bytes),
            Order::Big => u32::from_be_bytes(bytes),
        })
    }

    /// A whole file: `outer`, a length, `form`, and then `chunks`.
    pub(super) fn assemble(self, outer: &[u8], form: &[u8], chunks: [(&[u8], &[&[u8]]); 2]) -> Vec<u8> {
        let encode = |length: usize| match self {
            Order::Little => (length as u32).to_le_bytes(),
            Order::Big => (length as u32).to_be_bytes(),
        };
        let mut file = [outer, &[0; 4], form].concat();
        for (id, parts) in chunks {
            file.extend(id);
            file.extend(encode(parts.iter().map(|part| part.len()).sum()));
            parts.iter().for_each(|part| file.extend_from_slice(part));
            file.resize(file.len().next_multiple_of(2), 0);
        }
        let length = encode(file.len() - 8);
        file[4..8].copy_from_slice(&length);
        file
    }
}

/// Chunks one after another, each as its id and its body.
#[derive(Clone, Copy)]
pub(super) struct Chunks<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) order: Order,
}

impl<'a> Chunks<'a> {
    pub(super) fn body(mut self, id: &[u8; 4]) -> Option<&'a [u8]> {
        self.find(|(found, _)| *found == id).map(|(_, body)| body)
    }

    fn starts_chunk(self, bytes: &[u8]) -> bool {
        has_id(bytes) && self.order.u32(bytes, 4).is_some_and(|length| length as usize <= bytes.len() - 8)
    }
}

fn has_id(bytes: &[u8]) -> bool {
    bytes.get(..4).is_some_and(|id| id.iter().all(|byte| (b' '..=b'~').contains(byte)))
}

impl<'a> Iterator for Chunks<'a> {
    type Item = (&'a [u8; 4], &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let (id, stated) = (self.bytes.first_chunk()?, self.order.u32(self.bytes, 4)? as usize);
        let rest = &self.bytes[8..];
        let mut length = stated.min(rest.len());
        // A recorder that was cut off leaves the length that it wrote before there was any sound.
        let unwritten = (id == b"data" && stated == 0) || (id == b"SSND" && stated <= 8);
        if unwritten && !self.starts_chunk(&rest[length..]) {
            length = rest.len();
        }
        let (body, after) = rest.split_at(length);
        // An odd length should be followed by a pad byte, which some writers leave out.
        let padded = length % 2 == 1 && (!has_id(after) || self.starts_chunk(&after[1..]));
        self.bytes = after.get(usize::from(padded)..).unwrap_or_default();
        Some((id, body))
    }
}
