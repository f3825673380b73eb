//! Rearranges texels between an image's rows and the blocks of tile memory.

use std::ops::Range;

use glam::Vec4;
use tilepipe_rasterizer::Vector;
use tilepipe_rasterizer::tile::lane_of;

/// Copies one row of blocks, or part of one. The vectors start at the sample's first word in the row's first block, and
/// the next blocks follow at a stride. The texels are those of the columns, in each of the block's rows that is wanted.
pub(super) type CopyStrip = fn(&mut [Vector], usize, Range<usize>, [Option<&mut [u8]>; 4]);

/// For texels of a size.
pub(super) fn strip_copier<const STORE: bool>(bytes: u32) -> CopyStrip {
    match bytes {
        1 => copy_strip::<1, 1, STORE>,
        2 => copy_strip::<2, 1, STORE>,
        3 => copy_strip::<3, 1, STORE>,
        4 => copy_strip::<4, 1, STORE>,
        6 => copy_strip::<6, 2, STORE>,
        8 => copy_strip::<8, 2, STORE>,
        12 => copy_strip::<12, 3, STORE>,
        _ => copy_strip::<16, 4, STORE>,
    }
}

fn copy_strip<const BYTES: usize, const WORDS: usize, const STORE: bool>(
    blocks: &mut [Vector],
    stride: usize,
    columns: Range<usize>,
    rows: [Option<&mut [u8]>; 4],
) {
    let mut rows: [Option<&mut [[u8; BYTES]]>; 4] = rows.map(|row| Some(row?.as_chunks_mut().0));
    let first: usize = columns.start.next_multiple_of(4).min(columns.end);
    let mut whole: Range<usize> = first..first;
    if let [Some(a), Some(b), Some(c), Some(d)] = &mut rows {
        let [a, b, c, d] = [a, b, c, d].map(|row| row[first - columns.start..].as_chunks_mut::<4>().0);
        whole.end += 4 * a.len();
        for ((((a, b), c), d), block) in a.iter_mut().zip(b).zip(c).zip(d).zip(first / 4..) {
            let words: &mut [Vector; WORDS] =
                blocks[block * stride..].first_chunk_mut().expect("a block has its words");
            copy_quads::<BYTES, WORDS, STORE>(words, 0, [a, b]);
            copy_quads::<BYTES, WORDS, STORE>(words, 8, [c, d]);
        }
    }
    for (y, row) in rows.into_iter().enumerate().filter_map(|(y, row)| Some((y, row?))) {
        for x in (columns.start..whole.start).chain(whole.end..columns.end) {
            copy_texel::<BYTES, STORE>(&mut blocks[x / 4 * stride..], lane_of(x, y), &mut row[x - columns.start]);
        }
    }
}

/// Two rows of four texels are two quads, from a first lane on.
#[inline(always)]
fn copy_quads<const BYTES: usize, const WORDS: usize, const STORE: bool>(
    words: &mut [Vector; WORDS],
    first: usize,
    [upper, lower]: [&mut [[u8; BYTES]; 4]; 2],
) {
    if !matches!(BYTES, 4 | 8 | 16) {
        for (y, row) in [upper, lower].into_iter().enumerate() {
            for (x, texel) in row.iter_mut().enumerate() {
                copy_texel::<BYTES, STORE>(words, first + lane_of(x, y), texel);
            }
        }
        return;
    }
    let mut sides: [[Vec4; WORDS]; 2] = [[Vec4::ZERO; WORDS]; 2];
    for (side, pieces) in sides.iter_mut().enumerate() {
        for (word, piece) in pieces.iter_mut().enumerate() {
            let bytes: &[u8] = if STORE {
                bytemuck::cast_slice(&words[word].0[first + 4 * side..][..4])
            } else {
                &[&*upper, &*lower][side].as_flattened()[16 * word..][..16]
            };
            *piece = bytemuck::pod_read_unaligned(bytes);
        }
    }
    let sides: [[Vec4; WORDS]; 2] = rearranged::<WORDS, STORE>(sides);
    for (side, pieces) in sides.iter().enumerate() {
        for (word, piece) in pieces.iter().enumerate() {
            let bytes: &mut [u8] = match (STORE, side) {
                (true, 0) => &mut upper.as_flattened_mut()[16 * word..][..16],
                (true, _) => &mut lower.as_flattened_mut()[16 * word..][..16],
                (false, _) => bytemuck::cast_slice_mut(&mut words[word].0[first + 4 * side..][..4]),
            };
            bytes.copy_from_slice(bytemuck::bytes_of(piece));
        }
    }
}

/// From the 16-byte pieces of two rows to the words of two quads, or to `STORE`, back. The floats only carry bits: they
/// are how the compiler is brought to use shuffles.
#[inline(always)]
fn rearranged<const WORDS: usize, const STORE: bool>([p, q]: [[Vec4; WORDS]; 2]) -> [[Vec4; WORDS]; 2] {
    let halves = |a: Vec4, b: Vec4| [Vec4::new(a.x, a.y, b.x, b.y), Vec4::new(a.z, a.w, b.z, b.w)];
    let apart = |a: Vec4, b: Vec4| [Vec4::new(a.x, a.z, b.x, b.z), Vec4::new(a.y, a.w, b.y, b.w)];
    let woven = |a: Vec4, b: Vec4| [Vec4::new(a.x, b.x, a.y, b.y), Vec4::new(a.z, b.z, a.w, b.w)];
    let transposed = |a: Vec4, b: Vec4, c: Vec4, d: Vec4| {
        let ([ab_low, ab_high], [cd_low, cd_high]) = (woven(a, b), woven(c, d));
        let ([x, y], [z, w]) = (halves(ab_low, cd_low), halves(ab_high, cd_high));
        [x, y, z, w]
    };
    let mut result: [[Vec4; WORDS]; 2] = [p, q];
    match (&p[..], &q[..], result.as_flattened_mut()) {
        (&[a], &[b], [left, right]) => [*left, *right] = halves(a, b),
        (&[a, b], &[c, d], [e, f, g, h]) if STORE => ([*e, *g], [*f, *h]) = (woven(a, b), woven(c, d)),
        (&[a, b], &[c, d], [e, f, g, h]) => ([*e, *f], [*g, *h]) = (apart(a, c), apart(b, d)),
        (&[a, b, c, d], &[e, f, g, h], [i, j, k, l, m, n, o, r]) if STORE => {
            ([*i, *j, *m, *n], [*k, *l, *o, *r]) = (transposed(a, b, c, d), transposed(e, f, g, h));
        }
        (&[a, b, c, d], &[e, f, g, h], [i, j, k, l, m, n, o, r]) => {
            ([*i, *j, *k, *l], [*m, *n, *o, *r]) = (transposed(a, b, e, f), transposed(c, d, g, h));
        }
        _ => unreachable!("a texel has one, two or four words"),
    }
    result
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
