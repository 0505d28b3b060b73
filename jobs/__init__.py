"""What is computed: spec, plan, graph and statistics. Internal."""
