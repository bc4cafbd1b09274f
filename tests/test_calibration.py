"""A slice of `make calibrate`, with fewer trials."""

import calibration
import pytest
from random_designs import TESTS


@pytest.mark.parametrize("number", range(len(TESTS)))
def test_calculated_figures_and_the_audit_agree_with_simulation(number):
    result = calibration.calibrate(1, 2500, number)
    assert result.figures
    assert [figure for figure in result.figures if figure.is_outside] == []
    assert result.errors
    for error in result.errors:
        assert error.keeps or error.cautioned
        assert not (error.cautioned and error.simulated < 0.9 * error.stated)
