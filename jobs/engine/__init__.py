"""From a spec to a finished run folder: plan, batches, graph and tasks. It knows no single study."""
