"""Run the service on one machine: `betabus up` with its child processes, and the files that it keeps."""
