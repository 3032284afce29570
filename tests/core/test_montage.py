import numpy as np
from numpy.testing import assert_allclose

from unspoken.core.channels import placed, positions


def test_sites_are_found_however_they_are_written():
    found = positions(["EEG Cz-Ref", "t3", "Fpz.", "counter"])
    assert_allclose(np.array(list(found.values())) / 0.095, [[0, 0, 1], [-0.95, 0, 0.31], [0, 0.95, 0.31]], atol=0.02)
    assert placed(["Cz", "counter"]).ch_names == ["Cz"] and placed(["0", "1"]) is None


def test_c3_is_over_the_left_motor_cortex_unless_the_cap_is_biosemis():
    dense = positions([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)])
    assert len(dense) == 128 and dense["C3"][0] > 0 > positions(["C3", "A1"])["C3"][0]
    wired = positions([f"{bank}{number}" for bank in "AB" for number in range(1, 33)])
    assert_allclose(wired["B16"][0], 0, atol=1e-3)  # Cz
    assert max(wired, key=lambda name: wired[name][2]) == "B16"
