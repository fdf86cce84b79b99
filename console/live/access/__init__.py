"""Find out who made a request, and what they may do."""
