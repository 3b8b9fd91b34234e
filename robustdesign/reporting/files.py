"""Writing a run's report, plots and workbook."""

from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from robustdesign.errors import InputError, unknown_name
from robustdesign.reporting.blocks import Chart, Report
from robustdesign.reporting.render.html import report_html
from robustdesign.reporting.render.painter import png
from robustdesign.runs.files import file_stems, write_file

REPORT_FILE = "report.html"
FORMATS = ("png", "svg", "xlsx")
_WORKBOOK_FILE = "tables.xlsx"


def begin_plot(report: Report, folder: Path) -> dict[Path, Callable[[], bytes]]:
    """Begin to draw the leading plot, for `write_report` to fetch."""
    return {path: png(c) for path, c in list(_chart_files(report, folder, "png").items())[:1]}


def write_report(
    report: Report, folder: Path, begun: Mapping[Path, Callable[[], bytes]] | None = None
) -> Path:
    """Write report.html and the leading plot, and return the path of the page."""
    _make(folder)
    begun = begun or begin_plot(report, folder)
    write_file(folder / REPORT_FILE, report_html(report))
    for path, fetch in begun.items():
        write_file(path, fetch())
    return folder / REPORT_FILE


def export(report: Report, folder: Path, formats: str | Sequence[str]) -> list[Path]:
    """Write every plot as png or svg, and all tables as one xlsx file."""
    if isinstance(formats, str):
        formats = formats.lower().replace(",", " ").split()
    for name in formats:
        if name not in FORMATS:
            raise InputError(unknown_name("format", name, FORMATS))
    _make(folder)
    paths = []
    for name in (name for name in formats if name != "xlsx"):
        from robustdesign.reporting.render.figures import image

        for path, chart in _chart_files(report, folder, name).items():
            write_file(path, image(chart, name))
            paths.append(path)
    if "xlsx" in formats:
        from robustdesign.reporting.render.workbook import workbook

        paths.append(folder / _WORKBOOK_FILE)
        write_file(paths[-1], workbook(report.tables()))
    return paths


def withdraw(report: Report, folder: Path) -> list[str]:
    """Remove the plots and workbook of an outdated run, and return the formats it had exported."""
    files = {name: list(_chart_files(report, folder, name)) for name in ("png", "svg")}
    files["xlsx"] = [folder / _WORKBOOK_FILE]
    extras = {**files, "png": files["png"][1:]}  # every run has its leading plot
    exported = [name for name, paths in extras.items() if any(path.exists() for path in paths)]
    for path in chain(*files.values()):
        path.unlink(missing_ok=True)
    return exported


def _chart_files(report: Report, folder: Path, file_format: str) -> dict[Path, Chart]:
    charts = report.charts
    return {folder / f"{stem}.{file_format}": charts[n] for n, stem in file_stems(charts).items()}


def _make(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}); name another") from None
