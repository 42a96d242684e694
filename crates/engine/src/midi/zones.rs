//! Sets of channels, and MPE's zones among them.

use std::ops::{BitAnd, BitOr, Not};

/// Live sources have channels 0 to 15, and MIDI files 16 to 31.
pub(crate) const CHANNELS: usize = 32;

/// A bit for each channel.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct ChannelSet(u32);

impl ChannelSet {
    pub(crate) const NONE: Self = Self(0);
    pub(crate) const ALL: Self = Self(u32::MAX);

    pub(crate) fn only(channel: u8) -> Self {
        Self(1 << channel)
    }

    /// The sixteen that `channel` is one of.
    pub(crate) fn sixteen_with(channel: u8) -> Self {
        Self(0xffff << (channel & 16))
    }

    pub(crate) fn contains(self, channel: u8) -> bool {
        self.0 >> channel & 1 == 1
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = usize> {
        (0..CHANNELS).filter(move |&channel| self.contains(channel as u8))
    }
}

impl BitAnd for ChannelSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for ChannelSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Not for ChannelSet {
    type Output = Self;

    fn not(self) -> Self {
        Self(!self.0)
    }
}

/// For each channel, the master of the zone that it is a member of, or else itself.
pub(crate) struct Zones([u8; CHANNELS]);

impl Default for Zones {
    fn default() -> Self {
        Self(std::array::from_fn(|channel| channel as u8))
    }
}

impl Zones {
    pub(crate) fn master_of(&self, channel: u8) -> u8 {
        self.0[usize::from(channel)]
    }

    /// `channel`, with its members if it is a master.
    pub(crate) fn with_members(&self, channel: u8) -> ChannelSet {
        let members = (0..CHANNELS as u8).filter(|&other| self.master_of(other) == channel);
        members.map(ChannelSet::only).fold(ChannelSet::only(channel), BitOr::bitor)
    }

    pub(crate) fn members_of(&self, master: u8) -> ChannelSet {
        self.with_members(master) & !ChannelSet::only(master)
    }

    /// Gives `master` the `count` channels next to it, even if the other zone has them. Returns those that change zone.
    pub(crate) fn configure(&mut self, master: u8, count: u8) -> ChannelSet {
        let zone = match (master % 16, count.min(15)) {
            (0 | 15, 0) if self.members_of(master) == ChannelSet::NONE => return ChannelSet::NONE,
            (0, count) => ChannelSet((0xffff >> (15 - count)) << master),
            (15, count) => ChannelSet((0xffff >> (15 - count)) << (master - count)),
            _ => return ChannelSet::NONE,
        };
        let changed = self.with_members(master) | zone;
        self.clear(changed);
        for channel in zone.iter() {
            self.0[channel] = master;
        }
        changed
    }

    pub(crate) fn clear(&mut self, channels: ChannelSet) {
        for channel in channels.iter() {
            self.0[channel] = channel as u8;
        }
    }
}
