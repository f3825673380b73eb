//! `--golden`: compares presented frames with stored ones.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tilepipe_client::{read_png, write_png};

use crate::error::{Context, Failure, Result, USAGE};

/// Holds the number of frames, so that a lost last frame is noticed too.
const COUNT_FILE: &str = ".frame-count";
/// The most frames that get a line and pictures. A change usually shows in all that follow.
const MOST_SHOWN: usize = 5;
const ENDINGS_OF_PICTURES: [&str; 2] = ["diff.png", "actual.png"];

#[derive(clap::Args)]
#[command(next_help_heading = "Golden images")]
#[group(id = "golden_images")]
pub struct Flags {
    /// Fails if the presented frames differ from those stored there, and writes pictures of the differences beside them
    #[arg(long, value_name = "DIR")]
    golden: Option<PathBuf>,
    /// Stores the presented frames in the --golden directory, if the program succeeds
    #[arg(long, requires = "golden")]
    update_golden: bool,
}

pub struct Golden<'a> {
    directory: &'a Path,
    /// How many frames are stored. `None` if they are to be replaced.
    stored: Option<usize>,
}

struct Picture {
    width: u32,
    height: u32,
    pixels: Vec<[u8; 4]>,
}

fn frame_path(directory: &Path, number: usize) -> PathBuf {
    directory.join(format!("frame-{number:06}.png"))
}

/// The files named `frame-NUMBER.ENDING`, with their numbers.
fn numbered_files(directory: &Path, ending: &str) -> io::Result<Vec<(usize, PathBuf)>> {
    let number = |path: &Path| -> Option<usize> {
        let (digits, rest) = path.file_name()?.to_str()?.strip_prefix("frame-")?.split_once('.')?;
        digits.parse().ok().filter(|_| rest == ending)
    };
    let paths: Vec<PathBuf> = directory.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<_>>()?;
    Ok(paths.into_iter().filter_map(|path| Some((number(&path)?, path))).collect())
}

/// One more than the last frame's number.
fn frame_count(directory: &Path) -> io::Result<usize> {
    Ok(numbered_files(directory, "png")?.iter().map(|(number, _)| number.saturating_add(1)).max().unwrap_or(0))
}

/// Copies the frames that the driver has captured.
pub fn copy_frames(from: &Path, to: &Path) -> io::Result<()> {
    std::fs::create_dir_all(to)?;
    for (number, source) in numbered_files(from, "png")? {
        let target: PathBuf = frame_path(to, number);
        let partial: PathBuf = target.with_extension("part");
        std::fs::write(&partial, std::fs::read(source)?)?;
        std::fs::rename(partial, target)?;
    }
    Ok(())
}

impl Picture {
    fn read(path: &Path) -> Result<Self> {
        let (width, height, rgba) = read_png(path)?;
        Ok(Self { width, height, pixels: rgba.as_chunks().0.to_vec() })
    }

    fn at(&self, x: u32, y: u32) -> Option<[u8; 4]> {
        (x < self.width && y < self.height).then(|| self.pixels[y as usize * self.width as usize + x as usize])
    }

    /// In words, if there is one.
    fn difference_from(&self, golden: &Self) -> Option<String> {
        if (self.width, self.height) != (golden.width, golden.height) {
            return Some(format!("it is {}x{}, not {}x{}", self.width, self.height, golden.width, golden.height));
        }
        let distance = |(one, other): (&[u8; 4], &[u8; 4])| (0..4).map(|it| one[it].abs_diff(other[it])).max();
        let distances = self.pixels.iter().zip(&golden.pixels).filter_map(distance).filter(|it| *it > 0);
        let (count, largest): (usize, u8) = (distances.clone().count(), distances.max()?);
        Some(format!("{count} of {} pixels, by up to {largest} of 255", self.pixels.len()))
    }

    /// Red where the two differ, and elsewhere the picture in dim grey.
    fn write_difference(&self, golden: &Self, path: &Path) -> Result<()> {
        let (width, height): (u32, u32) = (self.width.max(golden.width), self.height.max(golden.height));
        let pixel = |x: u32, y: u32| match self.at(x, y).filter(|own| Some(*own) == golden.at(x, y)) {
            Some([red, green, blue, _]) => {
                let grey: u8 = red / 8 + green / 4 + blue / 8;
                [grey, grey, grey, 255]
            }
            None => [255, 0, 0, 255],
        };
        let rgba: Vec<u8> = (0..height).flat_map(|y| (0..width).flat_map(move |x| pixel(x, y))).collect();
        Ok(write_png(path, width, height, &rgba)?)
    }
}

/// Reads every stored frame, and gives their number.
fn check_stored(directory: &Path) -> Result<usize> {
    let found: usize = frame_count(directory)
        .context(format_args!("cannot read the golden images in {directory:?} (--update-golden stores them)"))?;
    let noted: Option<usize> =
        std::fs::read_to_string(directory.join(COUNT_FILE)).ok().and_then(|it| it.trim().parse().ok());
    let count: usize = found.max(noted.unwrap_or(0));
    if count == 0 {
        return Err(Failure::new(format_args!(
            "there are no golden images in {directory:?} (--update-golden stores them)"
        )));
    }
    for number in 0..count {
        read_png(frame_path(directory, number)).context("a golden image is missing or damaged")?;
    }
    Ok(count)
}

/// Finds out early, and makes no directory.
fn check_can_store(directory: &Path) -> Result<()> {
    let absolute: PathBuf = std::path::absolute(directory)?;
    let existing: &Path = absolute.ancestors().find(|it| it.exists()).unwrap_or(&absolute);
    tempfile::tempfile_in(existing).map(drop).context(format_args!("cannot store golden images in {directory:?}"))
}

impl<'a> Golden<'a> {
    /// Comes before anything is run or written.
    pub fn new(flags: &'a Flags) -> Result<Option<Self>> {
        let Some(directory) = &flags.golden else { return Ok(None) };
        let stored: Result<Option<usize>> = if flags.update_golden {
            check_can_store(directory).map(|()| None)
        } else {
            check_stored(directory).map(Some)
        };
        Ok(Some(Self { directory, stored: stored.map_err(|failure| failure.with_code(USAGE))? }))
    }

    /// Compares or stores the frames in `captured`, and gives a line for each failure.
    pub fn judge(&self, captured: &Path, program_succeeded: bool) -> Vec<String> {
        let outcome: Result<Vec<String>> = match self.stored {
            Some(stored) => self.compare(captured, stored),
            None if program_succeeded => self.store(captured).map(|()| Vec::new()),
            None => Ok(vec!["the program failed, so the golden images are left as they were".to_owned()]),
        };
        let lines: Vec<String> = outcome.unwrap_or_else(|failure| failure.line.into_iter().collect());
        lines.iter().map(|line| format!("--golden: {line}")).collect()
    }

    /// Those of an earlier comparison would mislead.
    fn remove_pictures_of_differences(&self) -> io::Result<()> {
        for ending in ENDINGS_OF_PICTURES {
            numbered_files(self.directory, ending)?.iter().for_each(|(_, path)| _ = std::fs::remove_file(path));
        }
        Ok(())
    }

    fn store(&self, captured: &Path) -> Result<()> {
        let count: usize = frame_count(captured)?;
        if count == 0 {
            return Err(Failure::new("the program presented no frame, so the golden images are left as they were"));
        }
        let replace = || -> io::Result<()> {
            copy_frames(captured, self.directory)?;
            for (_, path) in numbered_files(self.directory, "png")?.iter().filter(|(number, _)| *number >= count) {
                std::fs::remove_file(path)?;
            }
            self.remove_pictures_of_differences()?;
            std::fs::write(self.directory.join(COUNT_FILE), format!("{count}\n"))
        };
        replace().context(format_args!("cannot store golden images in {:?}", self.directory))?;
        let _ = writeln!(io::stderr(), "tilepipe: golden images stored in {:?}: {count}", self.directory);
        Ok(())
    }

    fn compare(&self, captured: &Path, stored: usize) -> Result<Vec<String>> {
        self.remove_pictures_of_differences()?;
        let presented: usize = frame_count(captured)?;
        let mut lines: Vec<String> = Vec::new();
        let mut differing: usize = 0;
        for number in 0..presented.min(stored) {
            let [actual, golden] = [captured, self.directory].map(|it| Picture::read(&frame_path(it, number)));
            let (actual, golden): (Picture, Picture) = (actual?, golden?);
            let Some(difference) = actual.difference_from(&golden) else { continue };
            differing += 1;
            if differing <= MOST_SHOWN {
                let path: PathBuf = frame_path(self.directory, number);
                let [diff, copy] = ENDINGS_OF_PICTURES.map(|ending| path.with_extension(ending));
                let written: Result<()> = actual
                    .write_difference(&golden, &diff)
                    .and_then(|()| Ok(write_png(&copy, actual.width, actual.height, actual.pixels.as_flattened())?));
                let outcome: String =
                    written.map_or_else(|it| it.line.unwrap_or_default(), |()| format!("see {diff:?}"));
                lines.push(format!("frame {number} differs from {path:?}: {difference}; {outcome}"));
            }
        }
        if differing > MOST_SHOWN {
            lines.push(format!("{differing} frames differ in all"));
        }
        if presented != stored {
            lines.push(format!("frames presented: {presented}; stored in {:?}: {stored}", self.directory));
        }
        Ok(lines)
    }
}
