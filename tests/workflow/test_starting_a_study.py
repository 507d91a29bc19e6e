"""What the workflow does before it trains: checks, prices, the lock and the order of jobs."""

import fcntl
import json
import re
import sys

import pytest

from koopman_enmpc.cli.init import init


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--configfile", "mine.yaml"], "mine.yaml, line 2: ppo.gama: there is no such setting"),
        (["--config", "task={test_storage: 9}"], "task.test_storage: must be from 0 to 6"),
        (["--config", "prices={file: absent.csv}"], "absent.csv is not a file"),
    ],
    ids=["configfile", "config", "price file"],
)
def test_faulty_params_stop_the_workflow_before_any_job(fresh, arguments, message):
    (fresh.path / "mine.yaml").write_text("ppo:\n  gama: 0.9\n")
    output = fresh.snakemake("all", *arguments, status=1)
    assert message in output.splitlines()[-1]
    assert "Traceback" not in output
    assert not (fresh.path / "results").exists()


def test_a_replaced_price_file_is_read_though_it_looks_old(fresh):
    checksums = set()
    for shift in (0, 5):
        fresh.add_price_file("my {prices} $2024.csv", shift)
        fresh.snakemake("prepare_prices")
        checksums.add(json.loads(fresh.read("prices/source.json"))["sha256"])
    assert len(checksums) == 2


def test_prepared_prices_stay_in_a_clone_that_lacks_their_file(fresh):
    fresh.add_price_file("prices.csv", shift=5)
    fresh.snakemake("prices")
    (fresh.path / "data/prices/raw/prices.csv").unlink()
    assert "Nothing to be done" in fresh.snakemake("prices")


def test_git_ignores_a_price_file_and_dvc_can_carry_it(fresh):
    fresh.add_price_file("prices.csv", shift=0)
    fresh.commit()
    fresh.run("dvc", "add", "data/prices/raw/prices.csv")
    fresh.commit()
    tracked = fresh.run("git", "ls-files", "data/prices/raw").split()
    assert [name.rpartition("/")[2] for name in tracked] == [".gitkeep", "prices.csv.dvc"]
    assert "prices.csv.dvc" in fresh.run("dvc", "stage", "list", "--all")


def test_dvc_watches_files_outside_a_folder_that_init_made(fresh, tmp_path):
    study = type(fresh)(tmp_path / "made by init")
    init(study.path)
    fresh.add_price_file("prices.csv", shift=0)
    prices, plant = fresh.path / "data/prices/raw/prices.csv", tmp_path / "plant.py"
    plant.write_text("from koopman_enmpc.plants.cstr import plant\n")
    study.set_params(plant="../plant.py", prices={"file": str(prices)})
    study.commit()
    study.run("dvc", "repro", "prices")
    assert "prices" not in study.stale_stages()
    for file in (prices, plant):
        before = file.read_text()
        file.write_text(before + "\n")
        assert "prices" in study.stale_stages()
        file.write_text(before)

    # The old link now leads nowhere.
    study.set_params(prices={"file": str(prices.rename(tmp_path / "moved.csv"))})
    study.run("dvc", "repro", "prices")
    assert json.loads(study.read("prices/source.json"))["name"] == "moved.csv"


def test_jobs_start_from_an_environment_with_a_space_in_its_path(fresh):
    (fresh.path / "my env").symlink_to(sys.prefix)
    fresh.run(fresh.path / "my env/bin/python", "-m", "snakemake", "--cores=1", "prepare_prices")
    assert json.loads(fresh.read("prices/source.json"))["synthetic"]


def test_bad_input_to_a_job_is_a_plain_message_on_screen_and_in_its_log(fresh):
    fresh.set_params(prices={"allow_synthetic": False})
    for text in fresh.snakemake("prepare_prices", status=1), fresh.read("logs/prepare_prices.log"):
        assert "No prices: data/prices/raw/ holds no price file" in text
        assert "Traceback" not in text


def test_a_running_study_keeps_out_a_second_but_shows_its_status(fresh):
    (fresh.path / "results").mkdir()
    with (fresh.path / "results/.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Another workflow is writing" in fresh.snakemake("all", status=1)
        assert "not started" in fresh.snakemake("status")
    assert not (fresh.path / "results/prices").exists()


def test_runs_start_seed_by_seed(fresh):
    # Only the order matters here, so the script is replaced by one that trains nothing.
    (fresh.path / "workflow/scripts/train.py").write_text("open(snakemake.output[0], 'w').close()")
    fresh.set_params(seeds=[0, 1, 2], variants=["koopman_si", "mlp_nn"])
    output = fresh.snakemake("all", "--until", "train")
    assert re.findall(r"wildcards: variant=\w+, seed=(\d)", output) == list("001122")


def test_the_slurm_profile_gives_every_job_memory_and_runtime(fresh):
    output = fresh.run("snakemake", "all", "--dry-run", "--profile", "profiles/slurm")
    jobs = re.findall(r"^rule (?!all)\w+:\n(?:    .*\n)+", output, re.MULTILINE)
    assert any(job.startswith("rule train:") for job in jobs)
    for job in jobs:
        assert re.search(r"mem_mb=\d+", job) and re.search(r"runtime=\d+", job), job
