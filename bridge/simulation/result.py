"""The result of a simulation, the same from every engine."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bridge.model.scans import Axis
from converters.lowering.solver import Series
from converters.network.identifiers import Namer

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Result:
    """Plain arrays, so that the command can write its CSV without loading xarray."""

    outputs: tuple[str, ...]
    axes: list[Axis]
    times: Series
    values: Series
    """As (*scan, run, output, time); in a summary, mean and variance stand in for the runs."""
    summary: bool
    attrs: dict[str, Any]
    units: dict[str, str] = field(default_factory=dict)
    """Of the outputs that are shown as concentrations."""

    @property
    def index(self) -> tuple[str, list[Any]]:
        return (
            ("statistic", ["mean", "variance"])
            if self.summary
            else ("run", list(range(self.values.shape[-3])))
        )

    @property
    def labels(self) -> tuple[list[str], list[str]]:
        """The names of the scan's axes and of the outputs, kept apart from `run` and `time`.

        A scanned species is an output too, so its axis is `NAME_0`, its initial amount.
        """
        taken = {self.index[0], "time"}
        namer = Namer([*taken, *self.outputs])
        outputs = [namer.fresh(f"{name}_") if name in taken else name for name in self.outputs]
        clashing = taken.union(self.outputs)
        return [
            namer.fresh(f"{a.name}_0" if a.name in clashing else a.name) for a in self.axes
        ], outputs

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        axes, outputs = self.labels
        coords: dict[str, Any] = {
            name: axis.coordinate(name) for name, axis in zip(axes, self.axes)
        }
        coords |= {
            self.index[0]: self.index[1],
            "time": ("time", self.times, {"units": self.attrs["time_unit"]}),
        }
        data = {
            label: (
                list(coords),
                self.values[..., index, :],
                {"units": self.units[name]} if name in self.units else {},
            )
            for index, (name, label) in enumerate(zip(self.outputs, outputs))
        }
        return xr.Dataset(data, coords, self.attrs)
