"""Run the command line as `python -m betabus.console`, which is how `betabus up` starts its parts."""

from betabus.console.app import main
from betabus.console.service.lifeline import end_with_supervisor

end_with_supervisor()
main()
