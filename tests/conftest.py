import shutil

import pytest
from builders import SMALL, write
from filelock import FileLock
from reporting import SIZES, content_of
from running import EDITED, STUDY, snakemake


def run_once(name, study, tmp_path_factory, worker_id):
    """A folder in which a study has been run, once for all workers. Do not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / name
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            folder.mkdir()
            write(folder / "study.yaml", study)
            assert snakemake(folder, cores=2).jobs["simulate"] == 2
    return folder


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    return run_once("finished", STUDY, tmp_path_factory, worker_id)


@pytest.fixture(scope="session")
def finished_edited(tmp_path_factory, worker_id):
    return run_once("finished_edited", EDITED, tmp_path_factory, worker_id)


@pytest.fixture
def folder(finished, tmp_path):
    """A copy of the small study's folder, to change."""
    return shutil.copytree(finished, tmp_path / "a copy")


@pytest.fixture(scope="module")
def two_keys():
    return content_of(SMALL, {"grid": SIZES, "n_trials": 10})
