"""Read CSV and xlsx tables of samples, power values or spectra.

`table` decides what a table holds, and hands it to `samples`, `power`, `spectra` or `exported`. Its `rows` come from
`delimited` text or a `workbook`; `columns` finds the header, and `cells` and `times` parse the text. `plain_blocks`,
`plain_grid` and `iso_times` are a faster way to the same result, for tables as programs write them.
"""
