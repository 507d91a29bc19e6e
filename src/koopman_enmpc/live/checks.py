"""Read the file for `run`, and refuse it, by key and line, before anything is connected."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from koopman_enmpc.config.problems import Problem, located, problems_in
from koopman_enmpc.config.yaml_file import ParamsFile, read_params_file
from koopman_enmpc.errors import InputError, nearest
from koopman_enmpc.live.address_checks import address_problems, payload_problems
from koopman_enmpc.live.payloads import levels_of
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.variables import Variable, names_of


@dataclass(frozen=True)
class RunFile:
    settings: Settings
    source: ParamsFile

    @classmethod
    def read(cls, path: Path) -> "RunFile":
        try:
            source = read_params_file(path)
        except InputError as error:  # YAML takes a password that starts with * for an alias.
            raise InputError(re.sub(r"alias '.*'", "alias", str(error))) from None
        try:
            file = cls(Settings.model_validate(source.values, context=path.parent), source)
        except ValidationError as error:
            raise located(problems_in(error, Settings), [source]) from None
        file.refuse(*_of_the_file(file.settings, path), *address_problems(file.settings))
        return file

    def check_against(self, plant: Plant) -> None:
        """`plant` is as its sensors show it."""
        self.refuse(*_of_names(self.settings, plant), *_of_limits(self.settings, plant))
        self.refuse(*payload_problems(self.settings, plant))

    def refuse(self, *problems: Problem) -> None:
        if problems:
            raise located(problems, [self.source])


def readable(plant: Plant) -> dict[str, Variable]:
    """All that `read` can name, in the order of the log's columns."""
    meter = [plant.meter] if plant.meter else []
    return {each.name: each for each in [*plant.levels, *plant.drives, *meter]}


def _of_the_file(settings: Settings, own_path: Path) -> Iterator[Problem]:
    explores = settings.mode == "explore"
    if (settings.mqtt is None) == (settings.opcua is None):
        yield Problem(("mqtt",), "give either `mqtt` or `opcua`, as the link to the plant.")
    if settings.plant and (settings.controller or not explores):
        yield Problem(("plant",), "serves only the mode `explore` with no controller. Remove it.")
    elif not settings.plant and not settings.controller:
        yield Problem(("controller",), "is missing. Name the file that `fit` wrote.")
    if settings.controller and not settings.prices:
        yield Problem(("prices",), "is missing. Name a file with the coming prices.")
    if settings.limits and not explores:
        yield Problem(("limits",), "hold only in the mode `explore`. Remove them.")
    others = [own_path, settings.controller, settings.plant, settings.prices, settings.forecast]
    for key in ("log", "page"):
        path = getattr(settings, key)
        if path and path.resolve() in [each.resolve() for each in others if isinstance(each, Path)]:
            yield Problem((key,), f"is a file that the service reads. Give the {key} its own.")
        others.append(path)
    if settings.page and settings.page.suffix.lower() not in (".html", ".htm"):
        yield Problem(("page",), "must end in .html.")


def _of_names(settings: Settings, plant: Plant) -> Iterator[Problem]:
    offered = {"read": readable(plant), "write": plant.input_names, "limits": plant.input_names}
    for block, names in offered.items():
        for name in getattr(settings, block):
            if name not in names:
                text = f"'{plant.name}' has nothing of that name here. {nearest(name, names)}"
                yield Problem((block, name), text)
    needed = names_of([*plant.levels, *filter(None, [plant.meter])])
    if settings.plant:
        needed += [name for name in plant.input_names if name not in settings.write]
    if plant.disturbances and not settings.forecast:
        if settings.controller:
            names = ", ".join(names_of(plant.disturbances))
            yield Problem(("forecast",), f"is missing. Name a file with times and {names}.")
        else:
            needed += names_of(plant.disturbances)
    if lacking := [name for name in needed if name not in settings.read]:
        yield Problem(("read",), f"lacks {', '.join(lacking)}. Add where each is read.")
    unread = [name for name in plant.input_names if name not in settings.read]
    if settings.compare and settings.mode == "control" and unread:
        text = (
            f"needs to know what the plant's own control does. Add {', '.join(unread)} to `read`."
        )
        yield Problem(("compare",), text)
    unwritten = [name for name in plant.input_names if name not in settings.write]
    if settings.mode != "advise" and unwritten and (settings.controller or not settings.write):
        yield Problem(("write",), f"lacks {', '.join(unwritten)}. Add where each is written.")


def _of_limits(settings: Settings, plant: Plant) -> Iterator[Problem]:
    for each in plant.inputs:
        key, limits = ("limits", each.name), settings.limits.get(each.name)
        if limits and not each.lower <= limits[0] < limits[1] <= each.upper:
            yield Problem(key, f"must be [lowest, highest], within the bounds of {each.span}.")
        moved_blindly = settings.plant and each.name in settings.write
        if each.levels and (limits or moved_blindly):
            yield Problem(key, "this input has `levels`, so only a controller can move it.")
        elif moved_blindly and not limits:
            yield Problem(key, "is missing. Give [lowest, highest] values that are safe.")


def check_replacement(settings: Settings, old: Plant, new: Plant, is_running: bool) -> None:
    """Refuse a refitted controller for which the file and the log were not made.

    At a start, other names are left to the checks of the file and the log, which say more.
    """
    before, after = ({k: each.unit for k, each in readable(plant).items()} for plant in (old, new))
    has_other_names = list(before) != list(after)
    is_unlike = has_other_names or before != after or old.step_minutes != new.step_minutes
    if is_unlike and (is_running or (settings.log.exists() and not has_other_names)):
        raise InputError("It has other variables, units or steps. Restart `run` with a new log.")
    points = [*settings.read.values(), *settings.write.values()]
    if is_running and levels_of(old) != levels_of(new) and any(each.payloads for each in points):
        raise InputError("It has other levels. Check the `payloads`, and restart `run`.")
