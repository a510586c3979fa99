"""Download third-party data that may not be bundled. Only `fetch` uses the network."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import platformdirs

from cpdlib._core.files import checksum

HOST = "https://raw.githubusercontent.com"
_RETRIES = 2


@dataclass(frozen=True)
class Remote:
    """The GitHub repository and commit that hold a file, and the file's checksum."""

    repository: str
    commit: str
    sha256: str
    folder: str = "data/"


FILES = {
    "fibroblast.rda": Remote(
        "cran/cumSeg",
        "67cf77a9f02f991f197a2e6084d72aa678af7e70",
        "4f2050d69ea26d46772db019b6e1754549789ebc3c138e11390c8f196708fec9",
    ),
    "snijders.RData": Remote(
        "cran/RJaCGH",
        "26822b1f616af3937f105f36afe9d5d5971ebe53",
        "0f1d8e242dc83cd628651e171dfbad6d0d285a58551788ade09d44ce2fee61bd",
    ),
    "globalindices.rda": Remote(
        "cran/tsmarch",
        "52a4ea08641a3da8b33fdb1fe1cbce1cd76df144",
        "decb3ac8858931176d7ccee6f6a2be858b0913eb56646da02fbbdad9bca045be",
    ),
    "DEXMXUS.csv": Remote(
        "mickeyshaughnessy/ForexBot",
        "ba493a201c6584fec6e8b0a893db6cbb87a4d2d7",
        "ea03f4af98f68d149cd94f3fbaff9b42346c18521550fd44628439e581024bb3",
        folder="",
    ),
}


def cache() -> Path:
    """Return the user's cache folder, where downloads are kept."""
    return platformdirs.user_cache_path("cpdlib")


def find(name: str) -> Path:
    """Return a verified copy, from the folder that CPDLIB_DATA names or else from the cache."""
    own = os.environ.get("CPDLIB_DATA")
    folders = [Path(own).expanduser(), cache()] if own else [cache()]
    copies = [folder / name for folder in folders if (folder / name).is_file()]
    for path in copies:
        if checksum(path) == FILES[name].sha256:
            return path
    if copies:
        raise ValueError(f"{copies[0]} is damaged (wrong SHA-256); run `cpdlib data fetch`")
    raise FileNotFoundError(
        f"{name} has not been downloaded; run `cpdlib data fetch`, "
        "or set CPDLIB_DATA to a folder that holds it"
    )


def load(name: str) -> dict[str, Any]:
    """Return the objects in a downloaded R file, by name."""
    return _parse(find(name))


@functools.cache
def _parse(path: Path) -> dict[str, Any]:
    """Parse an R data file, once for each process."""
    import rdata

    return rdata.read_rda(path, default_encoding="ascii")


def fetch(name: str) -> Path:
    """Download a file unless a good copy is at hand. A bad download leaves nothing behind."""
    import pooch  # not at the top, since finding a file does not need it

    try:
        return find(name)
    except (FileNotFoundError, ValueError):
        remote = FILES[name]
    folder = f"{HOST}/{remote.repository}/{remote.commit}/{remote.folder}"
    store = pooch.create(cache(), folder, registry={name: remote.sha256}, retry_if_failed=_RETRIES)
    pooch.get_logger().setLevel("WARNING")
    try:
        return Path(store.fetch(name))
    except (OSError, ValueError) as error:
        raise OSError(f"could not fetch {name} from {folder}: {error}") from None
