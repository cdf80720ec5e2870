import json

import numpy as np
import pytest

import vrnet


def layers(count=2):
    """Layers normal to x, 5 voxels thick, of 2 length units each."""
    return vrnet.Microstructure(np.indices((5 * count, 6, 4))[0] // 5, spacing=2)


def test_a_laminate_is_described_exactly():
    values = vrnet.describe(layers())
    expected = {"fraction": 0.5, "pore_radius1": 5, "throat_radius1": 5, "constrictivity1": 1}
    expected |= {"percolates1_x": 0, "percolates1_y": 1, "connected1": 1, "cluster_count1": 1}
    expected |= {"inverse_tortuosity1_x": 0, "inverse_tortuosity1_z": 1, "euler_number1": 0}
    expected |= {"specific_surface": 2 / 3 * 2 / 20, "mean_contact1": 2.6}
    expected |= {"P2_xx": 1, "P2_yy": 0, "P2_xy": 0}
    assert {name: values[name] for name in expected} == pytest.approx(expected, abs=1e-5)
    assert "P7_yz" in values
    assert json.loads(json.dumps(values, allow_nan=False)) == values


def test_kinds_choose_what_is_computed():
    assert set(vrnet.describe(layers(), [])) == {"fraction", "fraction0", "fraction1"}
    assert len(vrnet.describe(layers(), "paper")) == 236 + 2
    assert not any(name.startswith("P2") for name in vrnet.describe(layers(), ["percolation"]))


def test_mirrored_faces_join_nothing():
    ms = vrnet.Microstructure(np.indices((9, 4))[0] % 8 < 2)
    assert vrnet.describe(ms)["cluster_count1"] == 1
    assert vrnet.describe(ms, boundary="mirror")["cluster_count1"] == 2


def test_three_phases_get_all_that_applies():
    values = vrnet.describe(layers(3))
    assert (values["fraction2"], values["pore_radius2"]) == pytest.approx((1 / 3, 5))
    with pytest.raises(vrnet.InputError, match="Merge"):
        vrnet.describe(layers(3), "moments")


@pytest.mark.parametrize("label", [0, 1, 255])
def test_uniform_cells_are_finite(label):
    values = vrnet.describe(vrnet.Microstructure(np.full((6, 5), label)))
    assert values[f"fraction{label}"] == 1
    assert np.isfinite(list(values.values())).all()


def test_mistakes_are_named():
    with pytest.raises(vrnet.InputError, match="Choose from morphology"):
        vrnet.describe(layers(), "shape")
    with pytest.raises(vrnet.InputError, match="boundary"):
        vrnet.describe(layers(), boundary="open")
    with pytest.raises(vrnet.InputError, match="threshold"):
        vrnet.describe(layers(17))
    with pytest.raises(vrnet.InputError, match="Microstructure"):
        vrnet.describe(np.zeros((4, 4)))
