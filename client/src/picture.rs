//! PNG files of 8-bit RGBA pixels.

use std::fs::File;
use std::io::{BufReader, BufWriter};
use std::path::Path;

use crate::{Error, Result};

type Failure = Box<dyn std::error::Error>;

pub fn write_png(path: impl AsRef<Path>, width: u32, height: u32, rgba: &[u8]) -> Result<()> {
    about(path.as_ref(), |path| {
        let mut encoder = png::Encoder::new(BufWriter::new(File::create(path)?), width, height);
        encoder.set_color(png::ColorType::Rgba);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(rgba)?;
        Ok(writer.finish()?)
    })
}

/// The width, the height and the RGBA pixels of an RGB or RGBA file.
pub fn read_png(path: impl AsRef<Path>) -> Result<(u32, u32, Vec<u8>)> {
    about(path.as_ref(), |path| {
        let mut decoder = png::Decoder::new(BufReader::new(File::open(path)?));
        decoder.set_transformations(png::Transformations::ALPHA | png::Transformations::STRIP_16);
        let mut reader = decoder.read_info()?;
        let mut rgba: Vec<u8> = vec![0; reader.output_buffer_size().ok_or("the picture is too large")?];
        let frame: png::OutputInfo = reader.next_frame(&mut rgba)?;
        if frame.color_type != png::ColorType::Rgba {
            return Err("the picture is not in colour".into());
        }
        Ok((frame.width, frame.height, rgba))
    })
}

fn about<T>(path: &Path, work: impl FnOnce(&Path) -> Result<T, Failure>) -> Result<T> {
    work(path).map_err(|error| Error::Picture { path: path.into(), reason: error.to_string() })
}
