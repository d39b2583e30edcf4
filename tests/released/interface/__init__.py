"""What scripts and dashboards are written against. It may grow, and nothing in it may go."""
