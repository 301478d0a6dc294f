"""InfluxDB as a copy that catches up from the journal. docs/influxdb.md gives the schema."""
