"""Reading a user's file into named series.

Start at `reading`, whose `_read_tracks` calls the steps in order. Each step has a module:

    source      the file's bytes and text
    cells       rows of cells, from text or a workbook
    structured  the same from Parquet or JSON, and the formats that are refused by name
    packed      how a large table keeps those in little memory
    table       named columns, without titles and footers
    totals      the same without the rows that summarise others
    reshape     one row for each time, and one column for each date
    layout      which columns hold the labels, and the names of the series
    values      which hold the values
    split       one `track.Track` for each series
    resample    the same with one value for each week, month or year

They share `columns`, `dates` and `numbers`, which interpret cells, and `genome`, which knows FASTA
and copy-number files. A step that guesses appends a sentence to the list `notes`, and a field of
`options.ReadOptions` overrides the guess.
"""
