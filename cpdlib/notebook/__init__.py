"""What the bundled notebooks import, and the code that runs them.

Users hold copies of the notebooks, so whatever a released notebook imports from `cases`,
`scenarios`, `estimates`, `explorer`, `figures` or `verdicts` keeps its name and behaviour.
"""
