"""`krp train --report`: one self-contained page about a survey and its radio map."""

from __future__ import annotations

import pkgutil
from html import escape
from pathlib import Path
from string import Template
from typing import Mapping, Sequence

import numpy as np

from krp_localization.building import Building
from krp_localization.files.atomic import atomic_path
from krp_localization.grid import OccupancyGrid
from krp_localization.radio.building_model import BuildingModel, Model, maps_of
from krp_localization.radio.radio_map import RadioMap
from krp_localization.radio.survey import Survey
from krp_localization.reports import training_plots as plots
from krp_localization.reports.survey_advice import Place, gaps, weak_places
from krp_localization.survey.coverage import COVERED_M, Coverage

MOST_ACCESS_POINTS = 600  # shown, over all floors; keeps their pictures under 10 MB


def write_training_report(
    path: Path | str,
    survey: Survey,
    radio_map: Model,
    grid: OccupancyGrid | Building | None = None,
    title: str = "survey",
) -> None:
    """Write the page for `radio_map`, which was trained on `survey`."""
    model = BuildingModel.of(radio_map)
    has_floors, maps = len(model.floors) > 1, maps_of(model.floors, grid)
    placed = survey.part(np.isfinite(survey.positions).all(axis=1))
    surveys = placed.by_floor() if has_floors else dict.fromkeys(model.floors, placed)
    coverages = {name: Coverage(surveys[name].positions, its_map) for name, its_map in maps.items()}
    readings = np.array([_readings(surveys[name], model.addresses) for name in model.floors])

    sections = []
    for k, (name, floor) in enumerate(model.floors.items()):
        own = np.flatnonzero(readings.argmax(axis=0) == k)
        fields = _floor_fields(surveys[name], floor, maps.get(name), coverages.get(name))
        fields.update(
            _card_fields(
                floor, maps.get(name), dict(zip(own, readings[k, own])), MOST_ACCESS_POINTS // len(model.floors)
            )
        )
        if has_floors:
            fields["hidden"] += " Each is shown only on the floor where it was heard most."
        heading = f"<h1>Floor {escape(name)}</h1>" if has_floors else ""
        sections.append(_filled("training_floor.html", number=f"-{k}" if has_floors else "", heading=heading, **fields))
    page = _filled(
        "training_report.html",
        title=escape(title),
        figures=_figures(survey, model, None if has_floors else next(iter(coverages.values()), None)),
        table=_floor_table(model, surveys, coverages) if has_floors else "",
        floors="\n".join(sections),
    )
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _filled(template: str, **fields: str) -> str:
    return Template((pkgutil.get_data(__package__, template) or b"").decode()).substitute(fields)


def _readings(survey: Survey, addresses: Sequence[str]) -> list[int]:
    counts = dict(zip(survey.addresses, np.isfinite(survey.levels).sum(axis=0)))
    return [counts.get(address, 0) for address in addresses]


def _floor_fields(
    survey: Survey, floor: RadioMap, grid: OccupancyGrid | None, coverage: Coverage | None
) -> dict[str, str]:
    places = (gaps(coverage) if coverage else []) + weak_places(floor.held_out)
    errors = "<p>The survey is too short to hold a stretch out.</p>"
    if len(floor.held_out):
        errors = f'<img src="{plots.error_picture(floor.held_out, grid)}" alt="Held-out error over the floor">'
    return {
        "coverage": plots.coverage_picture(survey.positions, coverage, places, grid),
        "errors": errors,
        "advice": _advice(places, has_map=grid is not None),
    }


def _card_fields(floor: RadioMap, grid: OccupancyGrid | None, readings: Mapping[int, int], most: int) -> dict[str, str]:
    """For at `most` so many of the numbered access points whose count of `readings` is given."""
    thumbnails, order = plots.Thumbnails(floor, grid), sorted(readings, key=lambda j: -readings[j])
    return {
        "scales": _scale("Mean level", "dBm", *plots.MEAN_SCALE)
        + _scale("Standard deviation", "dB", *plots.SIGMA_SCALE),
        "overlay": thumbnails.overlay(),
        "aspect": f"{thumbnails.columns} / {thumbnails.rows}",
        "cards": "\n".join(_card(floor, thumbnails, j, readings[j]) for j in order[:most]),
        "hidden": f"The {len(order) - most} least heard are not shown." if len(order) > most else "",
    }


def _floor_table(model: BuildingModel, surveys: Mapping[str, Survey], coverages: Mapping[str, Coverage]) -> str:
    names = ("Floor", "Scans", f"Within {COVERED_M:g} m of a scan", "Held-out error", "On the right floor")
    rows = ["".join(f"<th>{name}</th>" for name in names)]
    for k, (name, floor) in enumerate(model.floors.items()):
        tested = [f"{floor.held_out_error:.2f} m", f"{floor.held_out_floor_share:.0%}"]
        cells = [
            f'<a href="#floor-{k}">{escape(name)}</a>',
            f"{len(surveys[name].positions):,}",
            f"{coverages[name].share:.0%}" if name in coverages else "no map",
            *(tested if len(floor.held_out) else ["untested"] * 2),
        ]
        rows.append("".join(f"<td>{cell}</td>" for cell in cells))
    return f'<table id="floors"><tr>{"</tr><tr>".join(rows)}</tr></table>'


def _figures(survey: Survey, radio_map: BuildingModel, coverage: Coverage | None) -> str:
    figures = [
        (f"{len(survey.positions):,}", "WiFi scans"),
        (f"{len(radio_map.addresses):,}", f"access points modelled, of {len(survey.addresses):,} heard"),
    ]
    if coverage is not None:
        figures.append(
            (f"{coverage.share:.0%}", f"of {coverage.areas.sum():,.0f} m² is within {COVERED_M:g} m of a scan")
        )
    if len(radio_map.held_out):
        worst = np.quantile(radio_map.held_out[:, 2], 0.95)
        figures.append((f"{radio_map.held_out_error:.2f} m", f"mean held-out error; 95% are under {worst:.1f} m"))
    figures.append((f"{radio_map.mean_weight_threshold:.3g}", "suggested T_mean"))
    return "".join(f"<li><b>{number}</b> {meaning}</li>" for number, meaning in figures)


def _advice(places: Sequence[Place], has_map: bool) -> str:
    items = "".join(f"<li><b>x {x:.1f}, y {y:.1f}</b> {reason}</li>" for x, y, reason in places)
    advice = f"<ol>{items}</ol>" if places else "<p>No place stands out.</p>"
    return advice if has_map else advice + "<p>Train with <code>--map</code> to see the floor that was missed.</p>"


def _scale(name: str, unit: str, colours: str, low: float, high: float) -> str:
    return f'<span><b>{name}</b> {low:g} <img src="{plots.scale_picture(colours)}" alt="to"> {high:g} {unit}</span>'


def _card(floor: RadioMap, thumbnails: plots.Thumbnails, access_point: int, readings: int) -> str:
    power, slope, x, y = floor.path_loss[access_point]
    x, y = np.round([x, y]) + 0  # which makes -0 into 0
    mean, sigma = thumbnails.of(access_point)
    return (
        f'<figure><div><img src="{mean}" alt="mean level"></div><div><img src="{sigma}" alt="deviation"></div>'
        f"<figcaption><b>{escape(floor.addresses[access_point])}</b> {readings} readings, "
        f"weight {floor.vote_weights[access_point]:.2f}"
        f"<br>P0 {power:.0f} dBm, k {slope:.0f} dB, at x {x:.0f}, y {y:.0f}</figcaption></figure>"
    )
