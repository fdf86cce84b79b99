"""Read a patient's diary or score table, in CSV or .xlsx: motor states, doses, symptoms and scores by date."""
