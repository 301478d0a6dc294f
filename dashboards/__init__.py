"""Generates the Grafana dashboards and the alert rule. Run `make dashboards` after any change."""
