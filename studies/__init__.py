"""Hold the work that is done offline on files and archives, with one subpackage for each subject.

That is the training of models, backtests and evaluations, the advice on adaptive stimulation, and the report's sections
(`report`) with the wording that the terminal and the Python API share (`wording`). The modules at this level serve
every training.
"""
