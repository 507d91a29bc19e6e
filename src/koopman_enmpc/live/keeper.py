"""The controller in use: the last one that was accepted, with what it has learned since."""

from contextlib import suppress

from koopman_enmpc.control.controller import Controller
from koopman_enmpc.control.stored import load_controller
from koopman_enmpc.errors import InputError, blaming
from koopman_enmpc.files import sha256_of, write_text
from koopman_enmpc.live.checks import check_replacement
from koopman_enmpc.live.settings import Settings
from koopman_enmpc.live.sources import Watched


class Keeper:
    """It keeps a copy in the state folder, from which a restart goes on."""

    def __init__(self, settings: Settings) -> None:
        assert settings.controller is not None
        self._settings, self._path = settings, settings.controller
        self._copy, self._note = settings.state / "controller.npz", settings.state / "source.txt"
        self.source = ""
        """The checksum of the accepted file."""
        self._kept_source, self._has_started, self._faults = "", False, list[str]()
        self._file: Watched[Controller] = Watched(self._path, self._accepted)
        with suppress(OSError, UnicodeError, InputError):
            self._file.content = load_controller(self._copy)
            self.source = self._kept_source = self._note.read_text("ascii").strip()
        self._file.refresh()
        self._file.required()
        self._has_started = True

    @property
    def controller(self) -> Controller:
        return self._file.required()

    @property
    def warnings(self) -> list[str]:
        return self._file.warnings + self._faults

    def refresh(self) -> None:
        """Take up a new version of the file. Call it only while the log is held."""
        self._file.refresh()
        if self.source != self._kept_source or self._faults:
            self.keep(self.controller)

    def keep(self, controller: Controller) -> None:
        """As it has learned so far."""
        self._file.content = controller
        try:
            for scratch in self._settings.state.glob(".controller.*.partial.npz"):
                scratch.unlink()  # A kill has left it.
            if self.source != self._kept_source:
                self._note.unlink(missing_ok=True)  # It must never name another's copy.
            controller.save(self._copy)
            write_text(self._note, self.source + "\n")
            self._kept_source, self._faults = self.source, []
        except OSError as error:
            self._faults = [
                f"{self._copy} cannot be written: {error.strerror}. A restart would go back to an "
                "earlier controller."
            ]

    def _accepted(self, old: Controller | None) -> Controller:
        source = sha256_of(self._path) if self._path.is_file() else None
        if old is not None and source == self.source and self._settings.learn is not False:
            return old
        new = load_controller(self._path)
        if old is not None:
            with blaming(self._path):
                self._check(old, new)
        self.source = str(source)
        return new

    def _check(self, old: Controller, new: Controller) -> None:
        if self._settings.mode == "control" and verdict_of(new) == "do not run" != verdict_of(old):
            raise InputError(
                f"Its verdict is `do not run`. To use it anyway, delete {self._copy} and restart."
            )
        plants = old.plant.observable, new.plant.observable
        check_replacement(self._settings, *plants, is_running=self._has_started)
        if self._has_started and type(new) is not type(old):
            raise InputError("It is of another kind. Restart `run` to use it.")


def verdict_of(controller: Controller) -> str | None:
    return (controller.promise or {}).get("verdict")
