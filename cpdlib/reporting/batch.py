"""`cpdlib report`: where the outputs go, what can be skipped, and the index of a batch."""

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
from cpdlib._core import markup
from cpdlib._core.files import refuse_to_overwrite, write_atomically
from cpdlib._core.wording import counted
from cpdlib.notebook.kernel import Kernels
from cpdlib.notebook.running import NotebookFailed
from cpdlib.readers import source
from cpdlib.readers.reading import checksum
from cpdlib.reporting import formats, words
from cpdlib.reporting.records import Record
from cpdlib.reporting.render import Rendered, render, render_on
from cpdlib.reporting.settings import Settings
from cpdlib.simulation import n_threads

Work = Callable[[Path], Rendered]
_NOTEBOOK_MARK = '"not-in-page"'  # a tag that only the report's notebook has


@dataclass(frozen=True)
class Job:
    path: Path
    page: Path

    @property
    def notebook(self) -> Path:
        return self.page.with_suffix(".ipynb")

    @property
    def receipt(self) -> Path:
        """The findings, written last: if they are there, so is the rest."""
        return self.page.with_suffix(".json")

    @property
    def wreck(self) -> Path:
        """The notebook of a run that failed, beside any good one from before."""
        return self.page.with_suffix(".failed.ipynb")

    def run(self, work: Work) -> Record:
        """Write the page and its notebook. A failure names the notebook that shows it."""
        _refuse_foreign(self.wreck, _NOTEBOOK_MARK)
        try:
            rendered = work(self.path)
        except NotebookFailed as error:
            if not error.notebook:
                raise
            self.page.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self.wreck, error.notebook)
            raise NotebookFailed(f"{error} See {self.wreck}") from None
        self.page.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(self.notebook, rendered.notebook)
        write_atomically(self.page, rendered.page)
        self.wreck.unlink(missing_ok=True)
        return rendered.findings


def report(paths: Sequence[Path], out: Path | None, settings: Settings, client: Any = None) -> int:
    """Returns the exit status. One file gives one page, unless `out` is a folder."""
    paths = list({path.resolve(): path for path in paths}.values())
    to_page = out is not None and out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    if to_page and len(paths) > 1:
        raise ValueError(f"-o {out} is one page, but there are several inputs; name a folder")
    work = partial(render, settings=settings)
    if client:
        work = partial(render_on, client, settings=settings)
    if to_page or (out is None and len(paths) == 1):
        job = Job(paths[0], out or Path(f"{_slug(paths[0])}.report.html"))
        refuse_to_overwrite(paths, [job.page, job.notebook, job.wreck])
        _refuse_foreign(job.notebook, _NOTEBOOK_MARK)
        _say(f"{words.headline(job.run(work))} Report: {job.page}")
        return 0
    folder = out or Path("reports")
    if client:
        return _batch(paths, folder, settings, work, sum(client.nthreads().values()))
    with closing(Kernels()) as kernels:
        return _batch(paths, folder, settings, partial(work, kernels=kernels), n_threads())


def _batch(
    paths: Sequence[Path],
    folder: Path,
    settings: Settings,
    work: Work,
    at_once: int,
) -> int:
    index, combined = folder / "index.html", folder / "changes.csv"
    jobs = _plan(paths, folder)
    outputs = [folder, index, combined]
    for job in jobs:
        outputs += [job.page, job.notebook, job.wreck, job.receipt]
    refuse_to_overwrite(paths, outputs)
    _refuse_foreign(index, 'content="cpdlib"')
    _refuse_foreign(combined, "file,series,n,result")
    folder.mkdir(parents=True, exist_ok=True)
    results = {job: findings for job in jobs if (findings := _finished(job, settings))}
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
                outcome = f"{name}: {words.headline(results[job])}"
            except Exception as error:  # whatever befalls one file, the others keep their reports
                outcome = _failure(name, error)
                status = max(status, 2 if isinstance(error, ValueError) else 1)
                results[job] = {"input": {"name": name}, "error": outcome}
            _say(f"[{len(results)}/{len(jobs)}] {outcome}")
    finally:
        pool.shutdown(cancel_futures=True)
    names = [job.path.name for job in jobs]
    for job in jobs:
        if names.count(job.path.name) > 1:
            results[job]["shown_as"] = source.plain(str(job.path))
    ordered = [results[job] for job in jobs]
    write_atomically(combined, formats.as_csv(ordered))
    write_atomically(index, _index(jobs, ordered))
    _say(f"Index: {index}")
    if failed := [source.plain(str(job.path)) for job in jobs if "error" in results[job]]:
        _say(f"Not done: {', '.join(failed)}. The same command takes up only these.")
    return status


def _run_for_batch(job: Job, work: Work) -> Record:
    job.receipt.unlink(missing_ok=True)
    findings = job.run(work) | {"source": _source_id(job.path)}
    write_atomically(job.receipt, json.dumps(findings, indent=1))
    return findings


def _failure(name: str, error: Exception) -> str:
    expected = isinstance(error, ValueError | OSError | NotebookFailed)
    cause = str(error) if expected else f"{type(error).__name__}: {error}"
    return cause if cause.startswith(name) else f"{name}: {cause}"


def _slug(path: Path) -> str:
    stem = Path(path.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w-]+", "_", stem).strip("_-")[:60] or "file"


def _source_id(path: Path) -> str:
    return hashlib.sha256(bytes(path.resolve())).hexdigest()[:10]


def _receipt(job: Job) -> Record:
    try:
        findings = json.loads(job.receipt.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return findings if isinstance(findings, dict) else {}


def _plan(paths: Sequence[Path], folder: Path) -> list[Job]:
    """A name for each report. One that another input has, here or from earlier, gets a suffix."""
    jobs, taken = [], set()
    for path in paths:
        own = _source_id(path)
        job = Job(path, folder / f"{_slug(path)}.report.html")
        suffixed = Job(path, folder / f"{_slug(path)}-{own}.report.html")
        is_taken = job.page.name.lower() in taken or _receipt(job).get("source", own) != own
        if is_taken or suffixed.page.exists():
            job = suffixed
        taken.add(job.page.name.lower())
        jobs.append(job)
    return jobs


def _finished(job: Job, settings: Settings) -> Record | None:
    findings = _receipt(job)
    if findings.get("parameters") != asdict(settings):
        return None
    if findings.get("cpdlib_version") != __version__:
        return None
    if not (job.page.exists() and job.notebook.exists() and job.path.is_file()):
        return None
    if job.path.stat().st_size > source.MOST_BYTES:
        return None
    return findings if findings["input"]["sha256"] == checksum(job.path) else None


def _refuse_foreign(path: Path, mark: str) -> None:
    """A file that the user did not name is replaced only if cpdlib wrote it."""
    if path.is_file() and mark not in path.read_text(encoding="utf-8", errors="replace"):
        raise ValueError(
            f"{path} was not written by cpdlib, and would be overwritten; choose another -o"
        )


def _index(jobs: Sequence[Job], results: Sequence[Record]) -> str:
    rows = []
    for job, findings in zip(jobs, results, strict=True):
        name = findings.get("shown_as") or findings["input"]["name"]
        if "error" in findings:
            rows.append([name, f"Failed. {findings['error']}"])
        else:
            rows.append(
                [markup.tag("a", name, href=quote(job.page.name)), words.headline(findings)]
            )
    combined = markup.tag(
        "p", "Every change in one table: ", markup.tag("a", "changes.csv", href="changes.csv")
    )
    title = f"Change-point reports for {counted(len(jobs), 'file')}"
    return markup.page(
        title,
        markup.join([markup.tag("h1", title), combined, markup.table(["File", "Findings"], rows)]),
    )


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
