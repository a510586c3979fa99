"""Write the files of `cpdlib report`: one report, or a batch of them with an index.

A batch can be resumed, since it skips the reports that are up to date.
"""

import hashlib
import json
import re
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cpdlib import __version__
from cpdlib._core.files import refuse_to_overwrite, write_atomically
from cpdlib._core.wording import counted
from cpdlib.notebook import templating
from cpdlib.notebook.running import KernelPool, NotebookFailed
from cpdlib.readers import source
from cpdlib.readers.reading import checksum
from cpdlib.reporting import formats, text
from cpdlib.reporting.records import Record
from cpdlib.reporting.render import Rendered, render, render_on
from cpdlib.reporting.settings import Settings
from cpdlib.simulation import n_threads

Work = Callable[[Path], Rendered]

# Text by which cpdlib knows its own files, which it may overwrite.
_NOTEBOOK_MARK = '"not-in-page"'  # a tag that only the report's notebook has
_INDEX_MARK = 'content="cpdlib"'  # the generator that the template page.html names
_CSV_MARK = "file,series,n,result"


@dataclass(frozen=True)
class Job:
    """An input file, and the path of its report."""

    path: Path
    page: Path

    @property
    def notebook(self) -> Path:
        """The path of the executed notebook."""
        return self.page.with_suffix(".ipynb")

    @property
    def result_file(self) -> Path:
        """The path of the findings. They are written last, and so show that the job finished."""
        return self.page.with_suffix(".json")

    @property
    def failed_notebook(self) -> Path:
        """The path for the notebook of a failed run, which leaves an earlier good one intact."""
        return self.page.with_suffix(".failed.ipynb")

    def run(self, work: Work) -> Record:
        """Write the page and its notebook, and return the findings.

        If the notebook fails, it is saved, and the error names it.
        """
        _refuse_unless_marked(self.failed_notebook, _NOTEBOOK_MARK)
        try:
            rendered = work(self.path)
        except NotebookFailed as error:
            if not error.notebook:
                raise
            self.page.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.failed_notebook, error.notebook)
            raise NotebookFailed(f"{error} See {self.failed_notebook}") from None
        self.page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.notebook, rendered.notebook)
        write_atomically(self.page, rendered.page)
        self.failed_notebook.unlink(missing_ok=True)
        return rendered.findings


def report(paths: Sequence[Path], out: Path | None, settings: Settings, client: Any = None) -> int:
    """Write a report on each file, and return the exit status.

    One file gives one page, unless `out` is a folder. `client` is a Dask client, if any.
    """
    paths = list({path.resolve(): path for path in paths}.values())
    to_page = out is not None and out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    if to_page and len(paths) > 1:
        raise ValueError(f"-o {out} is one page, but there are several inputs; name a folder")
    work = partial(render, settings=settings)
    if client:
        work = partial(render_on, client, settings=settings)
    if to_page or (out is None and len(paths) == 1):
        job = Job(paths[0], out or Path(f"{_safe_stem(paths[0])}.report.html"))
        refuse_to_overwrite(paths, [job.page, job.notebook, job.failed_notebook])
        _refuse_unless_marked(job.notebook, _NOTEBOOK_MARK)
        _say(f"{text.headline(job.run(work))} Report: {job.page}")
        return 0
    folder = out or Path("reports")
    if client:
        return _batch(paths, folder, settings, work, sum(client.nthreads().values()))
    with closing(KernelPool()) as kernels:
        return _batch(paths, folder, settings, partial(work, kernels=kernels), n_threads())


def _batch(
    paths: Sequence[Path],
    folder: Path,
    settings: Settings,
    work: Work,
    at_once: int,
) -> int:
    """Write the reports, changes.csv and index.html into `folder`, and return the exit status."""
    index, combined = folder / "index.html", folder / "changes.csv"
    jobs = _plan(paths, folder)
    outputs = [folder, index, combined]
    for job in jobs:
        outputs += [job.page, job.notebook, job.failed_notebook, job.result_file]
    refuse_to_overwrite(paths, outputs)
    _refuse_unless_marked(index, _INDEX_MARK)
    _refuse_unless_marked(combined, _CSV_MARK)
    folder.mkdir(parents=True, exist_ok=True)
    results, status = _run_jobs(jobs, settings, work, at_once)
    names = [job.path.name for job in jobs]
    for job in jobs:
        if names.count(job.path.name) > 1:
            results[job]["shown_as"] = source.plain(str(job.path))
    ordered = [results[job] for job in jobs]
    write_atomically(combined, formats.as_csv(ordered))
    write_atomically(index, _index_page(jobs, ordered))
    _say(f"Index: {index}")
    if failed := [source.plain(str(job.path)) for job in jobs if "error" in results[job]]:
        _say(f"Not done: {', '.join(failed)}. The same command takes up only these.")
    return status


def _run_jobs(
    jobs: Sequence[Job], settings: Settings, work: Work, at_once: int
) -> tuple[dict[Job, Record], int]:
    """Run the jobs that are not up to date, and return every job's findings and the exit status.

    The findings of a job that failed hold its `error`.
    """
    results = {job: findings for job in jobs if (findings := _up_to_date(job, settings))}
    if results:
        _say(f"{len(results)} of {len(jobs)} reports are up to date, and were skipped.")
    status = 0
    pool = ThreadPoolExecutor(at_once)  # each thread waits for a kernel of its own
    try:
        waiting = [job for job in jobs if job not in results]
        futures = {pool.submit(_run_for_batch, job, work): job for job in waiting}
        for future in as_completed(futures):
            job = futures.pop(future)
            name = source.plain(job.path.name)
            try:
                results[job] = future.result()
                outcome = f"{name}: {text.headline(results[job])}"
            except Exception as error:  # a failure in one file must not stop the others
                outcome = _describe_failure(name, error)
                status = max(status, 2 if isinstance(error, ValueError) else 1)
                results[job] = {"input": {"name": name}, "error": outcome}
            _say(f"[{len(results)}/{len(jobs)}] {outcome}")
    finally:
        pool.shutdown(cancel_futures=True)
    return results, status


def _run_for_batch(job: Job, work: Work) -> Record:
    """Run one job, and write its result file."""
    job.result_file.unlink(missing_ok=True)
    findings = job.run(work) | {"source": _source_id(job.path)}
    write_atomically(job.result_file, json.dumps(findings, indent=1))
    return findings


def _describe_failure(name: str, error: Exception) -> str:
    """Describe an error in one line that starts with the name of the file."""
    expected = isinstance(error, ValueError | OSError | NotebookFailed)
    cause = str(error) if expected else f"{type(error).__name__}: {error}"
    return cause if cause.startswith(name) else f"{name}: {cause}"


def _safe_stem(path: Path) -> str:
    """Reduce a file's name to a stem that is safe on any system."""
    stem = Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:60] or "file"


def _source_id(path: Path) -> str:
    """Hash a file's absolute path, to tell apart inputs of the same name."""
    return hashlib.sha256(bytes(path.resolve())).hexdigest()[:10]


def _read_result(job: Job) -> Record:
    """Read a job's result file, or return an empty record if it is missing or damaged."""
    try:
        findings = json.loads(job.result_file.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return findings if isinstance(findings, dict) else {}


def _plan(paths: Sequence[Path], folder: Path) -> list[Job]:
    """Choose a name for each report.

    It gets a suffix if another input has that name, in this batch or in an earlier one.
    """
    jobs, taken = [], set()
    for path in paths:
        own = _source_id(path)
        job = Job(path, folder / f"{_safe_stem(path)}.report.html")
        suffixed = Job(path, folder / f"{_safe_stem(path)}-{own}.report.html")
        is_taken = job.page.name.lower() in taken or _read_result(job).get("source", own) != own
        if is_taken or suffixed.page.exists():
            job = suffixed
        taken.add(job.page.name.lower())
        jobs.append(job)
    return jobs


def _up_to_date(job: Job, settings: Settings) -> Record | None:
    """Return the stored findings if the input, options and version are unchanged, or else None."""
    findings = _read_result(job)
    if findings.get("parameters") != asdict(settings):
        return None
    if findings.get("cpdlib_version") != __version__:
        return None
    if not (job.page.exists() and job.notebook.exists() and job.path.is_file()):
        return None
    if job.path.stat().st_size > source.MOST_BYTES:
        return None
    return findings if findings["input"]["sha256"] == checksum(job.path) else None


def _refuse_unless_marked(path: Path, mark: str) -> None:
    """Raise ValueError if `path` exists without the `mark` that shows that cpdlib wrote it."""
    if path.is_file() and mark not in path.read_text(encoding="utf-8", errors="replace"):
        raise ValueError(
            f"{path} was not written by cpdlib, and would be overwritten; choose another -o"
        )


def _index_page(jobs: Sequence[Job], results: Sequence[Record]) -> str:
    """Build the index of a batch, with each file's headline or the cause of its failure."""
    files = []
    for job, findings in zip(jobs, results, strict=True):
        name = findings.get("shown_as") or findings["input"]["name"]
        if "error" in findings:
            files.append({"name": name, "error": findings["error"]})
        else:
            link = quote(job.page.name)
            files.append({"name": name, "link": link, "headline": text.headline(findings)})
    title = f"Change-point reports for {counted(len(jobs), 'file')}"
    return templating.fill("cpdlib.reporting", "batch_index.html", title=title, files=files)


def _say(message: str) -> None:
    """Print a message on standard error."""
    print(message, file=sys.stderr, flush=True)
