"""Random studies with priors, designs, random intercepts, fast paths and styles."""

import pytest

from tests.combinations.features import SEEDS, run_draw


@pytest.mark.parametrize("seed", SEEDS)
def test_every_number_is_right_or_withheld(seed):
    run_draw(seed)
