"""The page on which the report opens: tables, figures with their captions, and provenance.

Snakemake's report lists files to click through, and shows no table. This page is for reading.
"""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from PIL import Image

from koopman_enmpc.files import read_json, write_text
from koopman_enmpc.study.aborted import means_over_weeks, without_aborted_costs
from koopman_enmpc.study.csv_files import read_table

_SHARED = ("weeks", "oracle", "reward_target", "median_level")


def write_front_page(tables_dir: Path, pictures: Sequence[Path], path: Path) -> None:
    """Write an HTML fragment that needs no other file. `pictures` are the figures' PNG files."""
    provenance = read_json(tables_dir / "provenance.json")
    summary, claims, yardsticks, runtime = (
        read_table(tables_dir / f"{name}.csv")
        for name in ("summary", "claims", "yardsticks", "runtime")
    )
    has_medians = "median_level" in summary
    summary, footnotes = _with_footnotes(without_aborted_costs(summary))
    test_steps = provenance["settings"]["task"]["test_steps"]
    yardsticks = means_over_weeks(yardsticks.drop(columns="week"), "yardstick", test_steps)
    runtime = runtime.drop(columns="seed").groupby("variant", sort=False).mean(numeric_only=True)
    tables = {
        "summary": summary,
        "yardsticks": yardsticks.reset_index(),
        "runtime": runtime.reset_index(),
    }
    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("front_page.html").render(
        plant=provenance["plant"]["name"],
        warnings=provenance.pop("warnings"),
        tables={name: _cells(table) for name, table in tables.items()},
        footnotes=footnotes,
        has_medians=has_medians,
        claims=[row.dropna().to_dict() for _, row in claims.iterrows()],
        figures=[_figure(picture) for picture in sorted(pictures)],
        provenance={key: list(_flat(value)) for key, value in provenance.items()},
    )
    write_text(path, page)


def _with_footnotes(summary: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Move the notes, and the settings that all rows share, below the table so that it fits."""
    numbers, notes = pd.factorize(summary["note"])
    settings = summary.filter(_SHARED).dropna(axis="columns").round({"median_level": 3})
    shared = [name for name in settings.columns if settings[name].nunique() == 1]
    footnotes = [f"{name.replace('_', ' ')}: {settings[name].iloc[0]}" for name in shared]
    footnotes += [f"note {number}: {note}" for number, note in enumerate(notes, 1)]
    marks = [str(number + 1) if number >= 0 else None for number in numbers]
    return summary.drop(columns=[*shared, "note"]).assign(note=pd.Series(marks)), footnotes


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    """Rows of (text, interval, kind). Columns `x_low` and `x_high` become the interval of `x`."""
    columns = {}
    for name in table.dropna(axis="columns", how="all").columns:
        if not name.endswith(("_low", "_high")):
            form = _format(table[name])
            kind = "number" if pd.api.types.is_numeric_dtype(table[name]) else "word"
            texts = ["–" if pd.isna(cell) else form.format(cell) for cell in table[name]]
            ends = table.reindex(columns=[f"{name}_low", f"{name}_high"]).to_numpy()
            intervals = [" to ".join(map(form.format, pair[pd.notna(pair)])) for pair in ends]
            columns[name.replace("_", " "), kind] = [
                (text, interval, kind) for text, interval in zip(texts, intervals, strict=True)
            ]
    return {"header": list(columns), "rows": list(zip(*columns.values(), strict=True))}


def _format(column: pd.Series) -> str:
    """A column's numbers share their decimals, so that they line up."""
    if not pd.api.types.is_float_dtype(column):
        return "{}"
    if (column.dropna() % 1 == 0).all():
        return "{:.0f}"
    return "{:.2f}" if column.abs().max() >= 10 else "{:.3f}"


def _figure(path: Path) -> dict[str, Any]:
    with Image.open(path) as picture:
        title, caption = picture.info["Title"], picture.info["Description"]
    data = base64.b64encode(path.read_bytes()).decode()
    return {"number": int(path.name[3:5]), "title": title, "caption": caption, "data": data}


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping) and value:
        for name, inner in value.items():
            yield from _flat(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        for entry in value:
            yield key, ", ".join(f"{name}: {text}" for name, text in _flat(entry))
    else:
        yield key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
