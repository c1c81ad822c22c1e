"""Any source of data to a `Table`."""
