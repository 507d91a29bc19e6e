"""Users' files as time series: tables, prices and logs."""
