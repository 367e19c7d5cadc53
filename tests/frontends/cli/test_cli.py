"""The command, run as users run it."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import symnpp
from generate import generate
from symnpp.frontends.cli import inputs, process, progress
from symnpp.model.outcome import Progress

EX5 = Path(__file__).parents[3] / "examples" / "ex5.txt"
COMMAND = [sys.executable, "-m", "symnpp"]
FENCE = "param area = 9\nminimize 2*(w + h)\nbig: w*h >= area\n0 <= w, h <= 10\n"


def run(*arguments, text="", **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], input=text, capture_output=True, encoding="utf-8", timeout=200, **options
    )


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_version_imports_no_library():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "symnpp", "-v"], capture_output=True, text=True)
    assert done.stdout == f"symnpp {symnpp.__version__}\n"
    assert not any(name in done.stderr for name in ("argparse", "numpy", "lark", "sympy"))


@pytest.mark.parametrize(("text", "more"), [(EX5.read_text(), set()), (generate("powers-4-20x20", 1), {"llvmlite"})])
def test_a_plain_solve_imports_only_what_it_needs(text, more, tmp_path):
    (tmp_path / "problem.txt").write_text(text)
    run("solve", tmp_path / "problem.txt")  # in a checkout that was not built, this fills the cache
    code = "import sys; old = set(sys.modules); from symnpp.frontends.cli import main; main()"
    code += "; print(*set(sys.modules) - old)"
    output = subprocess.check_output([sys.executable, "-c", code, "solve", tmp_path / "problem.txt"], text=True)
    modules = set(output.splitlines()[-1].split())
    packages = {name.partition(".")[0] for name in modules if name[0] != "_"} - sys.stdlib_module_names
    assert {"symnpp", "numpy", *more} <= packages <= {"symnpp", "numpy", "llvmlite"}
    assert not modules & {
        "symnpp.certificate",
        "symnpp.search.checkpoint",
        "symnpp.search.paper",
        "symnpp.search.parallel",
    }


def test_table_survives_a_narrow_encoding():
    done = run(
        "solve", "-", text="minimize (α - 1)^2 + 288\n0 <= α <= 3", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert done.returncode == 0
    assert "optimal" in done.stdout
    assert "288" in done.stdout


def test_a_tables_rule_is_drawn_under_windows_1252():
    done = run("solve", "-", text=FENCE, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "\n--------" in done.stdout and "\\u" not in done.stdout


def test_json_is_alone_on_standard_output_and_notes_are_not():
    done = run("solve", "-", "--json", "--set", "area=16", "--explain", text=FENCE.replace(">=", ">"))
    answer = strict(done.stdout)
    assert (done.returncode, answer["status"]) == (0, "optimal")
    assert answer["objective"] == pytest.approx(16, rel=1e-5)
    assert answer["shadow_prices"]["big"] == pytest.approx(0.5, rel=1e-3)
    assert done.stderr.count("note: ") == 1


@pytest.mark.parametrize(
    ("text", "flags", "code", "status"),
    [
        ("minimize x\nx^2 <= -1\n0 <= x <= 1", [], 3, "infeasible"),
        ("minimize x\nx <= 1", [], 4, "unbounded"),
        (generate("ratios-6-5x10", 1), ["--node-limit", "1"], 5, "node_limit"),
        (generate("ratios-6-5x10", 1), ["--time-limit", "0"], 5, "time_limit"),
    ],
    ids=["infeasible", "unbounded", "nodes", "time"],
)
def test_exit_statuses(text, flags, code, status):
    done = run("solve", "-", "--json", *flags, text=text)
    assert (done.returncode, strict(done.stdout)["status"]) == (code, status)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["solve", "-"], "line 2"),
        (["solve", "missing.txt"], "missing.txt"),
        (["solve", "."], "error"),
        (["solve", EX5, "--abs-gap", "nan"], "--abs-gap"),
        (["solve", EX5, "--node-limit", "many"], "--node-limit"),
        (["solve", EX5, "--sigma", "2"], "sigma"),
        (["solve", EX5, "--set", "area"], "NAME=VALUE"),
        (["solve", EX5, "--set", "area=3"], "area"),
        (["solve", EX5, "--report", "nowhere/page.html"], "no folder"),
        (["canon", "cot(x)"], "cot"),
        (["solve"], "FILE"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_a_message(tmp_path, arguments, named):
    done = run(*arguments, text="minimize x\nx >= (1 \x1b[2J", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert named in done.stderr
    assert "Traceback" not in done.stderr
    assert "\x1b[2J" not in done.stderr


def test_outputs_never_overwrite_the_problem_or_each_other(tmp_path):
    problem, link, fresh = (str(tmp_path / name) for name in ("problem.txt", "link.html", "fresh"))
    Path(problem).write_text(FENCE)
    os.link(problem, link)
    for outputs in ({"--report": problem}, {"--report": link}, {"--certificate": fresh, "--checkpoint": fresh}):
        with pytest.raises(symnpp.InputError, match="would overwrite"):
            inputs.check_outputs(problem, outputs)
    with open(problem) as redirected:
        done = subprocess.run([*COMMAND, "solve", "-", "--report", problem], stdin=redirected, capture_output=True)
    assert done.returncode == 2
    assert Path(problem).read_text() == FENCE
    assert not os.path.exists(fresh)


def test_report_is_written(tmp_path):
    done = run("solve", EX5, "--report", tmp_path / "page.html", "--json")
    assert strict(done.stdout)["x"] == pytest.approx({"x1": 1, "x2": 1})
    assert "ex5.txt" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_canon_takes_a_formula_that_starts_with_a_minus():
    done = run("canon", "-h*(x+1)^2")
    assert done.returncode == 0
    assert "x + 1" in done.stdout


@pytest.mark.skipif(not os.path.exists("/dev/stdin"), reason="no pipe has a name here")
def test_canon_reads_a_named_pipe_once():
    assert "x + 1" in run("canon", "/dev/stdin", text="minimize (x + 1)^2; 0 <= x <= 1").stdout


def test_canon_does_not_read_a_flag_as_a_formula():
    assert "Usage" in run("canon", "-h").stdout
    assert run("canon", "--json").returncode == 2


def test_a_closed_pipe_is_quiet():
    child = subprocess.Popen([*COMMAND, "solve", EX5], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    child.stdout.close()
    assert (child.stderr.read(), child.wait()) == (b"", 141)


@pytest.mark.parametrize("closed", [1, 2])
def test_a_stream_that_starts_closed_is_no_fault(closed):
    done = run("solve", "-", "--json", text="min x; x > 1", preexec_fn=lambda: os.close(closed))
    assert done.returncode == 0
    assert closed == 1 or strict(done.stdout)["status"] == "optimal"


def test_a_fault_exits_with_1(capsys, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    assert process.run_guarded(lambda: 1 // 0) == 1
    assert "internal error" in capsys.readouterr().err


def test_the_compile_is_announced_once_and_progress_needs_a_terminal(capsys):
    with progress.watching() as watch:
        for compiling in (False, True, True, False):
            watch(Progress(1.0, 10, 2.0, 1.0, compiling))
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), err.startswith("Compiling")) == ("", 1, True)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_signal_prints_the_best_point(tmp_path, stop):
    (tmp_path / "hard.txt").write_text(generate("signed-14-10x40", 1))
    terminal, child_side = os.openpty()
    child = subprocess.Popen(
        [*COMMAND, "solve", tmp_path / "hard.txt", "--json", "--time-limit", "100"],
        stdout=subprocess.PIPE,
        stderr=child_side,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        shown, deadline = b"", time.monotonic() + 150
        while not (b"best -" in shown and b"bound -" in shown):
            assert child.poll() is None and time.monotonic() < deadline, shown
            if select.select([terminal], [], [], 0.2)[0]:
                shown += os.read(terminal, 4096)
        child.send_signal(stop)
        answer = strict(child.communicate(timeout=100)[0])
    finally:
        child.kill()
        os.close(terminal)
        os.close(child_side)
    assert (child.returncode, answer["status"], len(answer["x"])) == (130, "interrupted", 40)
    assert answer["bound"] < answer["objective"]
