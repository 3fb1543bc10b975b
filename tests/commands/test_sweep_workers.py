"""A sweep's processes: crashes, interrupts, and Dask."""

import os
import signal
import socket
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from hocbf_fmu import HocbfError, sweep
from hocbf_fmu.commands.jobs import prepare
from hocbf_fmu.commands.sweep import cluster, pools
from hocbf_fmu.commands.sweep.plan import make_plan
from hocbf_fmu.commands.sweep.rows import Rows

# Added to the vehicle FMU. Its start speed picks a way to misbehave.
MISCHIEF = """
import os, pathlib, time

usual_step = Entry.do_step
spoilt = []

def do_step(self, now, span):
    here = pathlib.Path({folder!r})
    if now == 0:
        self.case = round(self.get_real([self.speed])[0])
        with (here / "started").open("a") as log:
            print(self.case, file=log)
        os.write(1, b"noise on stdout")
        os.write(2, b"noise on stderr")
    if spoilt or "sympy" in sys.modules or "matplotlib" in sys.modules:
        os._exit(99)
    while self.case == 5 and (here / "gate").exists():
        (here / "waiting").write_text(str(os.getpid()))
        time.sleep(0.01)
    if now > 0.25 and self.case == 21:
        os.abort()
    if now > 0.25 and self.case == 23:
        os._exit(3)
    if now > 0.25 and self.case == 25:
        spoilt.append(True)
        raise RuntimeError("out of order")
    return usual_step(self, now, span)

Entry.do_step = do_step
Entry.speed = {speed}
"""
CRASHES = {"speed": "18:27:10"}


@pytest.fixture
def scenario(built, tmp_path):
    speed = prepare("paper").job.fmus["plant"].ports["speed"].reference
    with zipfile.ZipFile(built("vehicle")) as good, zipfile.ZipFile(tmp_path / "bad.fmu", "w") as bad:
        for name in good.namelist():
            content = good.read(name)
            if name.endswith("_entry.py"):
                content += MISCHIEF.format(folder=str(tmp_path), speed=speed).encode()
            if name == "modelDescription.xml":
                content = content.replace(b"PythonFMU", b"Another tool")
            bad.writestr(name, content)
    path = tmp_path / "bad.toml"
    path.write_text(
        'version = 1\nname = "<b>"\ncontroller = "acc_paper"\nplant = "bad.fmu"\nstop = 1\n'
        "[lead]\ngap = 100\nspeed = 15\n"
    )
    return path


@pytest.fixture
def temp(tmp_path, monkeypatch):
    folder = tmp_path / "temp"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.chdir(tmp_path)  # where an abort may dump its core
    return folder


def until(condition):
    deadline = time.monotonic() + 120  # only so that a failure does not hang
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_crashes_are_recorded_alike_by_any_number_of_workers(scenario, temp, tmp_path, capfd):
    one, _ = (sweep(scenario, vary=CRASHES, workers=n, out=tmp_path / str(n)) for n in (1, 3))
    assert (tmp_path / "1" / "sweep.csv").read_bytes() == (tmp_path / "3" / "sweep.csv").read_bytes()
    failures = {x: text for x, text in zip(one.columns["speed"], one.columns["failure"], strict=True) if text}
    assert list(failures) == [21, 23, 25]
    assert "crashed" in failures[21] and "status 3" in failures[23] and "from 0.3 s" in failures[25]
    assert one.columns["outcome"].tolist().count("safe") == 7 and not one.safe
    assert '"plant.speed_start" = 21.0' in (tmp_path / "1" / "failed-1.toml").read_text()
    assert "<b>" not in (tmp_path / "1" / "report.html").read_text()
    assert capfd.readouterr() == ("", "")
    assert not list(temp.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
@pytest.mark.parametrize("how", ["SIGINT", pytest.param("SIGKILL", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_the_same_command_resumes(how, scenario, temp, tmp_path):
    command = [sys.executable, "-m", "hocbf_fmu", "sweep", str(scenario), "--vary", "speed=1:8:8"]
    command += ["--workers", "1", "--out", "out"]
    table = tmp_path / "out" / "sweep.csv"
    (tmp_path / "gate").touch()
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            until(
                lambda: (tmp_path / "waiting").exists() and table.exists() and b"\n4," in table.read_bytes()
            )
        finally:
            os.killpg(process.pid, getattr(signal, how))
        said = process.stderr.read()
    if how == "SIGINT":
        assert process.returncode == 130
        assert said == "hocbf-fmu: Interrupted. 4 of 8 runs are in out; the same command resumes.\n"
    until(lambda: not list(temp.glob("hocbf-fmu-worker-*")))  # although its FMU still hangs
    (tmp_path / "gate").unlink()

    resumed = sweep(scenario, vary={"speed": "1:8:8"}, workers=2, out="out")
    assert resumed.safe and resumed.columns["speed"].tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert sorted((tmp_path / "started").read_text().split()) == list("123455678")


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import hocbf_fmu\nprint('once')\n"
        "print(hocbf_fmu.sweep('paper', vary={'mass': [1500, 1600, 1700]}, stop=1).safe)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("once\nTrue\n", "")


def test_a_worker_that_cannot_start_fails_the_sweep_and_no_run(tmp_path, monkeypatch):
    monkeypatch.setattr("hocbf_fmu.commands.sweep.process._START", "import no_such_module")
    with pytest.raises(HocbfError, match=r"Cannot start a worker.*no_such_module"):
        sweep("paper", vary={"mass": [1500, 1600]}, out=tmp_path)
    assert not (tmp_path / "sweep.csv").exists()


def test_a_failures_text_stays_text_on_one_line():
    rows = Rows(make_plan(prepare("paper").job, {"mass": [1]}, [], None, 0))
    assert rows.of_failure(1, '=1+1,\r\n"x"').endswith(b',"\'=1+1, ""x"""\n')


def test_only_a_few_batches_are_ever_under_way():
    under_way, most = set(), []

    def submit(runs):
        under_way.add(runs)
        most.append(len(under_way))
        return lambda: under_way.remove(runs) or ([], 0.001 * len(runs))

    batches = [batch for batch, _ in pools.in_order(pools.Pool(submit, lambda: 2, 0.2), range(100_000))]
    assert [run for batch in batches for run in batch] == list(range(100_000))
    assert max(most) == 8 and max(map(len, batches)) <= 200


def local_cluster(workers):
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def test_a_hanging_run_is_named_and_stopped_and_gets_another_chance(scenario, tmp_path, capsys):
    (tmp_path / "gate").touch()
    options = {"vary": {"speed": "4,5,6"}, "workers": 1, "out": tmp_path / "out"}
    result = sweep(scenario, timeout=5, **options)
    assert result.columns["outcome"].tolist() == ["safe", "failed", "safe"]
    assert "did not end within 5 s" in result.columns["failure"][1]
    assert "Waiting for run 2 (speed=5)" in capsys.readouterr().err
    (tmp_path / "gate").unlink()
    assert sweep(scenario, **options).safe
    assert (tmp_path / "started").read_text().split() == list("45656")


@pytest.mark.slow
def test_a_cluster_starts_the_runs_in_their_order(scenario, tmp_path):
    with local_cluster(1) as dask:
        sweep(scenario, vary={"speed": "1:4:4"}, scheduler=dask.scheduler_address, out=tmp_path / "out")
    assert (tmp_path / "started").read_text().split() == list("1234")


@pytest.mark.slow
def test_a_hanging_run_is_stopped_on_a_cluster(scenario, tmp_path, capsys):
    (tmp_path / "gate").touch()
    with local_cluster(1) as dask:
        result = sweep(scenario, vary={"speed": "5,6"}, scheduler=dask.scheduler_address, timeout=5)
    assert result.columns["outcome"].tolist() == ["failed", "safe"]
    assert "Waiting for run 1 (speed=5) on the Dask cluster" in capsys.readouterr().err


@pytest.mark.slow
def test_a_cluster_that_loses_its_last_worker_ends_the_sweep(scenario, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cluster, "_JOIN_SECONDS", 1)
    (tmp_path / "gate").touch()
    table = tmp_path / "out" / "sweep.csv"
    with local_cluster(1) as dask, ThreadPoolExecutor(1) as thread:
        options = {"vary": {"speed": "4,5"}, "scheduler": dask.scheduler_address, "out": table.parent}
        sweeping = thread.submit(sweep, scenario, **options)
        until(lambda: (tmp_path / "waiting").exists() and table.exists())
        dask.scale(0)
        with pytest.raises(HocbfError, match=r"has no workers.* 1 of 2 runs are in"):
            sweeping.result(120)
    assert "Waiting for a worker to join" in capsys.readouterr().err


@pytest.mark.slow
def test_dask_gives_the_same_table(scenario, temp, tmp_path):
    vary = {"speed": "19:22:4"}
    with local_cluster(2) as dask:
        result = sweep(scenario, vary=vary, scheduler=dask.scheduler_address, out=tmp_path / "dask")
    sweep(scenario, vary=vary, workers=1, out=tmp_path / "local")
    assert (tmp_path / "dask" / "sweep.csv").read_bytes() == (tmp_path / "local" / "sweep.csv").read_bytes()
    assert result.columns["outcome"].tolist() == ["safe", "safe", "failed", "safe"]
    assert not list(temp.glob("hocbf-fmu-worker-*"))


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound, so that the port is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(HocbfError, match="Cannot reach a Dask scheduler"):
            sweep("paper", vary={"mass": [1500]}, scheduler=address, out=tmp_path)
    assert not (tmp_path / "sweep.csv").exists()


def test_without_dask_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(HocbfError, match=r"pip install 'dask\[distributed\]'"):
        sweep("paper", vary={"mass": [1500]}, scheduler="tcp://127.0.0.1:1")
