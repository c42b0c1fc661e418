//! Plots, as SVG.

use plotters::prelude::*;

const SIZE: (u32, u32) = (760, 480);
/// Okabe and Ito's, which can be told apart without full colour vision.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0x00, 0x72, 0xB2),
    RGBColor(0xD5, 0x5E, 0x00),
    RGBColor(0x00, 0x9E, 0x73),
    RGBColor(0xCC, 0x79, 0xA7),
    RGBColor(0xE6, 0x9F, 0x00),
    RGBColor(0x56, 0xB4, 0xE9),
    RGBColor(0x00, 0x00, 0x00),
];
const FONT: &str = "sans-serif";

pub struct Curve {
    pub name: &'static str,
    pub points: Vec<(f64, f64)>,
}

/// Shares from 0 to 1 on a logarithmic scale. That has no zero, so one is a ring on the lower edge.
pub fn error_rates(title: &str, across: &str, curves: &[Curve]) -> anyhow::Result<String> {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let extreme =
        |pick: fn(f64, f64) -> f64| points().map(|point| point.0).reduce(pick).unwrap_or(0.0);
    let (left, right) = (extreme(f64::min), extreme(f64::max));
    let margin = ((right - left) / 25.0).max(0.1);
    let least = points().map(|point| point.1).filter(|&share| share > 0.0).fold(0.1, f64::min);
    let floor = 10f64.powf((least / 2.0).log10().floor());

    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
    let mut chart = frame(&area, title)?
        .build_cartesian_2d(left - margin..right + margin, (floor..1.5).log_scale())?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.12))
        .label_style((FONT, 16))
        .x_desc(across)
        .y_desc("share (a ring is none)")
        .y_label_formatter(&|share| format!("{share:.0e}"))
        .draw()?;
    for (curve, colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
        let (line, counted) =
            (colour.stroke_width(2), curve.points.iter().copied().filter(|point| point.1 > 0.0));
        chart
            .draw_series(LineSeries::new(counted, line))?
            .label(curve.name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
        chart.draw_series(curve.points.iter().map(|&(x, share)| match share > 0.0 {
            true => Circle::new((x, share), 4, colour.filled()),
            false => Circle::new((x, floor), 4, line),
        }))?;
    }
    legend(&mut chart)?;
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}

/// The name of each axis, and its end.
pub struct Axes {
    pub across: (&'static str, f64),
    pub up: (&'static str, f64),
}

/// Curves on plain scales from zero.
pub fn lines(title: &str, Axes { across, up }: Axes, curves: &[Curve]) -> anyhow::Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, SIZE).into_drawing_area();
    let mut chart = frame(&area, title)?.build_cartesian_2d(0.0..across.1, 0.0..up.1)?;
    let mut mesh = chart.configure_mesh();
    mesh.light_line_style(TRANSPARENT).bold_line_style(BLACK.mix(0.12)).label_style((FONT, 16));
    let number = |value: &f64| format!("{}", (value * 100.0).round() / 100.0);
    mesh.x_desc(across.0)
        .y_desc(up.0)
        .x_label_formatter(&number)
        .y_label_formatter(&number)
        .draw()?;
    for (curve, colour) in curves.iter().zip(COLOURS.into_iter().cycle()) {
        let (line, shown) =
            (colour.stroke_width(2), curve.points.iter().copied().filter(|it| it.1 <= up.1));
        let series = chart.draw_series(LineSeries::new(shown, line))?;
        series
            .label(curve.name)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
    }
    legend(&mut chart)?;
    area.present()?;
    drop(chart);
    drop(area);
    Ok(svg)
}

fn frame<'a, 'b, 'c>(
    area: &'a DrawingArea<SVGBackend<'b>, plotters::coord::Shift>,
    title: &str,
) -> anyhow::Result<ChartBuilder<'a, 'c, SVGBackend<'b>>> {
    area.fill(&WHITE)?;
    let mut builder = ChartBuilder::on(area);
    builder.caption(title, (FONT, 22)).margin(16).x_label_area_size(48).y_label_area_size(72);
    Ok(builder)
}

fn legend<'a, 'b: 'a>(
    chart: &mut ChartContext<'a, SVGBackend<'b>, impl CoordTranslate>,
) -> anyhow::Result<()> {
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).label_font((FONT, 16));
    Ok(legend.background_style(WHITE.mix(0.85)).border_style(BLACK.mix(0.2)).draw()?)
}
