"""The exercises: their data and self-checks, and handing them out.

    exercise   `Exercise`, which the notebooks import
    tasks      what defines an exercise
    answers    each exercise's data and right answers, with `paper_tests` and `projects`
    grading    whose notebook is being graded, and whether it reaches for the solutions
    handouts   the students' notebooks and the answer key
    rosters    the students' names and folders, and reading an answer key
    refresh    the students' notebooks that the repository holds

Only `exercise.Exercise` is stable, since notebooks that were handed out depend on it.
"""
