import fcntl
import shutil

import pytest
from builders import write
from running import STUDY, snakemake


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """A folder in which the small study has been run, once for all workers. Do not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "finished"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            folder.mkdir()
            write(folder / "study.yaml", STUDY)
            assert snakemake(folder).jobs["simulate"] == 2
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of that folder, to change."""
    return shutil.copytree(finished, tmp_path / "a copy")
