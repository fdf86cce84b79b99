"""Prometheus metrics, and the routes for health and readiness."""
