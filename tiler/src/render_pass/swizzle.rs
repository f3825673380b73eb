//! Rearranges texels between an image's rows and the blocks of tile memory.

#[cfg(target_arch = "x86_64")]
mod avx2;

use std::ops::Range;

use tilepipe_rasterizer::Vector;
use tilepipe_rasterizer::tile::lane_of;

/// Copies one row of blocks, or part of one. The vectors start at the sample's first word in the row's first block, and
/// the next blocks follow at a stride. The texels are those of the columns, in each of the block's rows that is wanted.
pub(super) type CopyStrip = fn(&mut [Vector], usize, Range<usize>, [Option<&mut [u8]>; 4]);

/// For texels of a size.
pub(super) fn strip_copier<const STORE: bool>(bytes: u32) -> CopyStrip {
    match bytes {
        1 => copy_strip::<1, STORE>,
        2 => copy_strip::<2, STORE>,
        3 => copy_strip::<3, STORE>,
        4 => copy_strip::<4, STORE>,
        6 => copy_strip::<6, STORE>,
        8 => copy_strip::<8, STORE>,
        12 => copy_strip::<12, STORE>,
        _ => copy_strip::<16, STORE>,
    }
}

fn copy_strip<const BYTES: usize, const STORE: bool>(
    blocks: &mut [Vector],
    stride: usize,
    columns: Range<usize>,
    mut rows: [Option<&mut [u8]>; 4],
) {
    let first: usize = columns.start.next_multiple_of(4).min(columns.end);
    let mut done: Range<usize> = first..first;
    if let [Some(a), Some(b), Some(c), Some(d)] = &mut rows
        && columns.end - first >= 4
    {
        let skipped: usize = (first - columns.start) * BYTES;
        let rows: [&mut [u8]; 4] = [&mut a[skipped..], &mut b[skipped..], &mut c[skipped..], &mut d[skipped..]];
        done.end += 4 * copy_blocks::<BYTES, STORE>(&mut blocks[first / 4 * stride..], stride, rows);
    }
    if done == columns {
        return;
    }
    for (y, row) in rows.into_iter().enumerate().filter_map(|(y, row)| Some((y, row?.as_chunks_mut::<BYTES>().0))) {
        for x in (columns.start..done.start).chain(done.end..columns.end) {
            copy_texel::<BYTES, STORE>(&mut blocks[x / 4 * stride..], lane_of(x, y), &mut row[x - columns.start]);
        }
    }
}

/// Copies as many whole blocks as the rows hold, if the CPU has a fast way to, and gives their number.
#[inline(always)]
fn copy_blocks<const BYTES: usize, const STORE: bool>(
    blocks: &mut [Vector],
    stride: usize,
    rows: [&mut [u8]; 4],
) -> usize {
    #[cfg(target_arch = "x86_64")]
    if BYTES.is_power_of_two() && std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the CPU has AVX2.
        return unsafe { avx2::copy_blocks::<BYTES, STORE>(blocks, stride, rows) };
    }
    let _ = (blocks, stride, rows);
    0
}

#[inline(always)]
fn copy_texel<const BYTES: usize, const STORE: bool>(words: &mut [Vector], lane: usize, texel: &mut [u8; BYTES]) {
    for word in 0..BYTES.div_ceil(4) {
        let (word, bytes): (&mut u32, &mut [u8]) =
            (&mut words[word].0[lane], &mut texel[4 * word..BYTES.min(4 * word + 4)]);
        if STORE {
            bytes.copy_from_slice(&word.to_le_bytes()[..bytes.len()]);
        } else {
            let mut padded: [u8; 4] = [0; 4];
            padded[..bytes.len()].copy_from_slice(bytes);
            *word = u32::from_le_bytes(padded);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_byte_goes_to_its_lane_and_comes_back() {
        // Quads lie in rows across a block, and so do the lanes of a quad.
        const LANES: [[usize; 4]; 4] = [[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]];
        for (bytes, columns) in
            [1, 2, 3, 4, 6, 8, 12, 16].into_iter().flat_map(|it| [(it, 0..8), (it, 1..15), (it, 5..7)])
        {
            // Words of these bytes are signalling NaNs as often as not.
            let byte = |x: usize, y: usize, at: usize| {
                [(16 * x + at) as u8, y as u8, 0x80 + x as u8, 0x7f | (at as u8) << 5][at % 4]
            };
            let row =
                |y: usize| columns.clone().flat_map(|x| (0..bytes).map(move |at| byte(x, y, at))).collect::<Vec<u8>>();
            let (mut rows, mut blocks) = ([0, 1, 2, 3].map(row), [Vector::default(); 20]);
            strip_copier::<false>(bytes as u32)(
                &mut blocks,
                5,
                columns.clone(),
                rows.each_mut().map(|it| Some(&mut it[..])),
            );
            for (x, y, at) in (0..16 * 4 * bytes).map(|index| (index % 16, index / 16 % 4, index / 64)) {
                let found = blocks[x / 4 * 5 + at / 4].0[LANES[y][x % 4]].to_le_bytes()[at % 4];
                assert_eq!(found, if columns.contains(&x) { byte(x, y, at) } else { 0 }, "{bytes} bytes at {x}, {y}");
            }
            rows.iter_mut().for_each(|row| row.fill(0));
            strip_copier::<true>(bytes as u32)(
                &mut blocks,
                5,
                columns.clone(),
                rows.each_mut().map(|it| Some(&mut it[..])),
            );
            assert_eq!(rows, [0, 1, 2, 3].map(row));
        }
    }
}
