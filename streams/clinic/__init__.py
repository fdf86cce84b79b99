"""Keep the clinic's records beside the archive: the patient register, acknowledgements, accounts and the audit log."""
