"""Annuum beside its peers. Prints that table of docs/performance.md.

    pip install ".[benchmark]" && python benchmarks/side_by_side.py [PART]...

All parts take about ten minutes and 5 GB of memory, most of it NumPy's at a million paths.
"""

import sys

import factors
import longevity_capital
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


def cost(measured):
    return f"{measured.seconds:.3g} s" + (f", {measured.gigabytes:.1f} GB" if measured.gigabytes else "")


def main(parts):
    if unknown := set(parts) - COMPARISONS.keys():
        sys.exit(f"There is no part {min(unknown)}. Choose from {', '.join(COMPARISONS)}.")
    print_machine()
    compared = [COMPARISONS[part] for part in parts]
    print_heading("Work", "Peer", "The peer takes", "Annuum takes", "Times faster", "Target")
    for work, peer, theirs, ours, target in (row for comparisons in compared for row in comparisons()):
        ratio = theirs.seconds / ours.seconds
        verdict = f"{target}: {'met' if ratio >= target else 'missed'}" if target else ""
        print_row(work, peer, cost(theirs), cost(ours), f"{ratio:.1f}", verdict)


if __name__ == "__main__":
    main(sys.argv[1:] or [*COMPARISONS])
