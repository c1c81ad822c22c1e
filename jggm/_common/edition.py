"""The edition of the defaults. A checkpoint resumes under its own, so a change to one needs a new edition."""

DEFAULTS = 3
