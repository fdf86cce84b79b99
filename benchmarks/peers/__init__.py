"""What betabus is measured against. Nothing here imports betabus."""
