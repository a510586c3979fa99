"""Each public function and result has a valid numpydoc docstring, whose examples run."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import pytest
from helpers import ROOT, needs
from numpydoc.docscrape import NumpyDocString, get_doc_object
from numpydoc.validate import validate

import cpdlib as cpd
from cpdlib._core.result import Result


def public_functions():
    """Return the functions of `cpdlib` and `cpdlib.datasets`, by their full names."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (cpd, cpd.datasets)
        for name in module.__all__
        if inspect.isfunction(getattr(module, name))
    }


def public_members(cls):
    """Return the public methods and properties that a class itself defines, by name."""
    members = {name: getattr(cls, name) for name in vars(cls) if not name.startswith("_")}
    return {
        name: member
        for name, member in members.items()
        if inspect.isroutine(member) or isinstance(member, property)
    }


def public_fields(cls):
    return [field for field in dataclasses.fields(cls) if not field.name.startswith("_")]


def function_behind(member):
    if isinstance(member, property):
        return member.fget
    return member.func if isinstance(member, cached_property) else member


def classes_named_in(annotation, owner):
    """Yield the package's classes in an annotation, looked up in the module of its owner."""
    namespace = vars(inspect.getmodule(owner))
    for word in re.findall(r"\w+", str(annotation)):
        value = namespace.get(word)
        if inspect.isclass(value) and value.__module__.startswith("cpdlib."):
            yield value


def returned_classes(function):
    return list(classes_named_in(function.__annotations__.get("return"), function))


def result_classes():
    """Return the classes that public functions return, and those that a `Result` leads to."""
    waiting = [cls for f in public_functions().values() for cls in returned_classes(f)]
    found = {}
    while waiting:
        cls = waiting.pop()
        name = f"{cls.__module__}.{cls.__name__}"
        if name not in found and issubclass(cls, Result):
            for field in public_fields(cls):
                waiting += classes_named_in(field.type, cls)
            for member in public_members(cls).values():
                waiting += returned_classes(function_behind(member))
        found[name] = cls
    return found


FUNCTIONS = public_functions()
RESULTS = result_classes()
CLASSES = RESULTS | {f"{type(cpd.gld).__module__}.{type(cpd.gld).__name__}": type(cpd.gld)}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, cls in CLASSES.items()
    for name, member in public_members(cls).items()
}
DOCUMENTED = FUNCTIONS | CLASSES | MEMBERS


def optional_checks(name):
    """Return the codes of numpydoc's checks that this docstring need not pass."""
    codes = {"ES01", "SA01"}  # an extended summary, and See Also
    if name in CLASSES:  # users never construct these, so fields may be listed as Attributes
        codes.add("PR01")
    if isinstance(DOCUMENTED[name], property | cached_property):
        codes.add("EX01")  # to a user it is an attribute, and a field has no example either
    return codes


def test_every_public_name_and_result_is_found():
    others = {name for name in cpd.__all__ if f"cpdlib.{name}" not in FUNCTIONS}
    assert others == {"datasets", "gld"}
    ours = {cls for cls in Result.__subclasses__() if cls.__module__.startswith("cpdlib.")}
    assert ours <= set(RESULTS.values())
    assert type(cpd.read(ROOT / "data/nile.csv").tracks[0]) in RESULTS.values()


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_docstring_is_valid(name):
    errors = validate(get_doc_object(DOCUMENTED[name]))["errors"]
    assert [error for error in errors if error[0] not in optional_checks(name)] == []


@pytest.mark.parametrize("name", RESULTS)
def test_every_field_is_described(name):
    cls = RESULTS[name]
    sections = NumpyDocString(inspect.getdoc(cls))
    entries = sections["Parameters"] + sections["Attributes"]
    described = {attribute for entry in entries for attribute in entry.name.split(", ")}
    fields = {field.name for field in public_fields(cls)}
    assert fields <= described <= fields | set(public_members(cls))


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_runs(name, tmp_path, monkeypatch):
    if name == "cpdlib.datasets.market_returns":
        needs("globalindices.rda")
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(DOCUMENTED[name])
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    if name not in MEMBERS:  # the example of a method such as `plot` may print nothing
        assert any(step.want for step in example.examples)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def test_the_reference_lists_every_function_and_class():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto(?:function|class):: ([\w.]+)", page, re.MULTILINE)
    assert sorted(listed) == sorted(FUNCTIONS | CLASSES)
