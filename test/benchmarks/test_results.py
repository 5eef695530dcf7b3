import runpy
from pathlib import Path

from krp_localization.evaluation.sites import Site

SCRIPT = runpy.run_path(str(Path(__file__).resolve().parents[2] / "benchmarks" / "results.py"))


def test_a_table_keeps_the_methods_apart_and_shows_what_failed_or_never_happened():
    site = Site("lab", Path("lab"), ("clean", "kidnaps"), survey=None, model=None)
    results = {
        ("lab", "kidnaps", "fused_beside_mcl"): {"error": "", "recovered": 19, "recover_p90_s": 1.26},
        ("lab", "kidnaps", "fused_no_wifi"): {"error": "", "recovered": 8, "recover_p90_s": None},
        ("lab", "kidnaps", "mcl"): {"error": "out of memory"},
    }
    assert list(SCRIPT["table"]([site], "kidnaps", {"Found": "recovered", "Time": "recover_p90_s"}, results)) == [
        ["Run", "Found", "Time", "Found, `mcl` alone"],
        ["`lab`", "19 (8)", "1.3 (never)", "failed"],
    ]
