"""Analyse the series of a file, and present the findings as tables and HTML reports.

`findings` runs the analysis, and gives the plain `records` that `cpdlib detect --json` prints.
`formats` prints those as text, CSV or SEG. `report`, a `page`, shows them in the notebook of that
name, with sentences from `text`, pictures from `figures` and the HTML of templates/. `render` runs
that notebook on one file, and `batch` writes the results for one file or many.

With `--paper`, `papers` plans the test, `paper_findings` gives the records, and `paper_report`
shows them in notebooks/your_data.ipynb.
"""
