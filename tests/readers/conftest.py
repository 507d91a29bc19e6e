import pytest


@pytest.fixture
def write(tmp_path):
    """Write lines to a file, and return its path."""

    def write_lines(*lines, name="export.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_text("\n".join(lines), encoding=encoding)
        return path

    return write_lines
