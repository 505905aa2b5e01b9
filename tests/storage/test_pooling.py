from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.storage.records import make_dataset, make_record
from verge_cli.config.spec import ModelSpec, PriorsSpec
from verge_cli.errors import InputError
from verge_cli.storage.compare import data_differences, model_differences
from verge_cli.storage.read import read_run
from verge_cli.storage.write import write_chain

DATA = make_dataset()


def encoded(**changes):
    return {"encoding": DATA.encoding.model_copy(update=changes)}


def stored(folder, *records):
    for number, record in enumerate(records):
        write_chain(record, folder / f"chain-{number}.h5")
    return [folder]


def test_a_folder_gives_its_chains_in_order_and_ignores_other_files(tmp_path):
    for index in (10, 2, 0):
        write_chain(make_record(index=index), tmp_path / f"chain-{index}.h5")
    (tmp_path / "chain-2 copy.h5").write_text("mine")
    assert [record.index for record in read_run([tmp_path])] == [0, 2, 10]


def test_one_chain_is_not_pooled_twice_but_two_seeds_are(tmp_path):
    assert len(read_run(stored(tmp_path, make_record(seed=1), make_record(seed=2)))) == 2
    with pytest.raises(InputError, match="the same chain"):
        read_run([tmp_path, tmp_path / "chain-1.h5"])


def test_other_data_or_models_are_not_pooled(tmp_path):
    other = make_record(index=1)
    with pytest.raises(InputError, match="chain-0.h5 and .*chain-1.h5 are chains of different data.*the response"):
        read_run(stored(tmp_path, make_record(), replace(other, dataset=replace(DATA, y=DATA.y + 1))))
    spec = other.spec.model_copy(update={"priors": PriorsSpec(a=-1, b=0.25)})
    with pytest.raises(InputError, match=r"different models.*priors.a \(-2.3, then -1\)"):
        read_run(stored(tmp_path, make_record(), replace(other, spec=spec)))


def test_nothing_to_read_is_said(tmp_path):
    with pytest.raises(InputError, match="holds no chain files"):
        read_run([tmp_path])
    with pytest.raises(InputError, match="does not exist"):
        read_run([tmp_path / "absent"])


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"ids": DATA.ids[:4]}, "the number of rows (5, then 4)"),
        ({"ids": DATA.ids[::-1]}, "the order of the rows"),
        ({"x": DATA.x + [0, 1e-8, 0]}, "the values of predictor 007"),
        ({"z": DATA.z * [1, 0]}, "the values of covariate site"),
        ({"y": DATA.y + np.eye(5)[3]}, "the response in row s3"),
        ({"event": ~DATA.event}, "the event column in row s0"),
        ({"network": np.array([[0, 1]])}, "the known network"),
        ({"network": None}, "the known network"),
        (encoded(predictors=("a", "007", "c")), "the predictors (now without =Σ <b> and with c)"),
        (encoded(sds=(1000.0, 2.0, 1 / 3)), "the units of predictor a"),
        (encoded(transform="log"), "transform (none, then log)"),
    ],
)
def test_a_change_of_data_is_named(changes, named):
    assert data_differences(DATA, replace(DATA, **changes)) == [named]


def test_places_and_last_digits_are_no_change():
    rounded = replace(DATA, x=np.nextafter(DATA.x, 9), notes=(), **encoded(means=(1e-17, -2e-17, 3.0)))
    assert data_differences(DATA, rounded) == []
    spec = make_record().spec
    moved = {"model": ModelSpec(graph=Path("/elsewhere/e.csv")), "priors": PriorsSpec(a=-2.3 + 1e-15, b=0.25)}
    assert model_differences(spec, spec.model_copy(update=moved)) == []
    assert len(model_differences(spec, spec.model_copy(update={"model": ModelSpec(graph="learn")}))) == 1
