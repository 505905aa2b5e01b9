import errno
import fcntl
import os
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from tests.cases import chain_of
from tests.storage.records import make_record, plain
from verge_cli.common.files import ensure_writable, remove_leftovers
from verge_cli.errors import InputError, VergeError
from verge_cli.sampler.draws import Draws
from verge_cli.storage import write
from verge_cli.storage.read import read_chain
from verge_cli.storage.recognise import file_kind
from verge_cli.storage.upgrades import FORMAT_VERSION
from verge_cli.storage.write import ChainWriter, write_chain


@pytest.fixture
def path(tmp_path):
    write_chain(make_record(), tmp_path / "chain-0.h5")
    return tmp_path / "chain-0.h5"


@pytest.mark.parametrize("count", [0, 1, 8])
def test_every_field_comes_back_exactly(tmp_path, count):
    write_chain(make_record(count), tmp_path / "any name")
    record = read_chain(tmp_path / "any name")
    assert plain(record) == plain(make_record(count))
    assert record.path == tmp_path / "any name"


def test_texts_and_rows_larger_than_a_chunk_are_stored(tmp_path):
    record = make_record()
    dataset = replace(record.dataset, ids=tuple(map(str, range(50_000))), x=np.ones((2, 40_000)))
    record, writer = replace(record, dataset=dataset, state={"row": np.ones((1, 40_000))}), ChainWriter()
    for _ in range(2):
        writer.write(record, tmp_path / "chain.h5")
        assert plain(read_chain(tmp_path / "chain.h5")) == plain(record)


@hypothesis_settings(derandomize=True, max_examples=12, deadline=None)
@given(st.lists(st.integers(0, 60), min_size=2, max_size=4), st.sampled_from([16, 64, 200]))
def test_reused_chunks_give_the_same_file_contents(tmp_path_factory, counts, chunk_bytes):
    path, writer, whole = (
        tmp_path_factory.mktemp("grow") / "chain.h5",
        ChainWriter(),
        [make_record(60, i) for i in (0, 1)],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(write, "_CHUNK_BYTES", chunk_bytes)
        for count in sorted(counts):
            for chain in whole:
                record = replace(chain, draws=chain.draws.head(count), state={"count": np.full(40, count)})
                writer.write(record, path)
                assert plain(read_chain(path)) == plain(record)


def test_a_flipped_byte_in_the_draws_is_named(path):
    with h5py.File(path) as file:
        offset = file["draws/noise_variance"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 20] ^= 1
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"chain-0.h5 is damaged.*draws/noise_variance fails its checksum"):
        read_chain(path)


def test_no_flipped_byte_anywhere_is_read_as_something_else(path):
    """Only bytes that HDF5 leaves unused may pass."""
    original, expected, refused = path.read_bytes(), plain(make_record()), 0
    offsets = range(0, len(original), 61)
    for offset in offsets:
        path.write_bytes(original[:offset] + bytes([original[offset] ^ 0x10]) + original[offset + 1 :])
        try:
            assert plain(read_chain(path)) == expected, offset
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
    assert refused > len(offsets) / 2


def test_zeroed_state_is_refused(path):
    """A crash can leave a hole of zeros, whose Fletcher checksum is zero too."""
    with h5py.File(path) as file:
        chunk = file["state/matrix"].id.get_chunk_info(0)
    with path.open("r+b") as stream:
        stream.seek(chunk.byte_offset)
        stream.write(bytes(chunk.size))
    with pytest.raises(InputError, match="state/matrix fails its checksum"):
        read_chain(path)


@pytest.mark.parametrize("kept", [0, 5, 100, 5000, -1])
def test_a_truncated_file_is_refused_as_damaged(path, kept):
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"chain-0.h5 is damaged or truncated"):
        read_chain(path)
    assert file_kind(path, 0) == "damaged"


def test_other_files_are_not_chains(tmp_path):
    (tmp_path / "table.h5").write_text("id,y\n1,2\n")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file.attrs["format"] = [1, 2]
    for name in ("table.h5", "other.h5"):
        assert file_kind(tmp_path / name, 0) == "foreign"
        with pytest.raises(InputError, match=f"{name} is not a verge chain file"):
            read_chain(tmp_path / name)


def test_a_later_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=f"format {FORMAT_VERSION + 1}.*Upgrade"):
        read_chain(path)


def test_locks_stop_neither_reader_nor_writer(path):
    with path.open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert len(read_chain(path).draws) == 8
    with h5py.File(path) as viewer:
        write_chain(make_record(9), path)
        assert len(viewer["draws/noise_variance"][()]) == 8
    assert len(read_chain(path).draws) == 9


def test_a_stale_network_handle_is_tried_again(path, monkeypatch):
    real, faults = h5py.File, [OSError(errno.ESTALE, "Stale file handle")]

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        return real(*arguments)

    monkeypatch.setattr(h5py, "File", flaky)
    assert len(read_chain(path).draws) == 8 and not faults


def test_a_failed_sync_leaves_the_old_file_and_nothing_else(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(VergeError, match="chain-0.h5: No space left") as caught:
        write_chain(make_record(9), path)
    assert caught.value.exit_code == 1
    assert len(read_chain(path).draws) == 8 and list(path.parent.iterdir()) == [path]


def test_only_our_leftovers_are_removed(path):
    names = [".chain-0.h5.0123456789ab.tmp", ".chain-0.h5.mine.tmp", ".chain-1.h5.0123456789ab.tmp"]
    for name in names:
        path.with_name(name).touch()
    remove_leftovers(path)
    assert [path.with_name(name).exists() for name in names] == [False, True, True]


def test_a_bad_place_is_bad_input(path):
    for folder in (path, path / "below"):
        with pytest.raises(InputError, match="cannot write the output there"):
            ensure_writable(folder)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_each_format_opens_whole_and_goes_on(version):
    """Users keep their chains for years. tests/data/make_chain_file.py made the files."""
    path = Path(__file__).parents[1] / "data" / f"format-{version}.h5"
    record = read_chain(path)
    assert (record.index, record.steps, record.finished, record.spec.mcmc.seed) == (0, 50, True, 1)
    assert record.dataset.encoding.predictors == tuple(f"x{j}" for j in range(1, 7))
    assert record.dataset.x.shape == (30, 6) and record.dataset.x.std(axis=0, ddof=1) == pytest.approx(1)
    assert (record.requested.mcmc.likelihood, record.spec.mcmc.warmup, len(record.draws)) == ("auto", 10, 40)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
        arrays = {name: array[()] for name, array in file["draws"].items()}
    if version == 2:  # None of this file's rows is in the outliers' component, and the upgrade lists those that are.
        assert (arrays["noise_component"] < 9).all()
        arrays |= {"outlying_count": np.zeros(40, np.int32), "outlying": np.empty(0, np.int32)}
    assert plain(record.draws) == plain(arrays) and record.draws.has_weights == (version >= 3)
    chain = chain_of(record.spec, record.dataset, record.index)
    chain.restore(record.state)
    assert record.acceptance and (version < 3 or chain.acceptance() == record.acceptance)
    assert len(chain.step()) == 1 and chain.steps == 51


def test_an_array_that_the_reader_has_never_heard_of_is_kept_and_pooled(tmp_path):
    old = make_record()
    extra = {"heat": np.arange(8.0), "term_rank": np.arange(len(old.draws.term))}
    write_chain(replace(old, draws=Draws(**old.draws.arrays(), **extra)), tmp_path / "chain.h5")
    new = read_chain(tmp_path / "chain.h5").draws
    assert len(new.head(3).term_rank) == old.draws.term_count[:3].sum() > 3
    pooled = Draws.join([old.draws, new])
    np.testing.assert_array_equal(pooled.heat, [np.nan] * 8 + list(range(8)))
    np.testing.assert_array_equal(pooled.term_rank, [0] * len(new.term) + list(extra["term_rank"]))


def test_a_file_without_one_of_the_first_formats_arrays_is_damaged(path):
    with h5py.File(path, "r+") as file:
        del file["draws/term"]
    with pytest.raises(InputError, match="damaged.*no draws/term"):
        read_chain(path)


def test_the_trial_file_of_a_killed_run_is_removed_by_the_next(tmp_path):
    (tmp_path / ".probe.0123456789ab.tmp").touch()
    ensure_writable(tmp_path)
    assert not list(tmp_path.iterdir())
