"""The installed package, as a user has it."""

import gc
import html
import multiprocessing
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

import slabflow

COMMAND = Path(sys.executable).with_name("slabflow")
ROOT = Path(__file__).parents[2]

# The elements hold this flow exactly.
SHEAR = {
    "constants": {"a": 1.0},
    "mesh": {"generator": "box", "cells": [2, 2]},
    "time": {"end": 2, "slabs": 4},
    "physics": {"viscosity": 1},
    "exact": {"velocity": ["a*t*y", 0], "pressure": 0},
    "boundary": {"default": {"type": "velocity"}},
    "goal": {"name": "integral", "integrand": "vx", "label": "-mean"},
    "monitor": [{"name": "point-value", "integrand": "vx", "point": [0.5, 0.5], "label": "centre"}],
    "probe": [{"label": "across", "line": [[0.5, 0], [0.5, 1]], "values": ["vx"], "points": 5}],
    "sensitivity": {"constants": ["a"]},
    "adapt": {"max_loops": 1},
    "output": {"frames": 2},
}
LONG = {"time.slabs": 20000}


def test_a_result_holds_the_exact_flow(tmp_path):
    slabflow.run(SHEAR, set={"constants.a": np.float64(3), "mesh.cells": np.array([3, 2])}, out=tmp_path)
    result = slabflow.load(tmp_path)
    goal = result.goals["-mean"]
    assert (result.status, result.warnings, len(result.loops)) == ("finished", [], 1)
    assert (goal.value, goal.corrected, goal.sensitivities["a"]) == pytest.approx((1.5, 1.5, 0.5), rel=1e-5)
    assert goal.uncertainty < 1e-6
    assert result.monitors["centre"].max == pytest.approx(3)
    assert result.history["-mean"] == pytest.approx(1.5 * result.history["t"])
    assert result.probes["across"]["vx"] == pytest.approx(np.linspace(0, 6, 5), abs=1e-8)

    found = result.sample(["vx", "vx_y/a"], [[0.2, 0.25], [0.9, 1.0], [2, 2]])
    np.testing.assert_allclose(found, [[1.5, 2], [6, 2], [np.nan, np.nan]])
    np.testing.assert_allclose(result.sample("vx", [0.2, 0.25], t=1), [[0.75]])
    assert (tmp_path / "report.html").read_text() in html.unescape(result._repr_html_())


def test_a_kept_run_gives_new_goals_and_any_time_and_goes_with_its_result():
    first = slabflow.run(SHEAR, set={"output.keep_solution": True})
    np.testing.assert_allclose(first.sample(["vx"], [[0.5, 0.5]], t=0.3), [[0.15]])
    second = slabflow.run(SHEAR, set={"goal.integrand": "vx^2"}, start_from=first)
    assert second.loops[0]["newton_iterations"] == 0
    assert second.goals["-mean"].value == pytest.approx(4 / 9)
    folder = first.folder
    del first
    gc.collect()
    assert not folder.exists()


def top_speed(result: slabflow.Result) -> list[float]:
    """From each of the files that a result reads."""
    sampled = result.sample("vx", [0.5, 1])[0, 0]
    return [2 * result.history["centre"][-1], result.probes["across"]["vx"][-1], sampled]


def test_a_result_stays_that_of_its_own_run(tmp_path: Path) -> None:
    first, second = (slabflow.run(SHEAR, set={"constants.a": a}, out=tmp_path, overwrite=True) for a in (1, 2))
    assert top_speed(first) + top_speed(second) == pytest.approx([2] * 3 + [4] * 3)
    assert first.folder == tmp_path

    third = slabflow.load(tmp_path)
    (tmp_path / "flow.toml").write_text((tmp_path / "case.toml").read_text())
    subprocess.run([COMMAND, "run", "flow.toml", "--out", ".", "--overwrite"], cwd=tmp_path, check=True)
    with pytest.raises(slabflow.InputError, match="a later run has replaced"):
        top_speed(third)


def run_at(a: float) -> slabflow.Result:
    result = slabflow.run(SHEAR, set={"constants.a": a}, progress=False)
    result.sample("vx", [0.5, 1])
    return result


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_results_are_pickled_and_come_back_from_a_pool(tmp_path: Path) -> None:
    kept = pickle.dumps([run_at(1), slabflow.run(SHEAR, out=tmp_path)])
    gc.collect()
    assert [top_speed(result) for result in pickle.loads(kept)] == [pytest.approx([2] * 3)] * 2
    with multiprocessing.get_context("fork").Pool(2) as pool:
        results = pool.map_async(run_at, [1, 2, 3]).get(60)
        speeds = pool.map_async(top_speed, results).get(60)
    np.testing.assert_allclose([speeds, [top_speed(result) for result in results]], [[[2] * 3, [4] * 3, [6] * 3]] * 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_run_without_memory_is_an_exception() -> None:
    script = f"""
import resource, slabflow
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200_000_000,) * 2)
try:
    slabflow.run({SHEAR!r}, set={{"mesh.refine": 8, "adapt.memory": "900 GB"}}, threads=1)
except slabflow.RunError as error:
    print(error)
"""
    assert "no memory left" in subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120)


def test_gmsh_is_found_in_this_python_whatever_the_path(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    (tmp_path / "gmsh.py").write_text("def initialize(*_, run): raise SystemExit('Error   : the module')")
    (tmp_path / "a.geo").touch()
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(slabflow.InputError, match="gmsh failed: the module"):
        slabflow.run({**SHEAR, "mesh": {"file": tmp_path / "a.geo"}})


def test_faults_are_exceptions_with_the_commands_messages(tmp_path):
    (tmp_path / "flow.toml").write_text("[mesh]\n[phisics]")
    result = slabflow.run(SHEAR, out=tmp_path / "a")
    for attempt, message in [
        (lambda: slabflow.run(tmp_path / "flow.toml"), "flow.toml:2:2: unknown key `phisics`"),
        (lambda: slabflow.run(SHEAR, set={"physics.viscosity": -1}), "must be positive"),
        (lambda: slabflow.run(SHEAR, set={"physics.viscosity": None}), "`physics.viscosity` may hold only"),
        (lambda: slabflow.run(SHEAR, set={"physics.viscosity": np.nan}), "finite"),
        (lambda: slabflow.run(SHEAR, out=tmp_path / "a"), "already holds results"),
        (lambda: slabflow.load(tmp_path), "summary.json"),
        (lambda: result.sample(["vxx"], [[0, 0]]), "vxx"),
        (lambda: result.sample(["vx"], [[0, 0, 0]]), "needs 2"),
        (lambda: result.sample(["vx"], [[0, 0]], t=0.3), "keep_solution"),
        (lambda: result.sample(["vx"], [[0, 0]], t=3), "from 0 to 2"),
    ]:
        with pytest.raises(slabflow.InputError, match=re.escape(message)):
            attempt()
    with pytest.warns(slabflow.ToleranceWarning, match="max_loops"):
        assert slabflow.run(SHEAR, set={"adapt.tolerance": 1e-30}).status == "budget"


def test_other_threads_go_on_and_an_exception_stops_the_run(tmp_path):
    others = []

    def watch(progress):
        if others:
            raise ZeroDivisionError(progress.values["centre"] / progress.time)

    def beside():
        while not (tmp_path / "history.csv").exists():
            time.sleep(0.01)
        others.append(slabflow.run(SHEAR, progress=False))

    threading.Thread(target=beside, daemon=True).start()
    with pytest.raises(ZeroDivisionError) as caught:
        slabflow.run(SHEAR, set=LONG, out=tmp_path, progress=watch)
    assert caught.value.args[0] == pytest.approx(0.5)
    assert (slabflow.load(tmp_path).status, others[0].status) == ("interrupted", "finished")


def test_ctrl_c_stops_a_run_that_then_resumes(tmp_path):
    # Python installs no handler in a background job, which ignores the signal.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    script += f"import slabflow; slabflow.run({SHEAR!r}, set={LONG!r}, out={str(tmp_path)!r})"
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE, text=True) as child:
        assert child.stderr.readline().startswith("loop 1  primal")
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.stderr.read()
    assert slabflow.load(tmp_path).status == "interrupted"

    def watch(progress):
        raise StopIteration(progress.time)

    with pytest.raises(StopIteration) as caught:
        slabflow.run(SHEAR, set=LONG, out=tmp_path, resume=True, progress=watch)
    assert caught.value.value > 0


def test_the_command_runs_a_case_and_a_study(tmp_path):
    def command(*words):
        return subprocess.run([COMMAND, *words], cwd=tmp_path, capture_output=True, text=True, check=False)

    (tmp_path / "flow.toml").write_text(command("new", "dfg-2d-1").stdout)
    (tmp_path / "slabflow.py").write_text("raise SystemExit(9)")
    (tmp_path / "study.toml").write_text('case = "flow.toml"\n[vary]\n"physics.viscosity" = [1e-3, 2e-3]')
    loose = ["--set", "adapt.tolerance=1e-2"]
    assert command("run", "flow.toml", "--out", "a", *loose).returncode == 0
    assert slabflow.load(tmp_path / "a").goals["mean-drag"].value == pytest.approx(5.5795, abs=1e-2)
    assert command("study", "study.toml", "--out", "b", *loose).returncode == 0
    assert len(list((tmp_path / "b").rglob("summary.json"))) == 2
    assert command("run", "none.toml").returncode == 2


def test_results_of_the_first_release_open():
    result = slabflow.load(ROOT / "host/tests/fixtures/format-1/finished")
    assert result.goals and all(goal.uncertainty is None for goal in result.goals.values())


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cylinder.toml").write_bytes(subprocess.check_output([COMMAND, "new", "dfg-2d-1"]))
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
        exec(example, names)  # noqa: S102
    check = slabflow.run(names["case"], set={"constants.U": names["found"].root}).goals["mean-drag"]
    assert names["found"].converged
    assert abs(check.value - names["wanted"]) < 2 * 1e-3 * names["wanted"]


def test_without_gmsh_a_run_goes_on_from_the_mesh_that_was_kept(tmp_path, monkeypatch):
    program = tmp_path / "gmsh"
    mesh = ROOT / "host/mesh/tests/formats/duct.msh"
    program.write_text(
        f"#!{sys.executable}\nimport pathlib, shutil, sys\n"
        f"shutil.copy({str(mesh)!r}, pathlib.Path(sys.argv[1]).with_name('made.msh'))\n"
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "duct.geo").write_text("// The program above does not read this.\n")
    case = {**SHEAR, "mesh": {"file": tmp_path / "duct.geo"}, "element": {"degree": 2}}
    first = slabflow.run(case, out=tmp_path / "first")

    program.unlink()
    value = pytest.approx(first.goals["-mean"].value)
    assert slabflow.run(case, out=first.folder, resume=True).goals["-mean"].value == value
    assert slabflow.run(case, start_from=first).goals["-mean"].value == value
    with pytest.raises(slabflow.InputError, match="needs the `gmsh` program"):
        slabflow.run(case)
