"""A blinded reading: the page that readers get, its key, their answers, and what those show."""
