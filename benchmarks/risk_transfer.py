"""A 100,000-point grid of the closed-form metrics beside a job of one point, as whole processes."""

import json
import tempfile
import tomllib
from pathlib import Path

from measure import annuum_run, best_of, print_machine, ratio, report

import annuum
from annuum.specs import example_path

SPEC = tomllib.loads(example_path("risk-transfer").read_text())
GRID = {
    "strategy.share": {"start": 0.01, "stop": 1, "step": 0.01},
    "strategy.loading": {"start": 0.02, "stop": 1, "step": 0.02},
    "strategy.risk_aversion": {"start": 1, "stop": 20},
}


def main():
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        metrics = annuum.run(SPEC, Path(folder) / "run").summary["metric"].unique(maintain_order=True).to_list()
        spec = SPEC | {"output": {"metrics": [name for name in metrics if name != "simulated_var"]}}
        one, many = Path(folder) / "one.json", Path(folder) / "many.json"
        one.write_text(json.dumps(spec | {"grid": {"strategy.risk_aversion": [5]}}))
        many.write_text(json.dumps(spec | {"grid": GRID}))
        best = best_of(2, one=lambda: annuum_run(one), many=lambda: annuum_run(many))
    assert best["many"].output.count("\n") - 1 == 100_000 * (len(metrics) - 1)
    report("One point", best["one"])
    report(f"100,000 points of {len(metrics) - 1} metrics", best["many"])
    ratio("Times one point", best["many"].seconds / best["one"].seconds, "under 10, in 1 GB")


if __name__ == "__main__":
    main()
