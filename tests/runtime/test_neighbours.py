"""symnpp beside other users of the same libraries, files and process."""

import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

import symnpp
from symnpp.runtime import clock

ON_HIGHS = "minimize (x + 1)*(y + 2); x + y >= 1; 0 <= x, y <= 1"


def callers_highs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    highs.addVar(0.0, 1.0)
    return highs.run() == highspy.HighsStatus.kOk


@pytest.mark.parametrize("caller_first", [True, False])
def test_highs_with_another_number_of_threads(caller_first):
    def both():
        assert not caller_first or callers_highs(2)
        assert symnpp.solve(ON_HIGHS, method="paper").objective == pytest.approx(3)
        assert callers_highs(2)

    with ThreadPoolExecutor(1) as fresh:
        fresh.submit(both).result()


def test_a_highs_that_refuses_to_run_is_reported(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda self: highspy.HighsStatus.kError)
    with pytest.raises(RuntimeError, match="HiGHS .* refuses to run"):
        symnpp.solve(ON_HIGHS, method="paper")


def test_stopping_one_solve_leaves_another_thread_alone():
    together = threading.Barrier(2, timeout=60)

    def solve(stop):
        def meet(progress):
            if not met:
                met.append(together.wait())
                clock.current().interrupted = stop
                together.wait()

        met = []
        return symnpp.solve("minimize x^4 - 3x^2 + x*y + y^4 - 2y^2; -2 <= x, y <= 2", progress=meet).status

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, [True, False])) == ["interrupted", "optimal"]


def test_overlapping_checks_keep_flints_precision_and_restore_it():
    import flint

    from symnpp.certificate.check.verdict import PRECISION, _precision

    before = flint.ctx.prec
    with _precision:
        with _precision:
            pass
        assert flint.ctx.prec == PRECISION
    assert flint.ctx.prec == before


NL = (
    "g3 1 1 0\n1 0 1 0 0\n0 0\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\nO0 0\nn0\nb\n0 1 2\nk0\nG0 1\n0 1\n"
)


@pytest.mark.parametrize("option", ["certificate", "checkpoint"])
@pytest.mark.parametrize("suffix", [".nl", ".col", ".row"])
def test_no_output_overwrites_a_file_of_the_problems(option, suffix, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "model.nl").write_text(NL)
    path.with_suffix(".col").write_text("x\n")
    loaded = symnpp.load("model.nl")
    monkeypatch.chdir(tmp_path.parent)
    for problem in (path, loaded):
        with pytest.raises(symnpp.InputError, match="would overwrite"):
            symnpp.solve(problem, **{option: path.with_suffix(suffix)})
    assert sorted(each.read_text() for each in tmp_path.iterdir()) == [NL, "x\n"]


def test_a_letter_with_no_glyph_gives_no_warning(recwarn):
    symnpp.solve("minimize (幅 - 1)^2; 0 <= 幅 <= 2").plot()._repr_png_()
    assert not [each for each in recwarn if "Glyph" in str(each.message)]
