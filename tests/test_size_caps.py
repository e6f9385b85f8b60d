"""A design that cannot fit is refused before it is allocated."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import epilogit as el


@pytest.mark.parametrize("terms", ["C(id)", "C(id, Sum)", "C(id % 400):C(id // 400)"])
def test_an_identifier_as_a_factor(terms):
    study = {"id": np.arange(100_000), "y": np.arange(100_000) % 2}
    el.logit("y ~ id", study)  # So that imports are not counted.
    tracemalloc.start()
    with pytest.raises(el.EpilogitError, match="limit is 5,000.*strata="):
        el.logit(f"y ~ {terms}", study).fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap.")
def test_under_a_memory_cap():
    script = """
import resource, numpy as np, epilogit as el
rng = np.random.default_rng(0)
study = {"y": rng.integers(2, size=500_000), "x": rng.random(500_000)}
study["clinic"] = rng.integers(1000, size=500_000)
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
try:
    el.logit("y ~ x * C(clinic)", study).fit()
except el.EpilogitError as error:
    print(error)
print(el.conditional_logit("y ~ x", study, strata="clinic").fit().nobs)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert all(words in printed for words in ("GB of memory", "C(clinic)", "strata=", "Dask"))
    assert printed.endswith("500000\n")
