"""Every public name has a NumPy-style docstring, whose example runs."""

import doctest
import inspect
import re

import pytest

from betabus import api, schemas

EXAMPLE_BROKER = '"kafka://127.0.0.1:9092", prefix="example"'


def public_objects():
    """Return the exports by name, and the methods of the API's classes."""
    objects = {f"schemas.{name}": getattr(schemas, name) for name in schemas.__all__}
    for name in api.__all__:
        export = objects[f"api.{name}"] = getattr(api, name)
        if inspect.isclass(export):
            for member, value in vars(export).items():
                if not member.startswith("_") and (inspect.isfunction(value) or isinstance(value, property)):
                    objects[f"api.{name}.{member}"] = value
    return objects


PUBLIC = public_objects()


def section(docstring, title):
    """Return the text under a NumPy-style heading, which is empty if there is none."""
    match = re.search(rf"^{title}\n-{{{len(title)}}}\n(.*?)(?=^\w+\n---|\Z)", docstring, re.MULTILINE | re.DOTALL)
    return match[1] if match else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example_that_runs(name, request, tmp_path, monkeypatch):
    examples = section(inspect.cleandoc(PUBLIC[name].__doc__ or ""), "Examples")
    assert examples.count("kafka://") == examples.count(EXAMPLE_BROKER), "the test could not lend it its own broker"
    if EXAMPLE_BROKER in examples:
        bus = request.getfixturevalue("bus")
        examples = examples.replace(EXAMPLE_BROKER, f"{bus.url!r}, prefix={bus.prefix!r}")
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(examples, {}, name, None, None)
    assert any(example.want for example in test.examples), "it needs an Examples section that shows a result"
    complaints = []
    doctest.DocTestRunner(verbose=False).run(test, out=complaints.append)
    assert not complaints, "".join(complaints)


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if inspect.isfunction(value)])
def test_a_function_describes_its_parameters_and_its_result(name):
    docstring = inspect.getdoc(PUBLIC[name])
    signature = inspect.signature(PUBLIC[name])
    described = []
    for names in re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section(docstring, "Parameters"), re.MULTILINE):
        described += names.split(", ")
    assert described == [parameter for parameter in signature.parameters if parameter != "self"]
    assert signature.return_annotation is None or section(docstring, "Returns")
