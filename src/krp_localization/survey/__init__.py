"""Which scans a survey keeps, and how much of the floor they cover."""
