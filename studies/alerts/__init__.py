"""Score the drift alerts, on real timelines with staged visits and on simulated patients."""
