//! Operations on a matrix of sixteen rows of sixteen lanes, for instance sixteen frames of a group's voices.

use crate::{LANES, Lanes, Row};

/// Lane m of row n becomes lane n of row m.
#[inline(always)]
pub fn transposed<V: Lanes<Stored = Row>>(rows: [V; LANES]) -> [V; LANES] {
    unzipped(unzipped(unzipped(unzipped(rows))))
}

#[inline(always)]
fn unzipped<V: Lanes>(rows: [V; LANES]) -> [V; LANES] {
    let mut result = rows;
    for n in 0..LANES / 2 {
        (result[n], result[n + LANES / 2]) = rows[2 * n].unzip(rows[2 * n + 1]);
    }
    result
}

/// Lane n is the sum of row n. Every row is added up in the same order.
#[inline(always)]
pub fn row_sums<V: Lanes<Stored = Row>>(mut rows: [V; LANES]) -> V {
    for count in [8, 4, 2, 1] {
        for n in 0..count {
            let (even, odd) = rows[2 * n].unzip(rows[2 * n + 1]);
            rows[n] = even + odd;
        }
    }
    rows[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Isa, LanesTask};

    struct Check;

    impl LanesTask for Check {
        type Output = ();

        fn run<V: Lanes<Stored = Row>>(self) {
            let counting = V::load(Row::LANE_INDICES);
            let rows = std::array::from_fn(|row| counting + 100.0 * row as f32);
            assert_eq!(row_sums(rows).store(), (counting * 1600.0 + 120.0).store());
            for (row, lanes) in transposed(rows).into_iter().enumerate() {
                assert_eq!(lanes.store(), (counting * 100.0 + row as f32).store());
            }

            // Indices from −2 to 13, of which those from 0 to 6 are in range.
            let [first, .., last] = V::gather4_at(&Row::LANE_INDICES.0[..10], (counting - 2.0).to_int());
            assert_eq!(first.store().0, [6., 6., 0., 1., 2., 3., 4., 5., 6., 6., 6., 6., 6., 6., 6., 6.]);
            assert_eq!(last.store(), (first + 3.0).store());
            assert_eq!(V::gather4_at(&[1.0; 3], 0.into())[0].store(), Row::default());
        }
    }

    #[test]
    fn shuffles_agree_on_every_instruction_set() {
        for isa in Isa::available() {
            isa.run(Check);
        }
    }
}
