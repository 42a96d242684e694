//! The FLAC container.

use std::ops::Range;

use tonewire_protocol::Problem;

use super::chunks::ByteOrder::{Big, Little};
use super::chunks::Chunks;
use super::layout::{Encoding, Layout, Tags, unreadable};
use super::{aiff, wav};

const STREAM_INFO: u8 = 0;
const APPLICATION: u8 = 2;
const COMMENTS: u8 = 4;
const LAST_BLOCK: u8 = 0x80;
const STREAM_INFO_BYTES: u8 = 34;

pub(super) fn layout(head: &[u8], first_block: usize) -> Result<Layout, Problem> {
    let mut bytes = &head[first_block..];
    let truncated = || unreadable("its header is cut short");
    let mut info = None;
    let mut tags = Tags::default();
    loop {
        let (&[kind, a, b, c], rest) = bytes.split_first_chunk().ok_or_else(truncated)?;
        let body;
        (body, bytes) = rest.split_at_checked(u32::from_be_bytes([0, a, b, c]) as usize).ok_or_else(truncated)?;
        // `flac --keep-foreign-metadata` keeps each chunk of the original in a block of its own.
        let found = match (kind & !LAST_BLOCK, body.split_first_chunk()) {
            (APPLICATION, Some((b"riff", chunk))) => wav::tags(Chunks::new(chunk, Little)),
            (APPLICATION, Some((b"aiff", chunk))) => aiff::tags(Chunks::new(chunk, Big)),
            (COMMENTS, _) => Tags { sustain_loop: commented_loop(body), ..Tags::default() },
            (STREAM_INFO, _) => {
                info = body.get(..STREAM_INFO_BYTES.into());
                Tags::default()
            }
            _ => Tags::default(),
        };
        tags.root = tags.root.or(found.root);
        tags.sustain_loop = tags.sustain_loop.or(found.sustain_loop);
        tags.cycle = tags.cycle.or(found.cycle);
        if kind & LAST_BLOCK != 0 {
            let block = [STREAM_INFO | LAST_BLOCK, 0, 0, STREAM_INFO_BYTES];
            let header = [b"fLaC", &block, info.ok_or_else(truncated)?].concat();
            return Ok(Layout { start: head.len() - bytes.len(), encoding: Encoding::Flac { header }, tags });
        }
    }
}

/// From the comments `LOOPSTART`, and `LOOPLENGTH` or `LOOPEND`, all in frames.
fn commented_loop(block: &[u8]) -> Option<Range<usize>> {
    // The encoder's name and a count come first. Each text has its length in front.
    let comments = block.get(8..)?.get(Little.u32(block, 0)? as usize..)?;
    let number = |wanted: &str| {
        let mut rest = comments;
        loop {
            let comment;
            (comment, rest) = rest.get(4..)?.split_at_checked(Little.u32(rest, 0)? as usize)?;
            if let Some((name, value)) = str::from_utf8(comment).ok().and_then(|comment| comment.split_once('='))
                && name.eq_ignore_ascii_case(wanted)
            {
                return value.trim().parse::<usize>().ok();
            }
        }
    };
    let start = number("LOOPSTART")?;
    Some(start..number("LOOPLENGTH").map(|length| start.saturating_add(length)).or_else(|| number("LOOPEND"))?)
}
