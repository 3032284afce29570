"""params.yaml: its sections, the tables of names, and what each stage gets to see of it."""
