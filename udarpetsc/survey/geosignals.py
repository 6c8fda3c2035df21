"""Geosignals: attenuations and phases of ratios of couplings.

Each ratio R is a product of powers of sums of couplings, which also gives its derivative.
Attenuation is 20 log10 |R| in dB and phase is arg R in degrees, with time dependence exp(+iwt).
"""

from collections.abc import Iterator

import numpy as np

from udarpetsc.constants import Complexes, Floats

# Couplings by name, transmitter first, with their weights in a sum.
Sum = dict[str, int]
Factors = list[tuple[Sum, int]]


def _directional(side: str, power: int) -> Factors:
    """((ZZ + Zs) / (ZZ - Zs)) ** power * (ZZ + sZ) / (ZZ - sZ), for the side s."""
    return [
        ({"ZZ": 1, f"Z{side}": 1}, power),
        ({"ZZ": 1, f"Z{side}": -1}, -power),
        ({"ZZ": 1, f"{side}Z": 1}, 1),
        ({"ZZ": 1, f"{side}Z": -1}, -1),
    ]


_RATIOS: dict[str, tuple[str, Factors]] = {
    "USD": ("symmetrized directional", _directional("X", -1)),
    "UAD": ("antisymmetrized directional", _directional("X", 1)),
    "UHR": ("harmonic resistivity", [({"ZZ": -2}, 1), ({"XX": 1, "YY": 1}, -1)]),
    "UHA": ("harmonic anisotropy", [({"XX": 1}, 1), ({"YY": 1}, -1)]),
    "USDY": ("sideways symmetrized directional", _directional("Y", -1)),
    "UADY": ("sideways antisymmetrized directional", _directional("Y", 1)),
}
_PARTS = {"A": ("attenuation", "dB"), "P": ("phase", "deg")}

GEOSIGNAL_UNITS = {ratio + part: unit for ratio in _RATIOS for part, (_, unit) in _PARTS.items()}
GEOSIGNAL_TITLES = {
    ratio + part: f"{title} {word}"
    for ratio, (title, _) in _RATIOS.items()
    for part, (word, _) in _PARTS.items()
}
COUPLING_NAMES = tuple(transmitter + receiver for transmitter in "XYZ" for receiver in "XYZ")


def _add_up(terms: Sum, couplings: Complexes) -> Complexes:
    weights = np.array([terms.get(name, 0) for name in COUPLING_NAMES]).reshape(3, 3)
    return np.einsum("...ij,ij->...", couplings, weights)


def _parts(ratio: str, logarithm: Complexes) -> Iterator[tuple[str, Floats]]:
    yield ratio + "A", 20 / np.log(10) * logarithm.real
    yield ratio + "P", np.degrees(logarithm.imag)


def geosignals(couplings: Complexes) -> dict[str, Floats]:
    """Every geosignal (...) of `couplings` (..., 3, 3), by name, in GEOSIGNAL_UNITS. NaN gives NaN."""
    couplings = np.asarray(couplings, dtype=complex)
    signals: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for name, (_, factors) in _RATIOS.items():
            ratio = np.prod([_add_up(terms, couplings) ** power for terms, power in factors], axis=0)
            signals.update(_parts(name, np.log(ratio)))
    return signals


def geosignal_derivatives(couplings: Complexes, derivatives: Complexes) -> dict[str, Floats]:
    """Derivatives (..., n) of every geosignal, from `couplings` (..., 3, 3) and theirs (..., 3, 3, n)."""
    changes = np.moveaxis(derivatives, -1, -3)
    signals: dict[str, Floats] = {}
    with np.errstate(all="ignore"):
        for name, (_, factors) in _RATIOS.items():
            parts = [
                power * _add_up(terms, changes) / _add_up(terms, couplings)[..., None]
                for terms, power in factors
            ]
            signals.update(_parts(name, np.sum(parts, axis=0)))
    return signals
