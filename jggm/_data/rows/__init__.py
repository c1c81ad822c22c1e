"""Rows that are not independent normals: series, outliers and repeated subjects."""
