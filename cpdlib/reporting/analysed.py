"""What is known of one series."""

from dataclasses import dataclass

from cpdlib.detection.detect import Detection
from cpdlib.epidemic.dyadic import DyadicTest
from cpdlib.epidemic.segment import Segment
from cpdlib.partition.result import Partition
from cpdlib.readers.track import Track
from cpdlib.reporting.records import Record


@dataclass(frozen=True)
class Analysed:
    """Its record for the JSON, and the results behind that for the figures."""

    track: Track
    record: Record
    result: Detection | DyadicTest | None = None  # series that are tested jointly share one
    segment: Segment | None = None
    phases: Partition | None = None
