import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

from riskformula import datasets

matplotlib.use("Agg")

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def flchain():
    return datasets.load("flchain")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
