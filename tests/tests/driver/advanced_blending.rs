//! `VK_EXT_blend_operation_advanced`, against the specification's formulas.

use ash::ext;
use tilepipe_tests::*;
use vk::{BlendOp as Op, BlendOverlapEXT as Overlap};

use crate::kernels::unvalidated;

/// Base colours and alphas. Each is drawn over each, a pair to a cell.
const COLORS: [Color; 6] = [
    [0.9, 0.2, 0.55, 0.8],
    [0.05, 0.7, 0.35, 0.3],
    [0.0, 0.97, 0.15, 1.0],
    [0.6, 0.6, 0.6, 0.55],
    [0.22, 0.13, 0.82, 0.95],
    [0.0, 0.0, 0.0, 0.0],
];

fn luminosity(c: [f32; 3]) -> f32 {
    0.30 * c[0] + 0.59 * c[1] + 0.11 * c[2]
}

fn extremes(c: [f32; 3]) -> (f32, f32) {
    (c[0].min(c[1]).min(c[2]), c[0].max(c[1]).max(c[2]))
}

fn set_luminosity(base: [f32; 3], from: [f32; 3]) -> [f32; 3] {
    let mut color = base.map(|x| x + luminosity(from) - luminosity(base));
    let (l, (min, max)) = (luminosity(color), extremes(color));
    if min < -1e-6 {
        color = color.map(|x| l + (x - l) * l / (l - min));
    }
    if max > 1.0 {
        color = color.map(|x| l + (x - l) * (1.0 - l) / (max - l));
    }
    color
}

fn set_saturation(base: [f32; 3], from: [f32; 3]) -> [f32; 3] {
    let ((min, max), (from_min, from_max)) = (extremes(base), extremes(from));
    base.map(|x| if max > min { (x - min) * (from_max - from_min) / (max - min) } else { 0.0 })
}

/// X, Y and Z, and the function f. `None` for the additional RGB operations.
fn coefficients(op: Op, s: [f32; 3], d: [f32; 3]) -> Option<([u8; 3], [f32; 3])> {
    let f = |xyz: [u8; 3], f: fn(f32, f32) -> f32| (xyz, [0, 1, 2].map(|i| f(s[i], d[i])));
    let all = |function: fn(f32, f32) -> f32| f([1; 3], function);
    Some(match op {
        Op::ZERO_EXT => f([0, 0, 0], |_, _| 0.0),
        Op::SRC_EXT => f([1, 1, 0], |s, _| s),
        Op::DST_EXT => f([1, 0, 1], |_, d| d),
        Op::SRC_OVER_EXT => all(|s, _| s),
        Op::DST_OVER_EXT => all(|_, d| d),
        Op::SRC_IN_EXT => f([1, 0, 0], |s, _| s),
        Op::DST_IN_EXT => f([1, 0, 0], |_, d| d),
        Op::SRC_OUT_EXT => f([0, 1, 0], |_, _| 0.0),
        Op::DST_OUT_EXT => f([0, 0, 1], |_, _| 0.0),
        Op::SRC_ATOP_EXT => f([1, 0, 1], |s, _| s),
        Op::DST_ATOP_EXT => f([1, 1, 0], |_, d| d),
        Op::XOR_EXT => f([0, 1, 1], |_, _| 0.0),
        Op::MULTIPLY_EXT => all(|s, d| s * d),
        Op::SCREEN_EXT => all(|s, d| s + d - s * d),
        Op::OVERLAY_EXT => all(|s, d| if d <= 0.5 { 2.0 * s * d } else { 1.0 - 2.0 * (1.0 - s) * (1.0 - d) }),
        Op::HARDLIGHT_EXT => all(|s, d| if s <= 0.5 { 2.0 * s * d } else { 1.0 - 2.0 * (1.0 - s) * (1.0 - d) }),
        Op::DARKEN_EXT => all(f32::min),
        Op::LIGHTEN_EXT => all(f32::max),
        Op::COLORDODGE_EXT => all(|s, d| (d / (1.0 - s)).min(1.0)),
        Op::COLORBURN_EXT => all(|s, d| 1.0 - ((1.0 - d) / s).min(1.0)),
        Op::SOFTLIGHT_EXT => all(|s, d| match (s <= 0.5, d <= 0.25) {
            (true, _) => d - (1.0 - 2.0 * s) * d * (1.0 - d),
            (_, true) => d + (2.0 * s - 1.0) * d * ((16.0 * d - 12.0) * d + 3.0),
            _ => d + (2.0 * s - 1.0) * (d.sqrt() - d),
        }),
        Op::DIFFERENCE_EXT => all(|s, d| (d - s).abs()),
        Op::EXCLUSION_EXT => all(|s, d| s + d - 2.0 * s * d),
        Op::INVERT_EXT => f([1, 0, 1], |_, d| 1.0 - d),
        Op::INVERT_RGB_EXT => f([1, 0, 1], |s, d| s * (1.0 - d)),
        Op::LINEARDODGE_EXT => all(|s, d| (s + d).min(1.0)),
        Op::LINEARBURN_EXT => all(|s, d| (s + d - 1.0).max(0.0)),
        Op::VIVIDLIGHT_EXT => {
            all(|s, d| if s < 0.5 { 1.0 - ((1.0 - d) / (2.0 * s)).min(1.0) } else { (d / (2.0 - 2.0 * s)).min(1.0) })
        }
        Op::LINEARLIGHT_EXT => all(|s, d| (2.0 * s + d - 1.0).clamp(0.0, 1.0)),
        Op::PINLIGHT_EXT => all(|s, d| {
            if 2.0 * s - 1.0 > d {
                2.0 * s - 1.0
            } else if s < 0.5 * d {
                2.0 * s
            } else {
                d
            }
        }),
        Op::HARDMIX_EXT => all(|s, d| if s + d < 1.0 { 0.0 } else { 1.0 }),
        Op::HSL_HUE_EXT => ([1; 3], set_luminosity(set_saturation(s, d), d)),
        Op::HSL_SATURATION_EXT => ([1; 3], set_luminosity(set_saturation(d, s), d)),
        Op::HSL_COLOR_EXT => ([1; 3], set_luminosity(s, d)),
        Op::HSL_LUMINOSITY_EXT => ([1; 3], set_luminosity(d, s)),
        _ => return None,
    })
}

fn premultiplied([r, g, b, a]: Color) -> Color {
    [r * a, g * a, b * a, a]
}

/// The premultiplied result, from base colours.
fn blended(op: Op, overlap: Overlap, source: Color, destination: Color) -> Color {
    let ([s @ .., a], [d @ .., b]) = (source, destination);
    if let Some((xyz, f)) = coefficients(op, s, d) {
        let p = match overlap {
            Overlap::CONJOINT => [a.min(b), (a - b).max(0.0), (b - a).max(0.0)],
            Overlap::DISJOINT => [(a + b - 1.0).max(0.0), a.min(1.0 - b), b.min(1.0 - a)],
            _ => [a * b, a * (1.0 - b), b * (1.0 - a)],
        };
        let [x, y, z] = xyz.map(f32::from);
        let [r, g, b] = [0, 1, 2].map(|i| f[i] * p[0] + y * s[i] * p[1] + z * d[i] * p[2]);
        return [r, g, b, x * p[0] + y * p[1] + z * p[2]];
    }
    let (s, d, sum) = (premultiplied(source), premultiplied(destination), (a + b).min(1.0));
    [0, 1, 2, 3].map(|i| match (op, i == 3) {
        (Op::PLUS_EXT, _) => s[i] + d[i],
        (Op::PLUS_CLAMPED_EXT, _) => (s[i] + d[i]).min(1.0),
        (Op::PLUS_CLAMPED_ALPHA_EXT, _) => (s[i] + d[i]).min(sum),
        (Op::PLUS_DARKER_EXT, _) => (sum - (a - s[i] + b - d[i])).max(0.0),
        (Op::MINUS_EXT, _) => d[i] - s[i],
        (Op::MINUS_CLAMPED_EXT, _) => (d[i] - s[i]).max(0.0),
        (Op::CONTRAST_EXT, false) => b / 2.0 + 2.0 * (d[i] - b / 2.0) * (s[i] - a / 2.0),
        (Op::INVERT_OVG_EXT, false) => a * (1.0 - d[i]) + (1.0 - a) * d[i],
        (Op::INVERT_OVG_EXT, true) => a + b - a * b,
        _ if op.as_raw() - Op::RED_EXT.as_raw() == i as i32 => s[i],
        _ => d[i],
    })
}

fn pair(cell: u32) -> [Color; 2] {
    [cell as usize % 6, cell as usize / 6 % 6].map(|index| COLORS[index])
}

/// A square in each cell for the source, and then one for the destination.
fn squares(convert: [fn(Color) -> Color; 2]) -> Vec<Vertex> {
    let side =
        |side: usize| (0..36).flat_map(move |cell| Area::cell(cell).vertices(0.5, convert[side](pair(cell)[side])));
    side(0).chain(side(1)).collect()
}

const SQUARES: u32 = 36 * 6;

fn check_cells(what: &str, canvas: &Canvas, expected: impl Fn(Color, Color) -> Color) -> Result<()> {
    check_pixels(what, &canvas.pixels()?, 1e-4, |x, y| {
        Area::cell_at(x, y).filter(|&cell| cell < 36).map_or(BLANK, |cell| expected(pair(cell)[0], pair(cell)[1]))
    });
    Ok(())
}

#[test]
fn every_operation_follows_its_formula() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::blend_operation_advanced::NAME));
    let canvas = Canvas::new(&gpu)?;
    let plain = canvas.pipeline(colored())?;
    for (op, index) in (Op::ZERO_EXT.as_raw()..=Op::BLUE_EXT.as_raw()).map(Op::from_raw).zip(0..) {
        let overlap = Overlap::from_raw(index % 3);
        let mut state = vk::PipelineColorBlendAdvancedStateCreateInfoEXT::default()
            .src_premultiplied(true)
            .dst_premultiplied(true)
            .blend_overlap(overlap);
        let mut info = colored().blend(counting().blends[0].color_blend_op(op).alpha_blend_op(op));
        info.color_blend = info.color_blend.push_next(&mut state);
        let advanced = canvas.pipeline(info)?;
        canvas.render(&squares([premultiplied; 2]), |commands| {
            commands.bind(&plain).draw(SQUARES..2 * SQUARES, 0..1).bind(&advanced).draw(0..SQUARES, 0..1);
        })?;
        check_cells(&format!("{op:?}, {overlap:?}"), &canvas, |s, d| blended(op, overlap, s, d))?;
    }
    Ok(())
}

#[test]
fn hard_mix_compares_at_the_precision_of_the_attachment() -> Result<()> {
    let gpu = gpu_with(options().extension(ext::blend_operation_advanced::NAME));
    let mut canvas = Canvas::of(&gpu, canvas_image(RGBA8))?;
    // Three quarters is stored as 191/255, which is a little less.
    canvas.rendering.colors[0] = Target::clear(&canvas.color, [0.75, 0.75, 0.75, 1.0]);
    let info = colored().blend(counting().blends[0].color_blend_op(Op::HARDMIX_EXT).alpha_blend_op(Op::HARDMIX_EXT));
    let pixels = canvas.draw(info, &Area::WHOLE.vertices(0.5, [0.25, 0.245, 0.3, 1.0]))?;
    check_pixels("hard mix", &pixels, 0.0, |_, _| [1.0, 0.0, 1.0, 1.0]);
    Ok(())
}

#[test]
fn the_last_command_decides_between_an_equation_and_an_advanced_operation() -> Result<()> {
    let gpu = gpu_with(unvalidated(&[ext::blend_operation_advanced::NAME, ext::extended_dynamic_state3::NAME]));
    let dynamic = ext::extended_dynamic_state3::Device::new(gpu.instance().raw(), gpu.raw());
    let canvas = Canvas::new(&gpu)?;
    let states = [vk::DynamicState::COLOR_BLEND_EQUATION_EXT, vk::DynamicState::COLOR_BLEND_ADVANCED_EXT];
    let pipeline = canvas.pipeline(counting().dynamic(&states))?;
    let one = vk::BlendFactor::ONE;
    let replace = [vk::ColorBlendEquationEXT::default().src_color_blend_factor(one).src_alpha_blend_factor(one)];
    let plus = [vk::ColorBlendAdvancedEXT::default().advanced_blend_op(Op::PLUS_EXT).clamp_results(true)];
    // SAFETY: the command buffer is recording, and the extension is enabled.
    canvas.render(&squares([|base| base; 2]), |commands| unsafe {
        dynamic.cmd_set_color_blend_advanced(commands.raw, 0, &plus);
        dynamic.cmd_set_color_blend_equation(commands.raw, 0, &replace);
        commands.bind(&pipeline).draw(SQUARES..2 * SQUARES, 0..1);
        dynamic.cmd_set_color_blend_advanced(commands.raw, 0, &plus);
        commands.draw(0..SQUARES, 0..1);
    })?;
    check_cells("not premultiplied, and clamped", &canvas, |s, d| {
        let [r, g, b, a] = blended(Op::PLUS_EXT, Overlap::UNCORRELATED, s, d);
        if a == 0.0 { BLANK } else { [r / a, g / a, b / a, a].map(|x| x.min(1.0)) }
    })
}
