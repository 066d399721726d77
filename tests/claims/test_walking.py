"""The pictures of the walker show the runs and the surfaces that they are given."""

import numpy as np
import pytest

from rorb_core.claims import walking
from rorb_core.figures import walking as pictures


@pytest.fixture(scope="module")
def design():
    return walking._design(walking.STEEP)


@pytest.fixture(scope="module")
def runs(design):
    laws = {"passive": lambda x: 0.0, "smc": "smc"}
    return {
        name: design.simulate(law, design.orbit(0.0), 4.0, 3.0 * (law == "smc"), lambda t, x: 1.0)
        for name, law in laws.items()
    }


def test_a_walker_keeps_a_foot_on_the_ground_and_its_legs_through_an_impact(design, runs):
    _, move = pictures.walkers({"smc": runs["smc"]}, design.orbit(0.0), walking.STEEP)
    feet = np.array([[leg.get_xydata()[-1] for leg in move(t)[1:3]] for t in np.arange(0, 4, 0.02)])
    heights = feet @ [np.sin(walking.STEEP), np.cos(walking.STEEP)]
    assert np.abs(heights).min(axis=1).max() < 1e-9
    assert np.abs(np.diff(feet, axis=0)).max() < 0.1


def test_only_the_walker_that_falls_is_said_to(design, runs):
    _, move = pictures.walkers(runs, design.orbit(0.0), walking.STEEP)
    passive, smc = (artist.get_text() for artist in move(4.0) if hasattr(artist, "get_text"))
    assert passive == "it has fallen" and smc.startswith("step 5")
    (axes,) = pictures.landings(runs, design.orbit(0.0)).axes
    assert [text.get_text() for text in axes.texts] == ["then falls"]
    assert axes.lines[1].get_ydata().max() < 1e-3 < axes.lines[0].get_ydata().min()


def test_a_dot_marks_where_S_B_changes_sign(design):
    (surface,) = design.surfaces
    _, dots, _ = pictures.holds([surface], design.linearization.B, design.period).axes[0].lines
    assert np.abs(dots.get_xdata() - surface.worst_time).min() < 0.005
