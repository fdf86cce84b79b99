"""Features of the therapeutic-window model, assembled from recordings at rest and from surveys."""
