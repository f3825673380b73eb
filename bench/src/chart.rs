//! The speed-ups as an SVG bar chart, on a logarithmic axis.

use crate::runner::Row;
use crate::scenes::Kind;

const WIDTH: f64 = 860.0;
const LEFT: f64 = 350.0;
const RIGHT: f64 = WIDTH - 60.0;
const TOP: f64 = 58.0;
const ROW: f64 = 22.0;

pub fn chart(rows: &[Row]) -> String {
    let bars: Vec<(&Row, f64)> = rows.iter().filter_map(|row| Some((row, row.wall_speedup()?))).collect();
    let least: f64 = bars.iter().map(|(_, speedup)| speedup.log2()).fold(0.0, f64::min).floor();
    let most: f64 = bars.iter().map(|(_, speedup)| speedup.log2()).fold(1.0, f64::max).ceil();
    let x_of = |speedup: f64| -> f64 { LEFT + (speedup.log2() - least) / (most - least) * (RIGHT - LEFT) };
    let bottom: f64 = TOP + ROW * bars.len() as f64;
    let tick = |speedup: f64| -> String {
        let x: f64 = x_of(speedup);
        format!(
            "<path d='M{x:.1} {TOP}V{bottom}' stroke='#d0d7de'/>\
             <text x='{x:.1}' y='{}' text-anchor='middle' fill='#57606a'>{speedup}x</text>\n",
            TOP - 6.0
        )
    };
    let bar = |(index, (row, speedup)): (usize, &(&Row, f64))| -> String {
        let (start, end) = (x_of(speedup.min(1.0)), x_of(speedup.max(1.0)));
        let color: &str = match row.scene.kind {
            Kind::Graphics => "#2f6fde",
            Kind::Compute => "#1a9c7b",
            Kind::ColdStart | Kind::ColdPipelines => "#d9822b",
            Kind::Program | Kind::Engine => "#8250df",
        };
        format!(
            "<g transform='translate(0 {})'><text x='{}' y='15' text-anchor='end'>{}</text>\
             <rect x='{start:.1}' y='3' width='{:.1}' height='16' rx='2' fill='{color}'/>\
             <text x='{:.1}' y='15'>{speedup:.1}x</text></g>\n",
            TOP + ROW * index as f64,
            LEFT - 10.0,
            row.scene.about.replace('`', ""),
            end - start,
            end + 6.0
        )
    };
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {}' font-family='sans-serif' font-size='12'>\n\
         <rect width='100%' height='100%' fill='#fff'/>\n\
         <text x='16' y='26' font-size='15' font-weight='bold'>Speed-up over the faster peer on each scene</text>\n\
         {}{}</svg>\n",
        bottom + 14.0,
        (least as i32..=most as i32).map(|power| tick(2f64.powi(power))).collect::<String>(),
        bars.iter().enumerate().map(bar).collect::<String>()
    )
}
