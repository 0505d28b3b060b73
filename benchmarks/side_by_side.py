"""Annuum beside its peers, its own kernels and a warm run. Prints the first tables of docs/performance.md.

    pip install ".[benchmark]" && python benchmarks/side_by_side.py [PART]...

All parts take about twenty minutes and 5 GB of memory, most of it NumPy's at a million paths.
"""

import sys

import factors
import longevity_capital
import overhead
import rolling_annuity
import swap_replication
from measure import print_heading, print_machine, print_row

COMPARISONS = {
    "rolling": lambda: rolling_annuity.comparisons(100_000, rounds=4, target=10),
    "million": lambda: rolling_annuity.comparisons(1_000_000, rounds=1, target=15),
    "factors": factors.comparisons,
    "swaps": swap_replication.comparisons,
    "nested": longevity_capital.comparisons,
}
TABLES = {"overhead": overhead.print_overheads, "first-run": overhead.print_first_runs}


def cost(measured):
    return f"{measured.seconds:.3g} s" + f", {measured.gigabytes:.1f} GB" * bool(measured.gigabytes)


def main(parts):
    if unknown := set(parts) - {*COMPARISONS, *TABLES}:
        sys.exit(f"There is no part {min(unknown)}. Choose from {', '.join([*COMPARISONS, *TABLES])}.")
    print_machine()
    if compared := [COMPARISONS[part] for part in parts if part in COMPARISONS]:
        print_heading("PointWork", "Peer", "The peer takes", "Annuum takes", "Times faster", "Target")
    for work, peer, theirs, ours, target in (row for comparisons in compared for row in comparisons()):
        ratio = theirs.seconds / ours.seconds
        verdict = f"{target}: {'met' if ratio >= target else 'missed'}" if target else ""
        print_row(work, peer, cost(theirs), cost(ours), f"{ratio:.1f}", verdict)
    for part in parts:
        if part in TABLES:
            TABLES[part]()


if __name__ == "__main__":
    main(sys.argv[1:] or [*COMPARISONS, *TABLES])
