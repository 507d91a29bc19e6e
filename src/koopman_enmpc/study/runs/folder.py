"""Where a run keeps its files."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def of(cls, results: str | Path, variant: str, seed: int | str) -> "RunFolder":
        return cls(Path(results) / "runs" / variant / f"seed{seed}")

    @property
    def record(self) -> Path:
        """Written when the run has finished: its settings, versions, steps and cost."""
        return self.path / "run.json"

    @property
    def progress(self) -> Path:
        return self.path / "progress.json"

    def controller(self, env_steps: int) -> Path:
        return self._numbered("controllers", env_steps)

    def ensemble(self, env_steps: int) -> Path:
        return self._numbered("ensembles", env_steps)

    def checkpoint(self, env_steps: int) -> Path:
        return self._numbered("checkpoints", env_steps)

    def _numbered(self, folder: str, env_steps: int) -> Path:
        return self.path / folder / f"steps_{env_steps:05d}.npz"
