"""These modules hold the routes, by subject. Each route names the right that it needs."""
