"""The one place that plays many runs: in this process, on local workers or on a cluster."""
