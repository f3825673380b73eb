//! Small pictures of attachments.

use base64::prelude::{BASE64_STANDARD, Engine};

#[derive(Clone, Debug)]
pub struct Thumbnail {
    pub width: u32,
    pub height: u32,
    /// In sRGB, row by row from the top.
    pub pixels: Vec<[u8; 3]>,
}

impl Thumbnail {
    /// The size of the thumbnail of an area.
    pub fn size_for(width: u32, height: u32) -> [u32; 2] {
        let scale: f64 = (128.0 / f64::from(width)).min(72.0 / f64::from(height)).min(1.0);
        [width, height].map(|side| ((f64::from(side) * scale).round() as u32).max(1))
    }

    /// As a PNG file. `None` if the pixels do not fit the size.
    pub(crate) fn to_base64(&self) -> Option<String> {
        let mut file: Vec<u8> = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width, self.height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header().ok()?;
        writer.write_image_data(self.pixels.as_flattened()).ok()?;
        writer.finish().ok()?;
        Some(BASE64_STANDARD.encode(file))
    }
}
