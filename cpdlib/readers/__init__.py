"""Reading a user's file into named series.

Start at `reading`, whose `_read_tracks` calls the steps in order. Each step has a module:

    source      the file's bytes and text, and the formats that are refused by name
    delimited   a `sheet.Sheet`: a sample of a text table's rows, and pandas to read the rest
    spaced      the repair of lines whose separator is a space
    structured  the same for a workbook, Parquet or JSON
    table       where the data begin and end among those rows
    header      the names of their columns
    columns     each column, with its type and its role
    totals      the same without the rows that summarise others
    reshape     one row for each time, and one column for each date
    layout      which columns hold the labels, the names of the series, and the values
    rows        those columns, parsed
    split       one `track.Track` for each series

They share `dates` and `numbers`, which interpret cells, `prices`, which takes returns, and
`genome`, which knows FASTA and copy-number files.

A step guesses only where one reading is plausible, and appends a sentence on it to the list
`notes`. Otherwise it raises a ValueError that names a field of `options.ReadOptions`.
"""
