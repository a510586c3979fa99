"""The exercises: their data and self-checks, and handing them out.

    exercise   `Exercise`, which the notebooks import
    answers    each exercise's data and right answers
    handouts   the students' notebooks and the answer key
    rosters    the students' names and folders
    refresh    the students' notebooks that the repository holds

Only `exercise.Exercise` is stable, since notebooks that were handed out depend on it.
"""
