"""The live service: vehicles, their telemetry and the page that shows them."""
