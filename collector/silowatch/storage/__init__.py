"""The journal, the results derived from it, and the copy in InfluxDB."""
