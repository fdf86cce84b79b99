"""Compute the features and statistics for predicting a contact's therapeutic window.

The method follows Rassoulou et al. (2025), doi:10.1038/s41746-025-02089-w, and docs/window.md lists the differences.
`features` names the model's inputs, `boruta` selects among them, and `hit_ratio` scores a ranking. The model itself is
trained in `studies.therapeutic_window`.
"""
