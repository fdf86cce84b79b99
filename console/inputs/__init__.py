"""Turn a command's files and options into what the layers below take."""
