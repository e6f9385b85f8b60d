"""Any formula and any file gives a result or an `EpilogitError`, and no other error."""

import random
import warnings

import pytest

import epilogit as el
from tests.fuzzing import files, formulas

TARGETS = {"formulas": formulas, "files": files}


def try_seed(target, seed, folder):
    """Whether the input that this seed draws gives a result."""
    case = TARGETS[target].draw(random.Random(seed))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            TARGETS[target].run(case, folder)
    except el.EpilogitError:
        return False
    except Exception as error:
        raise AssertionError(f"Seed {seed}: {repr(case)[:300]} ... {case[1]}") from error
    return True


@pytest.mark.parametrize("target", TARGETS)
def test_a_result_or_a_clear_refusal(target, tmp_path):
    results = [try_seed(target, seed, tmp_path) for seed in range(120)]
    assert 20 < sum(results) < 100


@pytest.mark.parametrize(
    ("target", "seed"),
    [
        pytest.param("formulas", 153832, id="a column given as a level"),
        pytest.param("files", 221714, id="Parquet text that is not UTF-8"),
    ],
)
def test_a_rare_input_is_refused(target, seed, tmp_path):
    assert not try_seed(target, seed, tmp_path)
