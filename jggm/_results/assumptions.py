"""The methods of a fit that tell how its rows were treated."""

from jggm._results.record import Record


class Assumptions:
    _record: Record
