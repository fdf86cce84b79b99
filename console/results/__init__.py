"""Write the files and folders that hold the commands' results."""
