"""Export Prometheus metrics, and serve the routes for health and readiness."""
