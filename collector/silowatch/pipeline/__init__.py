"""The one way from the journal's raw counts to pressures, passes and alerts, live or long after."""
