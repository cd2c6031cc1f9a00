"""A chart for each context.

`routing` says which context a row belongs to, and a `member` is one context's chart or the rows
that it has collected. `fleet` joins them; the core runs the interleaved rows.
"""

from hdspc._fleet.compare import Difference
from hdspc._fleet.fleet import Fleet
from hdspc._fleet.suggest import suggest_by

__all__ = ["Difference", "Fleet", "suggest_by"]
