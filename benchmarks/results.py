"""The replay tables of docs/results.md: `mcl` beside the supervisor, the engine alone, and `mcl` alone.

Runs whose names begin with "clean" start from the true pose. The run "kidnaps" has no start pose.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Dict, Iterator, Sequence, Tuple

from krp_localization.errors import KrpError
from krp_localization.evaluation.bench import Plan, Result, plan_bench, run_bench
from krp_localization.evaluation.sites import Site, find_sites
from krp_localization.evaluation.trials import BESIDE_MCL, WITHOUT_WIFI
from krp_localization.formats.buildings import floor_files

GROUPS = {"real": "Real buildings", "sites": "Sites with WiFi", "floors": "Buildings with several floors"}
#: A column's heading and its score.
CLEAN_COLUMNS = {
    "Right": "right_share",
    "`localized` once settled": "trusted_share",
    "Seeds": "seeds_sent",
    "False alarms": "false_alarms",
    "Longest misled (s)": "longest_misled_s",
}
KIDNAP_COLUMNS = {
    "Recovered": "recovered",
    "Median time (s)": "recover_median_s",
    "90th percentile (s)": "recover_p90_s",
    "Confirmed, median (s)": "confirm_median_s",
    "False alarms": "false_alarms",
    "Misled (s)": "misled_s",
    "Longest misled (s)": "longest_misled_s",
}
Results = Dict[Tuple[str, str, str], Result]  # by site, run and method


def sites_in(folder: Path, names: Sequence[str], models: Path | None) -> list[Site]:
    """The sites in `folder`, or only those of `names`, each with its file in `models` if there is one."""
    sites = find_sites(sorted(path for path in folder.glob("*") if path.is_dir() and (not names or path.name in names)))
    ready = {path.stem: path for path in models.glob("*.npz")} if models else {}
    return [replace(site, model=ready.get(site.name, site.model)) for site in sites]


def engine_alone(site: Site) -> str:
    return "fused" if site.model or site.survey else WITHOUT_WIFI


def runs_of(site: Site, kind: str) -> list[str]:
    return [run for run in site.runs if run.startswith(kind)]


def plan(sites: Sequence[Site], output: Path) -> Plan:
    trainings, trials = {}, []
    for site in sites:
        methods = [BESIDE_MCL, engine_alone(site), *(["mcl"] if len(floor_files(site.map)) <= 1 else [])]
        for kind in ("clean", "kidnaps"):
            if runs_of(site, kind):
                part = plan_bench([site], methods, runs_of(site, kind), 1, kind == "clean", output)
                trainings.update(part.trainings)
                trials += part.trials
    return Plan(list(trainings.items()), trials)


def cell(result: Result | None, score: str) -> str:
    if result is None:
        return "-"
    if result["error"]:
        return "failed"
    value = result[score]
    if value is None:
        return "never"
    if score.endswith("_share"):
        return f"{value:.3f}"
    return f"{value:.1f}" if score.endswith("_s") else str(value)


def table(sites: Sequence[Site], kind: str, columns: dict[str, str], results: Results) -> Iterator[list[str]]:
    """The figures beside `mcl`, with the engine's own in brackets, and last the first figure for `mcl` alone."""
    first_heading, first_score = next(iter(columns.items()))
    yield ["Run", *columns, f"{first_heading}, `mcl` alone"]
    for site in sites:
        for run in runs_of(site, kind):
            beside, engine, mcl = (results.get((site.name, run, it)) for it in (BESIDE_MCL, engine_alone(site), "mcl"))
            cells = [
                cell(beside, score) + ("" if score == "seeds_sent" else f" ({cell(engine, score)})")
                for score in columns.values()
            ]
            name = site.name if run == kind else f"{site.name}/{run}"
            yield [f"`{name}`", *cells, cell(mcl, first_score)]


def print_tables(title: str, sites: Sequence[Site], results: Results) -> None:
    for kind, words, columns in (("clean", "never kidnapped", CLEAN_COLUMNS), ("kidnaps", "kidnapped", KIDNAP_COLUMNS)):
        heading, *rows = (f"| {' | '.join(row)} |" for row in table(sites, kind, columns, results))
        if rows:
            print(f"## {title}, {words}", "", heading, "|---" * (len(columns) + 2) + "|", *rows, "", sep="\n")


def show_progress(stage: str, done: int, total: int) -> None:
    if total:
        print(f"{stage}: {done} of {total}", file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR", help="has site folders in real/, sites/ or floors/")
    parser.add_argument("--models", type=Path, metavar="DIR", help="has ready models SITE.npz; the others are trained")
    parser.add_argument("--site", action="append", default=[], metavar="NAME", help="only this site; repeatable")
    parser.add_argument("--jobs", type=int, default=2, metavar="N", help="processes at once (default: 2)")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="keeps the tracks and trained models")
    options = parser.parse_args()
    if options.jobs < 1:
        raise KrpError(f"--jobs must be 1 or more, not {options.jobs}")
    if options.models and not options.models.is_dir():
        raise KrpError(f"--models {options.models} is not a folder")
    groups = {title: sites_in(options.data / name, options.site, options.models) for name, title in GROUPS.items()}
    sites = [site for group in groups.values() for site in group]
    missing = sorted(set(options.site) - {site.name for site in sites})
    if missing or not sites:
        raise KrpError(f"{options.data} has no site {missing[0] if missing else 'folder'} in real/, sites/ or floors/")

    with tempfile.TemporaryDirectory() as temporary:
        finished = run_bench(plan(sites, options.output or Path(temporary)), options.jobs, show_progress)
        results = {(result["site"], result["run"], result["method"]): result for _, result in finished}
    for title, group in groups.items():
        print_tables(title, group, results)
    failures = [f"{', '.join(trial)}: {result['error']}" for trial, result in results.items() if result["error"]]
    if failures:
        raise KrpError("\n".join(["some trials failed", *failures]))


if __name__ == "__main__":
    try:
        main()
    except KrpError as failure:
        sys.exit(f"results.py: error: {failure}")
