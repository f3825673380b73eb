//! Whole blocks of texels whose size is a power of two. Half a block is two rows of four texels, `a` and `b`, and each of
//! its words is one register: `a0 a1 b0 b1 | a2 a3 b2 b3`.

use std::arch::x86_64::*;

use bytemuck::{bytes_of, cast, cast_slice_mut, pod_read_unaligned};
use tilepipe_rasterizer::Vector;

/// The words of half a block. A texel of fewer than 16 bytes uses the first one or two.
type Words = [__m256i; 4];

/// Swaps the middle two quarters of a register.
const MIDDLE_SWAPPED: i32 = 0b11_01_10_00;

#[target_feature(enable = "avx2")]
pub(super) fn copy_blocks<const BYTES: usize, const STORE: bool>(
    blocks: &mut [Vector],
    stride: usize,
    [a, b, c, d]: [&mut [u8]; 4],
) -> usize {
    let (words, count): (usize, usize) = (BYTES.div_ceil(4), a.len() / (4 * BYTES));
    let [a, b, c, d] = [fours::<BYTES>(a, count), fours(b, count), fours(c, count), fours(d, count)];
    for index in 0..count {
        let halves: &mut [[__m256i; 2]] = cast_slice_mut(&mut blocks[index * stride..][..words]);
        for (half, (a, b)) in [(&mut a[index], &mut b[index]), (&mut c[index], &mut d[index])].into_iter().enumerate() {
            if STORE {
                let word = |word: usize| halves[word % words][half];
                to_rows::<BYTES>([word(0), word(1), word(2), word(3)], a.as_flattened_mut(), b.as_flattened_mut());
            } else {
                let loaded: Words = from_rows::<BYTES>(a.as_flattened(), b.as_flattened());
                (0..words).for_each(|word| halves[word][half] = loaded[word]);
            }
        }
    }
    count
}

#[inline(always)]
fn fours<const BYTES: usize>(row: &mut [u8], count: usize) -> &mut [[[u8; BYTES]; 4]] {
    &mut row.as_chunks_mut().0.as_chunks_mut().0[..count]
}

#[inline]
#[target_feature(enable = "avx2")]
fn from_rows<const BYTES: usize>(a: &[u8], b: &[u8]) -> Words {
    match BYTES {
        1 => {
            let [a, b] = [_mm_cvtsi32_si128(pod_read_unaligned(a)), _mm_cvtsi32_si128(pod_read_unaligned(b))];
            [_mm256_cvtepu8_epi32(_mm_unpacklo_epi16(a, b)); 4]
        }
        2 => {
            let [a, b] = [_mm_cvtsi64_si128(pod_read_unaligned(a)), _mm_cvtsi64_si128(pod_read_unaligned(b))];
            [_mm256_cvtepu16_epi32(_mm_unpacklo_epi32(a, b)); 4]
        }
        4 => {
            [_mm256_permute4x64_epi64::<MIDDLE_SWAPPED>(_mm256_set_m128i(pod_read_unaligned(b), pod_read_unaligned(a)));
                4]
        }
        8 => {
            let (a, b): (__m256, __m256) = (pod_read_unaligned(a), pod_read_unaligned(b));
            let (low, high) =
                (cast(_mm256_shuffle_ps::<0b10_00_10_00>(a, b)), cast(_mm256_shuffle_ps::<0b11_01_11_01>(a, b)));
            [low, high, low, high]
        }
        _ => {
            let texels = |row: &[u8], x: usize| {
                _mm256_set_m128i(
                    pod_read_unaligned(&row[16 * x + 32..][..16]),
                    pod_read_unaligned(&row[16 * x..][..16]),
                )
            };
            transposed([texels(a, 0), texels(a, 1), texels(b, 0), texels(b, 1)])
        }
    }
}

#[inline]
#[target_feature(enable = "avx2")]
fn to_rows<const BYTES: usize>(words: Words, a: &mut [u8], b: &mut [u8]) {
    match BYTES {
        1 | 2 | 4 => {
            let in_rows: __m256i = _mm256_permute4x64_epi64::<MIDDLE_SWAPPED>(words[0]);
            // The low bytes of each row's four words come first.
            let low_bytes = |index: usize| (index % 16 / BYTES * 4 + index % BYTES) as u8;
            let packed: [[u8; 16]; 2] =
                cast(_mm256_shuffle_epi8(in_rows, cast::<[u8; 32], _>(std::array::from_fn(low_bytes))));
            a.copy_from_slice(&packed[0][..4 * BYTES]);
            b.copy_from_slice(&packed[1][..4 * BYTES]);
        }
        8 => {
            a.copy_from_slice(bytes_of(&_mm256_unpacklo_epi32(words[0], words[1])));
            b.copy_from_slice(bytes_of(&_mm256_unpackhi_epi32(words[0], words[1])));
        }
        _ => {
            let [a_even, a_odd, b_even, b_odd]: Words = transposed(words);
            for (row, even, odd) in [(a, a_even, a_odd), (b, b_even, b_odd)] {
                row[..32].copy_from_slice(bytes_of(&_mm256_permute2x128_si256::<0x20>(even, odd)));
                row[32..].copy_from_slice(bytes_of(&_mm256_permute2x128_si256::<0x31>(even, odd)));
            }
        }
    }
}

/// Within each half of the registers.
#[inline]
#[target_feature(enable = "avx2")]
fn transposed([p, q, r, s]: Words) -> Words {
    let (pq_low, pq_high) = (_mm256_unpacklo_epi32(p, q), _mm256_unpackhi_epi32(p, q));
    let (rs_low, rs_high) = (_mm256_unpacklo_epi32(r, s), _mm256_unpackhi_epi32(r, s));
    [
        _mm256_unpacklo_epi64(pq_low, rs_low),
        _mm256_unpackhi_epi64(pq_low, rs_low),
        _mm256_unpacklo_epi64(pq_high, rs_high),
        _mm256_unpackhi_epi64(pq_high, rs_high),
    ]
}
