"""This folder holds the templates, styles and scripts of the live page."""
