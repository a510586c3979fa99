"""Run `cpdlib report`: one report, or a batch of them with an index.

A batch can be resumed, since it skips the reports that are up to date. Earlier results stay until
new ones replace them, and the index is kept current while the batch runs.
"""

import os
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from cpdlib._core.files import refuse_to_overwrite, write_atomically
from cpdlib._core.wording import counted
from cpdlib.notebook import templating
from cpdlib.notebook.running import KernelPool, NotebookFailed
from cpdlib.readers import source
from cpdlib.reporting import formats, outputs, words
from cpdlib.reporting.outputs import Job
from cpdlib.reporting.records import Record
from cpdlib.reporting.render import Rendered, ReportSettings, absolute, render, render_on
from cpdlib.simulation import n_threads

Outcomes = Iterator[tuple[Job, Rendered | Exception]]

_CSV_MARK = "file,series,n,result"  # by which cpdlib knows its own table
_TABLE = re.compile(
    r"(?i)(?![.~]|readme|licen[cs]e)(?!.*\.report\.json).*"
    r"\.(csv|tsv|tab|txt|dat|xlsx|parquet|jsonl?|cnr|bed|bedgraph|fa|fna|fasta)(\.gz)?"
)
_INDEX_SHARE = 0.05  # of a batch's time that may go to keeping its index current


def report(
    paths: Sequence[Path],
    out: Path | None,
    settings: ReportSettings,
    client: Any,
    kernels: KernelPool,
) -> int:
    """Write a report on each file, and return the exit status.

    One file gives one page, unless `out` is a folder. `client` is a Dask client, or None to use
    `kernels`.
    """
    is_batch = any(path.is_dir() for path in paths)
    files = [file for path in paths for file in (_tables_in(path) if path.is_dir() else [path])]
    paths = list({absolute(path): path for path in files}.values())
    to_page = out is not None and out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    if to_page and len(paths) > 1:
        raise ValueError(f"-o {out} is one page, but there are several inputs; name a folder")
    if not to_page and (out or is_batch or len(paths) > 1):
        return _Batch(paths, out or Path("reports")).run(settings, client, kernels)

    (job,) = [Job(paths[0], out)] if out else outputs.plan(paths, Path(), in_batch=False)
    refuse_to_overwrite(paths, job.files)
    for notebook in (job.notebook, job.failed_notebook):
        outputs.refuse_if_foreign(notebook, outputs.NOTEBOOK_MARK)
    with _rendering([job], settings, client, kernels) as outcomes:
        _, outcome = next(outcomes)
    if isinstance(outcome, Exception):
        raise job.kept(outcome)
    _say(f"{_write(job, outcome)['headline']} Report: {job.page}")
    return 0


def _tables_in(folder: Path) -> list[Path]:
    """List the data files in a folder, without hidden ones, read-me files, or cpdlib's own."""
    tables = [
        path
        for path in sorted(folder.iterdir())
        if path.is_file()
        and _TABLE.fullmatch(path.name)
        and (path.name != "changes.csv" or outputs.is_foreign(path, _CSV_MARK))
    ]
    if not tables:
        raise ValueError(f"the folder {folder} holds no table or FASTA file")
    return tables


def _write(job: Job, rendered: Rendered) -> Record:
    """Write a job's files, and say so if an edited notebook was in the way."""
    if (notebook := job.notebook_to_write()) != job.notebook:
        _say(f"{job.notebook} may have your edits, and was kept. The new one is {notebook.name}.")
    return job.write(rendered)


@contextmanager
def _rendering(
    jobs: Sequence[Job], settings: ReportSettings, client: Any, kernels: KernelPool
) -> Iterator[Outcomes]:
    """Render the reports in threads, and yield an iterator over them as they finish.

    Each thread waits for a kernel or a worker, and writes no file. So on Ctrl-C it is enough to
    end those waits.
    """
    work: Callable[[Path, str], Rendered] = partial(render, settings=settings, kernels=kernels)
    if client:
        work = partial(render_on, client, settings=settings)

    def attempt(job: Job) -> tuple[Job, Rendered | Exception]:
        try:
            return job, work(job.path, job.shown_path)
        except Exception as error:  # a failure in one file must not stop the others
            return job, error

    at_once = sum(client.nthreads().values()) if client else n_threads()
    with ThreadPoolExecutor(max(at_once, 1)) as pool:
        try:
            finished = as_completed([pool.submit(attempt, job) for job in jobs])
            yield (future.result() for future in finished)
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            kernels.kill_busy()
            if client:
                client.close()
            raise


class _Batch:
    """The reports in one folder, with their index.html and changes.csv."""

    def __init__(self, paths: Sequence[Path], folder: Path) -> None:
        self._index, self._table = folder / "index.html", folder / "changes.csv"
        refuse_to_overwrite(paths, [folder, self._index, self._table])
        outputs.refuse_if_foreign(self._index, outputs.PAGE_MARK)
        if not _is_locked(self._table):
            outputs.refuse_if_foreign(self._table, _CSV_MARK)
        self._jobs = outputs.plan(paths, folder, in_batch=True)
        refuse_to_overwrite(paths, [file for job in self._jobs for file in job.files])
        folder.mkdir(parents=True, exist_ok=True)
        stored = {path: outputs.read_result(path) for path in sorted(folder.glob("*.report.json"))}
        pages = {
            path.with_suffix(".html"): findings for path, findings in stored.items() if findings
        }
        self._findings = {page: findings for page, findings in pages.items() if page.exists()}
        causes = {page: outputs.text_of(outputs.failure_file(page)) for page in self._findings}
        # Why a page is not up to date.
        self._problems = {page: f"Failed. {cause}" for page, cause in causes.items() if cause}

    def run(self, settings: ReportSettings, client: Any, kernels: KernelPool) -> int:
        """Make the reports that are not up to date, and return the exit status."""
        todo = [job for job in self._jobs if not job.is_up_to_date(settings)]
        n_jobs, n_skipped = len(self._jobs), len(self._jobs) - len(todo)
        if n_skipped:
            _say(f"{n_skipped} of {n_jobs} reports are up to date, and were skipped.")
        self._problems |= {job.page: "Not done yet." for job in todo}
        status, next_index = 0, self._write_index()
        try:
            with _rendering(todo, settings, client, kernels) as outcomes:
                for count, (job, outcome) in enumerate(outcomes, n_skipped + 1):
                    said, own_status = self._record(job, outcome)
                    status = max(status, own_status)
                    if time.monotonic() >= next_index:
                        next_index = self._write_index()
                    _say(f"[{count}/{n_jobs}] {said}")
        finally:
            self._write_index()
        status = max(status, self._write_table())
        _say(f"Index: {self._index}")
        if failed := [source.plain(str(job.path)) for job in todo if job.page in self._problems]:
            _say(f"Not done: {', '.join(failed)}. The same command takes up only these.")
        return status

    def _record(self, job: Job, outcome: Rendered | Exception) -> tuple[str, int]:
        """Write a job's files, and return a line on it with its exit status."""
        name = source.plain(job.path.name)
        try:
            if isinstance(outcome, Exception):
                raise job.kept(outcome)
            self._findings[job.page] = _write(job, outcome)
        except Exception as error:
            is_expected = isinstance(error, ValueError | OSError | NotebookFailed)
            cause = str(error) if is_expected else f"{type(error).__name__}: {error}"
            said = cause if cause.startswith(name) else f"{name}: {cause}"
            self._problems[job.page] = f"Failed. {said}"
            if job.page in self._findings:  # so that later batches mark it too
                with suppress(OSError):
                    write_atomically(outputs.failure_file(job.page), said)
            return said, 2 if isinstance(error, ValueError) else 1
        del self._problems[job.page]
        return f"{name}: {self._findings[job.page]['headline']}", 0

    def _names(self) -> dict[Path, str]:
        """Name each page's input. Namesakes get their relative path, or else their page."""
        inputs = {job.page: job.path for job in self._jobs}
        names = {page: path.name for page, path in inputs.items()}
        earlier = [page for page in self._findings if page not in inputs]
        names |= {page: self._findings[page]["input"]["name"] for page in earlier}
        counts = Counter(names.values())
        for page in [page for page, name in names.items() if counts[name] > 1]:
            path = inputs.get(page)
            is_near = path and absolute(path).is_relative_to(Path.cwd())
            names[page] = os.path.relpath(str(path)) if is_near else f"{names[page]} ({page.name})"
        return {page: source.plain(name) for page, name in names.items()}

    def _write_index(self) -> float:
        """List every report in the folder, and return the time at which to do so again."""
        start, own = time.monotonic(), {job.page for job in self._jobs}
        rows: dict[Path, Record] = {
            page: {"name": name, "problem": self._problems.get(page), "is_earlier": page not in own}
            for page, name in self._names().items()
        }
        for page, findings in self._findings.items():
            rows[page] |= {"link": quote(page.name), "headline": findings["headline"]}
        title = f"Change-point reports for {counted(len(rows), 'file')}"
        html = templating.fill(
            "cpdlib.reporting", "batch_index.html", title=title, files=rows.values()
        )
        write_atomically(self._index, words.with_unbroken_phrases(html))
        return start + (time.monotonic() - start) / _INDEX_SHARE

    def _write_table(self) -> int:
        """Write the changes of every report in the folder, and return the exit status."""
        rows = {
            page: self._findings.get(page, {}) | {"shown_as": name}
            for page, name in self._names().items()
        }
        for page, problem in self._problems.items():
            rows[page]["error"] = problem.removeprefix("Failed. ")
        try:
            if _is_locked(self._table):
                raise PermissionError
            write_atomically(self._table, formats.as_csv(list(rows.values())))
        except OSError:
            _say(
                f"cpdlib: {self._table} could not be replaced. If it is open in another program,"
                " close it, and run the same command again."
            )
            return 1
        return 0


def _is_locked(path: Path) -> bool:
    """Tell whether something is at `path` that cannot be read."""
    try:
        path.open("rb").close()
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return False


def _say(message: str) -> None:
    """Print a message on standard error."""
    print(message, file=sys.stderr, flush=True)
