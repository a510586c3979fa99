"""While a teacher grades, the answer key decides whose data a notebook gets, and not its seed."""

import csv
import io
import os
from pathlib import Path

from cpdlib.classroom.rosters import folder_of
from cpdlib.readers.source import decode

VARIABLE = "CPDLIB_ANSWER_KEY"


def seed_for(exercise: str, seed: int) -> int:
    """nbgrader runs a notebook in autograded/STUDENT/ASSIGNMENT, below the course's folder."""
    if not (given := os.environ.get(VARIABLE)):
        return seed
    here = Path.cwd()
    key = next((up / given for up in here.parents[2:] if (up / given).is_file()), None)
    if key is None:
        raise ValueError(f"{VARIABLE} is {given}, and there is no such file")
    for row in csv.DictReader(io.StringIO(decode(key.read_bytes(), None, []))):
        if (folder_of(row["student"]), row["exercise"]) == (here.parent.name, exercise):
            return int(row["seed"])
    raise ValueError(
        f"{key.name} has no {exercise} for {here.parent.name!r}; name each folder of submitted work"
        " as it was handed out"
    )
