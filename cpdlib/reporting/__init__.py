"""From a file's series to findings, and from findings to tables and reports."""
