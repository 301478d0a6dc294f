"""The running collector: MQTT intake, notifications and the run loop."""
