"""Running a scenario: plans and batches as tasks, their workers, and the work folder that makes it resumable."""
