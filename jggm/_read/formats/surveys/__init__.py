"""Questionnaires, and the files of statistics packages."""
