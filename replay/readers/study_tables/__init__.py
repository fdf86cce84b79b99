"""Read the small tables that accompany a study: cohorts, monopolar reviews, trials, sleep labels and rules."""
