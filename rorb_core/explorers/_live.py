"""An explorer as an ipywidgets form, which recomputes whenever a control moves."""

import html
import io
import math
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from ..figures import output
from ..figures.words import inline
from . import Choice, Explorer, Slider
from ._painter import Painter

_LOOK = {"style": {"description_width": "14em"}, "layout": {"width": "34em", "max_width": "98%"}}
# A reopened notebook has an error in the form's place. The style hides this beside a working form.
_HINT = """<style>.jp-OutputArea:has(.rorb-live) .rorb-hint { display: none }</style>
<p class="rorb-hint"><b>To bring up the controls, choose Run ▸ Run All Cells.</b></p>"""


def show(explorer: Explorer, caption: str) -> None:
    """Show the form in a notebook's cell."""
    display(Form(explorer))
    output.show(f"{_HINT}<p>{inline(caption)}</p>", caption)


class Form(widgets.VBox):
    """The controls, a reset button, a note, the picture, and the Python that makes it.

    The picture is redrawn inside the control's own event. The browser holds back further moves
    until the kernel is idle and then sends only the last, so a dragged slider builds no queue.
    """

    def __init__(self, explorer: Explorer) -> None:
        self._explorer, self._painter, self._resetting = explorer, Painter(explorer), False
        self.inputs = {control.name: _widget(control) for control in explorer.controls}
        self._first = {name: widget.value for name, widget in self.inputs.items()}
        self.reset = widgets.Button(description="Reset", icon="undo")
        self.picture = widgets.Image(format="jpeg", layout={"width": "750px", "max_width": "100%"})
        self.note = widgets.HTML(layout={"min_height": "3.2em", "max_width": "750px"})
        self.code = widgets.HTML()
        heading = widgets.HTML(f"<b>{inline(explorer.title)}</b>")
        panel = widgets.Box([*self.inputs.values(), self.reset], layout={"flex_flow": "row wrap"})
        super().__init__([heading, panel, self.note, self.picture, self.code])
        self.add_class("rorb-live")
        for widget in self.inputs.values():
            widget.observe(self._refresh, "value")
        self.reset.on_click(self._reset)
        self._refresh()

    def _reset(self, _: Any) -> None:
        self._resetting = True
        for name, widget in self.inputs.items():
            widget.value = self._first[name]
        self._resetting = False
        self._refresh()

    def _refresh(self, _: Any = None) -> None:
        if self._resetting:
            return
        values = {name: widget.value for name, widget in self.inputs.items()}
        choices = (control for control in self._explorer.controls if isinstance(control, Choice))
        values |= {choice.name: choice.options[values[choice.name]] for choice in choices}
        try:
            picture, note = self._painter.view(self._explorer.setting(**values))
        except Exception as error:  # Jupyter would log it out of sight and keep the old picture.
            picture, note = self._painter.no_answer(), f"The computation failed: {error!r}"
        stream = io.BytesIO()
        picture.save(stream, "jpeg", quality=92, subsampling=0)
        self.picture.value = stream.getvalue()
        self.note.value = f'<div role="status" style="line-height:1.5">{inline(note)}</div>'
        source = html.escape(self._explorer._snippet(**values))
        self.code.value = f'<pre style="line-height:1.4;white-space:pre-wrap">{source}</pre>'


def _widget(control: Slider | Choice) -> Any:
    if isinstance(control, Choice):  # It holds the words, since a value of None would show blank.
        shown = {"options": list(control.options), "value": control._text(control.default)}
        return widgets.Dropdown(description=control.label, **shown, **_LOOK)
    label = f"{control.label} ({control.unit})" if control.unit else control.label
    shared = {"value": control.default, "step": control.step, **_LOOK}
    shared |= {"description": label, "tooltip": label}
    low, high = control.low, control.high
    if control.log:
        return widgets.FloatLogSlider(min=math.log10(low), max=math.log10(high), **shared)
    if control._whole:
        return widgets.IntSlider(min=low, max=high, **shared)
    decimals = max(
        len(f"{x:.6f}".rstrip("0").partition(".")[2]) for x in (control.step, control.default)
    )
    return widgets.FloatSlider(min=low, max=high, readout_format=f".{decimals}f", **shared)
