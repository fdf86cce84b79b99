"""The manual's links lead somewhere, and its commands and examples run."""

import json
import re
import shlex
import sys
import types

import numpy as np
import pandas as pd
import pytest
import typer

from betabus.console.app import build_app
from betabus.console.options.common import split_common_flags
from betabus.replay.contents import ReadOptions
from betabus.replay.folders import READERS
from betabus.replay.readers.files import read_file
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.lead import simulate_lead
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import DeadLetter, Histogram, Topic, encode
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES, Stage
from tests.console.commands.test_contacts import write_spectra
from tests.replay.lab_files import write_brainvision, write_edf
from tests.streams.kafka.helpers import publish
from tests.support import ROOT, betabus, lfp_messages, of_type, power_values

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
ENDLESS = ("bridge", "broker", "serve", "up")  # each has tests of its own
TAKE_MINUTES = ("cohort", "evaluate", "train")
# These pages work on a running service's data. They share one, so the page that forgets its patient comes last.
SERVICE_PAGES = ("architecture", "export", "report", "service", "forecasts", "deployment")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text(), re.DOTALL)


def commands(page, program):
    lines = (shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines())
    return [line[1:] for line in lines if line[:1] == [program]]


def sections(path):
    """Return the text under each heading of a page, with its subsections, by the heading's anchor."""
    text = re.sub(r"(?ms)^```.*?^```", "", path.read_text())
    texts = {}
    for heading in re.finditer(r"(?m)^(#+) (.+)", text):
        anchor = re.sub(r"[^\w -]", "", heading[2].lower()).replace(" ", "-")
        rest = text[heading.end() :]
        texts[anchor] = re.split(rf"(?m)^#{{1,{len(heading[1])}}} ", rest)[0]
    return texts


@pytest.mark.parametrize("page", PAGES)
def test_links_make_targets_and_modules_exist(page):
    text = PAGES[page].read_text()
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists()
        assert not anchor or anchor in sections(path)
    mentioned_targets = set(re.findall(r"(?m)(?:`|^)make ([a-z-]+)", text))
    assert mentioned_targets <= set(re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text()))
    for module in re.findall(r"python -m ((?:benchmarks|deploy|docs|tests)[\w.]+\w)", text):
        path = ROOT / module.replace(".", "/")
        assert path.with_suffix(".py").exists() or (path / "__main__.py").exists()
    assert page in ("README", "index") or f"(docs/{page}.md)" in PAGES["README"].read_text()


def figures_in(text):
    """Return the numbers of a text, without the numbers inside names such as `b-left-2`."""
    return set(re.findall(r"(?<![\w.])\d+(?:[.,]\d+)*(?![\w])", text))


def headline_claims():
    """Return the README's results, each with the page and the section that it links to."""
    table = sections(PAGES["README"])["what-to-expect"]
    claims = re.findall(r"(?m)^\| \[.+?\]\(docs/([\w-]+)\.md#([\w-]+)\) \| (.+?) \|", table)
    assert len(claims) == table.count("\n| ") - 1, "every row must link to the section that has its figures"
    return claims


def unsupported_figures(result, page, anchor):
    return figures_in(result) - figures_in(sections(PAGES[page])[anchor])


@pytest.mark.parametrize(("page", "anchor", "result"), headline_claims())
def test_the_readme_repeats_figures_as_their_section_has_them(page, anchor, result):
    assert figures_in(result)
    assert not unsupported_figures(result, page, anchor)


def test_a_wrongly_repeated_figure_is_found():
    assert unsupported_figures("from 69 dB to 0.7 dB", "evidence", "stimulation-artifacts") == {"69"}


def test_every_command_line_is_one_that_betabus_takes():
    lines, root = [line for page in PAGES for line in commands(page, "betabus")], typer.main.get_command(build_app())
    assert len(lines) > 50
    for line in lines:
        command, (words, _) = root, split_common_flags(line)
        while hasattr(command, "commands"):
            command, words = command.commands[words[0]], words[1:]
        command.make_context("betabus", words)


def write_examples(folder, recordings):
    """Write input files under the names that the pages use."""
    report = json.loads(next((recordings / "percept").glob("*DEMO.json")).read_text(encoding="utf-8"))
    (folder / "reports").mkdir()
    (folder / "clinic").mkdir()  # as `up` leaves it
    for name in ("Report.json", "reports/Report.json"):
        (folder / name).write_text(json.dumps({key: each for key, each in report.items() if key != "DiagnosticData"}))
    np.save(folder / "lfp.npy", simulate_lfp(0, 600).samples_uv)
    np.save(folder / "clean-lfp.npy", simulate_lfp(0, 20, 1000).samples_uv)
    lead, home = simulate_lead(0, model="DB2202"), simulate_home(0, 30, interval_min=10)
    contacts = np.array([lead.samples_uv[name] for name in ("0", "1a", "1b", "1c", "2a", "2b", "2c", "3")])
    write_edf(folder / "lfp.edf", contacts, 250, names=[str(number + 1) for number in range(len(contacts))])
    write_brainvision(folder / "recording.vhdr", contacts[:2], 250, names=["LFP_1", "LFP_2"])
    write_spectra(folder / "spectra.csv", lead.survey("left"))
    (folder / "cohort.csv").write_text(next(each for each in blocks("contacts", "csv") if each.startswith("chosen,0")))
    (folder / "diary.csv").write_text(blocks("daily-life", "csv")[0])
    pd.DataFrame({"time": home.times_s, "left": home.values}).to_csv(folder / "timeline.csv", index=False)


def needs_minutes(words):
    """Tell whether a command trains or evaluates a model, needs one that was trained, or simulates a whole search."""
    return words[0] in TAKE_MINUTES or words[:2] == ["search", "--simulate"] or "DIGEST" in " ".join(words)


def run_in_order(lines, folder, bus, is_long):
    """Run command lines as a reader would, with the test's broker and the last trained model filled in."""
    own = {"BETABUS_BROKER": bus.url, "BETABUS_PREFIX": bus.prefix, "BETABUS_ARCHIVE": folder / "archive.sqlite"}
    filled_in = {"kafka://127.0.0.1:9092": bus.url, "9464": "0"}
    digest = ""
    for line in lines:
        if line[0] in ENDLESS or (needs_minutes(line) and not is_long):
            continue
        words = [filled_in.get(word, word.replace("DIGEST", digest)) for word in line]
        ending = ["--until-idle"] if words[0] in ("worker", "archive") else []
        typed = "three unrelated words\n" if words[0] == "user" else "\n20\nq\n"
        result = betabus(*words, *ending, cwd=folder, input=typed, **own)
        assert result.stdout or result.stderr
        if words[0] == "train":
            digest = re.search("[0-9a-f]{64}", result.stdout)[0]


def standalone_pages():
    """Return the pages whose commands need only files. test_tutorials.py follows the tutorials."""
    pages = []
    for page in PAGES:
        lines = [words for words in commands(page, "betabus") if words[0] not in ENDLESS]
        if not lines or page in SERVICE_PAGES or page.startswith("tutorial"):
            continue
        marks = pytest.mark.slow if all(map(needs_minutes, lines)) else pytest.mark.soak
        pages.append(pytest.param(page, marks=marks))
    return pages


@pytest.mark.parametrize("page", standalone_pages())
def test_a_pages_commands_run_in_their_order(page, bus, recordings, tmp_path, is_long):
    write_examples(tmp_path, recordings)
    lines = commands(page, "betabus")
    if any(words[0] in ("activate", "visit", "worker") for words in lines):
        publish(bus, [])  # the page takes a service for granted, and its topics with it
    run_in_order(lines, tmp_path, bus, is_long)


@pytest.mark.soak
def test_the_commands_for_a_running_service_run_in_their_order(bus, recordings, tmp_path, is_long):
    write_examples(tmp_path, recordings)
    # One page sends again what a release before this one could not read.
    payload = encode(power_values([0], [1]))
    letter = {"source": Topic.POWER, "reason": "newer-version", "detail": "", "size": len(payload)}
    publish(bus, [DeadLetter(patient="p", payload=payload, **letter)])
    files = ["timeline.csv", "Report.json", "--patient", "p1"]
    lines = [["analyze", *files, "--out", "results"], ["replay", *files], ["worker"], ["archive"]]
    for page in SERVICE_PAGES:
        lines += commands(page, "betabus")
    run_in_order(lines, tmp_path, bus, is_long)


def example(number, monkeypatch, name):
    monkeypatch.setitem(sys.modules, name, module := types.ModuleType(name))
    exec(blocks("extending", "python")[number], vars(module))
    return module


def test_the_example_agent_gets_histograms(monkeypatch):
    stage = Stage("durations", Topic.BURSTS, example(0, monkeypatch, "durations").DurationAgent)
    messages = run_in_process(lfp_messages(simulate_lfp(0, 200).samples_uv, 250), stages=[*STAGES, stage])
    *_, last = (each for each in of_type(messages, Histogram) if each.channel == "0 burst duration")
    assert last.samples == 3


def test_the_example_reader_reads(monkeypatch, tmp_path):
    example(1, monkeypatch, "betabus.replay.readers.f32")
    monkeypatch.setitem(READERS, ".f32", "f32")
    np.arange(500, dtype="<f4").tofile(tmp_path / "a.f32")
    (recording,) = read_file(tmp_path / "a.f32", ReadOptions(fs=250)).recordings
    assert recording.read(3, 5).tolist() == [[3, 4]]
