"""Stands in for Slurm's commands, by the name that it is run under. Its one job is the file `job` beside it.

tests/hosts has the same cases on a real Slurm. This starts often, so it does without pathlib, which is slow to import.
"""
# ruff: noqa: PTH105, PTH109, PTH110, PTH112, PTH123

import json
import os
import sys
import time

HERE, COMMAND = os.path.split(sys.argv[0])


def load(name="job"):
    with open(f"{HERE}/{name}") as file:
        return json.load(file)


def save(job):
    with open(f"{HERE}/draft", "w") as file:
        json.dump(job, file)
    os.replace(f"{HERE}/draft", f"{HERE}/job")


with open(f"{HERE}/calls", "a") as calls:
    print(COMMAND, file=calls)
if COMMAND == "sbatch":
    now = int(time.time())
    job = {"JobID": 7, "State": "RUNNING", "AllocNodes": os.uname().nodename, "AllocSID": os.getsid(0)}
    job |= {"SubmitTime": now, "WorkDir": os.getcwd(), "StdOut": f"{os.getcwd()}/slurm-7.out"} | load("plan")
    with open(job["StdOut"], "w") as output:
        print(13, file=output)
    print("Submitted batch job 7", flush=True)
    save(job)
    while "--wait" in sys.argv and load()["State"] in ("RUNNING", "SUSPENDED"):
        time.sleep(0.01)
elif os.path.exists(f"{HERE}/down"):
    sys.exit("Unable to contact slurm controller")
elif COMMAND == "squeue" and os.path.exists(f"{HERE}/job") and "Forgotten" not in (job := load()):
    for field in sys.argv[-1].split(","):
        name, _, ending = field.partition(":")
        print(job.get(name, "N/A"), end=ending)
    print()
elif COMMAND == "sacct":
    print(load()["Forgotten"])
elif COMMAND == "scontrol":
    print(f"JobId=7\n   StdOut={load()['StdOut']}")
elif COMMAND == "scancel" and sys.argv[1:] == ["7"]:
    save(load() | {"State": "CANCELLED", "HadFolder": os.path.isdir(load()["WorkDir"])})
