"""Every value comes back from the codec as it went in, with its tags or in the short form."""

import json
from dataclasses import replace

import numpy as np
import pytest

import mpfc
from mpfc._files import codec, parameters
from mpfc.interactions import Modes, Peaks, Tabulated

RAMP = mpfc.Ramp([0, 9, 9], [0.1, 1 / 3, 0])
FRONT = mpfc.Front(0.1, 0.3, 2, RAMP, start=1, axis="y")
TABLE = Tabulated([0, 0.5, 1, 1.5, 2], [1, 0.5, 0, 1.5, 9], beyond="constant")
VALUES = [
    ("epsilon", RAMP),
    ("epsilon", FRONT),
    ("noise", mpfc.Noise(RAMP, cutoff=2, seed=2**62)),
    ("interaction", Modes((1, 2), (0, 0.1))),
    ("interaction", Peaks(1, 0.9, 0.2)),
    ("interaction", TABLE),
    ("load", mpfc.Stretch("x", RAMP, "free")),
    ("load", mpfc.Grips("y", 3, (RAMP, 0), centres=(2, 9))),
    ("dt", mpfc.Adaptive(1e-2, largest=5)),
    ("method", mpfc.Multigrid(sweeps=(3, 1), coarsest_spacing=np.inf)),
]


def through_json(data):
    return json.loads(json.dumps(data))


@pytest.mark.parametrize(("key", "value"), VALUES)
def test_a_value_comes_back(key, value):
    assert codec.decode(through_json(codec.encode(value))) == value
    short = through_json(codec.short_form(value))
    assert codec.decode(codec.with_implied_kinds(key, short)) == value


def test_every_kind_of_value_is_tried():
    tried = {type(value) for _, value in VALUES} | {mpfc.Model, mpfc.Pinning}
    assert tried == set(codec.VALUES.values())


def test_the_two_forms_are_as_the_files_have_them():
    load = mpfc.Stretch("x", mpfc.Ramp([0, 9], [0, 1]))
    rate = {"times": [0, 9], "values": [0, 1]}
    expected = {"kind": "stretch", "axis": "x", "rate": rate, "sides": "fixed"}
    assert codec.short_form(load) == expected
    assert codec.encode(load) == expected | {"rate": {"kind": "ramp"} | rate}


def test_a_model_hands_over_its_arrays_and_keeps_no_code():
    ones = np.ones((4, 3))
    model = mpfc.Model(0.2 * ones, mobility=np.cosh, pinning=mpfc.Pinning(ones, 2 * ones))
    arrays = {}

    def write(path, array, is_whole):
        arrays[path] = array
        return path

    data = through_json(codec.encode(model, write))
    assert list(arrays) == ["epsilon", "pinning/weight", "pinning/target"]
    back = codec.decode(data, lambda path, is_whole: arrays[path])
    assert replace(back, mobility=np.cosh) == model
    with pytest.raises(ValueError, match="does not hold"):
        back.mobility(ones)


def test_a_dict_may_have_a_key_called_kind():
    history = {"kind": "ramp", "parts": (1, None, {"path": "x"})}
    assert codec.decode(through_json(codec.encode(history))) == history


def test_a_model_comes_back_from_its_flat_parameters():
    model = mpfc.Model(FRONT, 0.9, 2, interaction=TABLE, noise=mpfc.Noise(RAMP), source=0.1)
    assert parameters.to_model(parameters.of_model(mpfc.Grid((4, 3), 2), model)) == model
