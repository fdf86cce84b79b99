"""The command line, the report and the live page. They parse, draw and word, and decide nothing clinical."""
