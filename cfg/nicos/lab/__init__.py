"""A NICOS setup package with one instrument: INSTRUMENT=lab.boards."""
