"""The 2014 study's analysis of a farm's own data, as one HTML page. docs/report.md gives the method."""
