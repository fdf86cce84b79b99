"""These programs are what betabus is measured against. Nothing here imports betabus."""
