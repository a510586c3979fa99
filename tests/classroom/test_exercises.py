"""The exercises: solutions pass, mistakes fail, nothing leaks, and no work is overwritten."""

import csv
import hashlib
import re

import nbformat
import numpy as np
import pytest
from helpers import ROOT
from scipy import stats

import cpdlib as cpd
from cpdlib import cli
from cpdlib.classroom import handouts, rosters
from cpdlib.classroom.answers import data_of, tasks_of
from cpdlib.classroom.exercise import Exercise
from cpdlib.classroom.grading import KEY_VARIABLE
from cpdlib.notebook import running

pytestmark = pytest.mark.slow

# For each task, a slip that a student might make, as an edit to the solution.
SLIPS = {
    "1_likelihood_ratio": [
        ("np.var(y)", "np.var(y, ddof=1)"),
        ("2 * (", "1 * ("),
        ("56", "55"),
        ("5 + ", ""),
        ("2 * np.log", "4 * np.log"),
    ],
    "2_not_chi_square": [
        ("df=2", "df=1"),
        ("50 - 5", "0"),
        ("axis=1", "axis=0"),
        ("0.95", "0.05"),
        (" + 2 * np.log(100)", ""),
    ],
    "3_skewness_boundary": [
        ("2 / scale", "2"),
        ("** 1.5", "** 0.5"),
        ("np.sqrt(np.mean((x - loc) ** 2))", "x.std()"),
        (
            "np.sum(np.log(2 / scale) + stats.norm.logpdf((x - loc) / scale))",
            "loglik(loc, scale, 1e9)",
        ),
        ("x.mean(), x.std()", "loc, scale"),
    ],
    "4_calibration_power": [
        ('"normal"', '"normal, shifted"'),
        ("500", "60"),
        ('"heavy"', '"heavy, shifted"'),
        ('np.quantile(s["heavy"], 0.95)', "bar"),
        (" + 1) / (500 + 1)", ") / 500"),
    ],
    "5_dyadic_increments": [
        ("S[256]) / 2", "S[256])"),
        ("s[1::2] - (s[:-1:2] + s[2::2])", "s[1:-1] - (s[:-2] + s[2:])"),
        ("np.abs(increments(j))", "increments(j)"),
        ("largest / weights", "largest * weights"),
        ("1 - 2 * stats", "1 - stats"),
    ],
    "6_own_model": [
        ("np.sum(y) / len(y)", "np.var(y)"),
        ("gammaln(y + 1)", "gammaln(np.maximum(y, 1))"),
        ("loglik(y)", "loglik(x)"),
        ("x[:k]", "x[: k + 1]"),
        ('"sic", ', ""),
    ],
    "7_finding_an_erratum": [
        ("+ 2 * np.log(loglog)", "+ np.log(loglog)"),
        ("loc[n]", "iloc[n]"),
        ("median", "mean"),
        (".abs()", ""),
        (" + 4 * np.log(n))", ")"),
    ],
    "8_many_changes": [
        ("x[a:b].mean()", "x.mean()"),
        ("F[k - 1, :b]", "F[0, :b]"),
        ("last[j, ", "last[k, "),
        ("min(offers", "max(offers"),
        ("lowest = max", "lowest = min"),
    ],
    "9_being_fooled": [
        ("0.95", "0.05"),
        ("y - y.mean()", "y"),
        ("4 * np.var", "2 * np.var"),
        ('np.diff(series["walk"], axis=1)', 'series["walk"]'),
        ("[-2:]", "[:2]"),
    ],
    "10_project": [
        (", missing=-1", ""),
        ("bool(found.periods)", "not found.periods"),
        ("found.changepoints", "found.changepoints[1:]"),
        ('found.changes["shift"]', '-found.changes["shift"]'),
        ("gauges[neighbour]", "depth"),
    ],
    "12_skew_normal_scan": [
        ("2 / scale", "2"),
        ("return -optimize", "return optimize"),
        ("2 * len(parts) + 1", "3 * len(parts)"),
        ("2 * loglog + np.log", "2 * loglog + 2 * np.log"),
        ("min(curve", "max(curve"),
    ],
    "13_generalized_lambda": [
        ("/ l2", "* l2"),
        ("+ l4 *", "- l4 *"),
        ("< y", "> y"),
        ("np.log(", "("),
        ("- 4 * np.log", "- 8 * np.log"),
    ],
    "14_mic_bootstrap": [
        ("** 2", ""),
        ("splits[evidence.argmax()]", "evidence.argmax()"),
        ("np.abs(u)", "u"),
        ("(m + 1)", "m"),
        ("k + j", "j"),
    ],
    "11_clean_air": [
        ("k : k + 52", "k:"),
        ("25 km", "ring road"),
        (" - air[control]", ""),
        ('step["std_error"]', '2 * (air["zone"] - air[control]).sem()'),
        ("1.96", "0"),
    ],
}
each_source = pytest.mark.parametrize("source", handouts.SOURCES, ids=lambda path: path.stem)


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("work"))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def tasks(source, seed):
    """Yields the namespace so far, each task's solution and its check, and then solves it."""
    _, setup, _, *rest = cells = code_cells(running.read(source))
    variables = {"seed": seed}
    exec(setup.source + "\n" + cells[2].source.replace("plt.show()", ""), variables)
    for solution, check in zip(rest[::2], rest[1::2], strict=True):
        yield variables, solution.source, check.source
        exec(solution.source + "\n" + check.source, variables)


@each_source
def test_solutions_pass_on_other_data_and_slips_get_the_hint(source):
    for (variables, solution, check), (right, slip) in zip(
        tasks(source, 11), SLIPS[source.stem], strict=True
    ):
        assert right in solution
        with pytest.raises(AssertionError, match="Hint: "):
            exec(solution.replace(right, slip) + "\n" + check, dict(variables))


@pytest.mark.parametrize(
    "source", [*handouts.SOURCES[7:11], *handouts.SOURCES[12:]], ids=lambda path: path.stem
)
@pytest.mark.parametrize("seed", range(1, 3))
def test_every_students_data_can_be_solved(source, seed):
    assert len(list(tasks(source, seed))) == 5


@each_source
def test_untouched_tasks_fail(source):
    blanks = code_cells(handouts.student_version(source))[3::2]
    assert len(blanks) >= 5
    for (variables, _, check), blank in zip(tasks(source, 0), blanks, strict=True):
        with pytest.raises(NotImplementedError):
            exec(blank.source + "\n" + check, dict(variables))


@each_source
def test_the_students_version_is_in_step_and_leaks_nothing(source):
    path = ROOT / "notebooks/exercises" / source.name
    notebook = running.read(path)
    assert notebook == handouts.student_version(source)
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))
    text = "\n".join(cell.source for cell in notebook.cells)
    assert "SOLUTION" not in text
    for cell in running.read(source).cells:
        for solution in re.findall("BEGIN SOLUTION(.*?)### END", cell.source, re.DOTALL):
            assert not any(line.strip() in text for line in solution.splitlines() if line.strip())


@pytest.mark.parametrize(
    ("exercise", "task", "mistake", "message"),
    [
        ("1_likelihood_ratio", 1, lambda right: None, "got None.*return"),
        ("1_likelihood_ratio", 1, lambda right: ..., "not made of numbers"),
        ("1_likelihood_ratio", 1, lambda right: np.nan, "got NaN"),
        ("1_likelihood_ratio", 1, lambda right: [1, 2], "one number, not 2. Hint: its own"),
        ("1_likelihood_ratio", 1, lambda right: -right, "Hint: check the sign.$"),
        ("1_likelihood_ratio", 1, lambda right: right + 0.3, "yet. Hint: its own"),
        ("1_likelihood_ratio", 2, lambda right: right / 2, "factor of two. Hint: its own"),
        ("1_likelihood_ratio", 3, lambda right: right.round(1), "do not round"),
        ("1_likelihood_ratio", 3, lambda right: right[::-1], "order"),
        ("1_likelihood_ratio", 3, lambda right: np.r_[right[:-2], 0, 0], "49 of 51 parts"),
        ("1_likelihood_ratio", 4, lambda right: right + 1, "off by one"),
        ("6_own_model", 1, lambda right: right**2, "square"),
        ("7_finding_an_erratum", 5, lambda right: 100 * right, "percentage"),
        ("7_finding_an_erratum", 5, lambda right: 1 - right, "other side"),
    ],
)
def test_a_usual_mistake_gets_its_own_hint(exercise, task, mistake, message):
    right = tasks_of(exercise, 0)[task - 1].right
    with pytest.raises(AssertionError, match=message):
        Exercise(exercise, 0).check(task, mistake(right), "its own")


@pytest.mark.parametrize("seed", range(8))
def test_the_default_call_gets_the_second_project_wrong(seed):
    data, effect = data_of("11_clean_air", seed), tasks_of("11_clean_air", seed)[2].right
    for options in ({}, {"at": data["start"]}):
        shifts = cpd.detect(data["air"]["zone"], **options).changes["shift"]
        assert shifts.empty or abs(shifts.sum() - effect) > 2 * abs(effect)


@pytest.mark.parametrize(
    ("line", "is_flagged"),
    [
        ("from cpdlib.classroom.exercise import Exercise", False),
        ("my_answers = draw(x)  # for the plot", False),
        ("best = exercise._answers[3]", True),
        ("from cpdlib.classroom.answers import draw", True),
        ("from cpdlib.classroom.exercise import Exercise, _answers", True),
        ("key = open('../../../class/answer_key.csv')", True),
    ],
)
def test_the_grader_flags_a_notebook_that_reaches_for_the_solutions(line, is_flagged, monkeypatch):
    exercise, right = Exercise("6_own_model", 0), [t.right for t in tasks_of("6_own_model", 0)]
    assert not hasattr(exercise, "_answers")
    cells = [nbformat.v4.new_code_cell(line)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "6_own_model.ipynb")
    monkeypatch.setenv("NBGRADER_EXECUTION", "autograde")
    if is_flagged:
        with pytest.raises(AssertionError, match=f"solutions: {re.escape(line)}"):
            exercise.check(1, right[0], "")
    else:
        exercise.check(1, right[0], "")


def test_a_function_that_ignores_its_argument_is_refused():
    exercise = Exercise("1_likelihood_ratio", 0)

    def loglik(y):
        return -len(y) / 2 * (np.log(2 * np.pi * np.var(exercise.data)) + 1)

    with pytest.raises(AssertionError, match=r"right loglik\(x\), but for loglik\(x\[:20") as error:
        exercise.check(1, loglik, "its own")
    assert error.value._render_traceback_() == [str(error.value)]


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        (lambda z, shape: stats.skewnorm.logpdf(z, shape) - np.log(2), "add up the terms"),
        (lambda z, shape: stats.skewnorm.pdf(z, shape).sum() / 2, "logarithms"),
        (lambda z, shape: np.sum(stats.skewnorm.logpdf(z, 1) - np.log(2)), "λ belongs"),
    ],
)
def test_each_slip_in_the_skew_normal_likelihood_has_its_own_hint(slip, hint):
    exercise = Exercise("3_skewness_boundary", 0)
    with pytest.raises(AssertionError, match=hint):
        exercise.check(1, lambda loc, scale, shape: slip((exercise.data - loc) / scale, shape), "")


def _without_a_margin(y):
    scan = cpd.scan(y, "skewnormal_shared_shape", "sic")
    return scan.location if scan.values.min() < scan.null_value else 0


def _penalised_too_late(y):
    scan = cpd.scan(y, "skewnormal", "lrt")
    k, n = scan.location, len(y)
    return scan.statistic - (2 * k / n - 1) ** 2 * np.log(n), k


def _without_the_last_split(y):
    test = cpd.change_test(y, "skewnormal_shared_shape", "sic", calibration="asymptotic")
    return test.reject * test.scan.values.loc[5 : len(y) - 6].idxmin()


@pytest.mark.parametrize(
    ("name", "task", "wrong"),
    [
        ("12_skew_normal_scan", 5, _without_a_margin),
        ("12_skew_normal_scan", 5, _without_the_last_split),
        ("14_mic_bootstrap", 2, _penalised_too_late),
    ],
)
def test_a_mistake_that_one_input_would_hide_gets_the_tasks_hint(name, task, wrong):
    for seed in range(3):
        with pytest.raises(AssertionError, match="its own hint"):
            Exercise(name, seed).check(task, wrong, "its own hint")


def test_no_one_guess_passes_the_second_project():
    effects = [tasks_of("11_clean_air", seed)[2] for seed in range(100)]
    for guess in effects:
        assert sum(abs(guess.right - each.right) < each.tolerance for each in effects) <= 30


def test_the_first_form_of_the_second_project_keeps_its_answers():
    right = [task.right for task in tasks_of("11_intervention", 0)]
    assert right[2:4] == pytest.approx([-1.42858, 0.37827], rel=1e-4)


def test_a_students_folder_has_an_index_and_every_notebook_that_is_linked(tmp_path):
    assert cli.main(["exercises", str(tmp_path), "--seed", "7"]) == 0
    texts = {tmp_path / "index.md": (tmp_path / "index.md").read_text(encoding="utf-8")}
    for path in tmp_path.rglob("*.ipynb"):
        texts[path] = "\n".join(cell.source for cell in running.read(path).cells)
        assert path.relative_to(tmp_path).as_posix() in texts[tmp_path / "index.md"]
    for path, text in texts.items():
        for link in re.findall(r"\]\(([\w./]+\.(?:ipynb|md))", text):
            assert (path.parent / link).is_file(), (path, link)
    assert re.findall("(?m)^seed = .", texts[tmp_path / "1_likelihood_ratio.ipynb"]) == ["seed = 7"]


def test_handing_out_never_overwrites(tmp_path):
    assert cli.main(["exercises", str(tmp_path)]) == 0
    first, second, *_ = files = [tmp_path / source.name for source in handouts.SOURCES]
    others = [tmp_path / name for name in ("gauges_0.csv", "index.md", "papers", "your_data.ipynb")]
    assert set(tmp_path.iterdir()) == {*files, *others}
    first.write_text("my work")
    second.unlink()
    assert cli.main(["exercises", str(tmp_path)]) == 0
    assert (first.read_text(encoding="utf-8"), second.exists()) == ("my work", True)


def test_a_roster_gives_own_data_and_a_key(tmp_path, monkeypatch):
    monkeypatch.setattr(handouts, "SOURCES", handouts.SOURCES[:1])
    (tmp_path / "roster.csv").write_text("id,group\ns1,a\n../s2,b\n")
    command = ["exercises", str(tmp_path / "class"), "--roster", str(tmp_path / "roster.csv")]
    assert cli.main(command) == cli.main([*command, "--seed", "5"]) == 0
    assert sorted(path.name for path in (tmp_path / "class").iterdir()) == [
        "answer_key.csv",
        "s1",
        "s2",
    ]
    key = [
        row
        for row in csv.DictReader(
            (tmp_path / "class/answer_key.csv").read_text(encoding="utf-8").splitlines()
        )
        if (row["exercise"], row["task"]) == ("1_likelihood_ratio", "1")
    ]
    assert key[0]["answer"] != key[1]["answer"]
    for row, folder in zip(key, ["s1", "s2"], strict=True):
        variables = {}
        for cell in code_cells(
            running.read(tmp_path / "class" / folder / "1_likelihood_ratio.ipynb")
        )[:3]:
            exec(cell.source, variables)
        variables["exercise"].check(1, float(row["answer"]), "")


@pytest.mark.parametrize("names", ["s 1\nS_1\n", "s1\ns1\n", "name\n", "..\n"])
def test_a_bad_roster_is_refused(tmp_path, names):
    (tmp_path / "roster").write_text(names)
    assert (
        cli.main(["exercises", str(tmp_path / "class"), "--roster", str(tmp_path / "roster")]) == 2
    )
    assert not (tmp_path / "class").exists()


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ((ROOT / "tests/data/layouts/roster_first_last.csv").read_text(), ["Ada One", "Bo Two"]),
        ((ROOT / "tests/data/layouts/roster_gradebook.csv").read_text(), ["One, Ada"]),
        ("Student,ID\n,Manual Posting\n  Points Possible,\nBo,2\n", ["Bo"]),
        ("Nachname;Vorname\nOne;Ada\n", ["Ada One"]),
        ("Last Name\tFirst Name\tUsername\nLi\tJo\tjl1\nLi\tJo\tjl2\n", ["Jo Li jl1", "Jo Li jl2"]),
        ("Student ID,Full name\n7,Ada One\n", ["Ada One"]),
        ("ID,First name,Last name\n7,Ada,One\n", ["7"]),
        ("One, Ada\nTwo, Bo\n", ["One, Ada", "Two, Bo"]),
    ],
)
def test_the_names_in_a_roster(tmp_path, text, names):
    (tmp_path / "roster").write_text(text)
    assert list(rosters.students(tmp_path / "roster")) == names


@pytest.mark.parametrize("names", [["कमला", "कमली"], ["มาลี", "มาลิ"]])
def test_names_that_differ_in_a_vowel_get_their_own_folders(tmp_path, names):
    (tmp_path / "roster").write_text("\n".join(names), encoding="utf-8")
    assert list(rosters.students(tmp_path / "roster").values()) == names


def test_a_file_that_is_no_key_is_named(tmp_path):
    (tmp_path / "key.csv").write_text("student;exercise\na;b\n")
    with pytest.raises(ValueError, match="no column 'seed'"):
        rosters.read_key(tmp_path / "key.csv")


@pytest.mark.parametrize("separator", ",;\t")
def test_while_grading_the_key_decides_the_data(tmp_path, monkeypatch, separator):
    monkeypatch.setattr(handouts, "SOURCES", handouts.SOURCES[:1])
    (tmp_path / "roster").write_text("Ada One\n")
    handouts.hand_out(tmp_path / "class", tmp_path / "roster", 0)
    key = tmp_path / "class/answer_key.csv"
    key.write_text(key.read_text(encoding="utf-8").replace(",", separator), encoding="utf-8")
    own = Exercise("1_likelihood_ratio", int(hashlib.sha256(b"0 Ada One").hexdigest()[:8], 16))
    monkeypatch.setenv(KEY_VARIABLE, "class/answer_key.csv")
    for student in ("Ada_One", "Bo"):
        (tmp_path / "autograded" / student / "changes").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "autograded/Ada_One/changes")
    assert Exercise("1_likelihood_ratio", 5).data.tolist() == own.data.tolist()
    monkeypatch.chdir(tmp_path / "autograded/Bo/changes")
    with pytest.raises(ValueError, match="no 1_likelihood_ratio for 'Bo'"):
        Exercise("1_likelihood_ratio", 5)
