import json
import os
import threading
import time
from dataclasses import asdict, replace

import pytest

from verge_cli.errors import InputError
from verge_cli.running.checkpoints import locks as locks
from verge_cli.running.checkpoints.locks import Locks, Owner

REMOTE = Owner("node17", "another table", 4242, 1.0, "theirs")


def plant(folder, owner):
    path = folder / ".chain-0.claim"
    path.write_text(json.dumps(asdict(owner)) if owner else "")
    return path


def taken(folder):
    notes = []
    with Locks(folder, notes.append) as ours:
        ours.take(["chain-0"])
        ours.verify("chain-0")
    assert not list(folder.iterdir())
    return notes


def test_a_refused_process_gives_back_what_it_had_taken(tmp_path):
    with Locks(tmp_path) as first:
        first.take(["chain-1"])
        with pytest.raises(InputError, match="chain-1.h5 is being written"), Locks(tmp_path) as second:
            second.take(["chain-0", "chain-1"])
        assert [path.name for path in tmp_path.iterdir()] == [".chain-1.claim"]


def test_a_reused_process_number_is_not_the_owner(tmp_path):
    plant(tmp_path, replace(Owner.this_process(), born=1.0))
    assert taken(tmp_path) == []


def test_a_lock_that_was_never_filled_in_is_taken_over(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.1)
    plant(tmp_path, None)
    assert taken(tmp_path) == []


def test_another_machines_lock_is_taken_over_when_it_stays_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "SILENCE_SECONDS", 0.2)
    plant(tmp_path, REMOTE)
    assert "process 4242 on node17" in taken(tmp_path)[0].text


def test_another_machines_old_lock_is_taken_over_at_once(tmp_path):
    os.utime(plant(tmp_path, REMOTE), (0, time.time() - 3600))
    assert taken(tmp_path) == []


def test_another_machines_lock_holds_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.0)
    monkeypatch.setattr(Owner, "alive", lambda owner: None)
    done = threading.Event()
    with Locks(tmp_path) as theirs:
        theirs.take(["chain-0"])

        def beat():
            while not done.wait(0.02):
                theirs.beat()

        heart = threading.Thread(target=beat)
        heart.start()
        try:
            with pytest.raises(InputError, match="is being written"):
                taken(tmp_path)
        finally:
            done.set()
            heart.join()
        theirs.verify("chain-0")
