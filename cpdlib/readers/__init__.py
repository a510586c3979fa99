"""From a file as someone saved it to named series: bytes, text, cells, columns, meaning."""
