"""What to read from a log or a forecast: the variables, and what the user has said of each."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.plants.outliers import FAR
from koopman_enmpc.plants.variables import Variable
from koopman_enmpc.readers.cells import clean
from koopman_enmpc.readers.logs.unit_table import find_unit, spelled
from koopman_enmpc.readers.prices.unit_names import parse_unit
from koopman_enmpc.readers.signed import split_part
from koopman_enmpc.readers.tables.options import TIMINGS, DateOrder


@dataclass(frozen=True)
class Wanted:
    """All mappings are by the name of the variable."""

    names: Sequence[str]
    """The variables that the file must have."""
    optional: Sequence[str] = ()
    """Those to read if it has them. Their gaps split no episode."""
    held: Collection[str] = ()
    """Those whose value applies over a time, as an input's does, and not at a moment."""
    bounds: Collection[str] = ()
    """Those that hold too, but never across an empty cell."""
    limits: Collection[str] = ()
    """Those bounds of which the tightest value in a step counts, as an input's."""
    rates: Collection[str] = ()
    """Those bounds that are prices, and are converted to ones per MWh."""
    marks: Collection[str] = ()
    """Those that are held, and are 1 while something is so. They are 0 wherever nothing says so."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The plant's units, to which the file's are converted."""
    variables: Mapping[str, Variable] = field(default_factory=dict)
    """Their ranges tell fault codes from values, and give "on" and amounts per row a meaning."""
    limit: float = FAR
    """A scaled value beyond this is far from its bounds."""
    kind: Literal["log", "forecast"] = "log"
    tags: Mapping[str, str] = field(default_factory=dict)
    """The column or tag, where that is not the name. It may name a part: `negative:battery`."""
    shared: Collection[str] = ()
    """Those whose tag may be meant for another file, so that their own name serves as well."""
    file_units: Mapping[str, str] = field(default_factory=dict)
    """As `ReadOptions.log_units`."""
    step: int = 3600
    """The plant's, in seconds."""
    peak_zone: str | None = None
    """That of the months in which the plant pays for its highest power, if it does."""
    timezone: str | None = None
    date_order: DateOrder | None = None

    def __post_init__(self) -> None:
        for option, given in ((self.tag_option, self.tags), (self.unit_option, self.file_units)):
            for name in (name for name in given if name not in self.labels):
                hint = nearest(name, self.labels)
                raise InputError(f"{option}: '{name}' is no variable here. {hint}")
        for name, tag in self.tags.items():
            if others := [n for n in self.twins(name)[1:] if self.sign(n) == self.sign(name)]:
                raise InputError(
                    f"{self.tag_option}: '{tag}' is given for two variables. Give each its own "
                    f"column, or its part of a signed one: {name}=negative:{self.labels[name]} "
                    f"and {others[0]}=positive:{self.labels[name]}, or the other way round."
                )
        for name, text in self.file_units.items():
            unit, target = self.file_unit(name), spelled(self.units.get(name, ""))
            if unit and name in self.rates:
                parse_unit(unit)
            elif unit and unit != target and not find_unit(unit):
                raise InputError(
                    f"{self.unit_option}: '{text}' is no known unit. Give one such as degF or kWh, "
                    f"one of the words {', '.join(TIMINGS)}, or both, as in {name}=kWh,counter."
                )
            if self.timing(name) and name not in [*self.held, *self.limits, *self.rates]:
                raise InputError(
                    f"{self.unit_option}: '{name}' is read at a moment. Give only its unit."
                )

    @cached_property
    def labels(self) -> dict[str, str]:
        """The header or tag that each variable has in the file."""
        tags = {n: clean(split_part(tag)[1]) for n, tag in self.tags.items()}  # As headers are.
        return {name: tags.get(name, name) for name in [*self.names, *self.optional]}

    def sign(self, name: str) -> int:
        """That of the part of its column which the variable takes, or 0 for all of it."""
        return split_part(self.tags.get(name, ""))[0]

    def twins(self, name: str) -> list[str]:
        """The variable, and any that is tagged with another part of the same column."""
        tagged = self.tags if name in self.tags else ()
        return [name, *(n for n in tagged if n != name and self.labels[n] == self.labels[name])]

    @property
    def required(self) -> list[str]:
        tagged = [name for name in self.tags if name not in self.shared]
        return [name for name in self.labels if name not in self.optional or name in tagged]

    @property
    def tag_option(self) -> str:
        return "--tag" if self.kind == "log" else "--forecast-tag"

    @property
    def unit_option(self) -> str:
        return f"--{self.kind}-unit"

    def is_state(self, name: str) -> bool:
        return name not in self.held and name not in self.bounds

    def summary(self, name: str) -> str:
        """Which of the values in a step stands for it."""
        return ("max" if name.endswith("_lower") else "min") if name in self.limits else "mean"

    def file_unit(self, name: str) -> str:
        return spelled("".join(part for part in self._said(name) if part not in TIMINGS))

    def timing(self, name: str) -> str:
        """One of `TIMINGS`, or empty."""
        return next((part for part in self._said(name) if part in TIMINGS), "")

    def _said(self, name: str) -> list[str]:
        texts = (self.file_units[twin] for twin in self.twins(name) if twin in self.file_units)
        return re.split(r"[, ]+", next(texts, ""))
