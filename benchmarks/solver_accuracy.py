"""The six solvers on their papers' planted matrices. Each figure is the worst over the seeds.

`--quick` takes the smallest size of each table and two seeds.
"""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np

from benchmarks import planted
from benchmarks.planted import mean_absolute_error, relative_error
from benchmarks.tables import print_table
from bgsub import decompose

ROSL_SETTINGS = {
    "rpca-alm": {},
    "rosl": {"rank": 30},
    "rosl+": {"rank": 30, "sample_columns": 100, "sample_rows": 100},
}
# The papers' figures by the matrix's side, in the order of our columns.
ROSL_TABLE = {
    500: (2.8e-6, 6.3e-6, 2.9e-5),
    1000: (1.0e-6, 6.1e-6, 3.1e-5),
    2000: (5.7e-7, 2.2e-6, 3.3e-5),
    4000: (1.2e-6, 9.8e-6, 2.7e-5),
    8000: (None, None, 2.2e-5),
}
GODEC_TABLE = {
    500: (1.80e-8, 1.20e-8, 0.95e-6),
    1000: (4.56e-8, 1.85e-8, 4.90e-6),
    2000: (1.13e-8, 1.10e-8, 1.24e-6),
}
L1_FILTER_TABLE = {2000: 1.66e-8, 5000: 5.07e-9}
RANK_SHARES = (0.05, 0.1, 0.2, 0.3, 0.4)
OUTLIER_SHARES = (0.02, 0.05, 0.1, 0.2, 0.3)
RECOVERED = 1e-2


def rosl_row(side: int, seeds: range) -> list[object]:
    papers = dict(zip(ROSL_SETTINGS, ROSL_TABLE[side], strict=True))
    errors = {method: [] for method, paper in papers.items() if paper}
    for seed in seeds:
        X, L, _ = planted.rosl_table(side, seed)
        for method, found in errors.items():
            parts = decompose(X, method, seed=seed, **ROSL_SETTINGS[method])
            found.append(mean_absolute_error(parts.low_rank, L))
    return [side, *(beside(np.max(errors[m]), p) if p else "" for m, p in papers.items())]


def godec_row(side: int, seeds: range, warm_start: bool) -> list[object]:
    errors = []
    for seed in seeds:
        X, L, S = planted.godec_table(side, seed)
        truth = {"rank": side // 20, "cardinality": np.count_nonzero(S)}
        parts = decompose(X, "godec", seed=seed, warm_start=warm_start, **truth)
        whole = parts.low_rank + parts.sparse
        pairs = (whole, X), (parts.low_rank, L), (parts.sparse, S), (whole, L + S)
        errors.append([relative_error(*pair) ** 2 for pair in pairs])
    *worst, noiseless = np.max(errors, axis=0)
    start = "GreBsmo" if warm_start else "the paper's"
    return [side, start, *map(beside, worst, GODEC_TABLE[side]), f"{noiseless:.2e}"]


def l1_filter_row(side: int, seeds: range) -> list[object]:
    errors, ranks = [], set()
    for seed in seeds:
        X, L, _ = planted.l1_filter_table(side, seed)
        parts = decompose(X, "l1-filter", seed=seed)
        errors.append(relative_error(parts.low_rank, L))
        ranks.add(parts.rank)
    found = ", ".join(map(str, sorted(ranks)))
    return [side, side // 100, found, beside(np.max(errors), L1_FILTER_TABLE[side])]


def phase_rows(side: int, seeds: range, shares: Sequence[float]) -> Iterator[list[object]]:
    def recovers(method: str, rank: int, share: float, seed: int) -> bool:
        X, L, _ = planted.grebsmo_diagram(side, rank, share, seed)
        found = decompose(X, method, seed=seed, tolerance=1e-4).low_rank
        return relative_error(found, L) ** 2 <= RECOVERED

    def cell(rank: int, share: float) -> str:
        marks = {"G": "grebsmo", "P": "rpca-alm"}.items()
        won = [mark for mark, m in marks if all(recovers(m, rank, share, s) for s in seeds)]
        return " ".join(won) or "-"

    for rank_share in RANK_SHARES:
        yield [rank_share, *(cell(round(rank_share * side), share) for share in shares)]


def beside(ours: float, paper: float) -> str:
    return f"{ours:.2e} ({paper:.2e})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    seeds, sizes = (range(2), slice(1)) if quick else (range(5), slice(None))

    print_table(
        "ROSL's Table 1: mean absolute error of L (the paper's in brackets)",
        ["side", *ROSL_SETTINGS],
        (rosl_row(side, seeds) for side in list(ROSL_TABLE)[sizes]),
    )
    print_table(
        "GoDec's Table I: squared relative errors (the paper's in brackets)",
        ["side", "start", "X", "L", "S", "X without its noise"],
        (godec_row(n, seeds, warm) for n in list(GODEC_TABLE)[sizes] for warm in (False, True)),
    )
    print_table(
        "l1 filtering's Table 1, rank not given (the paper's in brackets)",
        ["side", "true rank", "rank found", "relative error of L"],
        (l1_filter_row(side, seeds) for side in list(L1_FILTER_TABLE)[sizes]),
    )
    side, shares = (100, OUTLIER_SHARES[::2]) if quick else (500, OUTLIER_SHARES)
    print_table(
        f"Phase diagram at side {side}: G where grebsmo recovers every seed, P where rpca-alm does",
        ["rank / side", *(f"{share:.0%} outliers" for share in shares)],
        phase_rows(side, seeds, shares),
    )


if __name__ == "__main__":
    main()
