"""A program that was written against a release keeps working.

Two lists in `fixtures/` say what such a program may use. `public.txt` has the public names and the
commands. `used.txt` has what the notebooks and docs of any release use beyond those. A line may be
added to either, and none may be taken away. The lines about Python have three forms:

    episim.plotting.BLUE              this exists
    episim.SIR(Compartments)          this class inherits from that one
    episim.plotting.literal(text)     every call that fits this signature still means the same
"""

import ast
import doctest
import inspect
import re
from importlib import import_module
from inspect import Parameter
from pathlib import Path

import pandas as pd
import pytest

import episim as es
from episim import cli, paper
from episim.emitters import algorithms
from episim.paper import estimates, style, timing, work
from episim.paper.intervals import Verdict
from episim.paper.report import Report
from episim.paper.runner import execute

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted([*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/studies/*.ipynb")])
POSITIONAL = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD, Parameter.VAR_POSITIONAL
VARIADIC = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


def read(path):
    return path.read_text(encoding="utf-8")


def lines_of(name):
    lines = read(ROOT / "tests/fixtures" / name).splitlines()
    return [line for line in lines if line and not line.startswith("#")]


PUBLIC = lines_of("public.txt")
NAMES = [line for line in PUBLIC if line.startswith("episim.")] + lines_of("used.txt")
COMMANDS = [line for line in PUBLIC if not line.startswith("episim.")]
PATHS = {line.partition("(")[0] for line in NAMES}


@pytest.fixture(scope="module")
def roots():
    """What a line can begin with: the package, or an object that a notebook gets from it."""
    model, network = es.SIS(1, 0.1), es.blocks(9, 9)
    step = next(es.steps(model, network, initial=[0], seed=1))
    method = algorithms.FirstReaction(step.world)  # it keeps all that `Method` sets up
    state = es.simulate(model, network, cases=3, max_events=0, engine="python").final_state
    result = es.ensemble(model, network, runs=2, max_events=2, engine="python", seed=1)
    survival = estimates.survival({1.0: result, 2.0: result})
    ways = {"nrm": work.Way(algorithms.NextReaction, 1)}
    return {
        "episim": es,
        "sir": es.SIR(1, 1),
        "step": step,
        "method": method,
        "pending": step.created[0].pending(step.world),
        "survival": survival,
        "threshold": estimates.threshold(survival),
        "per_event": work.per_event(model, network, state, ways, seed=1),
    }


def look_up(path, roots):
    """What a path such as ``episim.methods.METHODS['nrm'].exact`` leads to."""
    root, *steps = re.findall(r"\w+|\[.*?\]", path)
    thing = roots[root]
    for step in steps:
        if step.startswith("["):
            thing = thing[ast.literal_eval(step[1:-1])]
        elif inspect.ismodule(thing) and not hasattr(thing, step):
            thing = import_module(f"{thing.__name__}.{step}")
        elif inspect.isclass(thing) and is_field(thing, step):
            thing = getattr(thing, step, None)  # it may have a value only on instances
        else:
            thing = getattr(thing, step)
    return thing


def is_field(kind, name):
    return any(name in inspect.get_annotations(base) for base in kind.__mro__)


def signature_of(arguments):
    return inspect.signature(eval(f"lambda {arguments}: None"))


def breaks(promised, present):
    """The ways in which a call that fits one signature may fail, or differ, under the other."""
    for place, old in enumerate(promised.parameters.values()):
        if (new := present.parameters.get(old.name)) is None:
            yield f"{old.name} is gone"
            continue
        passed_either_way = new.kind == Parameter.POSITIONAL_OR_KEYWORD and old.kind not in VARIADIC
        if new.kind != old.kind and not passed_either_way:
            yield f"{old.name} is passed in another way"
        elif old.kind in POSITIONAL and list(present.parameters).index(old.name) != place:
            yield f"{old.name} has moved"
        elif old.default is not Parameter.empty and new.default != old.default:
            yield f"{old.name} has lost its default"
    for name, new in present.parameters.items():
        required = new.default is Parameter.empty and new.kind not in VARIADIC
        if required and name not in promised.parameters:
            yield f"{name} is new and required"


def faults(line, roots):
    """How a line's promise is broken, if it is."""
    path, bracket, inside = line.removesuffix(")").partition("(")
    try:
        thing = look_up(path, roots)
    except (AttributeError, ImportError, KeyError):
        return ["it is gone"]
    if not bracket:
        return []
    if inside[:1].isupper():
        bases = [base.__name__ for base in thing.__mro__]
        return [] if inside in bases else [f"it is no longer a {inside}"]
    if not callable(thing):
        return ["it cannot be called"]
    return list(breaks(signature_of(inside), inspect.signature(thing)))


def test_the_promised_names_and_signatures_stand(roots):
    broken = [f"{line}: {fault}" for line in NAMES for fault in faults(line, roots)]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        ("a, b=1, *, c=2, d=3", None),
        ("a, b=1, d=3, *, c=2, **more", None),
        ("a=0, b=1, c=2", None),
        ("a, b=1", "c is gone"),
        ("a, bee=1, *, c=2", "b is gone"),
        ("a, b, *, c=2", "b has lost its default"),
        ("a, b=0, *, c=2", "b has lost its default"),
        ("a, d=3, b=1, *, c=2", "b has moved"),
        ("a, *, b=1, c=2", "b is passed in another way"),
        ("a, /, b=1, *, c=2", "a is passed in another way"),
        ("a, b=1, *, c=2, d", "d is new and required"),
    ],
)
def test_a_signature_may_only_come_to_take_more(present, fault):
    found = breaks(signature_of("a, b=1, *, c=2"), signature_of(present))
    assert list(found) == ([fault] if fault else [])


def test_what_notebooks_unpack_keeps_its_order(roots):
    threshold = roots["threshold"]._replace(rate=2, low=1, high=3)
    assert tuple(threshold) == (2, 1, 3)
    assert style.METHODS["nrm"][0] == "NRM"

    model, network = es.SI(1), es.blocks(4, 4)
    options = {"runs": 1, "max_events": 2, "engine": "python", "seed": 1}
    result, seconds = timing.timed(model, network, **options)
    assert result.runs == 1
    assert seconds > 0
    _, events = timing.by_size(model, {4: network}, ["nrm"], **options)
    assert events.loc[4, "nrm"] == 2
    _, events = timing.in_rounds(model, {4: network}, ["nrm"], rounds=1, **options)
    assert events.loc[(0, 4), "nrm"] == 2

    figure, (left, right) = style.figure(columns=2)
    assert figure.axes == [left, right]
    figure, (top, bottom) = style.rows([2, 3], heights=[1, 1])
    assert figure.axes == [*top, *bottom]


def test_the_data_that_notebooks_read_is_there():
    assert paper.data("descents.csv.gz").is_file()
    assert paper.data("synthetic_school.csv").is_file()
    counts = pd.read_csv(paper.data("callgrind.csv"), comment="#")
    assert {"method", "nodes", "instructions", "instructions_per_event"} <= set(counts)
    assert {"data_reads", "first_level_misses", "last_level_misses"} <= set(counts)


def test_a_report_takes_the_kinds_of_claim_that_notebooks_give(capsys):
    report = Report("figure", output="", paper_scale=True)
    for kind in "epidemic", "algorithm", "stopwatch":
        report.judge(kind, "A claim", "1", Verdict(True, "1", "equal"))
    report.verdicts()
    assert capsys.readouterr().out.count("A claim: reproduced") == 3


def commands():
    (subcommands,) = cli._parser()._subparsers._group_actions
    for name, parser in subcommands.choices.items():
        for action in parser._actions[1:]:
            yield f"episim {name} {(action.option_strings or [action.metavar])[0]}"
    for target in re.findall(r"^(\w+):", read(ROOT / "Makefile"), re.MULTILINE):
        yield f"make {target}"
    for notebook in NOTEBOOKS:
        if notebook.stem not in ("index", "tutorial"):
            yield from (f"{notebook.name} {name}" for name in execute.parameters(notebook))


def test_the_promised_commands_and_parameters_stand():
    assert set(COMMANDS) - set(commands()) == set()


def test_every_public_name_is_promised_and_has_an_example():
    for module in es, es.emitters, es.theory:
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)):
                assert f"{module.__name__}.{name}" in PATHS, "add it to tests/fixtures/public.txt"
                assert doctest.DocTestParser().get_examples(thing.__doc__), name


def code_of(path):
    if path.suffix == ".md":
        return "\n".join(re.findall(r"^```python\n(.*?)^```", read(path), re.DOTALL | re.MULTILINE))
    return "\n".join(cell["source"] for cell in execute.cells(path) if cell["cell_type"] == "code")


def uses(code, roots):
    """The paths of all that some code imports of episim, or takes from one of its modules."""
    nodes = list(ast.walk(ast.parse(code)))
    imported = {}  # by the name that it has in the code
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {own.asname or own.name: prefix + own.name for own in node.names}

    def path_of(node):
        if isinstance(node, ast.Attribute) and (owner := path_of(node.value)):
            return f"{owner}.{node.attr}" if inspect.ismodule(look_up(owner, roots)) else None
        path = imported.get(getattr(node, "id", None), "")
        return path if path.partition(".")[0] == "episim" else None

    paths = set(map(path_of, nodes)) - {None}
    return {path for path in paths if not inspect.ismodule(look_up(path, roots))}


def test_all_that_todays_notebooks_and_docs_import_is_promised(roots):
    """They are the next release's. Members of objects are not found so: list those yourself."""
    used = {path for page in NOTEBOOKS + PAGES for path in uses(code_of(page), roots)}
    assert "episim.paper.style.figure" in used
    assert used - PATHS == set()
