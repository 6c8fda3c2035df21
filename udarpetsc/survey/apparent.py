"""Apparent resistivity: that of the uniform, isotropic earth in which the tool would read the same."""

from collections.abc import Callable

import numpy as np

from udarpetsc.constants import MU0, Complexes, Floats
from udarpetsc.survey.geosignals import geosignals

APPARENT_UNITS = "ohm m"
APPARENT_TITLES = {
    "UHRA": "apparent resistivity from the harmonic attenuation",
    "UHRP": "apparent resistivity from the harmonic phase",
    "ZZA": "apparent resistivity from the amplitude of ZZ",
    "ZZP": "apparent resistivity from the phase of ZZ",
}
# The spacings, in skin depths, between which a match is sought.
_NEAREST, _FARTHEST = 1e-3, 1e2


def _log_coaxial(depths: Floats) -> Complexes:
    """ln(ZZ / ZZ in air), its phase unwrapped, at a spacing of so many skin `depths`."""
    u = (1 + 1j) * depths
    return np.log(1 + u) - u


def _log_harmonic(depths: Floats) -> Complexes:
    """ln(-2 ZZ / (XX + YY))."""
    u = (1 + 1j) * depths
    return np.log(2 * (1 + u) / (1 + u + u * u))


def _skin_depths(reading: Floats, falling: Callable[[Floats], Floats]) -> Floats:
    """Where the `falling` function equals `reading`, by bisection; NaN where it never does."""
    low, high = np.full(reading.shape, _NEAREST), np.full(reading.shape, _FARTHEST)
    matched = (reading <= falling(low)) & (reading >= falling(high))
    for _ in range(40):
        middle = np.sqrt(low * high)
        beyond = falling(middle) > reading
        low, high = np.where(beyond, middle, low), np.where(beyond, high, middle)
    return np.where(matched, low, np.nan)


def apparent_resistivity(
    couplings: Complexes, spacings: Floats, frequencies: Floats, signals: dict[str, Floats] | None = None
) -> dict[str, Floats]:
    """Apparent resistivities (..., channels) in ohm m, by the names in APPARENT_TITLES.

    `couplings` is (..., channels, 3, 3); `spacings` (m) and `frequencies` (Hz) are per channel.
    A reading that no uniform earth gives, as happens next to a strong contrast, is NaN.
    `signals` replace the couplings' own geosignals.
    """
    spacings, frequencies = np.asarray(spacings), np.asarray(frequencies)
    signals = signals or geosignals(couplings)
    with np.errstate(all="ignore"):
        coaxial = np.log(np.asarray(couplings, dtype=complex)[..., 2, 2] * 2 * np.pi * spacings**3)
        depths = {
            "UHRA": _skin_depths(signals["UHRA"] * np.log(10) / 20, lambda x: _log_harmonic(x).real),
            "UHRP": _skin_depths(np.radians(signals["UHRP"]), lambda x: _log_harmonic(x).imag),
            "ZZA": _skin_depths(coaxial.real, lambda x: _log_coaxial(x).real),
        }
        # The phase of ZZ wraps beyond four skin depths; its amplitude tells how many times.
        expected = np.nan_to_num(_log_coaxial(depths["ZZA"]).imag)
        phase = coaxial.imag + 2 * np.pi * np.round((expected - coaxial.imag) / (2 * np.pi))
        depths["ZZP"] = _skin_depths(phase, lambda x: _log_coaxial(x).imag)
    at_one_skin_depth: Floats = np.pi * MU0 * frequencies * spacings**2
    return {name: at_one_skin_depth / count**2 for name, count in depths.items()}
