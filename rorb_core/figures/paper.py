"""The paper's nine figures, by number."""

from matplotlib.figure import Figure

from .._arguments import count
from .._base import InputError
from ..cart_pendulum.study import Study
from .cart_scene import schematic
from .designs import feedback_gain, switching_function
from .runs import controllers, gains, scenarios


def paper_figure(number: int, study: Study | None = None) -> Figure:
    """One of Figures 1 to 9, from the paper's case study or from another `study`.

    Examples
    --------
    >>> from rorb_core import figures
    >>> from rorb_core.cart_pendulum.study import Study
    >>> len(figures.paper_figure(5, Study(gain=1.0)).axes)
    4
    """
    if count(number, "number") > 9:
        raise InputError(f"The paper has Figures 1 to 9, and no Figure {number}.")
    case = Study() if study is None else study
    if not isinstance(case, Study):
        raise InputError("study must be a Study, such as Study(gain=1.0).")
    return {
        1: schematic,
        2: lambda: feedback_gain(case.design),
        3: lambda: switching_function(case.design),
        4: lambda: controllers(case.design, case.controllers("nominal")),
        5: lambda: controllers(case.design, case.controllers("matched")),
        6: lambda: gains(case.design, case.gains("smc"), case.gains("lrc")),
        7: lambda: controllers(case.design, case.controllers("unmatched")),
        8: lambda: scenarios(case.design, case.pure()),
        9: lambda: scenarios(case.design, case.pure(noisy=True)),
    }[number]()
