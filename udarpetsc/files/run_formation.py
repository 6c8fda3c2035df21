"""The run file's [formation] table."""

from udarpetsc.earth.formation import Formation
from udarpetsc.files.run_table import RunTable
from udarpetsc.files.text import check_file


def read_formation(table: RunTable) -> Formation:
    """The formation of whichever kind the table names."""
    return _KINDS[table.choice("kind", _KINDS)](table)


def _layers(table: RunTable) -> Formation:
    from udarpetsc.earth.layers import Layers

    table.allow("kind", "boundaries", "rh", "rv", "dip", "dip_azimuth")
    with table.building():
        rv = table.numbers("rv") if "rv" in table else None
        dip, dip_azimuth = table.number("dip", 0.0), table.number("dip_azimuth", 0.0)
        return Layers(table.lengths("boundaries", []), table.numbers("rh"), rv, dip, dip_azimuth)


def _grid(table: RunTable) -> Formation:
    from udarpetsc.earth.grid_model import GridModel

    table.allow("kind", "file")
    with table.reading("file") as path:
        check_file(path)
        return GridModel.open(path)


_KINDS = {"layers": _layers, "grid": _grid}
