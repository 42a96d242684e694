//! The tagged chunks that WAV and AIFF files are made of.

#[derive(Clone, Copy)]
pub(super) enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    pub(super) fn u16(self, bytes: &[u8], at: usize) -> Option<u16> {
        let bytes = *bytes.get(at..)?.first_chunk()?;
        Some(match self {
            ByteOrder::Little => u16::from_le_bytes(bytes),
            ByteOrder::Big => u16::from_be_bytes(bytes),
        })
    }

    pub(super) fn u32(self, bytes: &[u8], at: usize) -> Option<u32> {
        let bytes = *bytes.get(at..)?.first_chunk()?;
        Some(match self {
            ByteOrder::Little => u32::from_le_bytes(bytes),
            ByteOrder::Big => u32::from_be_bytes(bytes),
        })
    }
}

pub(super) struct Chunk<'a> {
    id: &'a [u8; 4],
    /// As much of it as has been read.
    pub(super) body: &'a [u8],
    /// Where the body begins.
    pub(super) start: usize,
    /// None if it was never filled in, so that the chunk runs to the end of the file.
    pub(super) length: Option<u64>,
}

/// Chunks one after another.
#[derive(Clone, Copy)]
pub(super) struct Chunks<'a> {
    bytes: &'a [u8],
    pub(super) order: ByteOrder,
    next: usize,
}

impl<'a> Chunks<'a> {
    pub(super) fn new(bytes: &'a [u8], order: ByteOrder) -> Self {
        Self { bytes, order, next: 0 }
    }

    pub(super) fn starting_at(self, next: usize) -> Self {
        Self { next, ..self }
    }

    pub(super) fn chunk(mut self, id: &[u8; 4]) -> Option<Chunk<'a>> {
        self.find(|chunk| chunk.id == id)
    }

    pub(super) fn body(self, id: &[u8; 4]) -> Option<&'a [u8]> {
        self.chunk(id).map(|chunk| chunk.body)
    }

    fn starts_chunk(self, bytes: &[u8]) -> bool {
        has_id(bytes) && self.order.u32(bytes, 4).is_some_and(|length| length as usize <= bytes.len() - 8)
    }
}

fn has_id(bytes: &[u8]) -> bool {
    bytes.get(..4).is_some_and(|id| id.iter().all(|byte| (b' '..=b'~').contains(byte)))
}

impl<'a> Iterator for Chunks<'a> {
    type Item = Chunk<'a>;

    fn next(&mut self) -> Option<Chunk<'a>> {
        let id = self.bytes.get(self.next..)?.first_chunk()?;
        let stated = self.order.u32(self.bytes, self.next + 4)?;
        let start = self.next + 8;
        let rest = &self.bytes[start..];
        let (body, after) = rest.split_at_checked(stated as usize).unwrap_or((rest, &[]));
        // A recorder that was cut off leaves the length that it wrote before there was any sound.
        let is_empty = (id == b"data" && stated == 0) || (id == b"SSND" && stated <= 8);
        if stated == u32::MAX || (is_empty && !self.starts_chunk(after)) {
            self.next = self.bytes.len();
            return Some(Chunk { id, body: rest, start, length: None });
        }
        // An odd length should be followed by a pad byte, which some writers leave out.
        let is_padded = body.len() % 2 == 1 && (!has_id(after) || self.starts_chunk(&after[1..]));
        self.next = start + body.len() + usize::from(is_padded);
        Some(Chunk { id, body, start, length: Some(stated.into()) })
    }
}
