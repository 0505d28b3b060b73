"""Studies as a user would write them."""

import textwrap
from pathlib import Path

from specs import BLACK_SCHOLES, changed

HEAD = """\
from __future__ import annotations
import numpy as np
import annuum

class Plan(annuum.Section):
    deposit: float
    fee: float = 0.0

@annuum.study(plan=Plan)
def saving(spec, paths):
"""
FIRST_BODY_LINE = HEAD.count("\n") + 1
SAVING = """
pot = spec.plan.deposit * paths.equity_index
return {"pot": pot, "final": pot[-1] * (1 - spec.plan.fee)}
"""


def written(body=SAVING, head=HEAD, **changes):
    """Writes saving.py, and returns a spec that names it."""
    Path("saving.py").write_text(head + textwrap.indent(textwrap.dedent(body).strip(), "    ") + "\n")
    spec = {"study": "saving.py", "simulation": {"paths": 5000, "years": 10}, "economy": BLACK_SCHOLES}
    return changed(spec | {"plan": {"deposit": 100}}, **changes)
