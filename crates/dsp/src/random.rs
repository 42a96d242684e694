//! Repeatable white noise.

use crate::{Bits, Lanes, state};

state! {
    /// A counter, which is hashed: any seed gives a good stream at once.
    pub struct White<V> {
        counter: V::Bits,
    }
}

impl<V: Lanes> White<V> {
    /// What tells one stream from another: a user's seed, and which voice this is.
    #[inline(always)]
    pub fn stream(seed: i32, voice: V) -> V::Bits {
        hash::<V>(hash::<V>(voice.to_int().wrapping_add(1)).wrapping_add(seed))
    }

    /// Evenly spread over ±1.
    #[inline(always)]
    pub fn next(&mut self, stream: V::Bits) -> V {
        // The golden ratio of 2^32, so that successive counts differ in many bits.
        self.counter = self.counter.wrapping_add(0x9e37_79b9_u32 as i32);
        hash::<V>(self.counter ^ stream).to_float() * (1.0 / 2_147_483_648.0)
    }
}

/// Shifts and multiplies with MurmurHash3's final constants.
#[inline(always)]
fn hash<V: Lanes>(bits: V::Bits) -> V::Bits {
    let bits = (bits ^ bits.shift_right(16)).wrapping_mul(0x85eb_ca6b_u32 as i32);
    let bits = (bits ^ bits.shift_right(13)).wrapping_mul(0xc2b2_ae35_u32 as i32);
    bits ^ bits.shift_right(16)
}
