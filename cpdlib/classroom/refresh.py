"""Rewrite a clone's students' notebooks from their sources, as the last step of `make refresh`."""

import nbformat

from cpdlib.classroom.handouts import SOURCES, student_version

if __name__ == "__main__":
    for source in SOURCES:
        nbformat.write(student_version(source), source.parents[1] / source.name)
