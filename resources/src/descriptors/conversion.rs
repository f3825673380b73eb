//! Sampler Y'CbCr conversions, reduced to the numbers that routines load.

use ash::vk::{self, SamplerYcbcrModelConversion as Model};
use glam::{DAffine3, DMat3, DVec3};
use tilepipe_texel::Ycbcr;

/// `VkSamplerYcbcrConversionCreateInfo`. The chroma filter is always the sampler's, and reconstruction is implicit.
#[derive(Clone, Copy, Debug, Default)]
pub struct Conversion {
    pub model: Model,
    pub range: vk::SamplerYcbcrRange,
    pub components: vk::ComponentMapping,
    pub chroma_offsets: [vk::ChromaLocation; 2],
    pub chroma_filter: vk::Filter,
}

impl Conversion {
    /// Range expansion and model conversion together: for each result, the factors of Cr, Y' and Cb, and a constant.
    pub(crate) fn matrix(&self, format: &Ycbcr) -> [[f32; 4]; 3] {
        let whole: DAffine3 = match self.model {
            Model::RGB_IDENTITY => DAffine3::IDENTITY,
            Model::YCBCR_709 => model(0.2126, 0.0722) * self.expansion(format.bits()),
            Model::YCBCR_601 => model(0.299, 0.114) * self.expansion(format.bits()),
            Model::YCBCR_2020 => model(0.2627, 0.0593) * self.expansion(format.bits()),
            _ => self.expansion(format.bits()),
        };
        [0, 1, 2].map(|row| whole.to_cols_array_2d().map(|column| column[row] as f32))
    }

    fn expansion(&self, bits: u32) -> DAffine3 {
        let (largest, unit): (f64, f64) = (f64::from((1 << bits) - 1), f64::from(1 << (bits - 8)));
        let (zero, span): (DVec3, DVec3) = if self.range == vk::SamplerYcbcrRange::ITU_FULL {
            (DVec3::new(128.0, 0.0, 128.0) * unit, DVec3::splat(largest))
        } else {
            (DVec3::new(128.0, 16.0, 128.0) * unit, DVec3::new(224.0, 219.0, 224.0) * unit)
        };
        DAffine3::from_mat3_translation(DMat3::from_diagonal(largest / span), -zero / span)
    }

    /// What to add to normalized coordinates to sample chroma, in an image of this size.
    pub(crate) fn chroma_shift(&self, format: &Ycbcr, size: [u32; 2]) -> [f32; 2] {
        [0, 1].map(|axis| {
            // A nearest filter may take any offset as the midpoint, which keeps odd texels off the border of two
            // samples.
            let cosited: bool = self.chroma_offsets[axis] == vk::ChromaLocation::COSITED_EVEN
                && self.chroma_filter == vk::Filter::LINEAR;
            if cosited && format.subsampling[axis] == 2 { 0.5 / size[axis] as f32 } else { 0.0 }
        })
    }
}

/// From Cr, Y' and Cb to red, green and blue, given the shares of red and blue in luma.
fn model(red: f64, blue: f64) -> DAffine3 {
    let green: f64 = 1.0 - red - blue;
    let of_cr: DVec3 = DVec3::new(1.0, -red / green, 0.0) * (2.0 - 2.0 * red);
    let of_cb: DVec3 = DVec3::new(0.0, -blue / green, 1.0) * (2.0 - 2.0 * blue);
    DAffine3::from_cols(of_cr, DVec3::ONE, of_cb, DVec3::ZERO)
}
