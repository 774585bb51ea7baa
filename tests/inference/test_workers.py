"""Resampling on other back ends, with a lost worker, and stopped by Ctrl-C."""

import logging
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream, get_worker
from numpy.testing import assert_array_equal

from riskformula import (
    RAP,
    Accuracy,
    AttributableRisk,
    Imputations,
    LifeTable,
    Misclassification,
    RatioCI,
    RelSurv,
    Survey,
    datasets,
)
from riskformula.inference.resampling import Resampling

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")

BOOTSTRAP = {"method": "bootstrap", "seed": 7, "n_resamples": 600, "progress": False}


def results():
    data = datasets.load("flchain").iloc[::4]
    table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    errors = Misclassification(exposure=Accuracy(0.9, 0.99))
    survival = {"lifetable": table, "date": "sample_yr", "age": "age", "time_unit": "days"}
    return [
        RAP("Surv(futime, death) ~ high_flc + age", data).fit(),
        RelSurv("Surv(futime, death) ~ 1", data, **survival).fit(),
        RatioCI("death ~ high_flc", data, misclassification=errors).fit(),
        AttributableRisk("death ~ high_flc + age", data).fit(),
    ]


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_dask_gives_each_model_the_same_interval(client):
    with joblib.parallel_config(backend="dask"):
        found = [result.conf_int(**BOOTSTRAP) for result in results()]
    for limits, result in zip(found, results(), strict=True):
        assert_array_equal(limits, result.conf_int(**BOOTSTRAP, n_jobs=1))


COX, LOGISTIC = "Surv(futime, death) ~ high_flc + age", "death ~ high_flc + age"
SURVEY = Survey("weight", strata="stratum", clusters="psu")
REPLICATES = [f"replicate{j}" for j in range(20)]
DRAWS = BOOTSTRAP | {"n_resamples": 300}  # more than a batch
JACKKNIFE = {"method": "jackknife", "progress": False}


def sampled(seed=1):
    data, rng = datasets.load("flchain").iloc[::8], np.random.default_rng(seed)
    psu, weight = np.arange(len(data)) % 300, rng.uniform(1, 3, len(data))
    replicates = {name: weight * rng.poisson(1, 300)[psu] for name in REPLICATES}
    return data.assign(psu=psu, stratum=psu // 3, weight=weight, **replicates)


def imputed():
    data, rng = sampled(), np.random.default_rng(2)
    return Imputations([data.assign(age=data["age"] + rng.normal(size=len(data))) for _ in "abc"])


def replicated():
    return Survey("weight", replicates=REPLICATES, replicate_type="bootstrap")


DESIGNS = {
    "survey jackknife": lambda: RAP(LOGISTIC, sampled(), survey=SURVEY).fit().conf_int(**JACKKNIFE),
    "Rao-Wu bootstrap": lambda: RAP(COX, sampled(), survey=SURVEY).fit().conf_int(**DRAWS),
    "standardised risks": lambda: (
        RatioCI(LOGISTIC, sampled(), survey=SURVEY).fit().conf_int(**DRAWS)
    ),
    "cluster bootstrap": lambda: (
        AttributableRisk(COX, sampled())
        .fit(cov_type="cluster", groups="psu")
        .conf_int(times=[1000, 2000], **DRAWS)
    ),
    "replicate weights": lambda: RAP(COX, sampled(), survey=replicated()).fit().conf_int(),
    "imputations": lambda: RAP(COX, imputed(), survey=SURVEY).fit().conf_int(),
    "imputed replicates": lambda: RAP(COX, imputed(), survey=replicated()).fit().conf_int(),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_dask_gives_each_design_the_same_interval(client, design):
    with joblib.parallel_config(backend="dask"), get_task_stream(client) as stream:
        found = DESIGNS[design]()
    assert stream.data
    with joblib.parallel_config(backend="sequential"):
        assert_array_equal(found, DESIGNS[design]())
    assert np.isfinite(found).all(axis=None)


def test_dask_sends_the_job_once_to_each_worker(client, tmp_path):
    class Job:
        def __init__(self):
            self.folder = tmp_path

        def __setstate__(self, state):
            self.__dict__ = state
            with (self.folder / str(os.getpid())).open("a") as log:
                log.write("x")

        def __call__(self, items, rng):
            return rng.random((len(items), 1))

    with joblib.parallel_config(backend="dask"):
        Resampling.of(400, 1, None, False).run(Job(), batch=10)
    workers = client.run(os.getpid).values()
    assert [(tmp_path / str(pid)).read_text() for pid in workers] == ["x", "x"]
    assert not [
        name
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        for name in names
        if "riskformula" in name
    ]


def test_a_worker_lost_in_mid_run_changes_nothing(client, tmp_path, monkeypatch):
    run = Resampling.run

    def run_and_lose_a_worker(self, job, batch, total=None):
        def dying(items, rng):
            get_worker()  # Only ever on a worker.
            if items.start == 2 * batch and not (tmp_path / "lost").exists():
                (tmp_path / "lost").touch()
                os._exit(1)
            return job(items, rng)

        return run(self, dying, batch, total)

    expected = results()[0].conf_int(**BOOTSTRAP)
    monkeypatch.setattr(Resampling, "run", run_and_lose_a_worker)
    with joblib.parallel_config(backend="dask"):
        assert_array_equal(results()[0].conf_int(**BOOTSTRAP), expected)
    assert (tmp_path / "lost").exists()


def test_processes_give_the_same_interval():
    with joblib.parallel_config(backend="loky"):
        found = results()[0].conf_int(**BOOTSTRAP, n_jobs=2)
    assert_array_equal(found, results()[0].conf_int(**BOOTSTRAP))


def test_multiprocessing_gives_each_model_the_same_interval():
    with joblib.parallel_config(backend="multiprocessing"):
        found = [result.conf_int(**BOOTSTRAP, n_jobs=2) for result in results()]
    for limits, result in zip(found, results(), strict=True):
        assert_array_equal(limits, result.conf_int(**BOOTSTRAP, n_jobs=1))


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_multiprocessing_takes_a_closure_and_keeps_the_order_over_many_rounds(n_jobs):
    with joblib.parallel_config(backend="multiprocessing"):
        found = Resampling.of(100, 1, n_jobs, False).run(lambda items, rng: list(items), batch=2)
    assert found.tolist() == list(range(100))


ENDLESS = """
import signal, sys, joblib
from riskformula import RAP, datasets
signal.signal(signal.SIGINT, signal.default_int_handler)
result = RAP("Surv(futime, death) ~ high_flc + age + kappa", datasets.load("flchain")).fit()
with joblib.parallel_config(backend=sys.argv[1]):
    result.conf_int(method="bootstrap", n_resamples=1_000_000, n_jobs=2, progress=True)
"""


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_ctrl_c_stops_a_long_run_and_leaves_no_process(backend):
    with psutil.Popen([sys.executable, "-c", ENDLESS, backend], stderr=subprocess.PIPE) as process:
        shown = b""
        while not re.search(rb"\| [1-9]\d*/", shown):  # until the bar has moved
            more = process.stderr.read1()
            assert more, shown.decode()
            shown += more
        family = process.children(recursive=True)
        process.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in process.communicate(timeout=60)[1]
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    running = psutil.wait_procs(family, timeout=0.5)[1]
    assert [child for child in running if child.status() != psutil.STATUS_ZOMBIE] == []
