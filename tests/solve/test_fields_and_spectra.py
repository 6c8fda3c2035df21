"""Fields, reduced models, transients and spectra, against closed forms and empymod."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from small_logs import COARSE, LAYERS, TOOL, WELL, Frozen, relative
from transient_truth import compare

import udarpetsc
from udarpetsc.backend import MPI
from udarpetsc.constants import MU0
from udarpetsc.errors import InputError
from udarpetsc.krylov.lanczos import Lanczos, Start
from udarpetsc.krylov.quadrature import evaluate
from udarpetsc.lebedev.bounds import spectral_floor
from udarpetsc.lebedev.response import shifts
from udarpetsc.solve.grid.one_grid import channel_couplings, discretized
from udarpetsc.solve.grid.spectrum import ritz_spectrum
from udarpetsc.solve.job import Job
from udarpetsc.solve.settings import Settings
from udarpetsc.survey.misfit import misfit

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # coarse grids miss the accuracy

UNIFORM = udarpetsc.Layers([], [10.0])


@pytest.fixture(scope="module")
def field_files(tmp_path_factory):
    path = tmp_path_factory.mktemp("fields") / "point 0.h5"
    return path, udarpetsc.write_fields(
        TOOL, WELL, UNIFORM, path, receivers=True, options={"udar_step": 0.35}
    )


@pytest.mark.parametrize(("coil", "name", "axis", "frequency"), [(0, "T_z", 2, 30e3), (1, "R1_x", 0, 90e3)])
def test_the_field_is_that_of_a_dipole_in_uniform_rock(field_files, coil, name, axis, frequency):
    with h5py.File(field_files[0]) as file:
        grid = file["grids/0"]
        offsets, solved = grid["positions"][...] - grid["coils"][coil], grid["solved"][...]
        ours = grid[f"E_{name}_{frequency:g}Hz_re"][...] + 1j * grid[f"E_{name}_{frequency:g}Hz_im"][...]
    for on_nodes in (0, 1):
        near = (abs(np.linalg.norm(offsets, axis=-1) - 6) < 2) & (solved == on_nodes)
        r = np.linalg.norm(offsets[near], axis=-1, keepdims=True)
        iw_mu = 2j * np.pi * frequency * MU0
        kr = np.sqrt(iw_mu / 10) * r
        curl = np.cross(WELL.frame(0, TOOL).axes[axis], offsets[near])
        assert relative(ours[near], -iw_mu * (1 + kr) * np.exp(-kr) * curl / (4 * np.pi * r**3)) < 0.05


def test_the_xdmf_file_describes_every_field(field_files):
    path, description = field_files
    (mesh,) = ElementTree.parse(description).findall("Domain/Grid")
    sizes = mesh.find("Topology").get("Dimensions")
    assert len(mesh.findall("Attribute[@AttributeType='Vector']")) == 2 * 2 * 3 * 2
    with h5py.File(path) as file:
        for item in mesh.iter("DataItem"):
            name, inside = item.text.split(":")
            assert name == path.name and item.get("Dimensions").startswith(sizes)
            assert item.get("Dimensions").split() == [str(size) for size in file[inside].shape]
            assert int(item.get("Precision")) == file[inside].dtype.itemsize and file[inside].attrs["units"]


def test_fields_are_not_overwritten_and_a_refusal_leaves_nothing(field_files, tmp_path):
    with pytest.raises(InputError, match="exists"):
        udarpetsc.write_fields(TOOL, WELL, UNIFORM, field_files[0])
    for name, point, message in (
        ("a.h5", 1, "point: must be from 0 to 0"),
        ("a.xmf", 0, "name the HDF5 file"),
    ):
        with pytest.raises(InputError, match=message):
            udarpetsc.write_fields(TOOL, WELL, UNIFORM, tmp_path / name, point=point)
    assert not list(tmp_path.iterdir())


def test_a_kept_model_gives_the_log_again():
    receivers = [(20.0, [8e3]), (7.0, [30e3]), (7.5, [50e3])]
    tool = udarpetsc.Tool([udarpetsc.Receiver(*receiver) for receiver in receivers])
    result = udarpetsc.reduce(tool, WELL, LAYERS, options=COARSE | {"udar_step": 1.2, "udar_rtol": 1e-3})
    sweep = udarpetsc.evaluate_reduced(result, tool.frequencies)
    own = 0, [2, 0, 1], [0, 1, 2]
    np.testing.assert_allclose(sweep.couplings[own], result.couplings[0], rtol=1e-9)
    np.testing.assert_allclose(sweep.grid_error[own], result["solver/grid_error"][0], rtol=1e-6)


def test_a_kept_model_knows_its_error_at_other_frequencies(tmp_path):
    frozen, frequencies = Frozen(LAYERS), np.geomspace(1e3, 2e5, 8)
    frozen.call(udarpetsc.reduce, options={"udar_rtol": 1e-3}, output=tmp_path / "out.h5")
    sweep = udarpetsc.evaluate_reduced(udarpetsc.load_result(tmp_path / "out.h5"), frequencies)
    exact = udarpetsc.evaluate_reduced(
        frozen.call(udarpetsc.reduce, options={"udar_rtol": 1e-13}), frequencies
    )
    assert (exact.quadrature_error < sweep.quadrature_error / 30).all() and sweep.quadrature_error[
        0, 0, 0
    ] > 1e-2
    assert (misfit(sweep.couplings, exact.couplings, np.array(8.0)) < 2 * sweep.quadrature_error).all()


def test_a_kept_model_gives_the_closed_form_between_and_beyond_its_frequencies():
    frequencies = np.array([20e3, 47e3, 120e3])
    sweep = udarpetsc.evaluate_reduced(udarpetsc.reduce(TOOL, WELL, UNIFORM), frequencies)
    kr = np.sqrt(2j * np.pi * frequencies * MU0 / 10) * 8.0
    axial = (1 + kr) * np.exp(-kr) / (2 * np.pi * 8.0**3)
    np.testing.assert_allclose(sweep.couplings[0, 0, :, 2, 2], axial, rtol=0.01)
    with pytest.raises(InputError, match="has no reduced models"):
        udarpetsc.evaluate_reduced(udarpetsc.simulate(TOOL, WELL, UNIFORM, options=COARSE), 1e3)


@pytest.mark.parametrize("case", ["anisotropic", "resistive"])
def test_transients_are_within_two_percent_of_empymod_over_two_decades(case):
    misfits, transients, _ = compare(case, count=7)
    assert transients.converged.all() and misfits.max() < 0.02


def test_transients_of_several_receivers_at_unordered_times_match_the_closed_form():
    tool = udarpetsc.Tool([udarpetsc.Receiver(spacing, 50e3) for spacing in (20.0, 7.0, 7.5)])
    times = np.array([3e-5, 4e-6, 1e-5])
    ours = udarpetsc.transients(tool, WELL, UNIFORM, times, accuracy=0.02)
    diffusion = MU0 / 10 / (4 * times)
    axial = (diffusion / np.pi) ** 1.5 * np.exp(-diffusion * ours.spacings[:, None] ** 2) / times
    np.testing.assert_allclose(ours.impulse[0, :, :, 2, 2], axial, rtol=0.02)


def test_transients_say_when_they_did_not_converge():
    with pytest.warns(RuntimeWarning, match="transients of 1 of 1 points did not converge"):
        ours = udarpetsc.transients(TOOL, WELL, UNIFORM, [1e-4], options={"udar_step": 1, "udar_max_it": 8})
    assert not ours.converged.any()


@pytest.mark.parametrize("times", [[], [0.0], [-1e-5], [np.nan], [[1e-5]], [1e-7, 1e-2], "soon"])
def test_bad_times_are_refused(times):
    with pytest.raises(InputError, match="times"):
        udarpetsc.transients(TOOL, WELL, UNIFORM, times)


def test_the_spectrum_of_dipoles_has_no_spurious_mode_and_obeys_eps_options():
    (ours,) = udarpetsc.spectrum(TOOL, WELL, LAYERS, options={"udar_step": 0.8, "eps_nev": 5})
    assert ours.converged and len(ours.eigenvalues.values) >= 5
    assert ours.ritz.values[-1] == pytest.approx(ours.eigenvalues.values[0], rel=1e-3)
    assert not ours.ritz.spurious.any() and not ours.ritz.spurious_share.any()


def test_the_check_fires_on_a_source_with_a_gradient_part():
    job = Job(TOOL, WELL, LAYERS, Settings(step=0.8))
    (group,) = job.plan(range(1)).groups
    with discretized(group, group.levels[-1], LAYERS, job.settings, "double", MPI.COMM_SELF) as (
        operator,
        dipoles,
    ):
        # The gradient of a potential on one H node, added to a transmitter and a receiver.
        directions = np.concatenate([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
        centre = dipoles[0].nodes[dipoles[0].moments[:, 0].argmax()]
        _, slots = operator.layout.locate(centre + directions)
        field = directions / operator.sides(centre + directions)
        gradient = np.linalg.solve(operator.roots(centre + directions, slots), field[..., None]).ravel()
        clean = operator.start(dipoles)
        gradient *= 1e-3 * np.linalg.norm(clean.values) / np.linalg.norm(gradient)
        entries = np.append(clean.entries, operator.layout.entries(slots))
        tainted = Start(entries, np.vstack([clean.values, np.outer(gradient, [1, 0, 0, 1, 0, 0])]))
        floor, recursions = spectral_floor(operator, LAYERS), []
        for start in (clean, tainted):
            with operator.blocks(6) as blocks:
                lanczos = Lanczos(blocks, start)
                while lanczos.steps < 200:
                    lanczos.advance()
                recursions.append(lanczos.recursion())
    quiet, fired = (ritz_spectrum(group, recursion, operator.scale, floor) for recursion in recursions)
    assert not quiet.spurious.any() and fired.spurious.sum() == 1
    points = shifts(TOOL.frequencies, operator.scale)
    right, wrong = (channel_couplings(group, evaluate(recursion, points).gauss) for recursion in recursions)
    np.testing.assert_allclose(fired.spurious_share, misfit(right, wrong, TOOL.spacings), rtol=0.02)
    assert fired.spurious_share.min() > 1e-4


def test_single_precision_holds_in_tight_rock_and_its_reduced_model_knows_that():
    """The largest eigenvalue is over a million times the shift, which a rounding of T would swamp."""
    tool, beds = udarpetsc.Tool([udarpetsc.Receiver(5.0, [2e3])]), udarpetsc.Layers([0.7], [2000, 0.7])
    well = udarpetsc.Well([[0, 0, 0, 80, 0]])
    single, double = (
        udarpetsc.reduce(tool, well, beds, options={"udar_step": 0.7, "udar_precision": name})
        for name in ("single", "double")
    )
    assert single["reduced/0/0/scales"].max() > 1e6 * 2 * np.pi * 2e3 and single.converged.all()
    assert np.abs(single.couplings - double.couplings).max() < 3e-4 * np.abs(double.couplings).max()
    assert udarpetsc.evaluate_reduced(single, 2e3).quadrature_error.max() < 2.5e-3
