//! The results as Markdown.

use tilepipe_scenery::measure::{Times, mebibytes};
use tilepipe_scenery::picture::Difference;

use crate::drivers::Driver;
use crate::runner::{Outcome, Row};
use crate::scale::Axis;
use crate::scenes::Kind;

fn table(header: &[String], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: Vec<Vec<String>> = [header.to_vec()].into_iter().chain(rows).collect();
    let widths: Vec<usize> =
        (0..header.len()).map(|column| rows.iter().map(|row| row[column].len()).fold(3, usize::max)).collect();
    let line = |row: &Vec<String>| -> String {
        let cell = |(column, (text, width)): (usize, (&String, &usize))| match column {
            0 => format!("| {text:<width$} "),
            _ => format!("| {text:>width$} "),
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<String>() + "|\n"
    };
    let mut rule: Vec<String> = widths.iter().map(|width| "-".repeat(width - 1) + ":").collect();
    rule[0] = "-".repeat(widths[0]);
    [&rows[0], &rule].into_iter().chain(&rows[1..]).map(line).collect()
}

fn milliseconds(value: f64) -> String {
    format!("{value:.*}", usize::from(value < 100.0))
}

fn factor(value: Option<f64>) -> String {
    value.map_or("-".to_owned(), |value| format!("{value:.*}x", if value < 10.0 { 2 } else { 1 }))
}

impl Row {
    /// The least time of the other contestants, over the first one's.
    pub fn speedup(&self, clock: fn(&Times) -> f64) -> Option<f64> {
        let others = self.outcomes[1..].iter().flatten().map(|outcome| clock(&outcome.time));
        Some(others.reduce(f64::min)? / clock(&self.outcomes[0].as_ref().ok()?.time))
    }

    pub fn wall_speedup(&self) -> Option<f64> {
        self.paired_speedup.or_else(|| self.speedup(|time| time.wall_ms))
    }

    /// From the nearest other contestant, since the peers also differ from each other.
    pub fn difference(&self) -> Option<Difference> {
        let differences = self.outcomes[1..].iter().flatten().filter_map(|outcome| outcome.difference);
        differences.min_by(|left, right| left.mean.total_cmp(&right.mean))
    }

    fn cells(&self, show: impl Fn(&Outcome) -> String) -> Vec<String> {
        self.outcomes.iter().map(|outcome| outcome.as_ref().map_or("failed".to_owned(), &show)).collect()
    }

    fn wall_cells(&self) -> Vec<String> {
        self.cells(|outcome| milliseconds(outcome.time.wall_ms))
    }
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

pub fn comparison(drivers: &[Driver], rows: &[Row]) -> String {
    let names = drivers.iter().map(|driver| format!("{} ms", driver.name));
    let others = ["speed-up", "CPU ms", "CPU speed-up", "peak MiB", "picture"].map(String::from);
    let header: Vec<String> = ["scene".to_owned()].into_iter().chain(names).chain(others).collect();
    let cells = |row: &Row| -> Vec<String> {
        let picture: &str = row.difference().map_or("-", |it| if it.is_small() { "agrees" } else { "DIFFERS" });
        let others: [String; 5] = [
            factor(row.wall_speedup()),
            row.cells(|outcome| milliseconds(outcome.time.cpu_ms)).join(" / "),
            factor(row.speedup(|time| time.cpu_ms)),
            row.cells(|outcome| format!("{:.0}", mebibytes(outcome.peak_bytes))).join(" / "),
            picture.to_owned(),
        ];
        [row.scene.name.to_owned()].into_iter().chain(row.wall_cells()).chain(others).collect()
    };
    let summary = |(name, kind): (&str, Kind)| -> Option<String> {
        let speedups: Vec<f64> =
            rows.iter().filter(|row| row.scene.kind == kind).filter_map(Row::wall_speedup).collect();
        let [least, mean] =
            [speedups.iter().copied().reduce(f64::min)?, geometric_mean(&speedups)].map(Some).map(factor);
        Some(format!("\n{name}, against the faster peer on each scene: geometric mean {mean}, least {least}.\n"))
    };
    let summaries = [("Graphics", Kind::Graphics), ("Compute", Kind::Compute)].into_iter().filter_map(summary);
    let device = |index: usize| rows.iter().find_map(|row| Some(row.outcomes[index].as_ref().ok()?.device.as_str()));
    let devices: Vec<&str> = (0..drivers.len()).map(|index| device(index).unwrap_or("none")).collect();
    let legend: String =
        format!("\nCPU time and peak memory are in the order of the devices: {}.\n", devices.join(" / "));
    let scores = rows.iter().filter(|row| row.outcomes.iter().flatten().any(|it| it.score.is_some())).map(|row| {
        let scores: Vec<String> = row.cells(|outcome| outcome.score.unwrap_or(0).to_string());
        let native: Option<u32> = row.outcomes.iter().flatten().filter_map(|outcome| outcome.native_score).max();
        let native: String = native.map_or_else(String::new, |score| format!(" On its own CPU code: {score}."));
        format!("\n{}'s own score for these runs, in the same order: {}.{native}\n", row.scene.name, scores.join(" / "))
    });
    table(&header, rows.iter().map(cells)) + &legend + &scores.chain(summaries).collect::<String>()
}

/// The share of one thread's time that Amdahl's law says does not divide.
fn serial_share(speedup: f64, threads: usize) -> f64 {
    ((threads as f64 / speedup - 1.0) / (threads as f64 - 1.0)).clamp(0.0, 1.0)
}

/// Each row has the outcome with `threads` threads, and then with one.
pub fn threads(threads: usize, rows: &[Row]) -> String {
    let header =
        ["scene", &format!("{threads} threads ms"), "1 thread ms", "speed-up", "serial share"].map(String::from);
    let cells = |row: &Row| -> Vec<String> {
        let share =
            row.wall_speedup().map_or("-".to_owned(), |it| format!("{:.1}%", 100.0 * serial_share(it, threads)));
        [vec![row.scene.name.to_owned()], row.wall_cells(), vec![factor(row.wall_speedup()), share]].concat()
    };
    table(&header, rows.iter().map(cells))
}

/// Each row has the outcome at the usual size, and then at ten times that.
pub fn growth(rows: &[(Axis, Row)]) -> String {
    let header = ["scene", "ten times the", "usual ms", "tenfold ms", "growth", "peak MiB"].map(String::from);
    let cells = |(axis, row): &(Axis, Row)| -> Vec<String> {
        let peaks: String = row.cells(|outcome| format!("{:.0}", mebibytes(outcome.peak_bytes))).join(" / ");
        let names: Vec<String> = vec![row.scene.name.to_owned(), axis.name().to_owned()];
        [names, row.wall_cells(), vec![factor(row.wall_speedup()), peaks]].concat()
    };
    table(&header, rows.iter().map(cells))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenes::by_name;

    fn row(scene: &str, times: [Option<f64>; 3]) -> Row {
        let outcome = |wall_ms| Outcome {
            time: Times { wall_ms, cpu_ms: 1.0 },
            peak_bytes: 3 << 20,
            device: String::new(),
            score: (scene == "glmark2").then_some((1000.0 / wall_ms) as u32),
            native_score: None,
            difference: None,
        };
        let outcomes = times.map(|it| it.map(outcome).ok_or(String::new())).into();
        Row { scene: by_name(scene).unwrap(), outcomes, paired_speedup: None }
    }

    #[test]
    fn the_speed_up_is_against_the_faster_peer_that_ran() {
        let rows = [row("blend", [Some(10.0), Some(50.0), Some(20.0)]), row("msaa", [Some(5.0), Some(40.0), None])];
        let text = comparison(&["a", "b", "c"].map(|name| Driver::peer(name.as_ref())), &rows);
        assert!(text.contains("geometric mean 4.00x, least 2.00x") && text.contains("3 / 3 / failed"), "{text}");
        assert!(!text.contains("Compute"));
    }

    #[test]
    fn a_whole_program_shows_its_own_score_and_stays_out_of_the_means() {
        let rows = [row("glmark2", [Some(2.0), Some(8.0), None])];
        let text = comparison(&["a", "b", "c"].map(|name| Driver::peer(name.as_ref())), &rows);
        assert!(text.contains("4.00x") && text.contains("same order: 500 / 125 / failed."), "{text}");
        assert!(!text.contains("geometric mean"));
    }

    #[test]
    fn the_serial_share_follows_amdahls_law() {
        // A fifth is serial: four threads take 0.2 + 0.8 / 4 of the time.
        assert!((serial_share(2.5, 4) - 0.2).abs() < 1e-9);
    }
}
