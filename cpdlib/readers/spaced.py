"""Text whose columns stand between spaces.

Spaces also stand inside names and for blank cells, and may be lacking between numbers. The lines
where they do are rewritten, so that every run of spaces separates two cells.
"""

import re
from collections import Counter

from cpdlib.readers import numbers

_HEADING_LINES = 3  # of comment, that may name the columns


class Columns:
    """The number of columns, and their places if most lines of data end their cells alike."""

    def __init__(self, lines: list[str]) -> None:
        rows = [list(re.finditer(r"\S+", line)) for line in lines]
        rows = [row for row in rows if row[1:] and any(numbers.is_number(w[0]) for w in row)]
        self.width = max(widths := Counter(map(len, rows)), key=widths.__getitem__, default=1)
        ends = Counter(tuple(word.end() for word in row) for row in rows)
        stops = max(ends, key=ends.__getitem__, default=())
        regular = [row for row in rows if tuple(word.end() for word in row) == stops]
        self.spans: list[tuple[int, int]] = []
        if len(regular) >= 3 and 2 * len(regular) > len(rows):
            self.spans = [
                (min(r[j].start() for r in regular), stop) for j, stop in enumerate(stops)
            ]

    def repair(self, text: str) -> str:
        """Rewrite each line that has more words or fewer than there are columns."""
        regular = rf"[^\S\n]*+(?:\S++[^\S\n]*+){{{self.width}}}$"
        return re.sub(rf"(?m)^(?!{regular}).+", lambda line: self._repaired(line[0]), text)

    def _repaired(self, line: str) -> str:
        words = line.split()
        if len(words) == self.width + 1 and words[-1] in ("*", "Provisional"):  # a row's flag
            return " ".join(words[:-1])
        if len(words) > self.width == len(phrases := re.split(r"\s{2,}", line.strip())):
            return line if '"' in line else _quoted(phrases)
        stops = [stop for _, stop in self.spans]
        if len(words) >= len(stops) or len(line.rstrip()) not in stops:
            return line
        pieces = [line[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]
        cuts_a_word = any(re.fullmatch(r"[\w.]{2}", line[stop - 1 : stop + 1]) for stop in stops)
        cells = [piece.lstrip() for piece in pieces]
        fit = all(" " not in c and (numbers.is_number(c) or numbers.is_missing(c)) for c in cells)
        return " ".join(cell or "NA" for cell in cells) if fit and not cuts_a_word else line

    def repair_sample(self, lines: dict[int, str]) -> dict[int, str]:
        """Repair the lines, and join the comments above data into a header where they line up."""
        repaired, comments = {}, []
        for number, line in lines.items():
            if line.startswith(("#", "%")):
                repaired[number] = line.replace('"', "")  # which need not be closed there
                comments.append(number)
                continue
            repaired[number] = self.repair(line)
            if line.strip() and comments:
                names = self._names_over([lines[i] for i in comments[-_HEADING_LINES:]])
                is_header = len(lines[comments[-1]].split()) == self.width + 1
                if 2 * sum(map(bool, names)) >= max(len(names), 3) and not is_header:
                    repaired[comments[-1]] = _quoted(["#", *names])
                comments = []
        return repaired

    def _names_over(self, comments: list[str]) -> list[str]:
        """Join the last comments in which each phrase stands over a column of its own."""
        names = [""] * len(self.spans)
        for comment in reversed(comments):
            row = {}
            for phrase in re.finditer(r"\S+( \S+)*", " " + comment[1:].replace('"', " ")):
                under = [
                    j
                    for j, (a, b) in enumerate(self.spans)
                    if a < phrase.end() and phrase.start() < b
                ]
                if len(under) != 1 or under[0] in row:
                    return names
                row[under[0]] = phrase[0]
            if not row:
                break
            names = [f"{row.get(j, '')} {name}".strip() for j, name in enumerate(names)]
        return names


def _quoted(cells: list[str]) -> str:
    return " ".join(f'"{cell}"' for cell in cells)
