"""Snakemake's records of what made each file, kept beside the file so that they travel with it.

Left in `.snakemake/`, they would be missing after `dvc pull`, and would describe other files after
`dvc checkout`. File times mean nothing after either, so the inputs are compared by content.
"""

import sys
from pathlib import Path
from typing import Any

from snakemake.persistence.file import FilePersistence

from koopman_enmpc.files import sha256_of

_FOLDER = ".records"


def keep_records_with_results() -> None:
    """Call it in the Snakefile. Snakemake has no setting for this."""
    vars(sys.modules["snakemake.workflow"])["FilePersistence"] = _RecordsWithResults


class _RecordsWithResults(FilePersistence):
    def _record_path(self, subject: str, id: str) -> str:
        if subject != self._metadata_path:  # The marks of running jobs hold on this machine only.
            return super()._record_path(subject, id)
        output = Path(id)
        return str(output.parent / _FOLDER / f"{output.name}.record")

    def _delete_record(self, key: str) -> bool:
        # Snakemake's own would also remove the empty folders above, in which a job is to write.
        path = Path(self._record_path(self._metadata_path, key))
        existed = path.exists()
        path.unlink(missing_ok=True)
        return existed

    def has_metadata(self, job: Any) -> bool:
        """Snakemake would take a file without a record as current."""
        return True

    def _input_changed(self, job: Any, file: Any = None) -> bool:
        if (record := self.metadata(file)) is None:
            return Path(file).exists()
        return super()._input_changed(job, file) or any(
            Path(name).is_file() and checksum != f"sha256:{sha256_of(Path(name))}"
            for name, checksum in (record.input_checksums or {}).items()
        )
