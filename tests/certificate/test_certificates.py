"""Honest certificates verify, and say what they prove."""

import csv
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import certificates
import symnpp
from kinds.random_problems import random_case
from symnpp.certificate.write.writer import CertificateWriter
from symnpp.model.options import Options

PROBLEMS, SAMPLES = Path(__file__).parents[1] / "problems", Path(__file__).with_name("samples")
KNOWN = [
    (PROBLEMS / folder / row["file"], row["status"])
    for folder in ("paper", "reported", "meaning")
    for row in csv.DictReader((PROBLEMS / folder / "reference.csv").read_text(encoding="utf-8").splitlines())
    if row["status"] in ("optimal", "infeasible")
]
CAMEL = "minimize 4x^2 - 2.1x^4 + x^6/3 + x*y - 4y^2 + 4y^4; -3 <= x, y <= 3"


@pytest.fixture
def proof(tmp_path):
    return tmp_path / "proof"


def certify(problem, proof, **options):
    return symnpp.solve(problem, certificate=proof, **options), symnpp.verify(problem, proof)


@pytest.mark.parametrize(("path", "status"), KNOWN, ids=lambda value: getattr(value, "stem", ""))
def test_known_problems(path, status, proof):
    _, verification = certify(path, proof)
    assert verification.ok and verification.message.startswith(f"Verified: {status}.\n"), verification.message


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("minimize sqrt(x^2 + x*y + y^2 + x + 1)", "optimal"),  # a sum of squares inside a root
        ("minimize x^4 - 3x^3 + x + y^2 + x*y", "optimal"),  # Horner's form
        ("minimize x*y + y*z - x*z - x^2 - y^2; x + y + z = 1; x + 2y <= 1; 0 <= x, y, z <= 1", "optimal"),
        ("minimize x*log(x) + y*(log(y) - 2); x + y <= 3", "optimal"),
        ("minimize max(x, x, y) - min(x, 1 - y); 0 <= x, y <= 1", "optimal"),
        ("minimize x^sqrt(2) * y^(-pi) + log10(x + y); 1 <= x, y <= 3", "optimal"),
        ("minimize 0.3x + 0.3y; 0.7x + 0.7y >= 1", "optimal"),  # free variables must cancel exactly
        ("minimize pi*x + sqrt(2)*y; x + y >= 1; x - y <= 3; y - 2x <= 4", "optimal"),
        ("minimize (x + y + z)^200 - x; 0 <= x, y, z <= 0.4", "optimal"),
        ("minimize 1/x + 2/y + x/(x + y); x + 2y <= 4; x, y >= 0.1", "optimal"),
        ("maximize exp(-1000x^2) + exp(-1000(x - 2)^2)/2; -1 <= x <= 3", "optimal"),
        ("maximize 3a + 5b - a*b; 2a + 4b <= 11; a, b >= 0; integer a, b", "optimal"),
        ("minimize 1/(x*(0.7 - x)); 0 <= x <= 0.7", "optimal"),  # exact steps settle the sign at a pole
        ("minimize 1/(2 - x^2); -sqrt(2) <= x <= sqrt(2)", "optimal"),
        ("minimize 2pi*r^2 + 2pi*r*h; pi*r^2*h = 1000; r, h >= 0", "optimal"),
        ("2x + 4y = 7; integer x, y", "infeasible"),
        ("x^2 + y^2 = 1; x*y >= 0.3", "optimal"),
        ("minimize " + "sqrt(" * 190 + "x" + ")" * 190 + "; 1 <= x <= 2", "optimal"),
        ("minimize x; x >= 2; x <= 1", "infeasible"),
        ("minimize x; 0.2 <= x <= 0.8; integer x", "infeasible"),
        ("minimize 1/(x - x)", "infeasible"),
        ("x^2 + y^2 <= 1; x*y >= 0.51", "infeasible"),
    ],
    ids=lambda value: value[:40],
)
def test_each_kind_of_argument(text, status, proof):
    _, verification = certify(text, proof)
    assert verification.message.startswith(f"Verified: {status}.\n"), verification.message


def test_random_problems_never_fail_a_step(proof):
    verified = 0
    for seed in range(60):
        text = random_case(seed).text
        result, verification = certify(text, proof, node_limit=25)
        has_claim = result.status == "infeasible" or result.x is not None or result.bound is not None
        assert verification.ok == has_claim, f"{verification.message}\n{text}"
        verified += verification.ok
    assert verified > 40


def test_nearly_equal_formulas_are_not_expanded(proof):
    _, verification = certify("minimize " + "1/(1 + " * 90 + "x" + ")" * 90 + "; 1 <= x <= 2", proof, node_limit=1)
    assert verification.ok, verification.message


@pytest.mark.parametrize("nodes", [1, 2, 5])
def test_a_stopped_run_certifies_its_bound(nodes, proof):
    result, verification = certify(CAMEL, proof, node_limit=nodes)
    assert result.status == "node_limit" and verification.ok and "Verified: optimal" not in verification.message
    printed = float(verification.message.split("objective below ")[1].split(".\n")[0])
    assert result.bound - 1e-9 * abs(result.bound) <= printed <= result.bound


def test_a_wide_gap_is_named_in_the_heading(proof):
    _, verification = certify(CAMEL, proof, abs_gap=0.1)
    assert verification.message.startswith("Verified only with loose tolerances, which allow a gap of 0.0")


def test_unbounded_is_not_claimed(proof):
    result, verification = certify("minimize x - y; x + y >= 1", proof)
    assert result.status == "unbounded" and not verification and "proves nothing" in verification.message


def test_params_are_part_of_the_problem(proof):
    text = "param area = 9\nminimize w + h; w*h >= area; 0 <= w, h <= 10"
    symnpp.solve(text, params={"area": 16}, certificate=proof)
    assert symnpp.verify(text, proof, {"area": 16}).ok and not symnpp.verify(text, proof).ok


def test_another_spelling_of_the_problem_verifies(proof):
    symnpp.solve("minimize (x + y)^2 - x*y^3; x + 2y <= 3; x*y >= 0.5; 0 <= x, y <= 2", certificate=proof)
    assert symnpp.verify("0 <= y, x <= 2; -y*x <= -1/2; 3 >= 2y + x\nminimize y^2 + x^2 + 2x*y - y^3*x", proof).ok


def test_version_1_still_verifies():
    verification = symnpp.verify(SAMPLES / "sample.txt", SAMPLES / "version1.proof")
    assert verification.message.startswith("Verified: optimal.\n"), verification.message


def test_version_2_still_verifies():
    verification = symnpp.verify(SAMPLES / "sample2.txt", SAMPLES / "version2.proof")
    assert verification.message.startswith("Verified: optimal.\n"), verification.message


def test_version_3_still_verifies():
    verification = symnpp.verify(SAMPLES / "sample3.txt", SAMPLES / "version3.proof")
    assert verification.message.startswith("Verified: optimal.\n"), verification.message


def test_the_file_is_reproducible_and_ordinary_zip(tmp_path):
    for name in "ab":
        symnpp.solve(CAMEL, certificate=tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    with zipfile.ZipFile(tmp_path / "a") as archive:
        assert archive.testzip() is None and sorted(archive.namelist()) == ["steps.bin", "summary.json"]


def test_an_unfinished_run_leaves_the_earlier_file(proof):
    proof.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt), CertificateWriter(proof, symnpp.parse(CAMEL)._model, Options()):
        raise KeyboardInterrupt
    assert proof.read_bytes() == b"earlier" and list(proof.parent.iterdir()) == [proof]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file sizes")
def test_a_full_disk_leaves_the_earlier_file(proof):
    proof.write_bytes(b"earlier")
    script = f"""
import resource, symnpp
symnpp.solve({CAMEL!r})
resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))
try:
    symnpp.solve({CAMEL!r}, certificate={str(proof)!r})
except symnpp.InputError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.startswith("cannot write the certificate") and not done.stderr
    assert proof.read_bytes() == b"earlier" and list(proof.parent.iterdir()) == [proof]


@pytest.mark.parametrize("name", ["missing/proof", "."])
def test_a_bad_path_is_refused_before_solving(name, tmp_path):
    reports = []
    with pytest.raises(symnpp.InputError, match="cannot write the certificate"):
        symnpp.solve(CAMEL, certificate=tmp_path / name, progress=reports.append)
    assert not reports
    with pytest.raises(symnpp.InputError, match="cannot read the certificate"):
        symnpp.verify(CAMEL, tmp_path / name)


def test_the_missing_extra_is_named(monkeypatch, proof):
    monkeypatch.setitem(sys.modules, "flint", None)
    symnpp.solve(CAMEL, certificate=proof)
    with pytest.raises(symnpp.InputError, match=r"symnpp\[verify\]"):
        symnpp.verify(CAMEL, proof)


def test_the_checker_loads_none_of_the_solver():
    script = f"""
import sys, pathlib
from symnpp.certificate.check.verify import verify_model
from symnpp.read.files import load_model
folder = pathlib.Path({str(SAMPLES)!r})
assert verify_model(load_model(folder / "sample.txt"), folder / "version1.proof").ok
print(*sys.modules)
"""
    loaded = set(subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.split())
    solver = {
        "symnpp.engine",
        "symnpp.search",
        "symnpp.numeric",
        "symnpp.canonical.lifting",
        "highspy",
        "numba",
        "scipy",
    }
    assert "symnpp.certificate.check.replay" in loaded and not loaded & solver


def test_the_benchmark(capsys, monkeypatch):
    monkeypatch.setattr(certificates.kernel, "compile_all", lambda: None)
    for job in ("coverage", "speed"):
        assert certificates.main([job, str(PROBLEMS / "paper"), "--match", "ex[15]", "--repeats", "1"]) == 0
    printed = capsys.readouterr().out
    assert "paper: 2 verified of 2" in printed and "| Geometric mean |" in printed
