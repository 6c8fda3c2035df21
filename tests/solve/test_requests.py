"""Accuracy in dB and degrees, the errors of what people read, and the time budget."""

import itertools

import numpy as np
import pytest
from small_logs import LAYERS, TOOL, WELL

import udarpetsc as udar
from udarpetsc.solve import budget, refinement
from udarpetsc.solve.estimate import ESTIMATED_FROM, Extrapolation
from udarpetsc.solve.settings import parse_accuracy
from udarpetsc.survey.misfit import misfit

LOG = (TOOL, WELL, LAYERS)
EXACT = udar.simulate(*LOG, engine="layered")


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (0.02, {"accuracy": 0.02}),
        ("3e-3", {"accuracy": 0.003}),
        ("0.1dB, 0.5 degrees", {"accuracy": 0.004, "attenuation": 0.1, "phase": 0.5}),
        ("0.05,0.2deg", {"accuracy": 0.05, "phase": 0.2}),
    ],
)
def test_an_accuracy_may_be_in_db_and_degrees(text, settings):
    assert parse_accuracy(text) == pytest.approx(settings)


@pytest.mark.parametrize(
    "text", [0, 1, -0.1, np.nan, None, True, "", "1%", "0dB", "1dB,2dB", "1.2.3deg", [0.1]]
)
def test_any_other_accuracy_is_refused(text):
    with pytest.raises(udar.InputError, match="accuracy must lie between 0 and 1"):
        parse_accuracy(text)


def test_a_request_in_degrees_is_met_by_every_geosignal():
    loose = udar.simulate(*LOG, accuracy=0.03)
    tight = udar.simulate(*LOG, accuracy="0.03,0.2deg")
    assert (tight["solver/unknowns"] > loose["solver/unknowns"]).all() and tight["solver/accuracy_met"].all()
    phases = [name for name in tight.geosignals if name.endswith("P")]
    assert max(abs(tight.geosignals[name] - EXACT.geosignals[name]).max() for name in phases) < 0.2


def test_a_request_in_degrees_that_is_out_of_reach_is_flagged():
    with pytest.warns(RuntimeWarning, match="5 % and 0.001 deg was not met"):
        result = udar.simulate(*LOG, accuracy="0.05,0.001deg", grids=udar.freeze_grids(*LOG, refine=False))
    assert not result["solver/accuracy_met"].any() and (result["solver/grid_error"] < 0.05).all()


def test_a_time_budget_ends_refinement_early_and_the_flags_stay_true(monkeypatch):
    """On a clock that moves by a second whenever it is read."""
    ticks = itertools.count()
    for module in (budget, refinement):
        monkeypatch.setattr(module, "time", type("Clock", (), {"perf_counter": staticmethod(ticks.__next__)}))
    sizes = []
    for seconds in (1e-3, 7, 1e9):
        with pytest.warns(RuntimeWarning, match="not met") if seconds < 1e9 else np.errstate():
            result = udar.simulate(*LOG, options={"udar_max_seconds": seconds})
        estimate = result["solver/grid_error"] + result["solver/quadrature_error"]
        assert (misfit(result.couplings, EXACT.couplings, TOOL.spacings) < 2 * estimate).all()
        sizes.append(result["solver/unknowns"].max())
    assert sizes[0] < sizes[1] < sizes[2]


def test_each_geosignal_has_an_error_that_covers_the_true_one_and_is_drawn():
    well = udar.Well([WELL.points[0], WELL.points[0] + 0.7], toolface=25)
    result, exact = (
        udar.simulate(TOOL, well, LAYERS, accuracy=0.03, engine=each) for each in ("lebedev", "layered")
    )
    true, estimated = (
        np.array([abs(result.geosignals[name] - values) for name, values in exact.geosignals.items()]),
        np.array([result.errors[name] for name in exact.geosignals]),
    )
    assert (true < 2 * estimated).all() and np.median(estimated) < 10 * np.median(true)
    assert max(errors.max() for name, errors in exact.errors.items() if not name.startswith("R_")) < 1e-3
    bands = [len(udar.plot_log(each, ["USDYP"]).axes[-1].collections) for each in (result, exact)]
    assert bands == [2, 0]


@pytest.mark.filterwarnings("ignore:the requested accuracy")
@pytest.mark.parametrize("resistivity", [1.0, 30.0, 2000.0])
def test_an_apparent_resistivity_from_a_poor_grid_is_right_or_withheld(resistivity):
    result = udar.simulate(TOOL, WELL, udar.Layers([], [resistivity]), options={"udar_step": 0.8})
    for each in (result, udar.add_noise(result, udar.Noise(relative=1e-9))):
        values = np.array(list(each.apparent_resistivity.values()))
        assert not (abs(values / resistivity - 1) > 0.1).any()


@pytest.mark.parametrize("resistivity", [0.5, 17.0, 400.0])
def test_a_phase_of_half_a_degree_gives_its_resistivity(resistivity):
    spacing = 0.1 * 503 * np.sqrt(resistivity / 12e3)
    result = udar.simulate(
        udar.Tool([udar.Receiver(spacing, 12e3)]),
        udar.Well([[0, 0, 0, 60, 0]]),
        udar.Layers([], [resistivity]),
    )
    assert 0.5 < -np.angle(result.coupling("ZZ"), deg=True) < 0.55
    for name, values in result.apparent_resistivity.items():
        assert abs(values / resistivity - 1) < 0.05 or (name.endswith("A") and np.isnan(values))


@pytest.mark.parametrize("layered", [True, False])
@pytest.mark.parametrize("levels", [(2, 3, 4, 6), (2, 3, 4, 5, 7)])
def test_the_answer_and_its_error_need_only_the_finest_levels(levels, layered):
    values = np.random.default_rng(0).normal(size=(len(levels), 4, 3, 3))
    finest = values * (np.arange(len(levels)) >= len(levels) - ESTIMATED_FROM)[:, None, None, None]
    extrapolation = Extrapolation(levels, True, False, layered)
    assert not extrapolation.weights[:-ESTIMATED_FROM].any()
    np.testing.assert_array_equal(extrapolation.grid_error(finest), extrapolation.grid_error(values))
