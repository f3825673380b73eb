//! `TILEPIPE_CAPTURE`: presented frames as PNG files.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

use tilepipe_texel::Surface;

use crate::error;

/// Writes the process's next frame. It gets its name only when whole, so a watcher never sees half a file.
pub fn write(directory: &Path, image: &Surface, pixels: &[u8]) {
    static FRAMES: AtomicU64 = AtomicU64::new(0);
    let path: PathBuf = directory.join(format!("frame-{:06}.png", FRAMES.fetch_add(1, Ordering::Relaxed)));
    let partial: PathBuf = path.with_extension("part");
    let save = || -> std::io::Result<()> {
        std::fs::write(&partial, encode(image, pixels)?)?;
        std::fs::rename(&partial, &path)
    };
    if let Err(cause) = save() {
        error::print(format_args!("{path:?} could not be written: {cause}"));
    }
}

/// Leaves alpha out, as an opaque window does.
fn encode(image: &Surface, pixels: &[u8]) -> Result<Vec<u8>, png::EncodingError> {
    let channels: [usize; 3] = std::array::from_fn(|channel| image.format.channels[channel].offset as usize / 8);
    let texels = pixels.chunks(image.row_pitch as usize).flat_map(|row| row.chunks(4).take(image.width as usize));
    let rgb: Vec<u8> = texels.flat_map(|texel| channels.map(|channel| texel[channel])).collect();
    let mut file: Vec<u8> = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, image.width, image.height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&rgb)?;
    writer.finish()?;
    Ok(file)
}
