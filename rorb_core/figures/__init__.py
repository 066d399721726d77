"""Figure functions: each takes results and returns a Matplotlib ``Figure``.

The book, the explorers and ``rorb reproduce`` all call these. Given ``figure=``, a function draws
into that Figure again. The paper's figures are `schematic` (1), `feedback_gain` (2),
`switching_function` (3), `controllers` (4, 5 and 7), `gains` (6) and `scenarios` (8 and 9).
For a design of your own, start with `overview` and `controllers`.
"""

import importlib
from typing import Any

# A module is imported on first use, so that a picture of a design loads none of the others.
_HOMES = {
    "robots": "schematic",
    "cart": "paper_figure side_by_side basins least_gains monte_carlo survivors",
    "designs": "overview cart_overview feedback_gain switching_function candidate_products",
    "runs": "controllers comparison gains scenarios",
    "transverse": "tube manifold section",
}

__all__ = [name for names in _HOMES.values() for name in names.split()]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
