"""The help of every public name is complete, and its examples run."""

import copy
import dataclasses
import doctest
import inspect
import pickle
import re
import typing

import pytest

import spilltest as st
from tests.support import run


def public_objects():
    for name in st.__all__:
        member = getattr(st, name)
        yield name, member
        bases = inspect.getmro(member) if inspect.isclass(member) else ()
        ours = [base for base in bases if base.__module__.startswith("spilltest")]
        for inner in (inner for base in ours for inner in vars(base)):
            if not inner.startswith("_") and inspect.isroutine(getattr(member, inner)):
                yield f"{name}.{inner}", getattr(member, inner)


PUBLIC = dict(public_objects())


def run_examples(name, text, names):
    examples = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    ).run(examples, out=report.append, clear_globs=False)
    assert outcome.attempted and not outcome.failed, "".join(report) or "There is no example."
    return examples.globs


@pytest.fixture(scope="module")
def names_of_the_package_example():
    return run_examples("spilltest", st.__doc__, {})


@pytest.mark.xdist_group("help")
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, names_of_the_package_example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = dict(names_of_the_package_example)
    names["pupils"] = copy.deepcopy(names["pupils"])
    run_examples(name, inspect.getdoc(PUBLIC[name]), names)


@pytest.mark.parametrize("name", sorted(PUBLIC.keys() - {"prepare"}))
def test_every_argument_field_and_return_value_is_described(name):
    member, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    expected = []
    if dataclasses.is_dataclass(member):
        expected = [field.name for field in dataclasses.fields(member)]
    elif inspect.isroutine(member):
        expected = list(inspect.signature(member).parameters)
        assert re.search("^(Returns|Yields):", text, re.MULTILINE)
    described = re.findall(r"^    (\w+): ", text, re.MULTILINE)
    assert [word for word in expected if word not in (*described, "self") and word[0] != "_"] == []


def test_prepare_has_the_signature_of_s_test_without_progress():
    of_s_test = dict(inspect.signature(st.s_test).parameters)
    del of_s_test["progress"]
    assert dict(inspect.signature(st.prepare).parameters) == of_s_test


def test_an_editor_can_list_the_values_of_an_option():
    hints = typing.get_type_hints(st.s_test)
    assert {"robust", "calibrated", "paper"} <= set(typing.get_args(hints["method"]))
    assert typing.get_args(hints["isolates"]) == ("keep", "zero", "drop")


def test_a_warning_points_at_the_line_of_the_user(table):
    peers = st.Peers.from_groups(table, "group")
    with pytest.warns(st.SpilltestWarning, match="was read as") as caught:
        line = inspect.currentframe().f_lineno + 1
        st.s_test("y ~ (x + z)**2", table, peers, attributes="x", draws=19)
    assert (caught[0].filename, caught[0].lineno) == (__file__, line)


def test_the_public_names_can_also_be_imported_from_the_api_folder():
    from spilltest import api

    assert all(getattr(api, name) is getattr(st, name) for name in st.__all__)


@pytest.mark.parametrize("shuffle", [None, st.Shuffle("group")])
def test_a_prepared_test_can_be_sent_to_another_process(table, shuffle):
    peers = st.Peers.from_groups(table, "group")
    prepared = st.prepare("y ~ x + z", table, peers, attributes="x", draws=199, shuffle=shuffle)
    verdicts = prepared.test()
    assert pickle.loads(pickle.dumps(prepared)).test() == verdicts
    assert verdicts.pvalue == run(table, shuffle=shuffle).pvalue
