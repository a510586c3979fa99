"""What a column's name says of its role. Only its letters and digits count."""

import re
import unicodedata

ROLES = {
    "date": (
        "date|dates|datum|fecha|data|datetime|timestamp|observationdate|tradedate|timeperiod|"
        "refdate|decimaldate|decimalyear|zeit|time|дата|日付|日期"
    ),
    "year": "year|yr|yyyy|jahr|annee|ano|anno|jaar|rok|год|年",
    "month": "month|mon|mo|monat|mois|mes|mese|maand|месяц|月",
    "day": "day|dy|doy|dayofyear|julianday|jday|tag|jour|dia|giorno|день|日",
    "quarter": "quarter|qtr|quartal|trimestre",
    "season": "season|seas|saison|weekday|dayofweek",
    "week": "week|woche|semaine|semana",
    "hour": "hour|hr|hh|stunde|heure|hora",
    "minute": "minute",
    "index": "period|t|index|i|n|no|nr|row|rownames?|obs|step|id|unnamed0",
    "chromosome": "chromosome|chrom|chr|seqnames|contig|chromosomename",
    "position": (
        "position|pos|start|chromstart|locstart|maploc|posbase|positionkb|positionbp|"
        "positionmb|startkb|poskb|"
        "startposition|bp"
    ),
    "end": "end|stop|chromend|locend|endposition",
    "sample": "sample|sampleid|samplename|cellline|patient|ticker|symbol|series",
    "log2": "log2|log2ratio|logratio|logr|lrr|logrratio|log2r|ratio|log2copyratio",
    "gene": "genes?|genename|genesymbol",
    "depth": "depth",
    "annotation": (
        "weight|probes?|probeid|clone|cloneid|bac|name|gc|rmask|spread|posorder|baf|strand"
    ),
    "adjusted": "adjclose|adjustedclose|closeadj",
    "close": (
        "close|closelast|closeprice|closingprice|last|lastprice|schluss|schlusskurs|"
        "cierre|ultimo|cloture|dernier|fechamento|chiusura|zuletzt|終値"
    ),
    "price": "price|kurs|preis|prix|precio|цена",
    "other price": "open|high|low|bid|ask",
    "volume": "volume|vol",
    "value": "value|obsvalue|wert|valeur|valor|valore",
}
PARTS_OF_TIME = ("quarter", "season", "month", "week", "day", "hour", "minute")
COUNTERS = ("year", *PARTS_OF_TIME, "index")


def role_of(name: str) -> str | None:
    text = re.sub(r"\(.*\)|\[.*\]|\b(usd|eur|gbp|chf)\b", "", name.lower())
    if re.search("allele freq|[. _](baf|gtype)$", text):
        return "annotation"
    if re.search("[._](logr|log2|lrr|log r ratio)$", text):  # after a sample's name
        return "log2"
    key = "".join(c for c in unicodedata.normalize("NFKD", text) if c.isalnum())
    return next((role for role, pattern in ROLES.items() if re.fullmatch(pattern, key)), None)


def natural(name: str) -> list[tuple[int, str]]:
    """A key that sorts 2 before 10, and the chromosomes X, Y and M after the numbered ones."""
    key = re.sub("^chr(om(osome)?)?", "", name.lower())
    key = {"x": "1000", "y": "1001", "m": "1002", "mt": "1002"}.get(key, key)
    return [
        (int(part), "") if part.isdecimal() else (10**30, part)
        for part in re.findall(r"\d{1,18}|\D+", key)
    ]
