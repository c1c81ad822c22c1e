"""The report that a browser opens. Importing these modules loads Bokeh."""
