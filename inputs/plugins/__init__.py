"""Users' own code: reading it, running it repeatably, and taking it to other processes."""
