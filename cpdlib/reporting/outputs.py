"""The files of one report: their names, whose they are, and how they are replaced.

A report never replaces that on another input, nor a file that cpdlib did not write. It gets a
suffix in its name instead.
"""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import chain, count
from pathlib import Path

from cpdlib import __version__
from cpdlib._core.files import checksum, write_atomically
from cpdlib.notebook.running import NotebookFailed
from cpdlib.readers import source
from cpdlib.reporting import text
from cpdlib.reporting.records import Record
from cpdlib.reporting.render import Rendered, ReportSettings, absolute, checksum_of_cells

# Text by which cpdlib knows its own files.
NOTEBOOK_MARK = '"not-in-page"'  # a tag that only the report's notebook has
PAGE_MARK = 'content="cpdlib"'  # the generator that the template page.html names
_RESULT_MARK = '"format_version"'
_SOURCE = '<meta name="cpdlib-source" content="{}">'


@dataclass(frozen=True)
class Job:
    """An input file, and the path of its report."""

    path: Path
    page: Path
    in_batch: bool = False

    @property
    def notebook(self) -> Path:
        """The path of the executed notebook."""
        return self.page.with_suffix(".ipynb")

    @property
    def shown_path(self) -> str:
        """The input as its notebook names it, with no folder that lies outside the working one."""
        path, folder = absolute(self.path), self.page.parent.resolve()
        if path.is_relative_to(Path.cwd()) and folder.is_relative_to(Path.cwd()):
            return Path(os.path.relpath(path, folder)).as_posix()
        return path.name

    def notebook_to_write(self) -> Path:
        """Return the notebook's path, or a numbered one while the user has edited what is there."""
        numbered = (self.page.with_suffix(f".{i}.ipynb") for i in count(2))
        return next(path for path in chain([self.notebook], numbered) if not _is_edited(path))

    @property
    def result_file(self) -> Path:
        """The path of the findings, which only a batch writes."""
        return self.page.with_suffix(".json")

    @property
    def failed_notebook(self) -> Path:
        """The path for the notebook of a failed run, which leaves an earlier good one intact."""
        return self.page.with_suffix(".failed.ipynb")

    @property
    def files(self) -> list[Path]:
        """Every file that the job may write."""
        return [self.page, self.notebook, self.failed_notebook] + [self.result_file] * self.in_batch

    def write(self, rendered: Rendered) -> Record:
        """Replace each file in one step, and return the findings.

        The findings come last, with the page's checksum, and so show that the job finished.
        """
        page, findings = rendered.page, rendered.findings
        page = page.replace("<title>", self._source_mark() + "\n<title>", 1)
        self.page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.notebook_to_write(), rendered.notebook)
        write_atomically(self.page, page)
        if self.in_batch:
            findings = findings | {
                "source": _id(absolute(self.path)),
                "page_sha256": checksum(self.page),
            }
            write_atomically(self.result_file, json.dumps(findings, indent=1))
        self.failed_notebook.unlink(missing_ok=True)
        failure_file(self.page).unlink(missing_ok=True)
        return findings

    def kept(self, error: Exception) -> Exception:
        """Save the notebook of a failed run, and return the error with that file named."""
        if not (isinstance(error, NotebookFailed) and error.notebook):
            return error
        self.page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.failed_notebook, error.notebook)
        return NotebookFailed(f"{error} See {self.failed_notebook}")

    def stored(self) -> Record:
        """Read the result file, or return an empty record if it is missing or damaged."""
        return read_result(self.result_file)

    def is_up_to_date(self, settings: ReportSettings) -> bool:
        """Tell whether the report is whole, and its input, options and version are unchanged."""
        findings = self.stored()
        if (findings.get("parameters"), findings.get("cpdlib_version")) != (
            asdict(settings),
            __version__,
        ):
            return False
        if not (self.page.is_file() and self.notebook.is_file() and self.path.is_file()):
            return False
        if self.path.stat().st_size > source.MOST_BYTES or failure_file(self.page).exists():
            return False
        stored = findings["input"]["sha256"], findings.get("page_sha256")
        return stored == (checksum(self.path), checksum(self.page))

    def is_free(self) -> bool:
        """Tell whether each of its files is absent, or belongs to a report on this very input."""
        marks = {self.notebook: NOTEBOOK_MARK, self.failed_notebook: NOTEBOOK_MARK}
        marks |= {self.page: PAGE_MARK} | (
            {self.result_file: _RESULT_MARK} if self.in_batch else {}
        )
        if any(is_foreign(path, mark) for path, mark in marks.items()):
            return False
        if not (self.page.exists() or self.stored()):
            return True
        is_named = self._source_mark() in text_of(self.page)
        return is_named or self.stored().get("source") == _id(absolute(self.path))

    def _source_mark(self) -> str:
        """Name the input by its path from the page, so that the two can be moved together."""
        path = absolute(self.path)
        with suppress(ValueError):  # it may be on another drive
            path = Path(os.path.relpath(path, self.page.parent.resolve()))
        return _SOURCE.format(_id(path))


def failure_file(page: Path) -> Path:
    """Return the path of the note that says why an earlier report could not be redone."""
    return page.with_suffix(".failed.txt")


def plan(paths: Sequence[Path], folder: Path, in_batch: bool) -> list[Job]:
    """Name each report after its input, with a suffix if that name is not free."""
    jobs, taken = [], set()
    for path in paths:
        suffixes = ["", f"-{_id(absolute(path))}"]
        tried = [
            Job(path, folder / f"{_safe_stem(path)}{s}.report.html", in_batch) for s in suffixes
        ]
        free = [job for job in tried if job.page.name.lower() not in taken and job.is_free()]
        if not free:
            raise ValueError(
                f"{tried[-1].page} is not cpdlib's report on {path}, and would be overwritten;"
                " choose another -o"
            )
        job = next((job for job in free if job.page.exists()), free[0])
        taken.add(job.page.name.lower())
        jobs.append(job)
    return jobs


def read_result(path: Path) -> Record:
    """Read a result file, or return an empty record if it is missing or damaged."""
    try:
        findings = json.loads(text_of(path))
    except ValueError:
        return {}
    is_ours = isinstance(findings, dict) and {"format_version", "input", "series"} <= set(findings)
    if not is_ours:
        return {}
    if "headline" not in findings:  # a key that format version 1 need not have
        summary = findings["series"][0].get("summary") if len(findings["series"]) == 1 else None
        findings["headline"] = summary[0] if summary else text.count(findings)
    return dict(findings)


def _is_edited(notebook: Path) -> bool:
    """Tell whether a notebook is there whose cells may not be as cpdlib wrote them."""
    try:
        content = json.loads(text_of(notebook))
        return bool(content["metadata"]["cpdlib"]["cells_sha256"] != checksum_of_cells(content))
    except (ValueError, LookupError, TypeError):
        return os.path.lexists(notebook)


def is_foreign(path: Path, mark: str) -> bool:
    """Tell whether `path` exists without the `mark` that shows that cpdlib wrote it."""
    return os.path.lexists(path) and mark not in text_of(path)


def refuse_if_foreign(path: Path, mark: str) -> None:
    """Raise a ValueError if `path` is a file that cpdlib did not write."""
    if is_foreign(path, mark):
        raise ValueError(
            f"{path} was not written by cpdlib, and would be overwritten; choose another -o"
        )


def text_of(path: Path) -> str:
    """Read a file, or return "" if that fails."""
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _safe_stem(path: Path) -> str:
    """Reduce a file's name to a stem that is safe on any system."""
    stem = Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:60] or "file"


def _id(path: Path) -> str:
    """Hash a path, to tell apart inputs of the same name."""
    return hashlib.sha256(bytes(path)).hexdigest()[:10]
